"""Refuse an outcome that the model reproduces exactly, so that the likelihood has no maximum."""

import numpy as np

from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.likelihood import starts
from betark_pm.likelihood.estimate import Estimate, separated
from betark_pm.likelihood.problem import Problem

# Beyond this the log-likelihood is lost in rounding.
_LARGEST_PHI = 1e12
# Noise under about 1e-4 of the mean, in a fit that never settled.
_RUNAWAY_SHAPE = 1e8
# With phi this many times the total, the variance is the binomial's to five digits.
_BINOMIAL = 1e5


def perfect_fit(name: str) -> InputError:
    return InputError(
        f"A perfect fit: the model reproduces {name!r} with no noise left, in some or all periods, "
        "so there are no standard errors to estimate. Check that the outcome is observed, and not "
        "computed or filled in."
    )


def is_binomial(problem: Problem, theta: Array) -> Array:
    """The used rows in which the fit to one series of counts has no overdispersion."""
    if (totals := problem.family.totals) is None:
        return np.zeros(problem.used.sum(), dtype=bool)
    log_phi = problem.z[problem.used] @ problem.split(theta)[2]
    return np.asarray(log_phi > np.log(_BINOMIAL * totals.max()))


def check_noise(problem: Problem, name: str) -> None:
    """Before the fit, by least squares."""
    if problem.family.totals is not None:
        return
    scaled, _ = problem.standardised()
    d = scaled.split(starts.least_squares(scaled, np.zeros(1, dtype=int)))[2][0]
    if (scaled.z[scaled.used] @ d).max() > np.log(_LARGEST_PHI):
        raise perfect_fit(name)


def check_runaway(problem: Problem, found: Estimate, name: str, remedy: str) -> None:
    """After it, for what only the lags or the precision's terms reveal."""
    if separated(problem, found.theta)[0]:
        raise InputError(
            f"{name!r} has no events, or nothing but events, throughout a stretch or group that "
            f"has a term of its own, so that term's estimate is infinite. {remedy}",
            code="separation",
        )
    if not found.converged[0] and problem.family.totals is None:
        mean = problem.link.expand(problem.linked[0])
        log_shape = problem.z @ problem.split(found.theta)[2][0] + np.log(mean.mu * mean.rest)
        if log_shape[problem.used].max() > np.log(_RUNAWAY_SHAPE):
            raise perfect_fit(name)
