"""The distribution of a sum over treated units' effects, from the spread between units.

There are N units, of which m are treated; q period effects and covariates; and k shapes, whose
J columns lie side by side. Saved results hold these values, so no constant here is tuned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betark_pm.inference.t_mixture import TMixture
from betark_pm.kinds import Array


class Cohort(NamedTuple):
    """Treated `units` (c) that have the same start and the same rows.

    Under a shape, a unit's terms are `basis` (terms, J) times its coefficients `b` (c, J), over the
    columns that `shapes` (J, k) marks. `loading` (J, q) is how those fall as the period effects
    rise, and `cov` (J, J) is their covariance for errors of unit scale.
    """

    units: Array
    basis: Array
    b: Array
    shapes: Array
    loading: Array
    cov: Array


@dataclass(frozen=True, eq=False)
class Spread:
    """`weights` (k) are the shapes'. `moves` (N, q) is how the period effects change when a unit is
    left out; the treated come first, and their errors have the `scales` (m).

    A treated period has `controls` untreated units on average. Where the treated give fewer
    degrees of freedom than `least_df`, their scales make up the rest.
    """

    cohorts: Sequence[Cohort]
    weights: Array
    moves: Array
    scales: Array
    controls: float
    least_df: float

    def mean(self) -> Array:
        """Each treated unit's terms (m, terms), averaged over the shapes."""
        found = np.zeros((len(self.scales), len(self.cohorts[0].basis)))
        for each in self.cohorts:
            found[each.units] = each.b * (each.shapes @ self.weights) @ each.basis.T
        return found

    def linear(self, contrast: Array) -> TMixture:
        """The sum of `contrast` (m, terms) times the terms, with a jackknife over units.

        The units in the sum and the others each give a variance, which join as in Welch's test.
        """
        shares = np.abs(contrast).sum(axis=1)
        inside, shares = np.flatnonzero(shares), shares[shares > 0] / shares.sum()
        own, through = np.zeros((2, len(self.scales), len(self.weights)))
        loading, modelled = np.zeros((len(self.weights), self.moves.shape[1])), 0 * self.weights
        for units, basis, b, shapes, gains, cov in self.cohorts:
            on_b = contrast[units] @ basis
            own[units] = on_b * b @ shapes
            through[units] = on_b * (self.moves[units] @ gains.T) @ shapes
            loading += shapes.T * on_b.sum(axis=0) @ gains
            scaled = on_b * self.scales[units, None]
            modelled += (scaled.T @ scaled * cov @ shapes * shapes).sum(axis=0)
        estimate, moved = own.sum(axis=0), -self.moves @ loading.T
        df = 1 / (shares @ shares) - 1
        treated = modelled
        if len(inside) > 1:
            left_out = (estimate + moved[inside] - (own - through)[inside]) / (1 - shares[:, None])
            seen = min(df / self.least_df, 1)
            treated = seen * _jackknife(left_out) + (1 - seen) * modelled
        others = _jackknife(np.delete(moved, inside, axis=0))
        variance = treated + others
        part = self.weights @ (treated / variance.clip(1e-300))
        df = 1 / (part**2 / max(df, self.least_df) + (1 - part) ** 2 / (self.controls - 1))
        return TMixture(self.weights, estimate, np.sqrt(variance), float(df))


def _jackknife(left_out: Array) -> Array:
    return np.asarray(left_out.var(axis=0) * (len(left_out) - 1))
