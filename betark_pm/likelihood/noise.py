"""Refuse an outcome that the model reproduces exactly: its precision has no maximum."""

import numpy as np

from betark_pm.errors import InputError
from betark_pm.likelihood import starts
from betark_pm.likelihood.estimate import Estimate
from betark_pm.likelihood.problem import Problem

# Beyond this the log-likelihood is lost in rounding.
_LARGEST_PHI = 1e12
# Noise under about 1e-4 of the mean, in a fit that never settled.
_RUNAWAY_SHAPE = 1e8


def perfect_fit(name: str) -> InputError:
    return InputError(
        f"A perfect fit: the model reproduces {name!r} with no noise left, in some or all periods, "
        "so there are no standard errors to estimate. Check that the outcome is observed, and not "
        "computed or filled in."
    )


def check_noise(problem: Problem, name: str) -> None:
    """Before the fit, by least squares."""
    scaled, _ = problem.standardised()
    d = scaled.split(starts.least_squares(scaled, np.zeros(1, dtype=int)))[2][0]
    if (scaled.z[scaled.used] @ d).max() > np.log(_LARGEST_PHI):
        raise perfect_fit(name)


def check_runaway(problem: Problem, found: Estimate, name: str) -> None:
    """After it, for what only the lags or the precision's terms reveal."""
    if not found.converged[0]:
        mean = problem.link.expand(problem.linked[0])
        log_shape = problem.z @ problem.split(found.theta)[2][0] + np.log(mean.mu * mean.rest)
        if log_shape[problem.used].max() > np.log(_RUNAWAY_SHAPE):
            raise perfect_fit(name)
