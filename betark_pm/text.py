"""Words and numbers for messages and tables."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import islice

SHOWN = 5
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060"))
# Spaces of other widths, and the joiners that Persian and Indic names are spelled with.
_SPACING = {*"\xa0\u1680\u202f\u205f\u3000\u200c\u200d", *map(chr, range(0x2000, 0x200B))}
# What XML forbids, and the controls that reorder the text around them.
_UNSAFE_IN_XML = re.compile(
    r"[\0-\x08\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]"
)


def fold(text: object) -> str:
    """Reduce text to what a reader would call the same: no letter case, no stray spaces."""
    plain = unicodedata.normalize("NFKC", str(text)).translate(_INVISIBLE)
    return " ".join(plain.split()).casefold()


def quote(value: object, width: int = 80) -> str:
    """Quote a cell or a name for a message, on one line and with control characters escaped."""
    text = str(value)
    text = text if len(text) <= width else text[: width - 3] + "..."
    mark = repr(text)[0]
    return mark + printable(text.replace("\\", r"\\").replace(mark, "\\" + mark)) + mark


def listing(values: Iterable[object], shown: int = SHOWN) -> str:
    """Quote the first few values.

    Examples
    --------
    >>> listing("abc", shown=2)
    "'a', 'b', ..."
    """
    first = list(islice(values, shown + 1))
    names = [quote(value) for value in first[:shown]]
    if len(set(map(fold, names))) < len(set(names)):  # spell out what tells them apart
        names = ["".join(c if c.isprintable() else ascii(c)[1:-1] for c in name) for name in names]
    return ", ".join(names + ["..."] * (len(first) > shown))


def joined(parts: list[str]) -> str:
    """Write "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def keywords(given: Mapping[str, object]) -> list[str]:
    """Write options as the arguments of a Python call."""
    return [f"{name}={value!r}" for name, value in given.items()]


def count(number: int, noun: str) -> str:
    """Write a count with its noun, as in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggest(name: object, choices: Iterable[object], what: str) -> str:
    """Write a sentence that offers the choice nearest to `name`, or else lists the choices."""
    folded = {fold(choice): choice for choice in islice(choices, 20_000)}
    wanted = fold(name)
    near = difflib.get_close_matches(wanted, folded, n=1)
    near = near or [key for key in folded if len(wanted) > 2 and wanted in key][:3]
    if near:
        return f"Did you mean {' or '.join(quote(folded[key], 250) for key in near)}?"
    return f"The {what} are {listing(folded.values(), 20)}." if folded else f"There are no {what}."


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot drive a terminal."""
    return "".join(c if c.isprintable() or c in _SPACING else ascii(c)[1:-1] for c in text)


def xml_safe(text: str) -> str:
    """Text for Word or Excel, with its spaces and line breaks as they are."""
    return _UNSAFE_IN_XML.sub(lambda found: ascii(found[0])[1:-1], re.sub(r"\r\n?", "\n", text))


def number(value: float, digits: int = 4) -> str:
    """A number to `digits` significant figures; a dash if it is missing."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 10 ** (digits - 1) and abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0.0:#.{digits}g}".removesuffix(".")


def p_value(value: float) -> str:
    if math.isnan(value):
        return "-"
    if value < 0.001:
        return "<0.001"
    # A value just under 0.05 must not be rounded up to it.
    return f"{min(value, 0.0499):.4f}" if 0.0495 <= value < 0.05 else f"{value:.3f}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def points(value: float) -> str:
    """A proportion, or a difference of them, in percent."""
    return number(100 * value, 3)


def relative(value: float) -> str:
    """A relative change in percent. There is none where nothing was expected."""
    return "-" if math.isnan(value) else f"{points(value)}%"


def p_equals(value: float) -> str:
    text = p_value(value)
    return "p < 0.001" if text.startswith("<") else f"p = {text}"
