"""Damped Newton ascent for a batch of problems, on any objective with two derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from betark_pm.kinds import Array

# The Newton decrement is the squared distance to the maximum, in standard errors.
_CLOSE = 1e-11
# Rounding can hold it above that when phi is huge, so two steps in a row under this do as well.
_NEAR = 1e-7
# Under this the gain is smaller than the rounding of the log-likelihood may be; trust the step.
_QUADRATIC = 1e-3
# The smallest eigenvalue, once the diagonal is 1, that still gives reliable standard errors.
_SINGULAR = 1e-11
_SMALLEST_STEP = 1e-9
_LONGEST = 2.0
_MAX_ROUNDS = 120


class Evaluation(NamedTuple):
    llf: Array
    score: Array
    information: Array


class Optimum(NamedTuple):
    """`singular` marks a flat stopping point. It does not count as `converged`."""

    theta: Array
    llf: Array
    information: Array
    converged: Array
    singular: Array


Objective = Callable[[Array, Array], Evaluation]


def _direction(score: Array, information: Array) -> tuple[Array, Array]:
    """An ascent step, and whether the information is safely positive definite."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diagonal(information, axis1=1, axis2=2)), 1e-200))
    matrix = information * scale[:, :, None] * scale[:, None, :]
    gradient = (score * scale)[..., None]
    definite = np.ones(len(score), dtype=bool)
    try:
        np.linalg.cholesky(matrix - _SINGULAR * np.eye(score.shape[1]))
    except np.linalg.LinAlgError:
        definite = np.linalg.eigvalsh(matrix)[:, 0] > _SINGULAR
        # With its eigenvalues made positive the step climbs away from a saddle.
        values, vectors = np.linalg.eigh(matrix[~definite])
        floor = _SINGULAR * np.maximum(1, 1e-3 * np.abs(values).max(axis=1, keepdims=True))
        matrix[~definite] = (vectors * np.maximum(np.abs(values), floor)[:, None]) @ vectors.mT
    return np.linalg.solve(matrix, gradient)[..., 0] * scale, definite


def _finite(point: Evaluation) -> Array:
    with np.errstate(all="ignore"):
        return np.isfinite(point.llf + point.score.sum(axis=1) + point.information.sum(axis=(1, 2)))


def _stride(before: Array, step: Array, decrement: Array) -> Array:
    """The multiple of `step` to take, where the likelihood may level off towards infinity.

    Steps that repeat are heading there, each dividing the decrement by e, so many are taken at
    once. Any other long step is cut short: it could pass a maximum and land on the level part.
    """
    size = np.abs(step).max(axis=1)
    repeats = (np.abs(step - before).max(axis=1) < 0.1 * size) & (decrement < 0.5)
    many = np.log(decrement.clip(_CLOSE) / _NEAR * 2).clip(1, 16)
    return np.where(repeats & (size < _LONGEST), many, _LONGEST / size.clip(_LONGEST))


def maximise(objective: Objective, start: Array, which: Array, *, hurry: bool = False) -> Optimum:
    """Climb from each row of `start`; `which` names the series that each row belongs to.

    `hurry` is for a likelihood that often has its maximum at an infinite parameter.
    """
    batch, size = start.shape
    theta, step = start.copy(), np.zeros_like(start)
    llf, information = np.full(batch, -np.inf), np.full((batch, size, size), np.nan)
    decrement, length = np.full(batch, np.inf), np.zeros(batch)
    definite, stopped = np.zeros(batch, dtype=bool), np.zeros(batch, dtype=bool)
    active = np.arange(batch)
    for _ in range(_MAX_ROUNDS):
        trial = theta[active] + length[active, None] * step[active]
        point = objective(trial, which[active])
        trusted = definite[active] & (decrement[active] < _QUADRATIC)
        better = _finite(point) & (point.llf >= llf[active] - trusted * _QUADRATIC)
        moved = active[better]
        theta[moved], llf[moved] = trial[better], point.llf[better]
        information[moved] = point.information[better]
        # A long stride overshoots in the other directions, so an ordinary step follows it.
        before = step[moved] * (length[moved, None] <= 1)
        step[moved], definite[moved] = _direction(point.score[better], point.information[better])
        now = np.einsum("bi,bi->b", step[moved], point.score[better])
        stopped[moved] = (now < _CLOSE) | (np.maximum(now, decrement[moved]) < _NEAR)
        decrement[moved] = now
        length[active] = np.where(better, 1.0, length[active] / 3)
        if hurry:
            length[moved] = _stride(before, step[moved], now)
        active = active[~stopped[active] & (length[active] > _SMALLEST_STEP)]
        if not len(active):
            break
    converged = stopped & definite
    theta[converged] += step[converged]
    return Optimum(theta, llf, information, converged, ~definite & (decrement < _NEAR))
