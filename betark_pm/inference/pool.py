"""The distribution of a sum over units' coefficients: a mixture of k t distributions.

Saved results hold these values, so no constant here is tuned.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betark_pm.inference.t_mixture import TMixture
from betark_pm.kinds import Array


class Estimates(NamedTuple):
    """One unit's coefficients in each component: t with `df`, centre `b` (j, k) and the scale
    matrix root' root, from `root` (r, j, k).

    `picks` (j, k) says which of the unit's terms each is. `influence` (n, terms) is that of the
    row in each `period` on each term, and is needed only where units' errors are correlated.
    """

    period: Array
    picks: Array
    b: Array
    root: Array
    df: int
    influence: Array | None = None

    def only(self, j: int) -> "Estimates":
        """Coefficient j as the one term, where each component has the same terms."""
        influence = None if self.influence is None else self.influence[:, j : j + 1]
        root = np.linalg.norm(self.root[:, j : j + 1], axis=0, keepdims=True)
        return Estimates(
            self.period, 0 * self.picks[:1], self.b[j : j + 1], root, self.df, influence
        )

    def mean(self, weights: Array, terms: int) -> Array:
        return np.bincount(self.picks.ravel(), (self.b * weights).ravel(), terms)


@dataclass(frozen=True, eq=False)
class Pool:
    """`correlation` is between two units' errors in one period."""

    units: Sequence[Estimates]
    weights: Array
    correlation: float

    def total(self, location: Array, parts: Mapping[int, tuple[Array, Array | None]]) -> TMixture:
        """`parts` has each unit's scale, and its estimate's weights on the rows."""
        if not parts:
            return TMixture(self.weights, location, 0 * location, 1.0)
        scales = np.array([scale for scale, _ in parts.values()])
        variance, df = (scales**2).sum(axis=0), np.median([self.units[i].df for i in parts])
        if len(parts) > 1 and self.correlation:
            periods = [self.units[i].period for i in parts]
            shared = np.zeros((len(parts), max(period[-1] for period in periods) + 1))
            for row, period, (_, weights) in zip(shared, periods, parts.values(), strict=True):
                assert weights is not None
                row[period] = weights / (np.linalg.norm(weights) + 1e-300)
            variance += self.correlation * (((scales.T @ shared) ** 2).sum(axis=1) - variance)
        return TMixture(self.weights, location, np.sqrt(variance), float(df))

    def linear(self, contrasts: Sequence[Array | None]) -> TMixture:
        """The sum of each unit's contrast of its terms. A unit with None has no part."""
        location, parts = np.zeros(len(self.weights)), {}
        for i, (unit, contrast) in enumerate(zip(self.units, contrasts, strict=True)):
            if contrast is not None and contrast.any():
                own = contrast[unit.picks]
                location += (own * unit.b).sum(axis=0)
                spread = np.einsum("jk,rjk->rk", own, unit.root)
                weights = None if unit.influence is None else unit.influence @ contrast
                parts[i] = np.sqrt((spread**2).sum(axis=0)), weights
        return self.total(location, parts)
