"""Maximum likelihood by `pm.find_MAP` under flat priors, with a PyTensor Hessian."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.gradient import jacobian
from pytensor.link.vm import VMLinker

from betark_pm.kinds import Array, Logp
from betark_pm.likelihood import starts
from betark_pm.likelihood.estimate import Estimate, estimate
from betark_pm.likelihood.newton import Evaluation, Optimum, maximise
from betark_pm.likelihood.problem import Problem
from betark_pm.pymc_model import compat
from betark_pm.pymc_model.recursion import LOG_DENSITIES

# These graphs run a few dozen times on whole arrays, so compiling them to machine code costs
# far more than it saves.
_MODE = Mode(VMLinker(use_cloop=False, c_thunks=False), "merge")
_UNCOMPILED = {"mode": _MODE, "cxx": "", "floatX": "float64"}


def _log_likelihood(theta: Any, y: Any, x: Any, z: Any, used: Any, form: tuple[Any, ...]) -> Any:
    p, lags, link, logp = form
    eta, rho, phi = pt.dot(x, theta[:p]), theta[p : p + lags], pt.exp(pt.dot(z, theta[p + lags :]))
    return LOG_DENSITIES[logp](y, eta, rho, phi, used, lags=lags, link=link).sum()


@cache
def _boxed(form: tuple[Any, ...]) -> OpFromGraph:
    """The log-likelihood as one node, so that `find_MAP` does not rewrite its graph each fit."""
    theta, y, used = pt.dvectors("theta", "y", "used")
    x, z = pt.dmatrices("x", "z")
    return OpFromGraph(
        [theta, y, x, z, used],
        [_log_likelihood(theta, y, x, z, used, form)],
        on_unused_input="ignore",
    )


@cache
def _derivatives(form: tuple[Any, ...]) -> Callable[..., list[Array]]:
    """Log-likelihood, gradient and Hessian as one function of the parameters and the data."""
    theta, y, used = pt.dvectors("theta", "y", "used")
    x, z = pt.dmatrices("x", "z")
    llf = _log_likelihood(theta, y, x, z, used, form)
    gradient = pytensor.grad(llf, theta)
    if form[-1] == "closed":
        hessian = jacobian(gradient, theta, vectorize=True)
    else:
        hessian = compat.jacobian_by_rows(gradient, theta)
    return pytensor.function([theta, y, x, z, used], [llf, gradient, hessian])


def _form(problem: Problem, logp: Logp) -> tuple[Any, ...]:
    return problem.x.shape[1], problem.lags, problem.link.name, logp


def _evaluate(problem: Problem, logp: Logp, theta: Array, which: Array) -> Evaluation:
    function = _derivatives(_form(problem, logp))
    batch, size = theta.shape
    llf, score, info = np.zeros(batch), np.zeros((batch, size)), np.zeros((batch, size, size))
    for rows in problem.blocks(size):
        used = problem.used[rows].astype(float)
        used[: problem.lags] = 0
        for i in range(batch):
            data = problem.y[which[i], rows], problem.x[rows], problem.z[rows], used
            value, gradient, hessian = function(theta[i], *data)
            llf[i] += value
            score[i] += gradient
            info[i] -= (hessian + hessian.T) / 2
    return Evaluation(llf, score, info)


def _polish(problem: Problem, start: Array, which: Array, *, logp: Logp) -> Optimum:
    return maximise(partial(_evaluate, problem, logp), start, which)


def _find_map(problem: Problem, start: Array, which: Array, *, logp: Logp) -> Optimum:
    """`find_MAP`, then Newton steps: by itself it stops about 1e-3 standard errors short."""
    curvature = np.abs(np.diag(_evaluate(problem, logp, start, which).information[0]))
    scale = 1 / np.sqrt(np.where(curvature > 0, curvature, 1.0))
    data = problem.y[0], problem.x, problem.z, problem.used.astype(float)
    with pm.Model(model=None) as model:
        # In rough standard errors from the start, so that every direction has the same scale.
        theta = start[0] + scale * pm.Flat("step", shape=problem.size)
        llf = _boxed(_form(problem, logp))(theta, *map(pt.as_tensor, data))
        pm.Potential("likelihood", llf)
    found = start + scale * compat.find_map(model, max_iterations=200)["step"]
    return _polish(problem, found if np.isfinite(found).all() else start, which, logp=logp)


def fit_map(problem: Problem, logp: Logp) -> Estimate:
    """Fit one series from the paper's starting values."""
    with (
        pytensor.config.change_flags(**_UNCOMPILED),
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
    ):
        # Convergence is judged after the Newton steps, not by the optimiser's own tolerance.
        warnings.filterwarnings("ignore", "The optimizer did not converge")
        return estimate(
            problem,
            first_start=starts.static,
            first_climb=partial(_find_map, logp=logp),
            later_climb=partial(_polish, logp=logp),
        )
