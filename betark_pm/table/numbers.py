"""Turn cells into numbers: missing markers, percent signs, decimal commas and digit groups."""

from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from betark_pm.errors import InputError
from betark_pm.table.columns import describe_rows
from betark_pm.table.frame import FileFrame
from betark_pm.table.percentages import is_percent
from betark_pm.table.time.spelling import ISO_DATE
from betark_pm.text import count, listing, quote

Mark = Literal[".", ","]

# "None", "x" and "<5" are fair names for categories, so only these are missing in a text column.
_ABSENT = r"|\.|na|n/a|nan|null|<na>|#n/a"
_WORDS = (
    r"n/?a|n\.a\.?|n\.?d\.?|n/d|nr|np|nat|null|none|missing|unknown|unavailable|no data|not ("
    r"available|applicable|reported|recorded|stated|known|shown|published|collected|submitted)"
    r"|(data |value )?(suppressed|redacted|masked|withheld|censored)|supp\.?|confidential"
    r"|unreliable|(less|fewer) than \d+|[<>]=? ?\d+"
)
_MISSING = (
    _ABSENT + rf"|[\[(<{{*]* ?({_WORDS}) ?[\])>}}*]*|[xcs]|\\n|\.[a-z]|\[[a-z]{{1,3}}\]"
    r"|\([a-z]{1,2}\)|[-.*:?~^_\x{2010}-\x{2015}\x{2212}\x{2020}\x{2021}\x{2026}]+"
    r"|#(div/0!|value!|num!|ref!|null!|name\?)|([<>]=?|[\x{2264}\x{2265}]) ?[\d.,]+ ?%?"
)
_SAMPLE = 20_000
_SPACE = r"[ '\x{a0}\x{2009}\x{202f}\x{2019}]"


def _number_pattern(point: str, group: str) -> str:
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|({_SPACE}\d{{3}})+)"
        rf"|[1-9]\d?({group}\d\d)+{group}\d{{3}}"  # lakhs and crores
    )
    return rf"[-+\x{{2212}}]?(({whole})({point}\d*)?|{point}\d+)(e[-+]?\d+)?({_SPACE}?%)?"


_NUMBER: dict[Mark, str] = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    found = pc.match_substring_regex(text, f"^({pattern})$", ignore_case=True)
    return found.fill_null(False).to_numpy(zero_copy_only=False)


def _are_dates(text: pa.Array) -> bool:
    pattern = f"{ISO_DATE}|^$"
    return all(pc.all(pc.match_substring_regex(part, pattern)).as_py() for part in (text[:9], text))


def _levels(text: pa.Array) -> tuple[pa.Array, np.ndarray | slice]:
    sample = text[:_SAMPLE]
    if len(text) <= _SAMPLE or len(pc.unique(sample)) > len(sample) / 2:
        return text, slice(None)
    encoded = text.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()


@dataclass(frozen=True)
class Cells:
    """A column's cells, sorted by what they could mean. Every array is aligned with the rows."""

    series: pd.Series
    stored: np.ndarray
    """Cells that are numbers already; NaN elsewhere."""
    blank: np.ndarray
    missing: np.ndarray
    """Blank cells and missing markers."""
    fits: dict[Mark, np.ndarray]
    """For each decimal mark, the text cells that are numbers under it."""
    percent: np.ndarray
    """The text cells that are numbers with a percent sign."""
    levels: pa.Array
    codes: np.ndarray | slice
    """`levels[codes]` is the text, so that a cell that repeats is read only once."""

    @classmethod
    def of(cls, series: pd.Series) -> "Cells":
        """Classify a column of text, or of text mixed with numbers."""
        stored = np.full(len(series), np.nan)
        if isinstance(series.dtype, pd.StringDtype):
            text = pa.array(series)
            text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        else:
            cells, absent = series.to_numpy(dtype=object), series.isna().to_numpy()
            kinds = {
                kind: issubclass(kind, Real | Decimal) and kind is not bool
                for kind in set(map(type, cells))
            }
            real = np.fromiter((kinds[type(cell)] for cell in cells), bool, len(cells)) & ~absent
            stored[real] = cells[real].astype(float)
            spelt = np.full(len(cells), None)
            spelt[~real & ~absent] = [str(cell) for cell in cells[~real & ~absent]]
            text = pa.array(spelt, pa.large_string())
        levels, codes = _levels(text.fill_null("") if text.null_count else text)
        levels = pc.utf8_trim_whitespace(levels)
        empty = pc.equal(levels, "").to_numpy(zero_copy_only=False)
        digits = pc.ascii_is_decimal(levels).to_numpy(zero_copy_only=False)
        # The patterns are slow on millions of identifiers or timestamps.
        is_plain = (digits | empty).all() or _are_dates(levels)
        fits = {mark: digits if is_plain else _matches(levels, p) for mark, p in _NUMBER.items()}
        numeric, marked = fits["."] | fits[","], np.zeros(len(levels), dtype=bool)
        if not (is_plain or (numeric | empty).all()):
            marked = _matches(levels, _MISSING) & ~empty
        percent = pc.ends_with(levels, "%").to_numpy(zero_copy_only=False) & numeric
        blank = empty[codes] & np.isnan(stored)
        fits = {mark: found[codes] for mark, found in fits.items()}
        return cls(
            series, stored, blank, blank | marked[codes], fits, percent[codes], levels, codes
        )

    @property
    def text(self) -> pa.Array:
        return self.levels if isinstance(self.codes, slice) else self.levels.take(self.codes)

    def matches(self, pattern: str) -> np.ndarray:
        return _matches(self.levels, pattern)[self.codes]

    @property
    def numeric(self) -> np.ndarray:
        """The cells that are numbers under either decimal mark."""
        return self.fits["."] | self.fits[","] | ~np.isnan(self.stored)

    @property
    def other(self) -> np.ndarray:
        return ~(self.numeric | self.missing)

    @property
    def is_code(self) -> bool:
        """Whether these are identifiers that arithmetic would damage, such as 007."""
        may_be = pc.or_(
            pc.starts_with(self.levels, "0"), pc.greater(pc.binary_length(self.levels), 15)
        )
        return bool(_matches(self.levels.filter(may_be), r"0\d+|0\d\.\d{4}|\d{16,}").any())

    @cached_property
    def marks(self) -> set[Mark]:
        """The decimal marks that some cell proves: 0,5 and 1.234,5 do, but 1,234 does not."""
        point, comma = self.fits["."], self.fits[","]
        proofs: dict[Mark, np.ndarray] = {".": point & ~comma, ",": comma & ~point}
        marks = {mark for mark, proof in proofs.items() if proof.any()}
        # One mistyped 1,23 must not turn every 1,234 beside it into a decimal.
        if 0 < np.count_nonzero(point != comma) <= 2 < self.doubtful.sum():
            marks |= {mark for mark in [self.mark_by_size()] if mark}
        return marks

    @cached_property
    def doubtful(self) -> np.ndarray:
        """The cells whose value depends on the decimal mark, such as 1,234."""
        return self.fits["."] & self.fits[","] & self.has_mark

    @property
    def has_mark(self) -> np.ndarray:
        found = pc.or_(pc.match_substring(self.levels, "."), pc.match_substring(self.levels, ","))
        return found.to_numpy(zero_copy_only=False)[self.codes]

    def mark_by_size(self) -> Mark | None:
        """Settle 1,136 by its neighbours: beside 867 and 954 it is over a thousand."""
        doubtful = self.doubtful
        plain = self.numeric & ~doubtful
        if plain.sum() < 3 or self.percent.any():
            return None
        readings: dict[Mark, np.ndarray] = {mark: self.read(mark) for mark in self.fits}
        usual = np.abs(readings["."][plain]).max()
        for mark, values in readings.items():
            sizes = np.abs(values[doubtful])
            if usual >= 500 and sizes.min() >= 1000 and sizes.min() <= 2 * usual:
                return mark
        return None

    def own_mark(self) -> Mark:
        marks = self.marks
        if len(marks) == 2:
            point, comma = self.fits["."], self.fits[","]
            rarer = min(filter(np.any, [point & ~comma, comma & ~point]), key=np.sum)
            raise self.refusal(rarer, "mixes decimal points and decimal commas", "Use one of them.")
        if marks:
            return next(iter(marks))
        doubtful = self.doubtful
        if not doubtful.any():
            return "."
        mark = self.mark_by_size()
        if mark is None and self.matches(".*,.*")[doubtful].any():
            raise self.refusal(
                doubtful,
                "has commas that may mark decimals or thousands",
                'Read the file with `decimal=","` or `decimal="."`, or store them as numbers.',
            )
        return mark or "."

    def values(self, mark: Mark) -> np.ndarray:
        """Read every cell under the given decimal mark, or refuse the column."""
        values = self.read(mark)
        if (unread := np.isnan(values) & ~self.missing).any():
            raise self.refusal(
                unread,
                f"has {count(unread.sum(), 'cell')} that cannot be read as a number",
                "Correct each one, or leave it blank to make it a gap.",
            )
        if (bare := self.lacks_percent(values)).any():
            raise self.refusal(
                min(bare, self.percent, key=np.sum),
                "has numbers both with and without a % sign, so their scale is unclear",
                "Write them all the same way.",
            )
        return values

    def refusal(self, rows: np.ndarray, problem: str, remedy: str) -> InputError:
        cells = self.series[rows]
        return InputError(
            f"Column {quote(self.series.name)} {problem}: {listing(cells.iloc[:50].unique(), 3)} "
            f"in {describe_rows(cells.index)}. {remedy}",
            code="unreadable-number",
        )

    def lacks_percent(self, values: np.ndarray) -> np.ndarray:
        """Mark the bare numbers in a column that has percent signs. Zero needs none."""
        return self.percent.any() & ~self.percent & ~self.missing & (values != 0)

    def read(self, mark: Mark) -> np.ndarray:
        """Read the cells that are numbers under the given decimal mark, and leave the rest NaN."""
        rows, wanted = self.fits[mark], np.zeros(len(self.levels), dtype=bool)
        wanted[self.codes] = rows
        text = self.levels.filter(pa.array(wanted))
        is_digits = pc.all(pc.ascii_is_decimal(text)).as_py()
        if not is_digits and (mark == "," or not _matches(text, r"-?[\d.]+").all()):
            group = "," if mark == "." else r"\."
            text = pc.replace_substring_regex(text, rf"{group}|{_SPACE}|%|^\+", "")
            text = pc.replace_substring(pc.replace_substring(text, ",", "."), "\u2212", "-")
        found = np.full(len(wanted), np.nan)
        found[wanted] = text.cast(pa.float64()).to_numpy()
        values = np.where(rows, found[self.codes], self.stored)
        values[self.percent] /= 100
        return values


def read_numbers(series: pd.Series) -> tuple[np.ndarray, bool]:
    """Do as `as_numbers` does, and also tell whether the cells carried percent signs."""
    if series.dtype.kind in "fiub":
        values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
        percent = is_percent(series.dtype, values)
    else:
        cells = Cells.of(series)
        values, percent = cells.values(cells.own_mark()), bool(cells.percent.any())
    return _finite(series, values), percent


def read_share(data: pd.DataFrame, label: Hashable) -> tuple[np.ndarray, bool]:
    """As `read_numbers`, for a column that may have lost its dtype since its table was read."""
    raw, marked = read_numbers(data[label])
    known = data.reader_percentages if isinstance(data, FileFrame) else ()
    return raw, marked or any((np.isin(raw, read) | np.isnan(raw)).all() for read in known)


def as_numbers(series: pd.Series) -> np.ndarray:
    """A new float array. Blank cells, missing markers and suppressed cells are NaN."""
    return read_numbers(series)[0]


def shown_step(values: np.ndarray) -> float:
    """What the numbers were rounded to, as far as they show: 0.001, 1, or 5 for 15, 40 and 55."""
    known = np.abs(values[np.isfinite(values)])
    if not (known % 1).any():
        return float(np.gcd.reduce(known.clip(0, 2**62).astype(np.int64), initial=0) or 1)
    for decimals in range(1, 9):
        scaled = known * 10**decimals
        # Single precision keeps seven figures.
        if (np.abs(scaled - np.rint(scaled)) <= np.minimum(2e-7 * scaled, 0.01)).all():
            return 10.0**-decimals
    return 1e-7 * float(known.max())


def rounded_counts(shares: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest whole counts that give each share, to the figures that they show.

    The least is the greater where there is none. A column may be rounded to decimals, or to
    significant figures.
    """
    step = np.full(len(shares), shown_step(shares))
    size = 10 ** np.floor(np.log10(np.where(shares > 0, shares, 1)) + 1e-9)
    step = np.where(shares > 0, np.maximum(step, size * shown_step(shares / size)), step)
    slack = totals * step / 2 + np.clip(2e-7 * shares * totals, 1e-6, 0.01)
    return np.ceil(shares * totals - slack), np.floor(shares * totals + slack)


def clean_covariate(series: pd.Series) -> pd.Series:
    """Make a column ready for a formula, without letting a typo turn numbers into categories.

    Numbers and missing markers become floats. Text stays text, with blanks, ``NA`` and ``.`` as
    NaN; so do codes with leading zeros. Other types are left alone.
    """
    dtype = series.dtype
    if dtype.kind in "fiu":
        values = pd.Series(as_numbers(series), index=series.index, name=series.name)
        return series if isinstance(dtype, np.dtype) else values
    if isinstance(dtype, pd.CategoricalDtype):
        levels = pa.array([str(level).strip() for level in dtype.categories], pa.string())
        absent = _matches(levels, _ABSENT)
        return series.cat.remove_categories(dtype.categories[absent]) if absent.any() else series
    if not pd.api.types.is_string_dtype(dtype):
        return series
    cells = Cells.of(series)
    numeric, other = cells.numeric, cells.other
    if not numeric.any() or cells.is_code or other.sum() > numeric.sum():
        absent = cells.matches(_ABSENT) & ~numeric
        return series.mask(absent) if absent.any() else series
    if other.any():
        raise cells.refusal(
            other,
            "is mostly numbers, but has other text",
            "Correct those cells or leave them blank. If the column holds categories, give "
            'them names or use astype("category").',
        )
    values = _finite(series, cells.values(cells.own_mark()))
    return pd.Series(values, index=series.index, name=series.name)


def _finite(series: pd.Series, values: np.ndarray) -> np.ndarray:
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"Column {quote(series.name)} has {count(infinite.sum(), 'infinite value')}, in "
            f"{describe_rows(series.index[infinite])}. Correct each one, or leave it blank to "
            "make it a gap."
        )
    return values
