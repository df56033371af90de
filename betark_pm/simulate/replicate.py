"""Draw a batch of series and test both intervention terms by each method."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from betark_pm.checks import check_count
from betark_pm.errors import LimitError
from betark_pm.inference import comparator, wald
from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.estimate import estimate, separated
from betark_pm.likelihood.families import BETA, Family
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import LOGIT
from betark_pm.simulate.generator import TERMS, Process

METHODS = ("betark", "glm_hac", "calibrated")
TESTED = TERMS[2:]
MAX_REPS = 1_000_000

_CONTRASTS = np.eye(len(TERMS))[2:]
STATISTICS = ("estimate", "std_err", "p_value", "lower", "upper")
_BATCH_CELLS = 200_000


@dataclass(frozen=True)
class Replications:
    """Statistics are (series, method, term), NaN where a method failed. Flags are (series,)."""

    estimate: Array
    std_err: Array
    p_value: Array
    lower: Array
    upper: Array
    non_stationary: Array
    drifted: Array

    @classmethod
    def join(cls, parts: Sequence["Replications"]) -> "Replications":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def check_reps(reps: int, least: int = 2) -> int:
    if check_count("reps", reps, least=least) > MAX_REPS:
        raise LimitError(
            f"reps={reps:,} is past the limit of {MAX_REPS:,}. Use fewer; 10,000 give a rate to "
            "within 0.01."
        )
    return int(reps)


def batch_sizes(reps: int, length: int, most: int) -> list[int]:
    """Split the replications so that memory does not grow with their number."""
    size = max(1, min(most, _BATCH_CELLS // length))
    return [min(size, reps - first) for first in range(0, reps, size)]


def problem_for(y: Array, x: Array, lags: int, family: Family = BETA) -> Problem:
    return Problem(y, x, np.ones((len(x), 1)), np.arange(len(x)) >= lags, lags, LOGIT, family)


def _fit(
    problem: Problem, methods: Sequence[str], level: float
) -> tuple[dict[str, wald.Inference], Array]:
    """Each method's tests, and which series have a non-stationary maximum."""
    tests = {}
    if "glm_hac" in methods:
        period = np.arange(len(problem.x))
        glm, cov = comparator.glm_hac(problem.y, problem.x, period, 0 * period, problem.lags)
        errors = wald.standard_errors(_CONTRASTS, cov)
        tests["glm_hac"] = wald.wald(glm.params @ _CONTRASTS.T, errors, level)
    if "adaptive" in methods:
        from betark_pm.inference.adaptive.batch import adaptive

        totals = getattr(problem.family, "totals", None)
        # Whichever term is planted, users are shown the test of the average effect.
        average = adaptive(
            problem.y, int(problem.x[:, TERMS.index("level_change")].argmax()), totals, level
        )
        tests["adaptive"] = wald.Inference(*np.repeat(np.array(average)[..., None], len(TESTED), 2))
    fit = estimate(problem)
    b, rho, _ = problem.split(fit.theta)
    errors = wald.standard_errors(_CONTRASTS, fit.cov[:, : len(TERMS), : len(TERMS)])
    tests["betark"] = wald.wald(b @ _CONTRASTS.T, errors, level)
    if "calibrated" in methods:
        from betark_pm.inference.calibrated import calibrated

        found = np.full((len(wald.Inference._fields), len(b), len(TESTED)), np.nan)
        if (finite := ~separated(problem, fit.theta)).any():
            kept = replace(problem, y=problem.y[finite])
            found[:, finite] = calibrated(kept, fit.theta[finite], _CONTRASTS, level=level)
        tests["calibrated"] = wald.Inference(*found)
    return tests, fit.converged & ~ar.is_stationary(rho)


def analyse(
    y: Array,
    x: Array,
    lags: int,
    methods: Sequence[str],
    level: float = 0.95,
    family: Family = BETA,
) -> Replications:
    """Fit every row of `y`. One that ran into 0 or 1 is no beta series, and fails all methods."""
    drifted = family.drifted(y)
    values = np.full((len(STATISTICS), len(y), len(methods), len(TESTED)), np.nan)
    non_stationary = np.zeros(len(y), dtype=bool)
    if not drifted.all():
        with np.errstate(all="ignore"):
            problem = problem_for(y[~drifted], x, lags, family)
            tests, non_stationary[~drifted] = _fit(problem, methods, level)
        for i, method in enumerate(methods):
            values[:, ~drifted, i] = [getattr(tests[method], name) for name in STATISTICS]
    values[:, np.isnan(values).any(axis=0)] = np.nan
    named = dict(zip(STATISTICS, values, strict=True))
    return Replications(**named, non_stationary=non_stationary, drifted=drifted)


def replicate(
    process: Process,
    lags: int,
    methods: Sequence[str],
    count: int,
    seed: np.random.SeedSequence,
    level: float = 0.95,
) -> Replications:
    y = process.draw(count, np.random.default_rng(seed))
    return analyse(y, process.matrix(), lags, methods, level, process.family)
