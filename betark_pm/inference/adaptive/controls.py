"""What untreated units say of a treated one: a synthetic control. Grids are (unit, period)."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from betark_pm.inference.adaptive.regression import Guide
from betark_pm.kinds import Array

_FOLDS = 5
_PULLS = (np.inf, 3.0, 1.0, 0.3, 0.1, 0.02)
# Weights are learnt from each value less this much of the one before.
_CARRIED = 0.6
# In a gap, a unit's distance from its line fades by this factor each period.
_FADING = 0.8
# The prior sd of the step from the plain average to the synthetic control, that of the step to any
# other weights, and the most directions which that second step may take.
_TO_SYNTHETIC, _TO_OTHERS, _DIRECTIONS = 0.3, 0.35, 8
# With fewer controls, the spread of their trends is not known, and their size stands in for it.
_FEWEST_TRENDS = 3


class Donors(NamedTuple):
    """`values` has no gaps where `covered`. `prior` is the inverse of each unit's noise."""

    values: Array
    prior: Array
    covered: Array


def time_effects(z: Array, precision: Array) -> tuple[Array, Array]:
    """Weighted least squares of `z`, NaN in gaps, on period effects and a line for each unit.

    Returns the periods' effects and the units' lines.
    """
    units, periods = z.shape
    w, known = ~np.isnan(z) * precision[:, None], np.nan_to_num(z)
    line = np.vander(np.linspace(-1, 1, periods), 2)
    total = w.sum(axis=0).clip(1e-300)
    loadings = (w[:, None] * line.T).reshape(-1, periods)
    gram = -(loadings / total) @ loadings.T
    own = np.arange(len(gram)).reshape(units, -1)
    gram[own[:, :, None], own[:, None]] += (w[:, None] * line.T) @ line
    average = (w * known).sum(axis=0) / total
    moments = ((w * (known - average)) @ line).ravel()
    # The effects and the lines can trade a line; the ridge settles that, and moves nothing else.
    gram += 1e-9 * np.diag(np.repeat(w.sum(axis=1), line.shape[1]) + 1e-300)
    lines = np.linalg.solve(gram, moments).reshape(units, -1) @ line.T
    return (w * (known - lines)).sum(axis=0) / total, lines


def donors(z: Array) -> Donors:
    """Each unit less its own level. A gap takes the others' movement and the unit's own line."""
    steps = np.diff(z, axis=1)
    seen = ~np.isnan(steps)
    noise = (np.nan_to_num(steps) ** 2).sum(axis=1) / seen.sum(axis=1).clip(1)
    usual = np.median(noise[noise > 0]) if noise.any() else 1.0
    precision = (np.where(noise > 0, noise, usual) + 0.05 * usual) ** -0.5
    precision /= precision.sum()
    covered = np.asarray(~np.isnan(z).all(axis=0))
    if not seen.all():
        effects, lines = time_effects(z, precision)
        own = z - effects - lines
        for t in np.flatnonzero(np.isnan(own).any(axis=0)):
            own[:, t] = np.where(
                np.isnan(own[:, t]), _FADING * own[:, t - 1] if t else 0.0, own[:, t]
            )
        z = own + effects + lines
    return Donors(z - z[:, covered].mean(axis=1, keepdims=True), precision, covered)


def _weights(x: Array, y: Array, prior: Array, pull: float) -> Array:
    """Non-negative, summing to 1, and drawn by `pull` towards a multiple of `prior`."""
    if pull == np.inf:
        return prior
    common = x @ prior
    centre = prior * max(common @ y / (common @ common + 1e-300), 0.0)
    root = np.sqrt(pull * (x**2).sum(axis=0) + 1e-300)
    found = optimize.nnls(
        np.vstack([x, np.diag(root)]), np.append(y, root * centre), maxiter=50 * len(prior)
    )[0]
    return np.asarray(found / found.sum() if found.sum() > 0 else prior)


def synthetic(
    z: Array, values: Array, prior: Array, earlier: Array, terms: Array
) -> tuple[Array, Array]:
    """Weights on the donors' `values` at a unit's rows, and the weighted values.

    They are learnt from the `earlier` rows' short-run movements about `terms`. Cross-validation
    picks the pull towards `prior`. An earlier row's value uses weights that never saw it, so the
    fit there is no better than it will be later.
    """
    rows = np.flatnonzero(earlier)
    if len(prior) < 2 or len(rows) < 2 * _FOLDS + terms.shape[1]:
        return prior, prior @ values
    both = np.column_stack([values.T, z])[rows]
    both -= terms[rows] @ np.linalg.lstsq(terms[rows], both)[0]
    moves, fold = both[1:] - _CARRIED * both[:-1], np.arange(len(rows) - 1) // 2 % _FOLDS
    x, y, best = moves[:, :-1], moves[:, -1], np.inf
    for pull in _PULLS:
        folds = np.array([_weights(x[fold != k], y[fold != k], prior, pull) for k in range(_FOLDS)])
        guess = (x * folds[fold]).sum(axis=1)
        error = y @ y - max(guess @ y, 0) ** 2 / (guess @ guess + 1e-300)
        # A freer fit must earn its place by more than chance would give it.
        if error * (1 + 1 / len(y)) < best:
            best, chosen, held = error, pull, folds
    weights = _weights(x, y, prior, chosen)
    guide = weights @ values
    guide[rows[1:]] += ((held[fold] - weights) * both[1:, :-1]).sum(axis=1)
    return weights, guide


def _trend(trends: Array, noise: float, treated: int) -> tuple[float, float]:
    """The mean and the variance of the trend of a unit that is like these.

    What the variance `noise` of their estimates accounts for is no trend. The `treated` units may
    differ from them all in one way, so each is given more room.
    """
    trends = trends * max(1 - noise / (np.mean(trends**2) + 1e-300), 0.0)
    if len(trends) < _FEWEST_TRENDS:
        return float(trends.mean()), float(np.mean(trends**2))
    return float(trends.mean()), float(trends.var(ddof=1) * (1 + 1 / len(trends)) * treated)


def guide(
    z: Array, values: Array, prior: Array, line: Array, whole: bool, treated: int
) -> tuple[Guide, Array, Array]:
    """For a unit whose `z` is NaN from its start: its guide, synthetic weights and loadings.

    The loadings make the guide's offset and columns from the donors. Only the first two have a
    sum, which is the strength: about one half beforehand, and exactly 1 if `whole`. The donors'
    own lines are taken out, and say what the unit's trend may be.
    """
    weights, matched = synthetic(z, values, prior, ~np.isnan(z), line)
    both, count = np.column_stack([values.T, matched]), len(prior)
    lines = np.linalg.lstsq(line, both)[0]
    both -= line @ lines
    # Many treated units would all take the same step, and so repeat its error.
    steps = (np.diag(prior) - np.outer(prior, prior)) * _TO_OTHERS * np.sqrt(count) / treated
    axes = np.linalg.svd(both[:, :-1] @ steps, full_matrices=False)[2][:_DIRECTIONS][: count - 1]
    strength = np.outer(prior, (1, 0) if whole else (0.5, 1))
    loadings = np.column_stack([strength, _TO_SYNTHETIC * (weights - prior), steps @ axes.T])
    columns = both[:, :-1] @ loadings
    columns[:, 2] = both @ np.append(-prior, 1) * _TO_SYNTHETIC
    trend = _trend(lines[1, :-1], both[:, :-1].var() / (len(line) * line[:, 1].var()), treated)
    return Guide(columns[:, 0], columns[:, 1:], *trend), weights, loadings
