"""An outcome's column: its values, and the checks that every type of outcome makes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from betark_pm.errors import BoundaryError, DataWarning, InputError
from betark_pm.table.columns import describe_rows
from betark_pm.text import count


@dataclass(frozen=True)
class Outcome:
    """An outcome on the scale that is modelled.

    The arrays are aligned with the rows. NaN in `values` is a gap, and elsewhere `denominator` is
    positive. `n_boundary` counts exact 0s and 1s, and `n_missing` the gaps before any were dropped.
    """

    name: str
    values: np.ndarray
    denominator: np.ndarray | None
    n_boundary: int
    n_missing: int
    notes: tuple[str, ...]
    cautions: tuple[DataWarning, ...]


@dataclass
class Column:
    """The checks on one outcome column, and what they have to say."""

    name: str
    index: pd.Index
    notes: list[str]
    cautions: list[DataWarning]

    def caution(self, message: str, code: str) -> None:
        self.cautions.append(DataWarning(message, code=code))

    def rows(self, mask: np.ndarray) -> str:
        return describe_rows(self.index[mask])

    def note_gaps(self, mask: np.ndarray, cause: str) -> None:
        if mask.any():
            gaps = count(mask.sum(), "gap")
            self.notes.append(f"{cause} in {self.rows(mask)}, which leaves {gaps}.")

    def refuse(self, mask: np.ndarray, raw: np.ndarray, problem: str, remedy: str) -> None:
        if mask.any():
            raise BoundaryError(
                f"Column {self.name} has {count(mask.sum(), 'value')} {problem}, in "
                f"{self.rows(mask)} (the first is {raw[mask][0]:.10g}). {remedy}",
                code="out-of-range",
            )

    def require_variation(self, seen: np.ndarray) -> None:
        if len(seen) < 2:
            raise InputError(
                f"Column {self.name} leaves {count(len(seen), 'usable value')}, which is too few "
                "to fit. Check the choice of rows and columns."
            )
        low, high = seen.min(), seen.max()
        if high - low <= 1e-14 * high:
            raise InputError(
                f"The outcome {self.name} is constant at {high:.6g}, so there is nothing to "
                "model. Check the choice of rows and columns.",
                code="constant-outcome",
            )
