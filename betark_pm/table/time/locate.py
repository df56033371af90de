"""Find the period that holds a time, such as an intervention, on an existing grid."""

from typing import Literal

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError
from betark_pm.table.time import spelling, weeks
from betark_pm.table.time.clocks import Days, Months, Numbers, Seconds, Weekdays, Weeks
from betark_pm.table.time.codes import Code, spell_number
from betark_pm.table.time.column import EXAMPLES, ORDER_REMEDY, Dialect
from betark_pm.table.time.fiscal import spell_fiscal
from betark_pm.table.time.grid import Grid
from betark_pm.table.time.source import as_number
from betark_pm.table.time.spelling import DAY, MONTHS_IN, Spelled
from betark_pm.text import quote

Side = Literal["from", "to"]


def label(grid: Grid, period: int) -> str:
    """Write a period as the user would."""
    return grid.clock.label(grid.origin + int(period) * grid.step, grid.step)


def locate(grid: Grid, dialect: Dialect, when: object, side: Side | None = None) -> int:
    """Return the period that holds `when`, or its start if it spans several periods.

    As the `side` of a range, it may lie between two dates, and "to" takes its end.
    """
    if isinstance(grid.clock, Numbers):
        return _locate_number(grid, grid.clock, when)
    time, months = _on_calendar(grid, dialect, when)
    if time.kind == "week":
        if side and isinstance(grid.clock, Days) and grid.step == 1:
            monday = weeks.ISO.first_day(weeks.ISO.ticks(np.array(time.year), np.array(time.part)))
            return int(grid.periods(monday + (6 if side == "to" else 0)))
        return _locate_week(grid, time, when)
    first = None if time.kind == "fiscal" else spelling.first_second(time)
    if first is None:
        raise TimeError(f"The time {quote(when)} does not exist. Write it like {label(grid, 0)}.")
    last = first
    if months:
        end = np.datetime64(first, "s").astype("M8[M]") + np.timedelta64(months, "M")
        last = int(end.astype("M8[s]").astype(np.int64)) - DAY
    if side == "to":
        first = last = last + (0 if time.seconds else DAY - 1 - grid.bias)
    if isinstance(grid.clock, Seconds) and grid.clock.zone:
        first = last = _to_utc(grid.clock, first, time.utc_offset, when)
    if side:
        ticks = int(grid.clock.holding(np.array([first + grid.bias]))[0]) - grid.origin
        if isinstance(grid.clock, Days):
            return ticks // grid.step if side == "to" else -(-ticks // grid.step)
        if isinstance(grid.clock, Weekdays) and side == "to" and (first // DAY + 3) % 7 > 4:
            return ticks - 1
        return (ticks + grid.lead) // grid.step
    return int(locate_seconds(grid, np.array([first]), np.array([last]))[0])


def _on_calendar(grid: Grid, dialect: Dialect, when: object) -> tuple[Spelled, int]:
    """A time as the grid counts it, and the number of months that it spans."""
    start, fiscal = dialect.fiscal_start, None if isinstance(when, Spelled) else spell_fiscal(when)
    is_yearly = dialect.pair == "fiscal"
    if fiscal and is_yearly and fiscal.kind == "year" and (start or fiscal.is_marked):
        return Spelled("year", fiscal.year - 1), 12
    # 2011-12 is December, unless the times are years.
    is_month = fiscal and fiscal.year == 2012 and spelling.spell(when) == Spelled("pair", 2011, 12)
    if fiscal and start and fiscal.is_marked and not is_month:
        time, months = fiscal.first_month(start), MONTHS_IN.get(fiscal.kind, 1)
    else:
        time = when if isinstance(when, Spelled) else _spell(dialect, when)
        if time.kind == "slashed":
            time = _settle_order(grid, dialect, time, when)
        time = _add_century(grid, time)
        if time.kind == "pair":
            time = time._replace(kind="month" if is_yearly else dialect.pair)
        months = MONTHS_IN.get(time.kind, 0)
    if not is_yearly:
        return time, months
    if time.kind == "year" or spelling.is_fiscal(time):
        return Spelled("year", time.year), 12
    if not start or time.kind == "week" or spelling.first_second(time) is None:
        raise TimeError(
            f"The times are years like {label(grid, 0)}, and do not say in which month a "
            f"year starts. Write {quote(when)} in the same way."
        )
    return Spelled(
        "year", time.year - ((time.part - 1) * MONTHS_IN.get(time.kind, 1) < start - 1)
    ), 12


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
            last = first if isinstance(clock, Months) else first + 6
            found.add(int(locate_seconds(grid, first * DAY, last * DAY)[0]))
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
