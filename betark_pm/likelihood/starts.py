"""Starting values, for a standardised problem."""

from dataclasses import replace
from functools import partial

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood import ar, score
from betark_pm.likelihood.newton import maximise
from betark_pm.likelihood.problem import Problem

_RIDGE = 1e-10


def _regress(columns: Array, target: Array, used: Array) -> Array:
    """Batched least squares of (batch, n) on (batch, m, n), over the used rows."""
    batch, m, n = columns.shape
    gram, moment = np.zeros((batch, m, m)), np.zeros((batch, m, 1))
    for first in range(0, n, 20_000):
        rows = slice(first, first + 20_000)
        part = columns[..., rows] * used[rows]
        gram += part @ part.mT
        moment += part @ target[:, rows, None]
    gram += (_RIDGE * np.einsum("bii->b", gram)[:, None, None] + 1e-300) * np.eye(m)
    return np.linalg.solve(gram, moment)[..., 0]


def _complete(problem: Problem, which: Array, b: Array, rho: Array) -> Array:
    """Append a constant precision that matches the one-step errors' variance."""
    k, used = problem.lags, problem.used[problem.lags :]
    linked = problem.linked[which]
    errors = linked - b @ problem.x.T
    shocks = errors[:, k:] - ar.carried(errors, rho)
    with np.errstate(all="ignore"):
        mu = problem.link.inverse(linked[:, k:] - shocks)
        variance = (problem.y[which, k:] - mu) ** 2 @ used
        phi = problem.family.precision((mu * (1 - mu)) @ used, variance)
    constant = problem.z[problem.used].mean(axis=0)
    return np.hstack([b, rho, np.log(phi)[:, None] * constant])


def _ordinary(problem: Problem, which: Array) -> tuple[Array, Array]:
    k, linked = problem.lags, problem.linked[which]
    b = linked @ problem.x / len(problem.x)
    errors = linked - b @ problem.x.T
    return b, _regress(ar.lagged(errors, k), errors[:, k:], problem.used[k:])


def least_squares(problem: Problem, which: Array) -> Array:
    """Least squares on the link scale, then an autoregression of its residuals."""
    return _complete(problem, which, *_ordinary(problem, which))


def static(problem: Problem, which: Array) -> Array:
    """The paper's start: b and d from a beta regression with no lags, and rho = 0.1 / k."""
    plain = replace(problem, lags=0)
    fit = maximise(partial(score.evaluate, plain), least_squares(plain, which), which)
    b, _, d = plain.split(fit.theta)
    return np.hstack([b, np.full((len(which), problem.lags), 0.1 / max(problem.lags, 1)), d])


def at_persistence(problem: Problem, which: Array, total: float) -> Array:
    """A start with sum(rho) = `total`, and b by generalised least squares given that rho."""
    k = problem.lags
    _, rho = _ordinary(problem, which)
    rho += (total - rho.sum(axis=1, keepdims=True)) / max(k, 1)
    columns = problem.x.T[:, k:] - ar.carried(problem.x.T, rho[:, None])
    linked = problem.linked[which]
    b = _regress(columns, linked[:, k:] - ar.carried(linked, rho), problem.used[k:])
    return _complete(problem, which, b, rho)
