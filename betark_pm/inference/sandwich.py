"""Covariances of summed scores: the middle of each robust variance.

Rows are sorted by unit and then period. Lags go by time, so a gap is never skipped over.
"""

import numpy as np

from betark_pm._typing import Array
from betark_pm.likelihood.glm import weighted_gram


def lag_pairs(period: Array, unit: Array, lag: int) -> tuple[Array, Array]:
    """The rows that have a row `lag` periods earlier in their unit, and those earlier rows."""
    steps = np.where(unit[1:] == unit[:-1], np.minimum(np.diff(period), lag + 1), lag + 1)
    clock = np.concatenate([[0], np.cumsum(steps)])
    earlier = np.searchsorted(clock, clock - lag)
    later = np.flatnonzero(clock[earlier] == clock - lag)
    return later, earlier[later]


def newey_west(x: Array, residuals: Array, period: Array, unit: Array, lags: int) -> Array:
    """Bartlett-weighted, for scores `x * residuals` of a batch of series (batch, n)."""
    meat = weighted_gram(x, residuals**2, x)
    for lag in range(1, lags + 1):
        later, earlier = lag_pairs(period, unit, lag)
        if len(later):
            cross = weighted_gram(x[later], residuals[:, later] * residuals[:, earlier], x[earlier])
            meat += (1 - lag / (lags + 1)) * (cross + cross.mT)
    return meat


def _sum_by(group: Array, scores: Array) -> tuple[Array, Array]:
    labels, codes = np.unique(group, return_inverse=True)
    return labels, np.column_stack([np.bincount(codes, column) for column in scores.T])


def driscoll_kraay(scores: Array, period: Array, lags: int) -> Array:
    """Newey-West on the scores summed over units in each period."""
    periods, totals = _sum_by(period, scores)
    return newey_west(totals, np.ones((1, len(totals))), periods, np.zeros_like(periods), lags)[0]


def cluster(scores: Array, unit: Array) -> Array:
    """Scores summed within each of G units, with the factor G / (G - 1)."""
    _, totals = _sum_by(unit, scores)
    return len(totals) / (len(totals) - 1) * totals.T @ totals
