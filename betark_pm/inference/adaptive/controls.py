"""What untreated units say of a treated one: a synthetic control. Grids are (unit, period)."""

from collections.abc import Sequence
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
# Beforehand, the treated units' usual strength has this mean and sd, and one unit's differs from it
# by at least the last.
_STRENGTH, _STRENGTH_SD, _STRENGTHS_DIFFER = 0.75, 0.4, 0.2
# How far the fit may then move a unit's strength: about twice this, as an sd. With so many earlier
# periods, it is half as far.
_TO_OWN_STRENGTH, _SHORT_HISTORY = 0.45, 20
# A control has a shock of its own if it steps away from the others by this many standard errors,
# and by this many times as much as the usual control does.
_SHOCK, _UNUSUAL = 4.0, 2.0
# Such a shock is looked for at this many dates.
_DATES = 24
# A control wanders if its short-run movements have this much of the variance of its plain changes.
_WANDERS = 0.9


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


def _moves(values: Array, terms: Array, carried: float = _CARRIED) -> Array:
    """Short-run movements (rows - 1, columns) about the `terms`."""
    rest = values - terms @ np.linalg.lstsq(terms, values)[0]
    return np.asarray(rest[1:] - carried * rest[:-1])


def shocked(values: Array, earlier: Array) -> Array:
    """Marks the donors that leave the others after the `earlier` periods. Three are needed."""
    if len(values) < _FEWEST_TRENDS or earlier.sum() < 2 * _FEWEST_TRENDS or earlier.all():
        return np.zeros(len(values), bool)
    place = np.arange(len(earlier))
    line = np.vander(place, 2)
    values = values - np.linalg.lstsq(line[earlier], values.T[earlier])[0].T @ line.T
    apart = (values - np.median(values, axis=0)).T
    # Steps, and ramps, from some of the later periods.
    since = place[:, None] - np.unique(
        np.quantile(place[~earlier], np.arange(_DATES) / _DATES) // 1
    )
    changes = np.hstack([since >= 0, since.clip(0)])
    sizes, noises = np.zeros((2, 2, len(values)))
    # A donor that was wandering already is judged by its plain changes.
    for i, carried in enumerate((_CARRIED, 1.0)):
        x, y = (_moves(each, line, carried) for each in (changes, apart))
        x, y = x - x.mean(axis=0), y - y.mean(axis=0)
        sizes[i] = np.abs(y.T @ x / np.linalg.norm(x, axis=0).clip(1e-9)).max(axis=1)
        noises[i] = (_moves(apart[earlier], line[earlier], carried) ** 2).mean(axis=0)
    wanders = _WANDERS * noises[1] < noises[0]
    noises = np.maximum(noises, np.median(noises, axis=1, keepdims=True))
    t = wanders.choose(sizes / np.sqrt(noises + 1e-300))
    return np.asarray(t > max(_SHOCK, _UNUSUAL * np.median(t)))


def strengths(pairs: Sequence[tuple[Array, Array, Array]]) -> Array:
    """How strongly each treated unit follows its controls, drawn towards what all of them show.

    Each has its `z`, its controls' average and its line's terms, in its untreated rows.
    """
    found, variances = np.zeros((2, len(pairs)))
    for i, (z, common, line) in enumerate(pairs):
        y, x = _moves(np.column_stack([z, common]), line).T
        size = x @ x + 1e-9 * y @ y + 1e-300
        found[i] = x @ y / size
        # Few rows can fit well by luck, so one more that does not fit is added.
        variances[i] = (
            (((y - found[i] * x) ** 2).sum() + y @ y / len(y)) / max(len(y) - 3, 0.25) / size
        )
    weights = 1 / (variances + _STRENGTHS_DIFFER**2)
    usual = (weights @ found + _STRENGTH / _STRENGTH_SD**2) / (weights.sum() + _STRENGTH_SD**-2)
    differ = max(weights @ ((found - usual) ** 2 - variances) / weights.sum(), _STRENGTHS_DIFFER**2)
    return np.asarray((usual + (found - usual) * differ / (differ + variances)).clip(0))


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
    z: Array, values: Array, prior: Array, line: Array, strength: float | None, treated: int
) -> tuple[Guide, Array, Array]:
    """For a unit whose `z` is NaN from its start: its guide, synthetic weights and loadings.

    The loadings make the guide's offset and columns from the donors. Only the first two have a
    sum: about the `strength` beforehand, and exactly 1 if that is None. The donors'
    own lines are taken out, and say what the unit's trend may be.
    """
    weights, matched = synthetic(z, values, prior, ~np.isnan(z), line)
    both, count = np.column_stack([values.T, matched]), len(prior)
    lines = np.linalg.lstsq(line, both)[0]
    both -= line @ lines
    # Many treated units would all take the same step, and so repeat its error.
    steps = (np.diag(prior) - np.outer(prior, prior)) * _TO_OTHERS * np.sqrt(count) / treated
    axes = np.linalg.svd(both[:, :-1] @ steps, full_matrices=False)[2][:_DIRECTIONS][: count - 1]
    room = _TO_OWN_STRENGTH / (1 + _SHORT_HISTORY / np.isfinite(z).sum().clip(1))
    room *= min(2 * (strength or 0.0), 1.0)  # So that a weak one does not turn negative.
    sums = np.outer(prior, (1, 0) if strength is None else (strength, room))
    loadings = np.column_stack([sums, _TO_SYNTHETIC * (weights - prior), steps @ axes.T])
    columns = both[:, :-1] @ loadings
    columns[:, 2] = both @ np.append(-prior, 1) * _TO_SYNTHETIC
    trend = _trend(lines[1, :-1], both[:, :-1].var() / (len(line) * line[:, 1].var()), treated)
    return Guide(columns[:, 0], columns[:, 1:], *trend), weights, loadings
