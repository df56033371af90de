"""Choosing the number of lags."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood.estimate import estimate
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


class Selection(NamedTuple):
    """The orders 0, 1, ... compared on `rows` common rows, as (series, order), and the choice."""

    rows: int
    llf: Array
    aic: Array
    bic: Array
    converged: Array
    chosen: Array


def select(problem: Problem) -> Selection:
    """One lag more than AIC prefers and at least 2, up to `problem.lags`.

    Fitting trends hides persistence, so AIC picks too few lags, and a test with too few rejects
    too often. One too many only costs power (docs/linden.md).
    """
    fits = [estimate(replace(problem, lags=lags)) for lags in range(problem.lags + 1)]
    llf, converged = np.array([f.llf for f in fits]).T, np.array([f.converged for f in fits]).T
    rows, size = int(problem.used.sum()), np.array([fit.theta.shape[1] for fit in fits])
    aic, bic = (penalty * size - 2 * llf for penalty in (2, np.log(rows)))
    chosen = np.minimum(np.maximum(aic.argmin(axis=1) + 1, 2), problem.lags)
    return Selection(rows, llf, aic, bic, converged, chosen)
