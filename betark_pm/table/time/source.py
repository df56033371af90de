"""The distinct times of a column, the options for reading them, and errors that point to rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError
from betark_pm.table.columns import describe_rows
from betark_pm.table.time.weeks import ISO, MMWR, WeekCalendar
from betark_pm.text import fold, listing, quote

Unit = Literal["number", "second", "day", "weekday", "week", "month"]


class Frequency(NamedTuple):
    """A frequency that the user has stated."""

    unit: Unit
    step: float = 1
    calendar: WeekCalendar | None = None


_NAMES = {
    "y a ys ye year yearly annual annually": Frequency("month", 12),
    "half-year half-yearly": Frequency("month", 6),
    "q qs qe quarter quarterly": Frequency("month", 3),
    "m ms me month monthly": Frequency("month"),
    "fortnight fortnightly": Frequency("week", 2),
    "w week weekly": Frequency("week"),
    "iso-week iso-weekly": Frequency("week", 1, ISO),
    "mmwr-week mmwr-weekly": Frequency("week", 1, MMWR),
    "b weekday": Frequency("weekday"),
    "d day daily": Frequency("day"),
    "h hour hourly": Frequency("second", 3600),
    "min minute": Frequency("second", 60),
    "s second": Frequency("second"),
}
_FREQUENCIES = {name: value for names, value in _NAMES.items() for name in names.split()}


def parse_frequency(freq: str | float | None) -> Frequency | None:
    """Read the `freq` option, in any of the forms that `TimeAxis.frequency` prints."""
    if freq is None:
        return None
    match = re.fullmatch(r"(?:every )?(\d{1,15}(?:\.\d+)?)? ?([a-z-]*)", fold(freq))
    if match and (size := float(match[1] or 1)) > 0:
        if match[1] and not match[2]:
            return Frequency("number", int(size) if size.is_integer() else size)
        named = _FREQUENCIES.get(match[2]) or _FREQUENCIES.get(match[2].removesuffix("s"))
        if named and size.is_integer() and size <= (1 if named.unit == "weekday" else 10_000):
            return named._replace(step=int(size) * named.step)
    raise TimeError(
        f"{quote(freq)} is not a frequency. For `freq`, use yearly, quarterly, monthly, "
        'weekly, iso-weekly, mmwr-weekly, weekdays, daily, hourly, a multiple such as "2 weeks", '
        "or the step between plain numbers, such as 1."
    )


def as_number(value: object) -> float | None:
    """Return the finite number that a cell holds, as a number or as text, or else None."""
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"[-+]?\d{1,18}", text):
            return int(text)
        # 03.2015 is a month.
        is_decimal = re.fullmatch(r"[-+]?(0|[1-9]\d{0,17})\.\d+", text)
        return float(text) if is_decimal else None
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < 2**62:
        return None
    return int(value) if isinstance(value, int | np.integer) else float(value)


@dataclass
class Source:
    """A time column. Masks and arrays elsewhere in this package run over its distinct times."""

    name: str
    index: pd.Index
    codes: np.ndarray
    """For each row, the position of its time among the distinct times."""
    show: Callable[[int], object]
    """The distinct time at a position, as the user wrote it."""
    freq: Frequency | None = None
    notes: list[str] = field(default_factory=list)
    opens: bool = False
    """Whether each date is known to be its period's first."""
    has_strays: bool = False
    """Whether times far from the others are let through, to be left out later."""
    is_1904: bool = False

    def cite(self, mask: np.ndarray) -> str:
        shown = (str(self.show(i)).removesuffix(" 00:00:00") for i in np.flatnonzero(mask)[:4])
        return f"{listing(shown, 3)} in {describe_rows(self.index[mask[self.codes]])}"

    def error(
        self, problem: str, remedy: str, mask: np.ndarray | None = None, code: str = "time"
    ) -> TimeError:
        """Build an error about the column, or about the times in `mask`."""
        cited = "" if mask is None else f": {self.cite(mask)}"
        message = f"The time column {quote(self.name)} {problem}{cited}. {remedy}"
        return TimeError(message, code=code)


def distinct(series: pd.Series) -> tuple[np.ndarray, pd.Index | np.ndarray]:
    """Split a column into codes and distinct values, and refuse it if a time is missing."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
        values = series.to_numpy()
        if (values[1:] > values[:-1]).all() and values[0] == values[0]:
            return np.arange(len(values)), values
        codes, levels = pd.factorize(values)
    else:
        codes, levels = pd.factorize(series)
        if isinstance(levels, pd.CategoricalIndex):
            levels = levels.astype(levels.categories.dtype)
    if (blank := codes < 0).any():
        raise TimeError(
            f"The time column {quote(series.name)} is blank in "
            f"{describe_rows(series.index[blank])}. Fill in the time, or remove the row."
        )
    return codes, levels
