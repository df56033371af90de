"""The table that a design is built from."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from betark_pm import limits
from betark_pm.errors import InputError, LimitError
from betark_pm.table.columns import FILE_ROW
from betark_pm.table.frame import FileFrame, History, history_of
from betark_pm.table.time.spelling import spell
from betark_pm.text import fold

_TIME_NAME = re.compile(r"t|time|date|period|year|quarter|month|week|day")


@dataclass(frozen=True, eq=False)
class Table:
    """A copy of the user's rows, indexed as they know them, and what was done on the way here.

    The named levels of the index are also columns. `dates` is the one that holds times.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    dates: Hashable | None = None

    @property
    def history(self) -> History:
        return history_of(self.frame)

    @classmethod
    def of(cls, data: object) -> "Table":
        if isinstance(data, Table):
            return data
        frame = data if isinstance(data, pd.DataFrame) else _from_arrow(data)
        if len(frame) == 0:
            raise InputError(
                "The data have no rows. Check the file, and any selection of rows.", code="no-rows"
            )
        if len(frame) > limits.MAX_ROWS:
            raise LimitError(
                f"The data have {len(frame):,} rows; the limit is {limits.MAX_ROWS:,}. "
                "Aggregate them to longer periods, or fit fewer units."
            )
        notes = frame.reader_notes if isinstance(frame, FileFrame) else ()
        frame, dated = frame.copy(), []
        for position, name in enumerate(frame.index.names):
            level = frame.index.get_level_values(position)
            if _holds_times(level):
                name = "index" if name is None else name
                dated.append(name)
            if name not in (None, FILE_ROW) and name not in frame.columns:
                frame[name] = level.array
        return cls(frame, notes, dated[0] if len(dated) == 1 else None)


def _holds_times(level: pd.Index) -> bool:
    if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    is_named = _TIME_NAME.fullmatch(fold(level.name)) is not None
    return is_named or (level.dtype.kind == "O" and all(map(spell, level[:20])))


def _from_arrow(data: Any) -> pd.DataFrame:
    if not hasattr(data, "__arrow_c_stream__") or not hasattr(data, "schema"):
        raise InputError(
            f"data must be a pandas DataFrame, a polars DataFrame or an Arrow table, not "
            f"{type(data).__name__}. `betark_pm.read_table(path)` reads a file into one."
        )
    table = data.to_arrow() if hasattr(data, "to_arrow") else pa.table(data)
    return table.to_pandas(date_as_object=False)
