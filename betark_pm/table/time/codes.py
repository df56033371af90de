"""Numbers that stand for dates: years, 201503, 20150301, 2015.25 and Excel's serials."""

import datetime as dt
import re
from typing import Literal

import numpy as np

from betark_pm.table.time.source import Source
from betark_pm.table.time.spelling import Spelled, first_second, spell
from betark_pm.text import quote

Code = Literal[
    "year",
    "yyyyq",
    "yyyypp",
    "yyyymmdd",
    "yyyy.q",
    "yyyy.pp",
    "pp.yyyy",
    "fraction",
    "excel",
    "1904",
]

FIRST_YEAR, LAST_YEAR = 1800, 2100
EXCEL_EPOCH = dt.datetime(1899, 12, 30)
_DAYS_TO_1904 = 1462
_EXCEL_RANGE = (10_000, 73_000)
# Below this, a count of days may be Stata's or R's, which start in 1960 and 1970.
_EXCEL_ALONE = 26_000
# The factor that makes a code whole, and how far off single precision or rounding may leave it.
_DECIMALS = {
    "yyyy.q": (10, 0.01),
    "yyyy.pp": (100, 0.02),
    "pp.yyyy": (10_000, 0.02),
    "fraction": (12, 0.07),
}
_DATE_NAME = re.compile(r"date|datum|fecha|day|week|month|period", re.IGNORECASE)


def spell_number(value: float, code: Code) -> Spelled | None:
    """Read a number under a code, or return None if it does not fit."""
    if code in ("excel", "1904"):
        value += _DAYS_TO_1904 if code == "1904" else 0
        if not _EXCEL_RANGE[0] <= value <= _EXCEL_RANGE[1]:
            return None
        return spell(EXCEL_EPOCH + dt.timedelta(seconds=round(value * 86_400)))
    scale, tolerance = _DECIMALS.get(code, (1, 0))
    whole = round(value * scale)
    if abs(value * scale - whole) > tolerance:
        return None
    if code == "year":
        time = Spelled("year", whole)
    elif code == "fraction":
        time = Spelled("month", whole // 12, whole % 12 + 1)
    elif code in ("yyyyq", "yyyy.q"):
        time = Spelled("quarter", *divmod(whole, 10))
    elif code == "pp.yyyy":
        time = Spelled("pair", whole % 10_000, whole // 10_000)
    elif code == "yyyymmdd":
        time = Spelled("date", whole // 10_000, whole // 100 % 100, whole % 100)
    else:
        time = Spelled("pair", *divmod(whole, 100))
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        return None
    is_valid = 1 <= time.part <= 53 if time.kind == "pair" else first_second(time) is not None
    return time if is_valid else None


def find_code(source: Source, values: np.ndarray) -> Code | None:
    """Decide what a column of distinct numbers stands for. None means plain numbers."""
    if source.freq and source.freq.unit == "number":
        return None
    low, high, middle = values.min(), values.max(), values[len(values) // 2]
    is_whole = values.dtype.kind != "f"
    is_long = len(values) > 400 and source.freq is None
    if is_whole and high - low == len(values) - 1 and (low < FIRST_YEAR or is_long):
        return None
    if low >= FIRST_YEAR and high < LAST_YEAR + 1:
        if is_whole:
            return "year"
        for code in ("yyyy.q", "fraction", "yyyy.pp"):
            if all(spell_number(value, code) for value in values.tolist()):
                return code
        return None
    if _is_excel(source, values + _DAYS_TO_1904 if source.is_1904 else values):
        since = ", counted from 1904 as the workbook says" if source.is_1904 else ""
        source.notes.append(f"The numbers in {quote(source.name)} were read as Excel dates{since}.")
        return "1904" if source.is_1904 else "excel"
    if not is_whole:
        is_coded = high < 54 and all(spell_number(value, "pp.yyyy") for value in values.tolist())
        return "pp.yyyy" if is_coded else None
    digits: dict[Code, int] = {"yyyyq": 10, "yyyypp": 100, "yyyymmdd": 10_000}
    for candidate, scale in digits.items():
        in_range = (values >= FIRST_YEAR * scale) & (values < (LAST_YEAR + 1) * scale)
        if in_range.mean() < 0.8 or len(values) > 120_000:
            continue
        bad = np.array([spell_number(value, candidate) is None for value in values.tolist()])
        if not bad.any():
            return candidate
        if bad.mean() <= 0.2 and high - low >= len(values):
            raise source.error(
                f"holds dates written like {middle}, but some do not exist",
                'Correct them. If these are plain numbers, give their step with `freq="1"`.',
                bad,
            )
    _refuse_short_codes(source, values)
    return None


def _is_excel(source: Source, values: np.ndarray) -> bool:
    if values.min() < _EXCEL_RANGE[0] or values.max() > _EXCEL_RANGE[1] or len(values) < 3:
        return False
    days = np.datetime64(EXCEL_EPOCH, "D") + values.astype(np.int64).astype("m8[D]")
    if (days == days.astype("M8[M]")).all() and len(np.unique(days)) == len(days):
        return True
    if values.max() < _EXCEL_ALONE:
        return False
    next_days = days + np.timedelta64(1, "D")
    into_month = next_days - next_days.astype("M8[M]")
    is_monthly = (into_month == into_month[0]).all() and len(np.unique(days)) == len(days)
    return bool(is_monthly or source.freq or _DATE_NAME.search(source.name))


def _refuse_short_codes(source: Source, values: np.ndarray) -> None:
    """Refuse 1512, 1601 and the like, which as plain numbers would have a gap every year."""
    written = np.sort(values)
    # 151201 and 160101 show the jump only without their day.
    ordered = written // 100 if np.ptp(written % 100) == 0 else written
    turns = np.flatnonzero(np.diff(ordered // 100))
    if not len(turns) or ordered[0] < 100 or (ordered % 100).max() > 53:
        return
    wraps = np.isin(ordered[turns] % 100, (4, 12, 28, 29, 30, 31, 52, 53))
    if (wraps & (ordered[turns + 1] % 100 == 1)).mean() >= 0.5:
        raise source.error(
            f"jumps from {written[turns[0]]} to {written[turns[0] + 1]}, like a date code with "
            "a short year",
            "Write the year in full, as in 2015-03. If these are plain numbers with gaps, give "
            'their step with `freq="1"`.',
        )
