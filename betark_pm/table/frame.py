"""A DataFrame that remembers how it was read and reshaped."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import BetarkWarning


@dataclass(frozen=True)
class History:
    """What the cells alone do not tell."""

    labels: Mapping[Hashable, Mapping[float, str]] = field(default_factory=dict)
    """For each column that shows value labels, the label of each code."""
    aliases: Mapping[str, Hashable] = field(default_factory=dict)
    """Columns by the other titles that stand above them, folded."""
    is_1904: bool = False
    """Whether date serials count from 1904."""
    unzoned: tuple[Hashable, ...] = ()
    """Columns of times whose days depend on a time zone that the file does not give."""
    fiscal_start: int | None = None
    summed: bool = False
    """Whether rows were summed into periods, each dated by its first day."""
    source_freq: str | None = None
    """The `freq` that described the rows before they were summed."""
    totals: Mapping[Hashable, Any] = field(default_factory=dict)
    """The denominator of each outcome that was summed as a count."""
    has_distinct_units: bool = False
    """Whether the units were searched for totals of the others."""
    cautions: tuple[BetarkWarning, ...] = ()
    calls: tuple[str, ...] = ()
    """The lines of Python that reshape the table again."""


class FileFrame(pd.DataFrame):
    """A DataFrame that keeps its notes, its history, and the values written as percentages.

    Those values still tell the scale of a column that `astype(float)` has stripped of its dtype.
    """

    _metadata = ["reader_notes", "reader_percentages", "reader_history"]  # noqa: RUF012
    reader_notes: tuple[str, ...] = ()
    reader_percentages: tuple[Any, ...] = ()
    reader_history = History()

    @property
    def _constructor(self) -> type["FileFrame"]:
        return FileFrame

    @property
    def values(self) -> Any:
        """pandas gives objects for several columns of percentages, as for any dtype not its own."""
        is_float = self.shape[1] and all(dtype.name == "float64" for dtype in self.dtypes)
        return np.asarray(super().values, float if is_float else None)

    def to_numpy(self, *arguments: Any, **options: Any) -> Any:
        return super().to_numpy(*arguments, **options) if arguments or options else self.values

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> "FileFrame":
        super().__finalize__(other, method, **options)
        if method in ("merge", "concat"):
            parts = [other.left, other.right] if hasattr(other, "left") else None
            parts = parts or getattr(other, "input_objs", None) or other.objs
            ours = [part for part in parts if isinstance(part, FileFrame)]
            self.reader_notes = tuple(dict.fromkeys(n for part in ours for n in part.reader_notes))
            self.reader_history = history_of(ours[0] if ours else self)
        return self


def history_of(data: pd.DataFrame) -> History:
    return data.reader_history if isinstance(data, FileFrame) else History()


def inherit(frame: pd.DataFrame, source: pd.DataFrame, **changes: Any) -> FileFrame:
    """`frame` with the history of `source`, and some of its fields replaced."""
    heir = FileFrame(frame)
    heir.reader_history = replace(history_of(source), **changes)
    heir.reader_percentages = source.reader_percentages if isinstance(source, FileFrame) else ()
    return heir
