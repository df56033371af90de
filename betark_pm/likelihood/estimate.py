"""Maximum likelihood: which starts are tried, and which optimum is kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood import ar, score, starts
from betark_pm.likelihood.glm import weighted_gram
from betark_pm.likelihood.newton import Optimum, maximise
from betark_pm.likelihood.problem import Problem, orthogonalise

Start = Callable[[Problem, Array], Array]
Climb = Callable[[Problem, Array, Array], Optimum]

# At sum(rho) = 1 the intercept drops out of the model, and a climb cannot cross that ridge.
# So the later starts lie on both sides of it.
_OTHER_STARTS = [partial(starts.at_persistence, total=total) for total in (0.5, 0.9, 0.98, 1.05)]
_COMPILE_FROM = 32
_NO_EVENTS = 1e-5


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
    if len(problem.y) >= _COMPILE_FROM and not problem.subset:
        fast = problem.family.fast_path(problem.link, problem.lags, *data)
    counts = problem.family.totals is not None
    return maximise(fast or partial(score.evaluate, problem), start, which, hurry=counts)


def separated(problem: Problem, theta: Array) -> Array:
    """Which series of counts have a term that rests only on rows fitted at exactly 0 or 1."""
    if (totals := problem.family.totals) is None:
        return np.zeros(len(theta), dtype=bool)
    mu, x = problem.law(theta)[0], orthogonalise(problem.x)[0]
    expected = np.ones((len(theta), len(x)))
    # Rows that only serve as lags count as the least informative of the others.
    expected[:, problem.used] = np.nan_to_num(totals[problem.used] * mu * (1 - mu)).clip(0, 1)
    expected[:, ~problem.used] = expected.min(axis=1, keepdims=True)
    return np.asarray(np.linalg.eigvalsh(weighted_gram(x, expected, x))[:, 0] < _NO_EVENTS)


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
    best.converged[separated(problem, best.theta @ undo.T)] = False
    cov = np.full_like(best.information, np.nan)
    cov[best.converged] = undo @ np.linalg.inv(best.information[best.converged]) @ undo.T
    return Estimate(best.theta @ undo.T, cov, best.llf, best.converged, best.singular)
