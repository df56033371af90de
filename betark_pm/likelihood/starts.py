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
    """Append a constant precision that matches the one-step errors' variance. `rho` is whole."""
    k, used = problem.lags, problem.used[problem.lags :]
    trend, family = b @ problem.x.T, problem.family.take(slice(k, None))
    with np.errstate(all="ignore"):
        mu = problem.link.inverse(trend[:, k:] + ar.carried(problem.errors(trend, which), rho))
        phi = family.precision(problem.y[which, k:], mu, lambda values: values @ used)
    constant = problem.z[problem.used].mean(axis=0)
    return np.hstack([b, rho[:, problem.free], np.log(phi)[:, None] * constant])


def _ordinary(problem: Problem, which: Array) -> tuple[Array, Array]:
    k, linked = problem.lags, problem.linked[which]
    b = linked @ problem.x / len(problem.x)
    errors, rho = linked - b @ problem.x.T, np.zeros((len(which), k))
    past = ar.lagged(errors, k)[:, problem.free]
    rho[:, problem.free] = _regress(past, errors[:, k:], problem.used[k:])
    return b, rho


def overdispersed(problem: Problem, theta: Array) -> Array:
    """`theta`, brought back from where counts are binomial and a climb has no slope to follow."""
    if (totals := problem.family.totals) is None:
        return theta
    z, moved = problem.z[problem.used], theta.copy()
    log_phi = problem.split(theta)[2] @ z.T
    moved[:, -z.shape[1] :] = np.minimum(log_phi, np.log(100 * totals.max())) @ z / len(z)
    return moved


def least_squares(problem: Problem, which: Array) -> Array:
    """Least squares on the link scale, then an autoregression of its residuals."""
    return _complete(problem, which, *_ordinary(problem, which))


def static(problem: Problem, which: Array) -> Array:
    """The paper's start: b and d from a beta regression with no lags, and rho = 0.1 / k."""
    plain = replace(problem, lags=0, subset=())
    fit = maximise(partial(score.evaluate, plain), least_squares(plain, which), which)
    b, _, d = plain.split(overdispersed(plain, fit.theta))
    return np.hstack([b, np.full((len(which), problem.n_rho), 0.1 / max(problem.n_rho, 1)), d])


def at_persistence(problem: Problem, which: Array, total: float) -> Array:
    """A start with sum(rho) = `total`, and b by generalised least squares given that rho."""
    k = problem.lags
    _, rho = _ordinary(problem, which)
    rho[:, problem.free] += (total - rho.sum(axis=1, keepdims=True)) / max(problem.n_rho, 1)
    columns = problem.x.T[:, k:] - ar.carried(problem.x.T, rho[:, None])
    linked = problem.linked[which]
    b = _regress(columns, linked[:, k:] - ar.carried(linked, rho), problem.used[k:])
    return _complete(problem, which, b, rho)
