"""Build the time axis of a table."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError, blame
from betark_pm.kinds import DateOrder
from betark_pm.table.columns import find_column
from betark_pm.table.time.axis import TimeAxis
from betark_pm.table.time.clocks import Numbers
from betark_pm.table.time.column import Dialect, read_column, read_spelled
from betark_pm.table.time.daylight import follow_clock_changes
from betark_pm.table.time.grid import Grid
from betark_pm.table.time.parts import join_parts
from betark_pm.table.time.source import Source, distinct, parse_frequency
from betark_pm.text import listing


def build_axis(
    data: pd.DataFrame,
    time: str | Sequence[str] | None,
    *,
    freq: str | None = None,
    date_order: DateOrder | None = None,
) -> TimeAxis:
    """Number the rows of a table by the period that their time falls in.

    Rows may come in any order, and times may repeat. `time` is one column; or a year with a month,
    quarter or week; or year, month and day. With None, the rows are consecutive from 0. `freq`,
    such as "monthly", "2 weeks" or "1", and `date_order` are inferred by default.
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
    if len(labels) == 1:
        codes, levels = distinct(data[labels[0]])
        source = Source(str(labels[0]), data.index, codes, levels.__getitem__, stated)
        grid, periods, dialect = read_column(source, levels, date_order)
    else:
        source, times = join_parts(data, labels)
        source.freq = stated
        grid, periods, dialect = read_spelled(source, times, Dialect(order=date_order))
    grid, periods = follow_clock_changes(source, grid, periods[source.codes])
    return TimeAxis(periods, source.name, tuple(source.notes), labels, grid, dialect)
