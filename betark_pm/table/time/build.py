"""Build the time axis of a table."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError, blame
from betark_pm.kinds import DateOrder
from betark_pm.table.columns import find_column
from betark_pm.table.frame import history_of
from betark_pm.table.time.axis import TimeAxis
from betark_pm.table.time.clocks import Numbers
from betark_pm.table.time.column import Dialect, read_column, read_spelled
from betark_pm.table.time.daylight import follow_clock_changes
from betark_pm.table.time.fiscal import read_fiscal
from betark_pm.table.time.grid import Grid
from betark_pm.table.time.parts import join_parts
from betark_pm.table.time.source import Source, distinct, parse_frequency
from betark_pm.table.time.spelling import spell
from betark_pm.text import listing


def build_axis(
    data: pd.DataFrame,
    time: str | Sequence[Hashable] | None,
    *,
    freq: str | None = None,
    date_order: DateOrder | None = None,
    has_strays: bool = False,
) -> TimeAxis:
    """Number the rows of a table by the period that their time falls in.

    Rows may come in any order, and times may repeat. `time` is one column; or a year with a month,
    quarter or week; or year, month and day. With None, the rows are consecutive from 0. `freq`,
    such as "monthly", "2 weeks" or "1", and `date_order` are inferred by default. `has_strays` lets
    through times far from the others.
    """
    if date_order not in (None, "dmy", "mdy"):
        raise TimeError(f'`date_order` must be "dmy" or "mdy", not {date_order!r}.')
    stated = parse_frequency(freq)
    if not len(data):
        raise TimeError("The table has no rows. Check the file and the choice of rows.")
    if time is None:
        if stated and stated[:2] != ("number", 1):
            raise TimeError("A frequency needs a time column. Give `time` as well.")
        periods = np.arange(len(data), dtype=np.int64)
        return TimeAxis(periods, "row", (), (), Grid(Numbers(), 0, 1), Dialect())

    names: list[Hashable] = list(time) if isinstance(time, list | tuple) else [time]
    with blame("time"):
        labels = tuple(find_column(data, name) for name in names)
    if not 1 <= len(labels) <= 3 or len(set(labels)) < len(labels):
        raise TimeError(
            f"The time cannot be made from the columns [{listing(labels)}]. Give one column, or "
            "a year column with a month, quarter or week column.",
            option="time",
        )
    labels, history = _needed(data, labels), history_of(data)
    if labels[0] in history.unzoned and isinstance(data[labels[0]].dtype, pd.DatetimeTZDtype):
        raise TimeError(
            f"The times in {listing(labels[:1])} have no time zone, and may be noon on one day or "
            'midnight on the next. In R, save them as dates, with as.Date(x, tz = "").',
            code="no-time-zone",
        )
    known: dict[str, Any] = {"has_strays": has_strays, "is_1904": history.is_1904}
    start = history.fiscal_start
    if fiscal := read_fiscal(data, labels, start):
        source, times, start = fiscal
        source = replace(source, freq=stated or source.freq, **known)
        grid, periods, dialect = read_spelled(source, times, Dialect(order=date_order))
    elif len(labels) == 1:
        codes, levels = distinct(data[labels[0]])
        source = Source(str(labels[0]), data.index, codes, levels.__getitem__, stated, **known)
        source.opens = history.summed
        grid, periods, dialect = read_column(source, levels, date_order)
    else:
        source, times = join_parts(data, labels)
        source = replace(source, freq=stated, **known)
        grid, periods, dialect = read_spelled(source, times, Dialect(order=date_order))
    grid, periods = follow_clock_changes(source, grid, periods[source.codes])
    dialect = replace(dialect, fiscal_start=start)
    return TimeAxis(periods, source.name, tuple(source.notes), labels, grid, dialect)


def _needed(data: pd.DataFrame, labels: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """The last column alone, if it holds the whole time, as it does after reshaping."""
    last = data[labels[-1]]
    first = spell(last.iloc[0])
    is_whole = (first and first.kind in ("month", "date")) or last.equals(data[labels[0]])
    return labels[-1:] if is_whole else labels
