"""The regressions of one or more units, averaged over the error models that they share."""

from collections.abc import Sequence

import numpy as np

from betark_pm.inference.adaptive import error_models, kalman
from betark_pm.inference.adaptive.regression import Regression
from betark_pm.inference.pool import Estimates, Pool
from betark_pm.kinds import Array

# Between white noise and a random walk: used only to judge how far two estimates overlap.
_TYPICAL_RHO = 0.6
# Residuals hide the slow movements that units share: the variance of their sum is raised this much.
_HIDDEN_SHARE = 0.5


def _filtered(values: Array) -> Array:
    return np.concatenate([values[:1] * 0.8, values[1:] - _TYPICAL_RHO * values[:-1]])


def _influence(regression: Regression) -> Array:
    x = _filtered(regression.columns)
    return np.asarray(x @ np.linalg.inv(x.T @ x + np.diag(regression.ridge + 1e-9)))


def correlation(regressions: Sequence[Regression]) -> float:
    """The mean correlation between units' errors in one period, taken on the high side."""
    if len(regressions) < 2:
        return 0.0
    when = np.unique(
        np.concatenate([each.series.period for each in regressions]), return_inverse=True
    )[1]
    count, found = np.bincount(when), [0.0]
    residuals = [each.residuals for each in regressions]
    for errors in (residuals, list(map(_filtered, residuals))):
        scaled = np.concatenate([each / np.sqrt(np.mean(each**2) + 1e-300) for each in errors])
        cross = (np.bincount(when, scaled) ** 2).sum() - len(scaled)
        found.append(cross / max(count @ (count - 1), 1))
    return min(max(found) + _HIDDEN_SHARE / len(regressions), 1.0)


def lay_out(regressions: Sequence[Regression]) -> tuple[Array, Array, Array, list[Array]]:
    """The error models with their features, and each unit's log-weights and factors."""
    own: list[Array] = []
    factors: list[tuple[Array, ...]] = []

    def log_likelihood(models: Array) -> Array:
        llf, lower = zip(*(each.factor(models) for each in regressions), strict=True)
        own.append(np.array(llf))
        factors.append(lower)
        return np.asarray(own[-1].mean(axis=0))

    span = max(int(np.ptp(each.series.period)) + 1 for each in regressions)
    models, terms, common = error_models.lay_out(log_likelihood, span)
    llf = np.hstack(own)
    joined = [np.concatenate(parts, axis=2) for parts in zip(*factors, strict=True)]
    return models, terms, common + (llf - llf.mean(axis=0)), joined


def pool(regressions: Sequence[Regression], straight: bool = False) -> Pool:
    models, terms, log_weights, factors = lay_out(regressions)
    if straight:
        log_weights = np.where(models[-1] > 0, -np.inf, log_weights)
    # One unit's persistent errors are not outvoted by the rest, and noisy units matter most.
    shares = np.array([each.residuals.var() + 1e-300 for each in regressions])
    kept, weights = error_models.weigh(terms, log_weights, shares)
    shared = correlation(regressions)
    units = [
        Estimates(
            each.series.period,
            each.columns,
            each.ridge,
            *each.solve(lower[..., kept]),
            loading=each.response.variance**kalman.LOADING,
            variance=each.response.variance,
            influence=_influence(each) if shared else None,
        )
        for each, lower in zip(regressions, factors, strict=True)
    ]
    return Pool(units, np.ascontiguousarray(models[:, kept]), weights, shared)
