"""Random-effects meta-analysis of estimates with known variances."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from betark_pm.kinds import Array

_QUANTILES = 100


class Meta(NamedTuple):
    """`weights` add up to 1."""

    estimate: float
    variance: float
    tau2: float
    weights: Array
    i_squared: float


def _q(effects: Array, variances: Array) -> float:
    weights = 1 / variances
    return float(weights @ (effects - weights @ effects / weights.sum()) ** 2)


def _tau2(effects: Array, variances: Array, goal: float) -> float:
    """The variance between the true effects at which Cochran's statistic falls to `goal`."""
    if _q(effects, variances) <= goal:
        return 0.0
    most = 2 * len(effects) * effects.var() / goal
    return float(
        optimize.brentq(lambda t: _q(effects, variances + t) - goal, 0, most, xtol=1e-14 * most)
    )


def random_effects(effects: Array, variances: Array) -> Meta:
    """Paule and Mandel's estimate, to be used with a t on one less than the count.

    That is Hartung and Knapp's interval in its modified form, which is never narrower than the
    estimates' own variances allow: their factor is 1 at this tau, or less where tau is 0.
    """
    df = len(effects) - 1
    tau2, q = _tau2(effects, variances, df), _q(effects, variances)
    precision = 1 / (variances + tau2)
    weights = precision / precision.sum()
    return Meta(
        estimate=float(weights @ effects),
        variance=float(1 / precision.sum()),
        tau2=tau2,
        weights=weights,
        i_squared=1 - df / max(q, df),
    )


def prediction_reach(effects: Array, variances: Array, error: float, level: float) -> float:
    """Half the width of the interval for a new true effect, about a mean whose variance is `error`.

    It averages over the values of tau that the data allow, since the estimate alone is often 0.
    """
    df, tail = len(effects) - 1, (1 - level) / 2
    goals = special.chdtri(df, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    scales = np.sqrt(error + np.array([_tau2(effects, variances, goal) for goal in goals]))
    most = -2 * special.stdtrit(df, tail) * scales.max()
    return float(optimize.brentq(lambda x: special.stdtr(df, -x / scales).mean() - tail, 0, most))
