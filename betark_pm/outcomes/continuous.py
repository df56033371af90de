"""Measurements in any units and from any origin, or positive ones on the log scale."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.outcomes.column import Column, Outcome
from betark_pm.outcomes.form import RATIO, Form
from betark_pm.outcomes.links import IDENTITY, LOG, VAST
from betark_pm.outcomes.scale import RELATIVE, Glm, OutcomeScale, Pooling, Ratio
from betark_pm.table.reshape.missing import suspect_codes

# Past these sizes, the sums of squares that a fit works with are lost to rounding.
_LARGEST, _SMALLEST = 1e30, 1e-30


@dataclass(frozen=True)
class Continuous(OutcomeScale):
    """If `logged`, effects multiply; otherwise they add.

    Values are shown to so many `digits`. `side` is the sign that they all keep, or else 0.
    """

    logged: bool = False
    digits: int = 4
    side: int = 0
    link_names: ClassVar = {"identity": "original"}
    glm: ClassVar = Glm(IDENTITY, "least-squares", "least-squares regression", small_sample=True)

    @property
    def bounds(self) -> tuple[float, float]:  # type: ignore[override]
        return 0.0 if self.logged else -VAST, VAST

    @property
    def ratios(self) -> Mapping[str, Ratio]:
        of_means = {"mean_ratio": Ratio("Mean ratio", RATIO, 1.0, np.divide)}
        relative = RELATIVE["relative_change"]._replace(of=self._relative)
        return {"relative_change": relative} | (of_means if self.logged else {})

    @property
    def pooling(self) -> Pooling:
        if self.logged:
            return Pooling("mean_ratio", LOG, "logarithms")
        return Pooling("difference", IDENTITY, "the outcome's units")

    def read(self, data: pd.DataFrame, outcome: Hashable, **options: Any) -> Outcome:
        column, values, marked = Column.read(data, outcome)
        if marked:
            values = 100 * values
            column.notes.append(f"Column {column.name} is in percent, and was read as written.")
        if self.logged:
            remedy = 'Leave out `link`, or for counts use `outcome_type="count"`.'
            column.refuse(values <= 0, values, "of 0 or less, with no logarithm", remedy)
        if 0 < (size := np.nanmax(np.abs(values))) < _SMALLEST or size > _LARGEST:
            raise InputError(
                f"Column {column.name} has a size of {size:.3g}, which is beyond what can be "
                "fitted. Express it in other units.",
                code="out-of-range",
            )
        # No bound gives away a code such as -999.
        column.cautions += suspect_codes(pd.Series(values, data.index, name=column.label))
        return column.outcome(values, None)

    def suited(self, values: Array) -> Self:
        """With the digits that tell apart values that lie close together, far from 0."""
        distance = np.abs(values).max() / (np.ptp(values) or np.inf)
        side = int(values.min() >= 0) - int(values.max() <= 0)
        return replace(self, digits=4 + int(np.log10(max(distance, 1))), side=side)

    def size(self, values: Array) -> float:
        return 1.0 if self.logged else float(values.std())

    def _relative(self, fitted: Array, without: Array) -> Array:
        """It has the sign of the difference. An outcome that keeps its sign can shrink by no more
        than the whole, and grows without end from a counterfactual of 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if not self.side:
                return np.asarray((fitted - without) / np.abs(without))
            growth = self.side * (fitted - without) / np.abs((self.side * without).clip(0))
        return np.asarray(self.side * np.where(fitted == without, 0, growth).clip(-1))

    def has_ratios(self, average: Sequence[float], rows: Array) -> bool:
        """Not if the counterfactual is near 0, or changes sign along with the outcome.

        The mean of an outcome that keeps its sign has that sign, so 0 may lie in the outer half
        of the interval. For any other outcome it must lie outside.
        """
        if self.side:
            signed = self.side * np.array(average)
            return bool(signed[0] + signed.min() > 0)
        return not (rows.min() < 0 < rows.max() or min(average) <= 0 <= max(average))

    @property
    def unit(self) -> str:
        return "units"

    @property
    def bare(self) -> Form:
        return Form(digits=self.digits)

    def label(self, name: str) -> str:
        return name

    @property
    def after(self) -> str:
        return ""
