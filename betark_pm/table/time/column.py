"""Read a whole column of times, which settles what its single cells leave open."""

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError
from betark_pm.table.time import grid as grids
from betark_pm.table.time import spelling
from betark_pm.table.time.codes import Code, find_code, spell_number
from betark_pm.table.time.grid import Grid
from betark_pm.table.time.source import Source, as_number
from betark_pm.table.time.spelling import FieldOrder, Kind, Spelled
from betark_pm.text import quote

EXAMPLES = "2015-03-01, 2015-03, Mar 2015, 2015Q1, 2015w12, 2015 or 201503"
ORDER_REMEDY = 'Use `date_order="dmy"` or `date_order="mdy"`.'
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LAST_SHORT_YEAR = 2049


@dataclass(frozen=True)
class Dialect:
    """How a column spells its times, so that other times can be read in the same way."""

    code: Code | None = None
    order: FieldOrder | None = None
    pair: Kind = "month"
    """What the second number of 2015-03 counts."""
    fiscal_start: int | None = None
    has_slashes: bool = False
    """Whether it writes a month, quarter or week as 2011/12, like a fiscal year."""


Reading = tuple[Grid, np.ndarray, Dialect]
"""A grid, the period of each distinct time, and the column's dialect."""


def read_column(source: Source, levels: pd.Index | np.ndarray, order: FieldOrder | None) -> Reading:
    if levels.dtype.kind in "iuf":
        return _read_numbers(source, np.asarray(levels), order)
    if isinstance(levels, pd.PeriodIndex) and re.fullmatch(r"[QY]-(?!DEC).*", levels.freqstr):
        raise source.error(
            f"holds periods of a financial year ({levels.freqstr}), whose names differ from the "
            "calendar's",
            "Convert them to dates with .dt.to_timestamp().",
        )
    if (stamps := as_timestamps(levels)) is not None:
        placed = grids.moment_grid(source, *seconds_of(stamps), stamps.tz)
        return *placed, Dialect(order=order)
    cells = levels.tolist()
    numbers = [as_number(cell) for cell in cells]
    if None not in numbers:
        return _read_numbers(source, np.array(numbers), order)
    times = [spelling.spell(cell) for cell in cells]
    if None in times:
        is_number = np.array([number is not None for number in numbers])
        unread = np.array([time is None for time in times])
        raise source.error(
            "has cells that cannot be read as times like the others",
            f"Correct or remove them. Times are written like {EXAMPLES}, or as plain numbers.",
            ~is_number if is_number.mean() > 0.5 else unread,
        )
    is_stata = all(isinstance(cell, str) and cell.strip()[4:5] == "w" for cell in cells)
    has_slashes = re.fullmatch(r"\d{4}/\d\d?", str(cells[0]).strip()) is not None
    dialect = Dialect(order=order, has_slashes=has_slashes)
    return read_spelled(source, [time for time in times if time], dialect, is_stata)


def as_timestamps(levels: pd.Index | np.ndarray) -> pd.DatetimeIndex | None:
    """Convert timestamps and full ISO dates in one step. Return None for anything else."""
    if levels.dtype.kind == "M":
        return pd.DatetimeIndex(levels)
    if pd.api.types.infer_dtype(levels) == "string":
        iso = r"[12]\d{3}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?Z?"
        if pd.Index(levels).str.fullmatch(iso).all():
            try:
                return pd.DatetimeIndex(pd.to_datetime(levels, format="ISO8601"))
            except ValueError:
                return None
    return None


def seconds_of(stamps: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray | None]:
    """Count seconds from 1970 on the wall clock and, if there is a time zone, in UTC."""

    def count(naive: pd.DatetimeIndex) -> np.ndarray:
        return (naive.to_numpy().astype("M8[ms]").astype(np.int64) + 500) // 1000

    utc = None if stamps.tz is None else count(stamps.tz_convert(None))
    return count(stamps.tz_localize(None)), utc


def _read_numbers(source: Source, values: np.ndarray, order: FieldOrder | None) -> Reading:
    if not (values.min() > -(2**62) and values.max() < 2**62):
        too_large = ~(np.abs(values.astype(float)) < 2**62)
        raise source.error("has numbers too large to be times", "Correct them.", too_large)
    is_whole = values.dtype.kind != "f" or (values == np.rint(values)).all()
    values = values.astype(np.int64 if is_whole else float, copy=False)
    code = find_code(source, values)
    dialect = Dialect(code, order)
    if code is None:
        return *grids.number_grid(source, values), dialect
    if code == "year":
        return *grids.month_grid(source, 12 * (values - 1970), 12), dialect
    times = [spell_number(value, code) for value in values.tolist()]
    return read_spelled(source, [time for time in times if time], dialect)


def read_spelled(
    source: Source, times: list[Spelled], dialect: Dialect, is_stata: bool = False
) -> Reading:
    kinds = {time.kind for time in times}
    if all(map(spelling.is_fiscal, times)) and (len(times) > 1 or kinds == {"fiscal"}):
        months = np.array([12 * (time.year - 1970) for time in times])
        return *grids.month_grid(source, months, 12, fiscal=True), replace(dialect, pair="fiscal")
    if "pair" in kinds:
        pair = _pair_kind(source, times) if kinds == {"pair"} else "month"
        dialect = replace(dialect, pair=pair)
        times = [time._replace(kind=pair) if time.kind == "pair" else time for time in times]
    if "slashed" in kinds:
        return _settle_order(source, times, dialect)
    return *_place(source, times, is_stata), dialect


def _pair_kind(source: Source, times: list[Spelled]) -> Kind:
    """Decide whether the 03 of 2015-03 or 201503 is a month, a quarter or a week."""
    parts = np.array([time.part for time in times])
    several_years = len({time.year for time in times}) > 1
    if source.freq and source.freq.unit == "week":
        return "week"
    if source.freq and source.freq.unit == "month":
        return "quarter" if source.freq.step == 3 and set(parts) <= {1, 2, 3, 4} else "month"
    remedy = 'Say which with `freq="monthly"`, `freq="quarterly"` or `freq="weekly"`.'
    if parts.max() <= 12:
        if several_years and set(parts) == {1, 2, 3, 4}:
            raise source.error("numbers each year's periods 1 to 4, as months or quarters", remedy)
        return "week" if "week" in source.name.lower() else "month"
    if np.mean(parts > 12) <= 0.1 and (several_years or parts.max() > len(parts)):
        raise source.error("has months above 12", "Correct them.", parts > 12)
    if several_years and parts.max() < 52:
        raise source.error(
            "numbers periods above 12, but none as high as a year's last week", remedy
        )
    return "week"


def _settle_order(source: Source, times: list[Spelled], dialect: Dialect) -> Reading:
    slashed = [time for time in times if time.kind == "slashed"]
    converted = [time for time in times if time.kind == "date"]
    if (
        any(time.day != time.part for time in converted)
        and all(time.day <= 12 for time in converted)
        and all(max(time.day, time.part) > 12 for time in slashed)
    ):
        raise source.error(
            "mixes dates with text, as when a spreadsheet swaps day and month wherever it can",
            "Import the dates again, all as text or all as dates.",
            np.array([time.kind == "slashed" for time in times]),
        )
    orders: list[FieldOrder] = [dialect.order] if dialect.order else ["dmy", "mdy"]
    if not dialect.order and all(time.year < 100 for time in slashed):
        orders.append("ymd")
    settled = {order: [spelling.in_order(time, order) for time in times] for order in orders}
    invalid = {
        order: np.array(
            [spelling.first_second(t._replace(year=t.year or 2000)) is None for t in dates]
        )
        for order, dates in settled.items()
    }
    possible = [order for order in orders if not invalid[order].any()]
    if not possible:
        likeliest = min(orders, key=lambda order: invalid[order].sum())
        raise source.error(
            f"has dates that do not exist when read {_ORDERS[likeliest]}",
            "Correct them, and write all dates in one order.",
            invalid[likeliest],
        )
    order: FieldOrder | None = possible[0]
    if possible[:2] == ["dmy", "mdy"] and settled["dmy"] == settled["mdy"]:
        return *_place(source, settled["dmy"]), dialect
    if len(possible) > 1:
        fill = {order: _fill(source, settled[order]) for order in possible}
        order = _clear_winner(fill)
        if order is None:
            raise source.error(
                "has dates that can be read day first or month first",
                ORDER_REMEDY
                + (" If the year comes first, write it in full." if "ymd" in possible else ""),
                np.array([time.kind == "slashed" and time.day != time.part for time in times]),
                code="ambiguous-date",
            )
    assert order is not None
    if not dialect.order:
        source.notes.append(
            f"The dates in {quote(source.name)} were read {_ORDERS[order]}, the order in which "
            f"they {'make a regular series' if len(possible) > 1 else 'all exist'}."
        )
    return *_place(source, settled[order]), replace(dialect, order=order)


def _fill(source: Source, times: list[Spelled]) -> float:
    """Measure the share of periods that a reading fills: 0 if it is not a regular series."""
    try:
        periods = _place(replace(source, notes=[]), times)[1]
    except TimeError:
        return 0.0
    filled = len(np.unique(periods))
    is_merged = filled < len(set(times))
    return 0.0 if is_merged else filled / (int(periods.max()) + 1)


def _clear_winner(fill: dict[FieldOrder, float]) -> FieldOrder | None:
    # Year first is rare, so it must win clearly but need not lose clearly.
    year_first = fill.pop("ymd", 0.0)
    if year_first > max(fill.values()):
        return "ymd" if year_first > max(0.9, 1.5 * max(fill.values())) else None
    best, *others = sorted(fill, key=fill.__getitem__, reverse=True)
    if not others:
        return best
    # A typing error can spoil the right order, which must not hand the win to a sparse one.
    return best if fill[best] > max(0.5, 4 * fill[others[0]]) else None


def _add_centuries(source: Source, times: list[Spelled]) -> list[Spelled]:
    short = sorted({time.year for time in times if time.year < 100})
    if not short:
        return times
    if all(time.kind == "month" for time in times) and short[0] >= 1 and short[-1] <= 31:
        one_month = len({time.part for time in times}) == 1
        if len(short) >= 28 or (len(short) > 1 and one_month and not source.freq):
            raise source.error(
                f"has times like {quote(source.show(0))}, whose number may be a day or a year",
                "Write the year in full, as in 2015-01 or 2015-01-15.",
            )
    if full := [time.year for time in times if time.year >= 100]:
        last = (min(full) + max(full)) // 2 + 50
    else:
        # The series ends where the longest stretch of unused years begins.
        end = short[int(np.diff([*short, short[0] + 100]).argmax())]
        last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - end) % 100
    years = {year: last - (last - year) % 100 for year in short}
    source.notes.append(
        f"The two-digit years in {quote(source.name)} were read as {min(years.values())} to "
        f"{max(years.values())}."
    )
    return [time._replace(year=years.get(time.year, time.year)) for time in times]


def _place(source: Source, times: list[Spelled], is_stata: bool = False) -> grids.Placed:
    times = _add_centuries(source, times)
    kinds = Counter(time.kind for time in times)
    kind = kinds.most_common(1)[0][0]
    if kind == "fiscal" or (len(kinds) > 1 and set(kinds) != {"date", "month"}):
        raise source.error(
            "mixes different kinds of time",
            "Keep one kind, and remove any rows of totals.",
            np.array(
                [not spelling.is_fiscal(t) if kind == "fiscal" else t.kind != kind for t in times]
            ),
        )
    if kind == "week":
        years, numbers = np.array([(time.year, time.part) for time in times]).T
        return grids.week_grid(source, years, numbers, is_stata)
    seconds = [spelling.first_second(time) for time in times]
    if None in seconds:
        bad = np.array([second is None for second in seconds])
        raise source.error("has times that do not exist", "Correct them.", bad)
    wall = np.array(seconds, dtype=np.int64)
    if "date" not in kinds:
        months = wall.astype("M8[s]").astype("M8[M]").astype(np.int64)
        return grids.with_dates(grids.month_grid(source, months, spelling.MONTHS_IN[kind]), wall)
    offsets = [time.utc_offset for time in times if time.utc_offset is not None]
    if len(offsets) < len(times):
        return grids.moment_grid(source, wall)
    zone = dt.timezone(dt.timedelta(seconds=min(offsets)))
    return grids.moment_grid(source, wall, wall - np.array(offsets), zone)
