"""Week numbers, under the calendars that publishers use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

System = Literal["iso", "mmwr", "numbered"]

DESCRIPTIONS = {
    "iso": "ISO weeks, which start on Monday",
    "mmwr": "MMWR weeks, which start on Sunday",
    "numbered": "counted from 1 January, with 52 in each year that shows no week 53",
}
# Day 0 is a Thursday, so these days are a Monday and a Sunday.
_FIRST_DAY = {"iso": 4, "mmwr": 3}


def new_year(years: np.ndarray) -> np.ndarray:
    """Count the days from 1970 to each 1 January."""
    return (np.asarray(years) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64)


def year_of(days: np.ndarray) -> np.ndarray:
    return np.asarray(days).astype("M8[D]").astype("M8[Y]").astype(np.int64) + 1970


@dataclass(frozen=True)
class WeekCalendar:
    """Numbers every week consecutively, across years of 52 and 53 weeks."""

    system: System
    long_years: tuple[int, ...] = ()
    """The years with a week 53, under the "numbered" system."""

    @cached_property
    def _first_weeks(self) -> np.ndarray:
        years = np.arange(10_002)
        if self.system == "numbered":
            return 52 * years + np.searchsorted(self.long_years, years)
        # Under both ISO and MMWR rules, week 1 is the one that holds 4 January.
        return (new_year(years) + 3 - _FIRST_DAY[self.system]) // 7

    def has(self, years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
        return (weeks >= 1) & (weeks <= self._first_weeks[years + 1] - self._first_weeks[years])

    def ticks(self, years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
        """Give each week its running number."""
        return self._first_weeks[years] + weeks - 1

    def split(self, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the year and week of each running number."""
        years = np.searchsorted(self._first_weeks, ticks, side="right") - 1
        return years, ticks - self._first_weeks[years] + 1

    def first_day(self, ticks: np.ndarray) -> np.ndarray:
        if self.system != "numbered":
            return 7 * ticks + _FIRST_DAY[self.system]
        years, weeks = self.split(ticks)
        return new_year(years) + 7 * (weeks - 1)

    def holding(self, days: np.ndarray) -> np.ndarray:
        """Return the running number of the week that holds each day."""
        if self.system != "numbered":
            return (days - _FIRST_DAY[self.system]) // 7
        years = year_of(days)
        ticks = self.ticks(years, (days - new_year(years)) // 7 + 1)
        return np.minimum(ticks, self._first_weeks[years + 1] - 1)


ISO, MMWR, STATA = WeekCalendar("iso"), WeekCalendar("mmwr"), WeekCalendar("numbered")


def numbered(years: np.ndarray, weeks: np.ndarray) -> WeekCalendar:
    """Build the calendar in which just the years that show a week 53 have one."""
    return WeekCalendar("numbered", tuple(np.unique(years[weeks == 53]).tolist()))


def best_calendars(years: np.ndarray, weeks: np.ndarray) -> list[WeekCalendar]:
    """List the calendars that hold all these weeks with the fewest gaps, ISO and MMWR first."""
    calendars = [calendar for calendar in (ISO, MMWR) if calendar.has(years, weeks).all()]
    # Where one year shows its week 53, the lack of it in another is a true gap.
    if not calendars or weeks.max() < 53:
        calendars.append(numbered(years, weeks))
    spans = {calendar: np.ptp(calendar.ticks(years, weeks)) for calendar in calendars}
    return [calendar for calendar, span in spans.items() if span == min(spans.values())]
