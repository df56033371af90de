"""Fiscal years, and their quarters and months, as times on the calendar."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError
from betark_pm.table.columns import as_typed
from betark_pm.table.time.parts import read_part
from betark_pm.table.time.source import Frequency, Source, distinct
from betark_pm.table.time.spelling import MONTHS_IN, Kind, Spelled, month_number, plain
from betark_pm.text import fold, quote

_YEAR = (
    r"(?P<fy>(?:[sf]?fye?|(?:fiscal|financial)(?: year)?)[ -]?'?)?"
    r"(?P<year>\d{4}|\d\d)(?: ?[-/_] ?(?P<next>\d{4}|\d\d))?"
)
_PART = (
    r"(?:(?P<unit>f?q|qtr|quarter|h|p|period|m|month) ?(?P<part>\d\d?)|(?P<name>[a-z]{3,10}))"
    r"(?: ?\(.*\))?"
)
_GAP = r"[-/.,: _]{0,3}"
_FORMS = [
    re.compile(form, re.ASCII) for form in (_YEAR, _YEAR + _GAP + _PART, _PART + _GAP + _YEAR)
]
_FISCAL_NAME = re.compile(
    r"fiscal|financial|(?<![a-z])([sf]?fye?|fyear|fq(tr)?|fin.?(year|yr))(?![a-pr-z])"
)
_KINDS: dict[str, Kind] = {"q": "quarter", "f": "quarter", "h": "half", "p": "pair", "m": "pair"}
_ASK = (
    "Give the month in which the year starts with `fiscal_start` when reshaping: "
    "`fiscal_start=4` for April, `fiscal_start=10` for October."
)


class Fiscal(NamedTuple):
    """A part of the fiscal year that ends in `year`.

    A "month" is named, and a "pair" is a month counted from the year's start.
    """

    kind: Kind
    year: int
    part: int = 1
    is_marked: bool = False
    """Whether the spelling itself says that the year is fiscal."""
    is_span: bool = False

    def first_month(self, start: int) -> Spelled:
        into = (self.part - 1) * MONTHS_IN.get(self.kind, 1)
        into = (self.part - start) % 12 if self.kind == "month" else into
        year, month = divmod(12 * (self.year - (start > 1)) + start - 1 + into, 12)
        return Spelled("month", year, month + 1)


def spell_fiscal(cell: object) -> Fiscal | None:
    """Read 2018/19, FY19 or 2019, alone or with a quarter, half or month."""
    text = plain(as_typed(cell)[:61])
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    found = match.groupdict()
    year, is_span = int(found["year"]), found["next"] is not None
    if len(found["year"]) == 2:
        if not (found["fy"] or is_span or (found.get("unit") or " ")[0] in "fq"):
            return None
        year += 2000 if year < 50 else 1900
    if not 1800 <= year <= 2100 or (is_span and int(found["next"]) not in _after(year)):
        return None
    kind: Kind = "year"
    part: int | None = 1
    if found.get("name"):
        kind, part = "month", month_number(found["name"])
    elif found.get("unit"):
        kind, part = _KINDS[found["unit"][0]], int(found["part"])
    if not part or part * MONTHS_IN.get(kind, 1) > 12:
        return None
    return Fiscal(kind, year + is_span, part, bool(found["fy"]) or is_span, is_span)


def _after(year: int) -> tuple[int, int]:
    return year + 1, (year + 1) % 100


def _is_named(label: Hashable) -> bool:
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=FY)(?=[A-Z])", " ", str(label)))
    return _FISCAL_NAME.search(words) is not None


def read_fiscal(
    data: pd.DataFrame, labels: Sequence[Hashable], start: int | None
) -> tuple[Source, list[Spelled], int | None] | None:
    """The times on the calendar and the year's first month, or None if they are not fiscal."""
    if len(labels) > 2 or any(data[label].dtype.kind == "M" for label in labels):
        return None
    found = _one(data[labels[0]], start) if len(labels) == 1 else _two(data, labels, start)
    if found is None:
        return None
    source, times = found
    kind, is_span = times[0].kind, all(time.is_span for time in times)
    year, part = np.array([(time.year, time.part) for time in times])[source.codes].T
    if kind == "week":
        if not is_span or (first := _turn(year, part, 52)) is None:
            raise source.error("has weeks of fiscal years", "Give one column of dates instead.")
        return source, [Spelled(kind, t.year - (t.part >= first), t.part) for t in times], None
    if start is None and is_span and kind in ("month", "pair"):
        start = _turn(year, part, 12)
    if start is None or (start == 1 and is_span):
        raise source.error(
            f"counts in fiscal years, as in {quote(source.show(0))}, and does not say when "
            "they start",
            _ASK,
            code="fiscal-year",
        )
    if kind == "pair" and len(labels) == 2 and _are_calendar_months(source, times, start, labels):
        times = [time._replace(kind="month") for time in times]
    months = [time.first_month(start) for time in times]
    source.opens, source.freq = True, Frequency("month", MONTHS_IN.get(kind, 1))
    source.notes.append(
        f"The fiscal years in {quote(source.name)} start in month {start}, so "
        f"{quote(source.show(0))} starts in {months[0].year}-{months[0].part:02}. "
        + (
            "A single year names the fiscal year that ends in it."
            if kind == "year"
            else "Other dates, such as an intervention's, are the calendar's unless they are "
            "written like FY2019 Q1."
        )
    )
    if kind == "year":
        months = [Spelled("fiscal", m.year, m.year + 1) if start > 1 else m for m in months]
    return source, months, start


def _one(series: pd.Series, start: int | None) -> tuple[Source, list[Fiscal]] | None:
    is_known = start is not None or _is_named(series.name)
    if isinstance(series.dtype, pd.PeriodDtype) or (series.dtype.kind in "iuf" and not is_known):
        return None
    if not is_known and spell_fiscal(series.iloc[0]) is None:
        return None
    codes, levels = distinct(series)
    is_coded = is_known and re.search("q", fold(series.name))
    times = []
    for cell in levels:
        coded = is_coded and re.fullmatch(r"(\d{4})[-./ ]?([1-4])", as_typed(cell))
        if (time := spell_fiscal(f"{coded[1]}q{coded[2]}" if coded else cell)) is None:
            return None
        times.append(time)
    kind, is_marked = times[0].kind, all(time.is_marked for time in times)
    if any(time.kind != kind for time in times):
        return None
    if kind == "year":
        is_fiscal = start is not None and (len(times) > 1 or not is_marked)
    else:
        is_fiscal = is_marked or (is_known and kind in ("quarter", "half"))
    source = Source(str(series.name), series.index, codes, levels.__getitem__)
    return (source, times) if is_fiscal else None


def _two(
    data: pd.DataFrame, labels: Sequence[Hashable], start: int | None
) -> tuple[Source, list[Fiscal]] | None:
    for year_label in labels:
        codes, levels = distinct(data[year_label])
        spans = (re.sub(r"^(\d{4})(\d\d)$", r"\1/\2", as_typed(cell)) for cell in levels[:400])
        years = [year for year in map(spell_fiscal, spans) if year and year.kind == "year"]
        if len(years) == len(levels):
            break
    else:
        return None
    (part_label,) = (label for label in labels if label != year_label)
    is_fiscal = _is_named(year_label) or any(year.is_marked for year in years)
    if not (is_fiscal or _is_named(part_label) or (start and "cal" not in fold(year_label))):
        return None
    kind, parts = read_part(data[part_label])
    has_names = month_number(str(data[part_label].iloc[0])) is not None
    if kind == "month" and start and not is_fiscal and has_names and not _is_named(part_label):
        # The start may be given only for the sums, beside years that are plainly the calendar's.
        year = 12 * np.array([each.year for each in years])[codes]
        n = len(np.unique(year + parts))
        if np.ptp(year + parts) == n - 1 < np.ptp(year + (parts - start) % 12):
            return None
    if kind == "month" and not has_names:
        kind = "pair"
    elif kind == "pair" and set(np.unique(parts)) == {1, 2, 3, 4}:
        kind = "quarter"
    codes, keys = pd.factorize(codes * 10_000 + parts)
    first = np.unique(codes, return_index=True)[1]
    source = Source(
        " and ".join(map(str, labels)),
        data.index,
        codes,
        lambda i: " ".join(as_typed(data[label].iloc[first[i]]) for label in labels),
    )
    most = {"week": 53, "quarter": 4, "date": 0}.get(kind, 12)
    if (bad := (keys % 10_000 < 1) | (keys % 10_000 > most)).any():
        raise source.error("has times that do not exist", "Correct them.", bad)
    return source, [years[k // 10_000]._replace(kind=kind, part=k % 10_000) for k in keys.tolist()]


def _turn(year: np.ndarray, part: np.ndarray, cycle: int) -> int | None:
    """The month or week at which rows in time order begin a new year, unless it is the first."""
    for years, parts in ((year, part), (year[::-1], part[::-1])):
        moved = (np.diff(years) != 0) | (np.diff(parts) != 0)
        follows = (np.diff(parts) == 1) | ((parts[:-1] >= cycle) & (parts[1:] == 1))
        turns = np.unique(parts[1:][follows & (np.diff(years) == 1)])
        if len(turns) == 1 and turns[0] > 1 and follows[moved].mean() >= 0.8:
            return int(turns[0])
    return None


def _are_calendar_months(
    source: Source, times: list[Fiscal], start: int, labels: Sequence[Hashable]
) -> bool:
    """Month 1 of a fiscal year may be January or its first month."""
    year, part = np.array([(time.year, time.part) for time in times]).T
    if start == 1 or _turn(year[source.codes], part[source.codes], 12) == start:
        return True
    as_calendar, as_counted = np.ptp(12 * year + (part - start) % 12), np.ptp(12 * year + part)
    is_fiscal = any(map(_is_named, labels)) or times[0].is_marked
    if as_calendar < as_counted and as_calendar == len(times) - 1:
        return True
    if is_fiscal and as_counted < as_calendar and as_counted == len(times) - 1:
        return False
    if "calendar" in fold(source.name):
        return True
    if all(_is_named(label) for label in labels) or "period" in fold(source.name):
        return False
    raise TimeError(
        f"In the time columns {quote(source.name)}, month 1 may be January or the fiscal year's "
        "first. Write the months' names, or call their column 'calendar month' or 'period'.",
        code="fiscal-year",
        option="time",
    )
