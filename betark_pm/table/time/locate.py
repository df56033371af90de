"""Find the periods that a typed time covers, on an existing grid. Every option reads it here."""

import datetime as dt
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError
from betark_pm.table.time import spelling, weeks
from betark_pm.table.time.clocks import Days, Months, Numbers, Seconds, Weekdays, Weeks
from betark_pm.table.time.codes import Code, spell_number
from betark_pm.table.time.column import EXAMPLES, ORDER_REMEDY, Dialect
from betark_pm.table.time.fiscal import Fiscal, spell_fiscal
from betark_pm.table.time.grid import Grid
from betark_pm.table.time.source import as_number
from betark_pm.table.time.spelling import DAY, MONTHS_IN, Spelled
from betark_pm.text import quote

Side = Literal["from", "to"]


def label(grid: Grid, period: int) -> str:
    """Write a period as the user would."""
    return grid.clock.label(grid.origin + int(period) * grid.step, grid.step)


class Span(NamedTuple):
    """The periods of a time. It `is_partial` if it starts after its first period does."""

    first: int
    last: int
    is_partial: bool = False


def span(grid: Grid, dialect: Dialect, when: object, side: Side | None = None) -> Span:
    """From the period that holds the start of `when`, to the last that is dated by its end.

    As one `side` of a range of rows, it may lie between two dated weeks, which go by their dates.
    """
    clock = grid.clock
    if isinstance(clock, Numbers):
        return Span(period := _locate_number(grid, clock, when), period)
    time, months = _on_calendar(grid, dialect, when)
    is_weekly = isinstance(clock, Weeks) or (isinstance(clock, Days) and grid.step > 1)
    if time.kind == "week" and is_weekly:
        return Span(period := _locate_week(grid, time, when), period)
    start, end = _seconds(grid, time, months, when)
    if dialect.pair == "fiscal" and time.kind != "year":
        start, end = (_earlier(each, (dialect.fiscal_start or 1) - 1) for each in (start, end))
    # Only a time of day can be one of the midnights that were stored in UTC.
    start, end = (each + (grid.bias if time.seconds else 0) for each in (start, end))
    wall = start
    if isinstance(clock, Seconds) and clock.zone:
        start, end = (_to_utc(clock, each, time.utc_offset, when) for each in (start, end))
    ticks = clock.holding(np.array([start, end])) - grid.origin
    first, last = ((ticks + grid.lead) // grid.step).tolist()
    if isinstance(clock, Days):
        first, last = int(-(-ticks[0] // grid.step)), int(ticks[1] // grid.step)
    elif isinstance(clock, Weekdays) and (end // DAY + 3) % 7 > 4:
        last -= 1
    if side:
        return Span(first, last)
    first = int(locate_seconds(grid, np.array([start]) - grid.bias, np.array([end]) - grid.bias)[0])
    if isinstance(clock, Seconds):
        is_partial = not grid.lead and ticks[0] % grid.step > 0
    else:
        is_partial = wall > grid.openings(np.array([first]))[0] and wall // DAY not in grid.dated
    return Span(first, max(first, last), bool(is_partial and grid.anchored))


def _seconds(grid: Grid, time: Spelled, months: int, when: object) -> tuple[int, int]:
    """The first and last second of a time, on the wall clock."""
    year, part = np.array([time.year]), np.array([time.part])
    if time.kind == "week" and weeks.ISO.has(year, part)[0]:
        monday = int(weeks.ISO.first_day(weeks.ISO.ticks(year, part))[0])
        return monday * DAY, (monday + 7) * DAY - 1
    start = None if time.kind in ("fiscal", "week") else spelling.first_second(time)
    if start is None:
        raise TimeError(f"The time {quote(when)} does not exist. Write it like {label(grid, 0)}.")
    if months:
        return start, _earlier(start, -months) - 1
    if isinstance(when, pd.Period):
        return start, start + (when.end_time - when.start_time) // pd.Timedelta(seconds=1)
    has_clock = isinstance(when, dt.datetime | np.datetime64) or ":" in str(when)
    return start, start if has_clock or time.seconds else start + DAY - 1


def _earlier(second: int, months: int) -> int:
    moved = pd.Timestamp(np.datetime64(second, "s")) - pd.DateOffset(months=months)
    return int(moved.to_datetime64().astype("M8[s]").astype(np.int64))


def _as_fiscal(grid: Grid, dialect: Dialect, when: object) -> Fiscal | None:
    """The fiscal reading of a time, if that is the one meant, where the periods are not fiscal."""
    fiscal, start = spell_fiscal(when), dialect.fiscal_start
    time, step = spelling.spell(when), grid.step if isinstance(grid.clock, Months) else 1
    if fiscal is None or not fiscal.is_marked or (time and time.kind == "date"):
        return None
    most = {"week": 53, "quarter": 4}.get(dialect.pair, 12)
    if time and time.kind == "pair" and 1 <= time.part <= most:
        # 2011-12 is written as our own months are, and 2011/12 as fiscal years are.
        if not start:
            return None
        if "/" in str(when):
            if not dialect.has_slashes:
                return fiscal
        elif most != 12 or step == 1 or label(grid, 0)[4:5] == "-":
            return None
        other = dialect.pair
        raise TimeError(
            f"{quote(when)} may be a fiscal year or a {other}. Write FY{fiscal.year} for the "
            f"year, or {time.year}{other[0].upper()}{time.part} for the {other}.",
            code="ambiguous-date",
        )
    if not start and not (step % 12 == 0 and time and time.kind == "year"):
        raise TimeError(
            f"{quote(when)} is in fiscal years, and nothing says when they start. Write it like "
            f"{label(grid, 0)}, or give their first month with `fiscal_start` when reshaping: "
            "`fiscal_start=4` for April.",
            code="fiscal-year",
        )
    return fiscal if start else None


def _on_calendar(grid: Grid, dialect: Dialect, when: object) -> tuple[Spelled, int]:
    """A time as the grid counts it, and the number of months that it spans."""
    start, is_yearly = dialect.fiscal_start, dialect.pair == "fiscal"
    fiscal = None
    if not isinstance(when, Spelled):
        fiscal = spell_fiscal(when) if is_yearly else _as_fiscal(grid, dialect, when)
    if fiscal and is_yearly and fiscal.kind == "year" and (start or fiscal.is_marked):
        return Spelled("year", fiscal.year - 1), 12
    if fiscal and start and fiscal.is_marked:
        return fiscal.first_month(start), MONTHS_IN.get(fiscal.kind, 1)
    time = when if isinstance(when, Spelled) else _spell(dialect, when)
    if time.kind == "slashed":
        time = _settle_order(grid, dialect, time, when)
    time = _add_century(grid, time)
    if is_yearly and (time.kind == "year" or spelling.is_fiscal(time)):
        return Spelled("year", time.year), 12
    if is_yearly and not start:
        raise TimeError(
            f"The times are years like {label(grid, 0)}, and do not say in which month a "
            f"year starts. Write {quote(when)} in the same way."
        )
    if time.kind == "pair":
        time = time._replace(kind="month" if is_yearly else dialect.pair)
    return time, MONTHS_IN.get(time.kind, 0)


def locate_seconds(grid: Grid, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Return the period of each stretch of time, given by its first and last day in seconds."""
    clock = grid.clock
    ticks = clock.holding(first + grid.bias)
    if isinstance(clock, Weeks) and clock.rival:
        ours, theirs = clock.calendar.split(ticks), Weeks(clock.rival).holding(first)
        if (unclear := ours[1] != clock.rival.split(theirs)[1]).any():
            raise TimeError(
                f"{_day(first[unclear][0])} has different ISO and MMWR week numbers, and the data "
                f"fit both calendars. Give the week, like {label(grid, 0)}, or state the calendar "
                'with `freq="iso-weekly"` or `freq="mmwr-weekly"`.'
            )
    if grid.anchored:
        return grid.periods(ticks)
    periods = -((grid.origin - ticks) // grid.step)
    if (between := grid.origin + periods * grid.step > clock.holding(last + grid.bias)).any():
        after = periods[between][0]
        raise TimeError(
            f"{_day(first[between][0])} lies between {label(grid, after - 1)} and "
            f"{label(grid, after)}, and the data do not say whether a date starts or ends its "
            "period. Give the one of those two that you mean."
        )
    return periods


def _day(seconds: int) -> str:
    return str(np.datetime64(int(seconds) // DAY, "D"))


def _locate_number(grid: Grid, clock: Numbers, when: object) -> int:
    number = as_number(when)
    if number is None:
        raise TimeError(
            f"The times are plain numbers from {label(grid, 0)}, so {quote(when)} cannot be "
            "placed among them. Give a number, or use a column of dates as the time."
        )
    exact = number if clock == Numbers() else (number - clock.base) / clock.unit
    tick = round(exact)
    if abs(exact - tick) > 0.05 or (tick - grid.origin) % grid.step:
        before = (int(exact // 1) - grid.origin) // grid.step
        raise TimeError(
            f"{quote(when)} lies between the times {label(grid, before)} and "
            f"{label(grid, before + 1)}. Give the one of those two that you mean."
        )
    return (tick - grid.origin) // grid.step


def _spell(dialect: Dialect, when: object) -> Spelled:
    number = as_number(when)
    time = spelling.spell(when) if number is None else None
    if number is not None:
        codes: list[Code | None] = [dialect.code, "year", "yyyypp", "yyyymmdd"]
        readings = (spell_number(number, code) for code in codes if code)
        time = next((reading for reading in readings if reading), None)
        if time is None and isinstance(when, str):
            time = spelling.spell(when)
    if time is None:
        raise TimeError(f"{quote(when)} cannot be read as a date. Write it like {EXAMPLES}.")
    return time


def _add_century(grid: Grid, time: Spelled) -> Spelled:
    if time.year >= 100:
        return time
    earliest = grid.clock.stamps(np.array([grid.origin]))[0].year - 20
    return time._replace(year=earliest + (time.year - earliest) % 100)


def _settle_order(grid: Grid, dialect: Dialect, time: Spelled, when: object) -> Spelled:
    if dialect.order:
        return spelling.in_order(
            time, "dmy" if dialect.order == "ymd" and time.year > 99 else dialect.order
        )
    readings = {_add_century(grid, spelling.in_order(time, order)) for order in ("dmy", "mdy")}
    possible = [reading for reading in readings if spelling.first_second(reading) is not None]
    if len(possible) > 1:
        raise TimeError(
            f"{quote(when)} can be read day first or month first. Write it as year-month-day. "
            + ORDER_REMEDY.replace("Use", "Or use"),
            code="ambiguous-date",
        )
    return (possible or list(readings))[0]


def _locate_week(grid: Grid, time: Spelled, when: object) -> int:
    clock = grid.clock
    year, week = np.array([time.year]), np.array([time.part])
    if isinstance(clock, Weeks):
        calendars = [clock.calendar]
    elif isinstance(clock, Days) and grid.step % 7 == 0 and (grid.origin + 3) % 7 == 0:
        calendars = [weeks.ISO]
    else:
        calendars = [weeks.ISO, weeks.MMWR]
    found = set()
    for calendar in calendars:
        if calendar.has(year, week)[0]:
            ticks = calendar.ticks(year, week)
            if isinstance(clock, Weeks):
                return int(grid.periods(ticks)[0])
            first = calendar.first_day(ticks)
            if isinstance(clock, Days) and grid.step == 7:
                first = first + (grid.origin - first) % 7
            found.add(int(locate_seconds(grid, first * DAY, (first + 6) * DAY)[0]))
    if not found:
        raise TimeError(f"{time.year} has no week {time.part} here. Correct {quote(when)}.")
    if len(found) > 1:
        raise TimeError(
            f"{quote(when)} is a different period in ISO weeks than in MMWR weeks. Give it like "
            f"{label(grid, min(found))}."
        )
    return found.pop()


def _to_utc(clock: Seconds, wall: int, offset: int | None, when: object) -> int:
    if offset is not None and not clock.is_inferred:
        return wall - offset
    stamp = pd.Timestamp(wall, unit="s").tz_localize(clock.zone, ambiguous="NaT", nonexistent="NaT")
    if stamp is pd.NaT and clock.is_inferred:
        raise TimeError(f"The clocks change at {quote(when)}. Give the time before or after it.")
    if stamp is pd.NaT or clock.offsets_vary:
        raise TimeError(
            f"The clocks change in these data, which leaves {quote(when)} unclear. Add its "
            "offset from UTC, as in 2015-10-25 01:00+01:00."
        )
    return int(stamp.timestamp())
