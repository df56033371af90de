"""Maximum likelihood: which starts are tried, and which optimum is kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood import ar, score, starts
from betark_pm.likelihood.newton import Optimum, maximise
from betark_pm.likelihood.problem import Problem

Start = Callable[[Problem, Array], Array]
Climb = Callable[[Problem, Array, Array], Optimum]

# At sum(rho) = 1 the intercept drops out of the model, and a climb cannot cross that ridge.
# So the later starts lie on both sides of it.
_OTHER_STARTS = [partial(starts.at_persistence, total=total) for total in (0.5, 0.9, 0.98, 1.05)]
_COMPILE_FROM = 32


@dataclass(frozen=True)
class Estimate:
    """One row for each series. `cov` is NaN where the fit did not converge."""

    theta: Array
    cov: Array
    llf: Array
    converged: Array
    singular: Array


def _climb(problem: Problem, start: Array, which: Array) -> Optimum:
    data, fast = (problem.y, problem.x, problem.z, problem.used), None
    if len(problem.y) >= _COMPILE_FROM:
        fast = problem.family.fast_path(problem.link, problem.lags, *data)
    return maximise(fast or partial(score.evaluate, problem), start, which)


def estimate(
    problem: Problem,
    *,
    first_start: Start = starts.least_squares,
    first_climb: Climb = _climb,
    later_climb: Climb = _climb,
) -> Estimate:
    """Fit every series of the batch. The defaults are the Newton engine.

    The first start decides where it reaches a stationary maximum. Elsewhere all the other
    starts are tried too, and the highest maximum is kept.
    """
    scaled, undo = problem.standardised()
    everyone = np.arange(len(problem.y))
    best = first_climb(scaled, first_start(scaled, everyone), everyone)
    again = everyone[~(best.converged & ar.is_stationary(scaled.split(best.theta)[1]))]
    if len(again) and problem.lags:
        points = np.vstack([start(scaled, again) for start in _OTHER_STARTS])
        found = later_climb(scaled, points, np.tile(again, len(_OTHER_STARTS)))
        for rows in np.arange(len(points)).reshape(-1, len(again)):
            higher = found.llf[rows] > best.llf[again] + 1e-6
            same_kind = found.converged[rows] == best.converged[again]
            wins = np.where(same_kind, higher, found.converged[rows])
            for kept, other in zip(best, found, strict=True):
                kept[again[wins]] = other[rows[wins]]
    cov = np.full_like(best.information, np.nan)
    cov[best.converged] = undo @ np.linalg.inv(best.information[best.converged]) @ undo.T
    return Estimate(best.theta @ undo.T, cov, best.llf, best.converged, best.singular)
