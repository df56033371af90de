"""Choosing the number of lags."""

from dataclasses import replace

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood.estimate import Estimate, estimate
from betark_pm.likelihood.problem import Problem

_MOST = 4
_PERIODS_PER_LAG = 12


def largest_order(position: Array, unit: Array) -> int:
    """One lag for each 12 periods of a unit, up to 4, while gaps leave half the rows in use."""
    largest = int(
        np.clip(np.median(np.bincount(unit)[np.unique(unit)]) // _PERIODS_PER_LAG, 1, _MOST)
    )
    while largest > 1 and (position >= largest).mean() < 0.5:
        largest -= 1
    return largest


def compare_orders(problem: Problem) -> list[Estimate]:
    """Fits with 0 to `problem.lags` lags, all on the rows that the largest can use."""
    return [estimate(replace(problem, lags=lags)) for lags in range(problem.lags + 1)]


def choose_order(fits: list[Estimate]) -> Array:
    """For each series, one lag more than AIC prefers and at least 2, up to the largest.

    Fitting trends hides persistence, so AIC picks too few lags, and a test with too few rejects
    too often. One too many only costs power (docs/its.md).
    """
    aic = np.column_stack([2 * lags - 2 * fit.llf for lags, fit in enumerate(fits)])
    return np.asarray(np.minimum(np.maximum(aic.argmin(axis=1) + 1, 2), len(fits) - 1))
