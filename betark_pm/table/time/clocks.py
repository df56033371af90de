"""The units in which time is counted. A clock turns its ticks into dates and words, and back."""

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from betark_pm.table.time.spelling import DAY
from betark_pm.table.time.weeks import ISO, WeekCalendar

WEEKS_A_YEAR = 52.1775


def _dates(ticks: np.ndarray, unit: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(ticks.astype(f"M8[{unit}]").astype("M8[s]"))


def _every(step: int, once: str, units: str) -> str:
    return once if step == 1 else f"every {step} {units}"


class Clock(ABC):
    """A unit of time. `step` is always the number of ticks in one period."""

    @abstractmethod
    def frequency(self, step: int) -> str:
        """Name the frequency."""

    @abstractmethod
    def stamps(self, ticks: np.ndarray) -> pd.Index:
        """Return the timestamp, or the number, of each tick."""

    def cycle(self, step: int) -> float | None:
        """Return the number of periods in the natural seasonal cycle."""
        return None

    def season(self, ticks: np.ndarray, step: int) -> np.ndarray:
        """Return each tick's position in that cycle."""
        raise NotImplementedError

    def holding(self, seconds: np.ndarray) -> np.ndarray:
        """Return the tick that holds each moment, given in seconds from 1970."""
        raise NotImplementedError

    def label(self, tick: int, step: int) -> str:
        """Write a tick as the user would."""
        return str(self.stamps(np.array([tick])).to_numpy().astype("M8[D]")[0])


@dataclass(frozen=True)
class Numbers(Clock):
    """Plain numbers: tick k stands for ``base + k * unit``."""

    base: float = 0
    unit: float = 1

    def frequency(self, step: int) -> str:
        size = step * self.unit
        return f"every {size}" if isinstance(size, int) else f"every {size:.6g}"

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        return pd.Index(self.base + ticks * self.unit)

    def label(self, tick: int, step: int) -> str:
        value = self.base + tick * self.unit
        return str(value) if isinstance(value, int) else f"{round(value, 10) + 0.0:.10g}"


@dataclass(frozen=True)
class Months(Clock):
    """Months from January 1970. Quarters and years are steps of 3 and 12."""

    fiscal: bool = False

    def frequency(self, step: int) -> str:
        if step % 12 == 0:
            return _every(step // 12, "yearly", "years")
        return {3: "quarterly", 6: "half-yearly"}.get(step) or _every(step, "monthly", "months")

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        return _dates(ticks, "M")

    def cycle(self, step: int) -> float | None:
        return 12 // step if step in (1, 2, 3, 4, 6) else None

    def season(self, ticks: np.ndarray, step: int) -> np.ndarray:
        return ticks % 12 // step + 1

    def holding(self, seconds: np.ndarray) -> np.ndarray:
        return seconds.astype("M8[s]").astype("M8[M]").astype(np.int64)

    def label(self, tick: int, step: int) -> str:
        year, month = 1970 + tick // 12, tick % 12
        if self.fiscal:
            return f"{year}/{(year + 1) % 100:02}"
        if step % 12 == 0 and month == 0:
            return str(year)
        if step in (3, 6) and month % step == 0:
            return f"{year}{'Q' if step == 3 else 'H'}{month // step + 1}"
        return f"{year}-{month + 1:02}"


@dataclass(frozen=True)
class Weeks(Clock):
    """Numbered weeks. `rival` is a calendar that fits the data as well as the one in use."""

    calendar: WeekCalendar
    rival: WeekCalendar | None = None

    def frequency(self, step: int) -> str:
        return _every(step, "weekly", "weeks")

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        return _dates(self.calendar.first_day(ticks), "D")

    def cycle(self, step: int) -> float | None:
        is_stata = self.calendar.system == "numbered" and not self.calendar.long_years
        return (52 if is_stata else WEEKS_A_YEAR) / step if step <= 26 else None

    def season(self, ticks: np.ndarray, step: int) -> np.ndarray:
        # Week 53 comes once in five or six years, too seldom for a dummy of its own.
        return (np.minimum(self.calendar.split(ticks)[1], 52) - 1) // step + 1

    def holding(self, seconds: np.ndarray) -> np.ndarray:
        return self.calendar.holding(seconds // DAY)

    def label(self, tick: int, step: int) -> str:
        year, week = self.calendar.split(np.array(tick))
        return f"{year}-W{week:02}"


@dataclass(frozen=True)
class Days(Clock):
    """Days from 1970. Dated weeks are steps of 7."""

    def frequency(self, step: int) -> str:
        if step % 7 == 0:
            return _every(step // 7, "weekly", "weeks")
        return _every(step, "daily", "days")

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        return _dates(ticks, "D")

    def cycle(self, step: int) -> float | None:
        if step == 1:
            return 7
        return WEEKS_A_YEAR / (step // 7) if step % 7 == 0 and step <= 182 else None

    def season(self, ticks: np.ndarray, step: int) -> np.ndarray:
        if step == 1:
            return (ticks + 3) % 7 + 1
        return Weeks(ISO).season(ISO.holding(ticks), step // 7)

    def holding(self, seconds: np.ndarray) -> np.ndarray:
        return seconds // DAY


@dataclass(frozen=True)
class Weekdays(Clock):
    """Mondays to Fridays, counted from a Monday. A weekend belongs to the Monday after it."""

    def frequency(self, step: int) -> str:
        return "weekdays"

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        return _dates(ticks // 5 * 7 + ticks % 5 - 3, "D")

    def cycle(self, step: int) -> float | None:
        return 5

    def season(self, ticks: np.ndarray, step: int) -> np.ndarray:
        return ticks % 5 + 1

    def holding(self, seconds: np.ndarray) -> np.ndarray:
        weeks, weekday = np.divmod(seconds // DAY + 3, 7)
        return 5 * weeks + np.minimum(weekday, 5)


@dataclass(frozen=True)
class Seconds(Clock):
    """Seconds from 1970: in UTC if there is a time zone, so that clock changes leave no gaps."""

    zone: dt.tzinfo | str | None = None
    offsets_vary: bool = False
    """Whether `zone` is only one of several fixed offsets that the times were written in."""
    is_inferred: bool = False
    """Whether `zone` only stands for a rule of clock changes, so that its offsets mean nothing."""

    def frequency(self, step: int) -> str:
        if step % 3600 == 0:
            return _every(step // 3600, "hourly", "hours")
        if step % 60 == 0:
            return _every(step // 60, "every minute", "minutes")
        return _every(step, "every second", "seconds")

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        stamps = _dates(ticks, "s")
        stamps = stamps.tz_localize("UTC").tz_convert(self.zone) if self.zone else stamps
        return stamps.tz_localize(None) if self.is_inferred else stamps

    def cycle(self, step: int) -> float | None:
        return DAY // step if DAY % step == 0 and step < DAY else None

    def season(self, ticks: np.ndarray, step: int) -> np.ndarray:
        wall = self.stamps(ticks).tz_localize(None).to_numpy().astype(np.int64)
        return wall % DAY // step

    def holding(self, seconds: np.ndarray) -> np.ndarray:
        return seconds

    def label(self, tick: int, step: int) -> str:
        stamp = self.stamps(np.array([tick]))[0]
        return stamp.isoformat(" ", "seconds" if step % 60 else "minutes")
