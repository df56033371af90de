"""The table that a design is built from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from betark_pm import limits
from betark_pm.errors import InputError, LimitError


class FileFrame(pd.DataFrame):
    """A DataFrame that keeps its reader's notes, and the values that were written as percentages.

    Those values still tell the scale of a column that `astype(float)` has stripped of its dtype.
    """

    _metadata = ["reader_notes", "reader_percentages"]  # noqa: RUF012
    reader_notes: tuple[str, ...] = ()
    reader_percentages: tuple[Any, ...] = ()

    @property
    def _constructor(self) -> type["FileFrame"]:
        return FileFrame

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> "FileFrame":
        super().__finalize__(other, method, **options)
        if method in ("merge", "concat"):
            parts = [other.left, other.right] if hasattr(other, "left") else None
            parts = parts or getattr(other, "input_objs", None) or other.objs
            notes = (n for part in parts if isinstance(part, FileFrame) for n in part.reader_notes)
            self.reader_notes = tuple(dict.fromkeys(notes))
        return self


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
            raise InputError(
                "The data have no rows. Check the file, and any selection of rows.", code="no-rows"
            )
        if len(data) > limits.MAX_ROWS:
            raise LimitError(
                f"The data have {len(data):,} rows; the limit is {limits.MAX_ROWS:,}. "
                "Aggregate them to longer periods, or fit fewer units."
            )
        return cls(data.copy(), data.reader_notes if isinstance(data, FileFrame) else ())
