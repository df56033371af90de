"""The time axis that the rest of the package works with."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betark_pm.errors import TimeError
from betark_pm.kinds import DateOrder
from betark_pm.table.columns import describe_rows, find_column
from betark_pm.table.time.clocks import Numbers, Seconds
from betark_pm.table.time.column import Dialect, as_timestamps, seconds_of
from betark_pm.table.time.daylight import to_utc
from betark_pm.table.time.fiscal import read_fiscal
from betark_pm.table.time.grid import Grid
from betark_pm.table.time.locate import Side, Span, label, locate_seconds, span
from betark_pm.table.time.parts import join_parts
from betark_pm.table.time.source import distinct
from betark_pm.text import quote


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The rows of a table as numbered periods. `build_axis` makes one.

    `periods` has each row's, from 0 at the earliest. `columns` is empty if the rows were taken as
    consecutive. `notes` says what was decided, such as the order of day and month.
    """

    periods: np.ndarray = field(repr=False)
    name: str
    notes: tuple[str, ...]
    columns: tuple[Hashable, ...]
    _grid: Grid = field(repr=False)
    _dialect: Dialect = field(repr=False)

    @property
    def frequency(self) -> str:
        """The frequency in words, such as "monthly" or "every 5"."""
        return self._grid.clock.frequency(self._grid.step)

    @property
    def cycle(self) -> float | None:
        """The periods in a natural seasonal cycle: a year, or a week of days, or a day of hours."""
        return self._grid.clock.cycle(self._grid.step)

    @property
    def is_date(self) -> bool:
        """Whether the times are on the calendar, and not plain numbers."""
        return not isinstance(self._grid.clock, Numbers)

    @property
    def is_fiscal_years(self) -> bool:
        """Whether the periods are years like 2018/19, whose stamps are only nominal."""
        return self._dialect.pair == "fiscal"

    @property
    def date_order(self) -> DateOrder | None:
        """Whether the day or the month comes first, if that was stated or had to be settled."""
        return None if self._dialect.order == "ymd" else self._dialect.order

    def season(self, periods: ArrayLike) -> np.ndarray:
        """The month, quarter, week (53 counts as 52) or weekday (Monday is 1), or hour from 0."""
        if self.cycle is None:
            raise TimeError(
                f"The times in {quote(self.name)} ({self.frequency}) have no seasonal cycle of "
                "their own. Use a column of dates as the time, or state the length of the cycle."
            )
        return self._grid.clock.season(self._ticks(periods), self._grid.step)

    def span(self, when: object, side: Side | None = None) -> Span:
        """The periods of a time in any spelling, which may lie outside the data.

        `side` says that it is one end of the range of rows to keep.
        """
        return span(self._grid, self._dialect, when, side)

    def locate(self, when: object) -> int:
        """The first period of a time."""
        return self.span(when).first

    def periods_of(self, new_data: pd.DataFrame) -> np.ndarray:
        """The periods of another table's rows. Without time columns, its rows count from 0."""
        labels = [find_column(new_data, column) for column in self.columns]
        if not labels or not len(new_data):
            return np.arange(len(new_data), dtype=np.int64)
        if len(labels) > 1:
            fiscal = read_fiscal(new_data, labels, self._dialect.fiscal_start)
            source, times = fiscal[:2] if fiscal else join_parts(new_data, labels)
            return np.array([self.locate(time) for time in times], dtype=np.int64)[source.codes]
        codes, levels = distinct(new_data[labels[0]])
        grid, clock = self._grid, self._grid.clock
        if clock == Numbers() and levels.dtype.kind == "i":
            periods, off = np.divmod(np.asarray(levels, np.int64)[codes] - grid.origin, grid.step)
            if off.any():
                raise TimeError(
                    f"The times in {describe_rows(new_data.index[off != 0])} fall between the "
                    f"periods, which come {self.frequency} from {self.label(0)}. Correct them."
                )
            return periods
        if self.is_date and (stamps := as_timestamps(levels)) is not None:
            wall, utc = seconds_of(stamps)
            if isinstance(clock, Seconds) and clock.is_inferred:
                rows = to_utc(wall[codes], str(clock.zone))
                if rows is not None:
                    return grid.periods(rows)
            seconds = utc if isinstance(clock, Seconds) and clock.zone else wall
            if seconds is not None and self._dialect.pair != "fiscal":
                return locate_seconds(grid, seconds, seconds)[codes]
        own = replace(self._dialect, fiscal_start=None) if self._dialect.has_slashes else None
        found = [span(grid, own or self._dialect, level).first for level in levels.tolist()]
        return np.array(found, dtype=np.int64)[codes]

    def stamps(self, periods: ArrayLike) -> pd.Index:
        """The start of each period, or the user's own number for it, even outside the data."""
        return self._grid.clock.stamps(self._ticks(periods)).rename(self.name)

    def label(self, period: int) -> str:
        """Write a period as the user would: "1983-02", "2011Q3", "2020-W12" or "150"."""
        return label(self._grid, period)

    def _ticks(self, periods: ArrayLike) -> np.ndarray:
        return self._grid.origin + np.atleast_1d(periods).astype(np.int64) * self._grid.step
