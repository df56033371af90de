"""Maximum likelihood by `pm.find_MAP` under flat priors, with a PyTensor Hessian."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import jacobian

from betark_pm.kinds import Array, Logp
from betark_pm.likelihood import ar, starts
from betark_pm.likelihood.estimate import Estimate, estimate
from betark_pm.likelihood.newton import Evaluation, Optimum, maximise
from betark_pm.likelihood.problem import Problem
from betark_pm.pymc_model import compat
from betark_pm.pymc_model.recursion import closed_logp, scan_logp

# PyMC 6 warns when BFGS gives up, but convergence is judged after the Newton steps. So the search
# is left first: after this many evaluations in all, or in a row without a gain.
_MOST_EVALUATIONS, _MOST_IDLE = 250, 10


@cache
def _derivatives(form: tuple[Any, ...], order: int) -> Callable[..., list[Array]]:
    """Log-likelihood, gradient and at order 2 the Hessian, given the parameters and the data.

    It runs a few dozen times on whole arrays, so machine code would cost more than it saves.
    """
    p, lags, subset, link, counts, logp = form
    theta, y, used, totals = pt.dvectors("theta", "y", "used", "totals")
    x, z = pt.dmatrices("x", "z")
    m = p + (len(subset) or lags)
    eta, rho, phi = pt.dot(x, theta[:p]), theta[p:m], pt.exp(pt.dot(z, theta[m:]))
    if subset:
        rho = pt.dot(rho, ar.spread(np.eye(len(subset)), subset))
    density: Any = closed_logp if logp == "closed" else partial(scan_logp, uncompiled=True)
    llf = density(y, eta, rho, phi, used, lags=lags, link=link, totals=totals if counts else None)
    llf = llf.sum()
    outputs = [llf, pytensor.grad(llf, theta)]
    if order == 2:
        by = partial(jacobian, vectorize=True) if logp == "closed" else compat.jacobian_by_rows
        outputs.append(by(outputs[1], theta))
    compat.uncompile_scans(outputs)
    inputs = [theta, y, totals, x, z, used]
    return pytensor.function(inputs, outputs, mode=compat.UNCOMPILED, on_unused_input="ignore")


class _Stalled(BaseException):
    """The search is getting no further. PyMC 6 would turn an `Exception` into a warning."""


class _Likelihood(compat.Op):
    """The log-likelihood and gradient as one node, which `find_MAP` need not rewrite each fit."""

    itypes, otypes = (pt.dvector,), (pt.dscalar, pt.dvector)

    def __init__(self, function: Callable[[Array], list[Array]], start: Array) -> None:
        self.function, self.best, self.llf, self.calls, self.gained = function, start, -np.inf, 0, 0

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        llf, gradient = self.function(inputs[0])
        outputs[0][0], outputs[1][0], self.calls = llf, gradient, self.calls + 1
        if llf > self.llf + 1e-8:
            self.best, self.llf, self.gained = inputs[0].copy(), float(llf), self.calls
        if self.calls > min(_MOST_EVALUATIONS, self.gained + _MOST_IDLE):
            raise _Stalled

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        return [cotangents[0] * outputs[1]]


def _form(problem: Problem, logp: Logp) -> tuple[Any, ...]:
    counts = problem.family.totals is not None
    return problem.x.shape[1], problem.lags, problem.subset, problem.link.name, counts, logp


def _data(problem: Problem, series: int, rows: slice = slice(None)) -> tuple[Array, ...]:
    y, totals = problem.y[series, rows], problem.family.take(rows).totals
    used = problem.used[rows].astype(float)
    used[: problem.lags] = 0
    outcome = (y, y) if totals is None else (np.rint(y * totals), totals)
    return *outcome, problem.x[rows], problem.z[rows], used


def _evaluate(problem: Problem, logp: Logp, theta: Array, which: Array) -> Evaluation:
    function = _derivatives(_form(problem, logp), 2)
    batch, size = theta.shape
    llf, score, info = np.zeros(batch), np.zeros((batch, size)), np.zeros((batch, size, size))
    for rows in problem.blocks(size):
        for i in range(batch):
            value, gradient, hessian = function(theta[i], *_data(problem, which[i], rows))
            llf[i] += value
            score[i] += gradient
            info[i] -= (hessian + hessian.T) / 2
    return Evaluation(llf, score, info)


def _polish(problem: Problem, start: Array, which: Array, *, logp: Logp) -> Optimum:
    counts = problem.family.totals is not None
    return maximise(partial(_evaluate, problem, logp), start, which, hurry=counts)


def _find_map(problem: Problem, start: Array, which: Array, *, logp: Logp) -> Optimum:
    """`find_MAP`, then Newton steps: by itself it stops about 1e-3 standard errors short."""
    curvature = np.abs(np.diag(_evaluate(problem, logp, start, which).information[0]))
    scale = 1 / np.sqrt(np.where(curvature > 0, curvature, 1.0))
    data, function = _data(problem, 0), _derivatives(_form(problem, logp), 1)
    likelihood = _Likelihood(lambda theta: function(theta, *data), start[0])
    with compat.UncompiledModel(model=None) as model:
        # In rough standard errors from the start, so that every direction has the same scale.
        theta = start[0] + scale * pm.Flat("step", shape=problem.size)
        pm.Potential("likelihood", likelihood(theta)[0])
    try:
        found = start + scale * compat.find_map(model)["step"]
    except _Stalled:
        found = likelihood.best[None]
    found = starts.overdispersed(problem, found) if np.isfinite(found).all() else start
    return _polish(problem, found, which, logp=logp)


def fit_map(problem: Problem, logp: Logp) -> Estimate:
    """Fit one series from the paper's starting values."""
    first, later = partial(_find_map, logp=logp), partial(_polish, logp=logp)
    with compat.exclusive(compiles=False):
        return estimate(problem, first_start=starts.static, first_climb=first, later_climb=later)
