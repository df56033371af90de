"""Covariances of summed scores: the middle of each robust variance.

Rows are sorted by unit and then period. Lags go by time, so a gap is never skipped over.
"""

import numpy as np

from betark_pm.kinds import Array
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


def panel_corrected(residuals: Array, loadings: list[Array], period: Array, unit: Array) -> Array:
    """Beck and Katz's, for scores `[residuals[:, j, None] * loadings[j] for each j]`.

    Each pair of units has one covariance of residuals, taken from the periods that they share.
    """
    _, when = np.unique(period, return_inverse=True)
    _, who = np.unique(unit, return_inverse=True)

    def grid(values: Array) -> Array:
        out = np.zeros((who.max() + 1, when.max() + 1, *values.shape[1:]))
        out[who, when] = values
        return out

    present, shocks, designs = grid(np.ones(len(unit))), grid(residuals), list(map(grid, loadings))
    shared = (present @ present.T).clip(1)

    def block(i: int, j: int) -> Array:
        between = shocks[..., i] @ shocks[..., j].T / shared
        return np.tensordot(designs[i], np.tensordot(between, designs[j], 1), ([0, 1], [0, 1]))

    meat = np.block([[block(i, j) for j in range(len(designs))] for i in range(len(designs))])
    # In an unbalanced panel, pairwise covariances need not add up to a covariance matrix.
    scale = np.sqrt(np.abs(np.diag(meat))).clip(1e-300)
    values, vectors = np.linalg.eigh(meat / scale / scale[:, None])
    return np.asarray((vectors * values.clip(0)) @ vectors.T * scale * scale[:, None])
