"""Find the regular grid on which a set of times lies, or say why there is none."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from betark_pm.table.time import weeks
from betark_pm.table.time.clocks import Clock, Days, Months, Numbers, Seconds, Weekdays, Weeks
from betark_pm.table.time.source import Source
from betark_pm.table.time.spelling import DAY
from betark_pm.text import fold, quote

_STATE_IT = (
    "Correct the times or sum the data into regular periods. If the rest are gaps, state the "
    "frequency with `freq`."
)


@dataclass(frozen=True)
class Grid:
    """Period k is dated at tick ``origin + k * step`` of the clock."""

    clock: Clock
    origin: int
    step: int
    lead: int = 0
    """How many ticks before its date a period starts."""
    anchored: bool = True
    """Whether it is known where a period starts: a Sunday may open a week or close one."""
    bias: int = 0
    """Seconds to add to a timestamp, for local midnights that were stored in UTC."""
    dated: tuple[int, ...] = ()
    """The days, from 1970, of the rows that are not dated by their start, such as month ends."""

    def periods(self, ticks: np.ndarray) -> np.ndarray:
        return (ticks - self.origin + self.lead) // self.step

    def openings(self, periods: np.ndarray) -> np.ndarray:
        """The second, from 1970, at which each period of a day or more starts."""
        stamps = self.clock.stamps(self.origin + periods * self.step - self.lead)
        return stamps.to_numpy().astype(np.int64)


Placed = tuple[Grid, np.ndarray]
"""A grid, and the period of each distinct time."""


def with_dates(placed: Placed, wall: np.ndarray) -> Placed:
    """Keep the rows' own dates: to type one is to name its whole period."""
    grid, periods = placed
    days = np.unique(wall[wall != grid.openings(periods)] // DAY)
    return replace(grid, dated=tuple(days.tolist())), periods


def _ordered(ticks: np.ndarray) -> np.ndarray:
    return ticks if (ticks[1:] > ticks[:-1]).all() else np.unique(ticks)


def _refuse_strays(source: Source, ticks: np.ndarray, ordered: np.ndarray, is_date: bool) -> None:
    """Refuse a few times that lie far from the others, or one that has left its place."""
    n = len(ordered)
    if n < 5 or source.has_strays:
        return
    gaps = ordered[1:] - ordered[:-1]
    cut = int(gaps.argmax()) + 1
    rest = ordered[cut:] if cut <= n // 2 else ordered[:cut]
    if n - len(rest) > max(1, min(n // 20, 3)):
        return
    span = int(rest[-1] - rest[0])
    gap, step = gaps[cut - 1], np.median(gaps)
    stray = (ticks < rest[0]) | (ticks > rest[-1])
    is_far = gap > (1 if is_date else 10) * max(span, 12 * span // (len(rest) - 1))
    if is_far or (gap > 2 * step and _fills_a_hole(ticks[source.codes], stray[source.codes], step)):
        raise source.error(
            "has a time far from all the others",
            "Correct it if it is mistyped, or remove the row.",
            stray,
        )
    if gap >= 10 * step:
        source.notes.append(
            f"In {quote(source.name)}, {source.cite(stray)} is about {gap / step:,.0f} periods "
            "from the other times. Check that it is not mistyped."
        )


def _fills_a_hole(rows: np.ndarray, stray: np.ndarray, step: float) -> bool:
    """Tell whether each stray row stands just where the rows around it skip one period."""
    at = np.flatnonzero(stray)
    if at[0] == 0 or at[-1] == len(rows) - 1:
        return False
    return bool((np.abs(rows[at + 1] - rows[at - 1]) == 2 * step).all())


def _find_step(source: Source, ticks: np.ndarray, clock: Clock, step: int | None = None) -> int:
    """Return the step between periods, after checking that the times keep to it."""
    ordered = _ordered(ticks)
    gaps = ordered[1:] - ordered[:-1]
    if not len(gaps):
        return step or 1
    smallest = int(gaps.min())
    if step is None and smallest == gaps.max():
        return smallest
    is_date = not isinstance(clock, Numbers)
    _refuse_strays(source, ticks, ordered, is_date)
    if step is not None:
        return step
    n_steps = np.count_nonzero(gaps == smallest)
    if not (gaps % smallest).any() and n_steps >= (0.4 if is_date else 0.25) * len(gaps):
        filled = len(ordered) / (int(ordered[-1] - ordered[0]) // smallest + 1)
        # Short bursts of days, far apart, are seldom one daily series.
        is_patchy = isinstance(clock, Days) and len(gaps) - n_steps >= 3
        if filled >= (0.25 if is_patchy else 0.05) or source.has_strays:
            return smallest
        raise source.error(
            f"is irregular: read as {clock.frequency(smallest)}, it fills only {filled:.1%} of "
            "the periods from its first time to its last",
            _STATE_IT,
            code="irregular-time",
        )
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = int(sizes[counts.argmax()])
    phases, counts = np.unique(ordered % usual, return_counts=True)
    odd = ticks % usual != phases[counts.argmax()]
    if not 0 < odd.sum() < len(ticks) / 3:
        odd = np.isin(ticks, ordered[1:][gaps != usual])
    raise source.error("is irregular, with uneven steps at", _STATE_IT, odd, "irregular-time")


def _place(grid: Grid, ticks: np.ndarray) -> Placed:
    first = int(grid.periods(ticks.min()))
    grid = replace(grid, origin=grid.origin + first * grid.step) if first else grid
    return grid, grid.periods(ticks)


def _stated_step(source: Source, units: dict[str, int], holds: str) -> int | None:
    if source.freq is None:
        return None
    if source.freq.unit not in units:
        raise source.error(
            f"holds {holds}, which do not fit the frequency given",
            "Leave out `freq`, or give one that suits them.",
        )
    return int(source.freq.step * units[source.freq.unit])


def _name_says(source: Source, pattern: str) -> bool:
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", source.name))
    return re.search(rf"\b({pattern})\b", words) is not None


def _anchor(source: Source, grid: Grid, starts: bool) -> Grid:
    """Settle whether dates open or close their periods, by the column's name if it tells."""
    if source.opens:
        return grid
    if _name_says(source, "end|ends|ending|ended|enddate|weekending|w/e"):
        return replace(grid, lead=grid.step - 1)
    starts = starts or _name_says(source, "start|starting|begin|beginning|commencing|w/c")
    return replace(grid, anchored=starts or grid.step == 1)


def number_grid(source: Source, values: np.ndarray) -> Placed:
    _stated_step(source, {"number": 1}, "plain numbers")
    stated = source.freq.step if source.freq else None
    if values.dtype.kind == "f" or isinstance(stated, float):
        return _fraction_grid(source, values, stated)
    clock, origin = Numbers(), int(values.min())
    step = _find_step(source, values, clock, stated)
    if stated and (off := (values - origin) % step != 0).any():
        raise source.error(f"has times off its step of {step}", "Correct them, or the step.", off)
    return Grid(clock, origin, step), (values - origin) // step


def _fraction_grid(source: Source, values: np.ndarray, unit: float | None) -> Placed:
    ordered = np.unique(values)
    gaps = np.diff(ordered)
    if unit is None:
        gaps = gaps[gaps > 1e-12 * np.abs(ordered).max()]
        unit = float(gaps[gaps < 1.5 * gaps.min()].mean()) if len(gaps) else 1.0
    exact = (values - ordered[0]) / unit
    if (off := (np.abs(exact - np.rint(exact)) > 0.05) | (exact > 2**53)).any():
        raise source.error("is irregular, with uneven steps at", _STATE_IT, off, "irregular-time")
    ticks, clock = np.rint(exact).astype(np.int64), Numbers(float(ordered[0]), unit)
    _find_step(source, ticks, clock, 1 if source.freq else None)
    return Grid(clock, 0, 1), ticks


def month_grid(source: Source, months: np.ndarray, width: int = 1, fiscal: bool = False) -> Placed:
    """Place months, or the first months of periods that are `width` months long."""
    holds = {1: "months", 3: "quarters", 6: "half-years", 12: "years"}[width]
    stated = _stated_step(source, {"month": 1}, holds)
    if stated and stated % width:
        _stated_step(source, {}, holds)
    clock, first = Months(fiscal), int(months.min())
    step = max(_find_step(source, months, clock, stated), width)
    grid = Grid(clock, first, step)
    if source.opens and not ((months - first) % step).any():
        return _place(grid, months)
    if step in (3, 6, 12) and (first % step in (0, step - 1) or ((months - first) % step).any()):
        grid = replace(grid, origin=0)
    elif width == 1:
        grid = _anchor(source, grid, starts=False)
    return _place(grid, months)


def week_grid(source: Source, years: np.ndarray, numbers: np.ndarray, is_stata: bool) -> Placed:
    """Place numbered weeks, under the calendar that leaves no false gap at a year's end."""
    stated = _stated_step(source, {"week": 1}, "weeks")
    if (bad := (numbers < 1) | (numbers > 53)).any():
        raise source.error("has week numbers outside 1 to 53", "Correct them, or use dates.", bad)
    if source.freq and source.freq.calendar:
        calendars = [source.freq.calendar]
        if (bad := ~calendars[0].has(years, numbers)).any():
            raise source.error("has weeks that this calendar lacks", "Check `freq`.", bad)
    else:
        calendars = weeks.best_calendars(years, numbers)
        calendars = [weeks.STATA] if is_stata and weeks.STATA in calendars else calendars
        source.notes.append(
            f"The weeks in {quote(source.name)} were taken as "
            f"{weeks.DESCRIPTIONS[calendars[0].system]}, a calendar that leaves the fewest gaps. "
            'To choose, use `freq="iso-weekly"` or `freq="mmwr-weekly"`.'
        )
    clock = Weeks(calendars[0], weeks.MMWR if weeks.MMWR in calendars[1:] else None)
    ticks = clock.calendar.ticks(years, numbers)
    return _place(Grid(clock, int(ticks.min()), _find_step(source, ticks, clock, stated)), ticks)


def moment_grid(
    source: Source, wall: np.ndarray, utc: np.ndarray | None = None, zone: dt.tzinfo | None = None
) -> Placed:
    """Place timestamps, given as seconds from 1970 on the wall clock and, if known, in UTC."""
    exact = wall if utc is None else utc
    if source.freq:
        is_subdaily = source.freq.unit == "second"
    else:
        is_subdaily = len(_ordered(wall // DAY)) < len(_ordered(exact))
    hours = set(np.unique(wall % DAY) / 3600)
    bias = 0
    if hours in ({23, 0}, {22, 23}) and (np.diff(_ordered(wall)) >= DAY - 3600).all():
        is_subdaily, bias = is_subdaily and source.freq is not None, 2 * 3600
    if is_subdaily:
        clock = Seconds(zone, isinstance(zone, dt.timezone) and bool(np.ptp(wall - exact)))
        stated = _stated_step(source, {"second": 1}, "timestamps")
        if utc is not None and np.gcd.reduce(wall - wall[0]) > np.gcd.reduce(utc - utc[0]):
            # Shifts at 08:00 and 20:00 keep to the wall clock when it changes.
            clock, exact = Seconds(), wall
        step, first = _find_step(source, exact, clock, stated), int(exact.min())
        lead = step // 2 if ((exact - first) % step).any() else 0
        return _place(Grid(clock, first, step, lead), exact)
    if bias:
        source.notes.append(
            f"The times in {quote(source.name)} look like local midnights stored in UTC, so "
            "22:00 and 23:00 were counted with the next day."
        )
    elif utc is not None and (wall == utc).all():
        _check_utc_midnights(source, utc)
    grid, periods = with_dates(_day_grid(source, (wall + bias) // DAY), wall + bias)
    return replace(grid, bias=bias), periods


def _check_utc_midnights(source: Source, utc: np.ndarray) -> None:
    """Point out times that may be midnights east of Greenwich, which UTC puts on the day before."""
    if (utc % 900).any() or (utc % DAY < 10 * 3600).any():
        return
    remedy = "If the periods start at a local midnight, write the local dates instead."
    if (Months().holding(utc) != Months().holding(utc + DAY)).all():
        raise source.error(
            "holds times late on the last day of each month in UTC, which may mean that month or "
            "the next",
            "Write the months or the local dates instead.",
        )
    source.notes.append(f"The times in {quote(source.name)} were dated by UTC. {remedy}")


def _refuse_converted_months(source: Source, days: np.ndarray) -> None:
    """Refuse the runs of days that a spreadsheet makes of months such as Jan-15 or 01/02/2015."""
    dates = pd.DatetimeIndex(days.astype("M8[D]"))
    years, months, in_month = dates.year.nunique(), dates.month.nunique(), dates.day.nunique()
    is_swapped = years > 1 and months == 1 and dates.day.max() == 12
    has_years_as_days = years == 1 and months == 12 and 1 < in_month == np.ptp(dates.day) + 1 < 27
    if is_swapped or has_years_as_days:
        raise source.error(
            "has only a few days of each month or year, as when a spreadsheet misreads months "
            "written like Jan-15 or 01/02/2015",
            "Import them again as text, or check `date_order`. If the data are "
            'daily, say so with `freq="daily"`.',
        )


def _day_grid(source: Source, days: np.ndarray) -> Placed:
    months = Months().holding(days * DAY)
    ordered = _ordered(days)
    gaps = np.diff(ordered)
    unit = source.freq.unit if source.freq else None
    if unit == "month" or (unit is None and _is_monthly(days, months, gaps)):
        return month_grid(source, months)

    if unit is None and len(gaps) and gaps.min() == 1:
        _refuse_converted_months(source, ordered)
    on_weekend = (days + 3) % 7 > 4
    is_working_week = len(ordered) >= 12 and not on_weekend.any() and np.mean(gaps == 1) >= 0.6
    if unit == "weekday" or (unit is None and is_working_week):
        if on_weekend.any():
            raise source.error("has weekend dates", 'Use `freq="daily"`.', on_weekend)
        if unit is None:
            source.notes.append(
                f"{quote(source.name)} has no Saturdays or Sundays, so Monday follows Friday. To "
                'count weekends as gaps, use `freq="daily"`.'
            )
        ticks = Weekdays().holding(days * DAY)
        return _place(Grid(Weekdays(), 0, _find_step(source, ticks, Weekdays(), 1)), ticks)

    years = weeks.year_of(days)
    into_year = days - weeks.new_year(years)
    if unit in (None, "week") and (gaps % 7).any() and not (into_year % 7).any():
        return week_grid(source, years, into_year // 7 + 1, is_stata=True)

    stated = _stated_step(source, {"day": 1, "week": 7}, "dates")
    step = _find_step(source, days, Days(), stated)
    phases, counts = np.unique(ordered % step, return_counts=True)
    grid = Grid(Days(), int(phases[counts.argmax()]), step)
    if len(phases) > 1:
        source.notes.append(
            f"Dates in {quote(source.name)} that are off the usual day were counted with the "
            f"nearest period: {source.cite(days % step != grid.origin)}."
        )
        return _place(replace(grid, lead=step // 2), days)
    on_mondays = step % 7 == 0 and (grid.origin + 3) % 7 == 0
    return _place(_anchor(source, grid, starts=on_mondays), days)


def _is_monthly(days: np.ndarray, months: np.ndarray, gaps: np.ndarray) -> bool:
    if not len(gaps) or gaps.min() < 21:
        return False
    since = days - months.astype("M8[M]").astype("M8[D]").astype(np.int64)
    until = (months + 1).astype("M8[M]").astype("M8[D]").astype(np.int64) - days
    spread = min(np.ptp(since), np.ptp(until))
    # First Mondays and last working days wander by a week; four-weekly dates only drift.
    return bool(spread == 0 or (spread <= 7 and np.ptp(gaps) > 0))
