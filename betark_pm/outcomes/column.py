"""An outcome's column: its values, and the checks that every type of outcome makes."""

from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from betark_pm.errors import BoundaryError, DataWarning, InputError, blame
from betark_pm.table.columns import describe_rows, find_column
from betark_pm.table.numbers import read_share
from betark_pm.text import count, quote

IF_A_CODE = "If that is a code for a missing value, leave it blank or name it with `missing`."


def is_whole(values: np.ndarray, tolerance: float = 0.0) -> bool:
    return not (np.abs(values - np.rint(values)) > tolerance).any()


def check_per(per: object) -> None:
    if isinstance(per, bool) or not isinstance(per, Real) or not 1 <= float(per) < np.inf:
        raise InputError(f"`per` must be a number from 1 up, such as `per=100`, not {per!r}.")


@dataclass(frozen=True)
class Outcome:
    """An outcome on the scale that is modelled.

    The arrays are aligned with the rows. NaN in `values` is a gap, and elsewhere `denominator` is
    positive. `n_boundary` counts a proportion's exact 0s and 1s, and `n_missing` the gaps before
    any were dropped. A count's `denominator` is its exposure.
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

    label: Hashable
    index: pd.Index
    notes: list[str]
    cautions: list[DataWarning]

    @classmethod
    def read(cls, data: pd.DataFrame, outcome: Hashable) -> tuple[Self, np.ndarray, bool]:
        """Also its numbers, and whether they had % signs and so were divided by 100."""
        with blame("outcome"):
            label = find_column(data, outcome)
            raw, marked = read_share(data, label)
        column = cls(label, data.index, [], [])
        if np.isnan(raw).all():
            raise InputError(f"Column {column.name} has no values. Choose another `outcome`.")
        column.note_gaps(np.isnan(raw), f"Column {column.name} is blank, missing or suppressed")
        return column, raw, marked

    @property
    def name(self) -> str:
        return quote(self.label)

    def outcome(self, values: np.ndarray, denominator: np.ndarray | None) -> Outcome:
        """Of a type that has no values to set apart."""
        self.require_variation(seen := values[~np.isnan(values)])
        said = tuple(self.notes), tuple(self.cautions)
        return Outcome(str(self.label), values, denominator, 0, len(values) - len(seen), *said)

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
        if high - low <= 1e-14 * abs(high):
            raise InputError(
                f"The outcome {self.name} is constant at {high:.6g}, so there is nothing to "
                "model. Check the choice of rows and columns.",
                code="constant-outcome",
            )
