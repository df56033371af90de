"""Find columns and rows by the names that people type, and point back to them in messages."""

import json
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from betark_pm.errors import InputError, blame
from betark_pm.table.frame import history_of
from betark_pm.text import SHOWN, fold, listing, quote, suggest

FILE_ROW = "file row"
"""Name of an index whose labels are the row numbers that the user sees in their file."""


def describe_rows(rows: Iterable[Hashable]) -> str:
    """Name the first few rows, usually of ``data.index[mask]``, for a message."""
    index = rows if isinstance(rows, pd.Index) else pd.Index(list(rows), tupleize_cols=False)
    labels = [str(label).removesuffix(" 00:00:00") for label in index[:SHOWN]]
    if not labels:
        return "no rows"
    prefix = FILE_ROW if index.name == FILE_ROW else "row"
    if len(index) == 1:
        return f"{prefix} {labels[0]}"
    last = f"{len(index) - SHOWN:,} more" if len(index) > SHOWN else labels.pop()
    return f"{prefix}s {', '.join(labels)} and {last}"


def as_option(name: str, value: object) -> str:
    """Write an option for a message, so that a value from a file cannot end its backticks."""
    text = "True" if value is True else json.dumps(value, ensure_ascii=False, default=str)
    return f"`{name}=" + text.replace("`", r"\x60") + "`"


def has_column(data: pd.DataFrame, name: Hashable) -> bool:
    wanted = fold(history_of(data).aliases.get(fold(name), name))
    return name in data.columns or wanted in map(fold, data.columns)


def find_column(data: pd.DataFrame, name: Hashable) -> Hashable:
    """The label of the one column that `name` means: exactly, or else but for case and spaces."""
    labels = data.columns.tolist()
    matches = [label for label in labels if label == name]
    if not matches:
        wanted = fold(name)
        matches = [label for label in labels if fold(label) == wanted]
    if not matches and (alias := history_of(data).aliases.get(fold(name))) in labels:
        return alias
    if len(matches) == 1:
        return matches[0]
    if len(set(matches)) > 1:
        raise InputError(
            f"{quote(name)} could mean any of the columns {listing(matches)}. "
            "Give the name exactly.",
            code="ambiguous-column",
        )
    if matches:
        raise InputError(
            f"{len(matches)} columns are named {quote(name)}. Rename or remove all but one.",
            code="ambiguous-column",
        )
    if name is not None and name in data.index.names:
        raise InputError(
            f"{quote(name)} is the table's index, not a column. Pass data.reset_index()."
        )
    raise InputError(
        f"There is no column {quote(name)}. {suggest(name, labels, 'columns')}", code="no-column"
    )


def bare_name(name: object) -> tuple[str, ...]:
    """A name without its accents, punctuation, spaces and leading zeros. Signs are kept."""
    text = unicodedata.normalize("NFD", fold(as_typed(name)).replace("&", " and "))
    text = re.sub(r"(?<=[a-z])[\u0300-\u036f]+|(?<=\d)\.0+$|(?<![\d.])0+(?=\d)", "", text)
    marks = "".join(c for c in text if unicodedata.category(c)[0] in "LMS")
    signs = re.findall(r"^-(?=\d)|(?<=\w)-$|%", text)
    return (marks, *signs, *re.findall(r"\d+(?:\.\d+)?", text), str(text[:1].isdigit()))


def spelt_twice(column: Hashable, names: Iterable[object], what: str = "a unit") -> InputError:
    return InputError(
        f"Column {quote(column)} spells {what} in more than one way: {listing(names)}. Use one "
        "spelling if they are the same unit, and distinct names if they are not."
    )


def alike_names(levels: pd.Index, codes: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """Each set of levels with one `bare_name`, and whether it is one unit under several spellings.

    It is not if they differ by more than letter case, and each has about a whole unit's rows.
    """
    if levels.dtype.kind in "biufM":
        return []
    sets: dict[tuple[str, ...], list[int]] = {}
    for place, level in enumerate(levels):
        sets.setdefault(bare_name(level), []).append(place)
    rows = np.bincount(codes[codes >= 0], minlength=len(levels))
    is_short = rows < 0.9 * rows.max(initial=0)
    return [
        (np.array(same), levels[same].map(fold).has_duplicates or is_short[same].any())
        for name, same in sets.items()
        if len(same) > 1 and any(name[:-1])
    ]


def select_rows(
    data: pd.DataFrame, where: Mapping[str, object], *, drop: bool = False
) -> pd.DataFrame:
    """Keep, or `drop`, the rows in which each named column holds the value, or one of a list.

    ``"3"`` matches 3 and 3.0. Letter case and stray spaces are ignored, unless the column holds
    several such spellings: then the choice is refused, since they may be one unit or several.
    """
    among = ""
    for name, given in where.items():
        with blame("where"):
            label = find_column(data, name)
            codes, levels = pd.factorize(data[label])
            values = given if isinstance(given, list) else [given]
            hits = [i for value in values for i in _levels_of(data, label, levels, value, among)]
            for same, is_one in alike_names(levels, codes) if len(levels) <= 20_000 else ():
                if is_one and not drop and 0 < np.isin(same, hits).sum() < len(same):
                    raise spelt_twice(label, levels[same])
        data = data[np.isin(codes, hits) != drop]
        if data.empty:
            raise InputError(f"`where` drops every value of {quote(label)}.", code="no-rows")
        among = " that meets the earlier conditions"
    return data


def _levels_of(
    data: pd.DataFrame, label: Hashable, levels: pd.Index, value: object, among: str
) -> list[int]:
    hits = _matching_levels(levels, value) or _by_code(data, label, levels, value)
    if len(hits) > 1 and all(isinstance(level, str) for level in levels[hits]):
        raise spelt_twice(label, levels[hits], quote(value))
    if not hits:
        raise InputError(
            f"No row{among} has {quote(value)} in column {quote(label)}. "
            + suggest(value, map(as_typed, levels), "values"),
            code="no-rows",
        )
    return hits


def _by_code(data: pd.DataFrame, label: Hashable, levels: pd.Index, value: object) -> list[int]:
    """The level of a labelled column that has this code, or a label that looks like it."""
    typed = fold(as_typed(value))
    coded = history_of(data).labels.get(label, {}).get(_as_number(typed) or 0)
    coded = None if _as_number(typed) is None else coded
    both = re.compile(rf"{re.escape(typed)} \(code .*\)|.* \(code {re.escape(typed)}\)")
    hits = [i for i, level in enumerate(levels) if level == coded or both.fullmatch(fold(level))]
    if len(hits) > 1:
        raise InputError(
            f"In column {quote(label)}, {quote(value)} is the label of one value and the code of "
            f"another. Give one of {listing(levels[hits])} in full.",
            code="ambiguous-label",
        )
    return hits


def as_typed(level: object) -> str:
    if isinstance(level, float) and level.is_integer():
        return str(int(level))
    return str(level).removesuffix(" 00:00:00")


def _matching_levels(levels: pd.Index, value: object) -> list[int]:
    wanted = fold(as_typed(value))
    typed = [fold(as_typed(level)) for level in levels]
    hits = [i for i, text in enumerate(typed) if text == wanted]
    number = _as_number(wanted)
    if hits or number is None:
        return hits
    return [i for i, text in enumerate(typed) if _as_number(text) == number]


def _as_number(text: str) -> float | None:
    # Long identifiers stay whole: as floats, neighbours would compare equal.
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return None
