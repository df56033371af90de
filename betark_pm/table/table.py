"""The table that a design is built from."""

from dataclasses import dataclass

import pandas as pd

from betark_pm import limits
from betark_pm.errors import InputError, LimitError


@dataclass(frozen=True, eq=False)
class Table:
    """A copy of the user's rows, indexed as they know them, and what was done on the way here."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: object) -> "Table":
        if isinstance(data, Table):
            return data
        if not isinstance(data, pd.DataFrame):
            raise InputError(
                f"data must be a pandas DataFrame, not {type(data).__name__}. "
                "`betark_pm.read_table(path)` reads a file into one."
            )
        if len(data) == 0:
            raise InputError("The data have no rows. Check the file, and any selection of rows.")
        if len(data) > limits.MAX_ROWS:
            raise LimitError(
                f"The data have {len(data):,} rows; the limit is {limits.MAX_ROWS:,}. "
                "Aggregate them to longer periods, or fit fewer units."
            )
        return cls(data.copy(), tuple(data.attrs.get("notes", ())))
