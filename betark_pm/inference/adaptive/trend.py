"""What the controls' trends say of a treated unit's: it is probably like them, but need not be."""

from typing import NamedTuple

import numpy as np
from scipy import special

from betark_pm.kinds import Array

FEWEST_CONTROLS = 3
# The prior is a mixture of normals, of which the widest lets any trend through.
_CHANCES, _WIDTHS = (0.55, 0.3, 0.15), (1, 9, 400)
# Controls that happen to agree are not believed beyond this share of the unit's own variance.
_LEAST = 0.1


class TrendPrior(NamedTuple):
    """The mean of the controls' trends, and the variance about it of a unit that is like them."""

    mean: float
    variance: float

    def update(self, estimate: Array, variance: Array) -> tuple[Array, Array, Array]:
        """For each estimate: its log-evidence, and the trend's posterior mean and variance."""
        miss = estimate - self.mean
        prior = np.outer(_WIDTHS, np.maximum(self.variance, _LEAST * variance))
        prior[-1] += 4 * miss**2
        total = prior + variance
        each = np.log(_CHANCES)[:, None] - (np.log(total) + miss**2 / total) / 2
        weights, kept = special.softmax(each, axis=0), prior / total
        share = (weights * kept).sum(axis=0)
        spread = (weights * (kept * variance + ((kept - share) * miss) ** 2)).sum(axis=0)
        return special.logsumexp(each, axis=0), self.mean + share * miss, spread


def among(trends: Array, treated: int) -> TrendPrior | None:
    """The `treated` units may differ from the controls all in one way, so they share its weight."""
    if len(trends) < FEWEST_CONTROLS:
        return None
    variance = trends.var(ddof=1) * (1 + 1 / len(trends)) * treated
    return TrendPrior(float(trends.mean()), float(variance))
