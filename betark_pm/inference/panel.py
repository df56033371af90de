"""Robust covariances for pooled panels, and checks of what pooling assumes."""

from typing import Any

import numpy as np
from scipy import special

from betark_pm.checks import check_choice, check_lags
from betark_pm.design.arrays import Design
from betark_pm.errors import BetarkWarning, InferenceWarning, InputError, LimitError
from betark_pm.inference import sandwich
from betark_pm.kinds import Array
from betark_pm.likelihood.problem import Problem
from betark_pm.likelihood.score import row_scores, working_values

_PANEL_ONLY = ("driscoll-kraay", "cluster", "pcse")
_FEW_UNITS = 30
_FEW_PERIODS = 100
_MAX_PCSE_CELLS = 25_000_000


def check_covariance(design: Design, cov: str, cov_lags: int | None, choices: Any) -> None:
    check_choice("cov", cov, choices)
    if cov_lags is not None:
        check_lags(cov_lags, "cov_lags")
        if cov != "driscoll-kraay":
            raise InputError('`cov_lags` applies to `cov="driscoll-kraay"` alone.')
    if cov not in _PANEL_ONLY:
        return
    if design.n_units < 2:
        raise InputError(
            f"`cov={cov!r}` needs a panel of two or more units. Name their column with `panel`, "
            "or leave it out."
        )
    if cov != "cluster" and not design.axis.columns:
        raise InputError(
            f"`cov={cov!r}` matches units by period. Name the time column with `time`."
        )
    periods = len(np.unique(design.period))
    if cov == "pcse" and design.n_units * max(design.n_units, periods) > _MAX_PCSE_CELLS:
        raise LimitError(
            f"cov='pcse' estimates a covariance for each pair of units, and {design.n_units:,} "
            f"units over {periods:,} periods are too many. Use cov='driscoll-kraay'."
        )


def robust_covariance(
    problem: Problem, theta: Array, bread: Array, design: Design, cov: str, cov_lags: int
) -> Array:
    """The sandwich around the inverse observed information `bread`."""
    used, m = problem.used, problem.x.shape[1] + problem.n_rho
    outer, inner = (part[used] for part in row_scores(problem, theta))
    period, unit = design.period[used], design.unit[used]
    if cov == "pcse":
        root = np.sqrt(working_values(problem, theta[None]).weight[0, used])
        outer[:, 0] /= root
        loadings = [inner[:, :m] * root[:, None], inner[:, m:]]
        return np.asarray(bread @ sandwich.panel_corrected(outer, loadings, period, unit) @ bread)
    scores = np.hstack([inner[:, :m] * outer[:, :1], inner[:, m:] * outer[:, 1:]])
    if cov == "cluster":
        return np.asarray(bread @ sandwich.cluster(scores, unit) @ bread)
    return np.asarray(bread @ sandwich.driscoll_kraay(scores, period, cov_lags) @ bread)


def _lone_terms(design: Design) -> list[str]:
    """The mean terms that move over time in exactly one unit."""
    starts = np.flatnonzero(np.diff(design.unit, prepend=-1))
    moves = np.maximum.reduceat(design.x, starts) > np.minimum.reduceat(design.x, starts)
    return [
        n for n, units in zip(design.encoder.x_names, moves.sum(axis=0), strict=True) if units == 1
    ]


def covariance_cautions(design: Design, cov: str) -> list[BetarkWarning]:
    """Where a robust covariance has too little to average over."""
    if cov not in _PANEL_ONLY:
        return []
    texts = []
    if cov == "cluster" and design.n_units < _FEW_UNITS:
        texts.append(
            f"Cluster errors rest on only {design.n_units} units, and are too small with fewer "
            f"than about {_FEW_UNITS}. Compare them with the calibrated method."
        )
    periods = len(np.unique(design.period))
    if cov != "cluster" and periods < _FEW_PERIODS:
        texts.append(
            f"cov={cov!r} rests on only {periods} periods, and its errors are too small with fewer "
            f"than about {_FEW_PERIODS}. Compare with a calibrated analysis of the units' total."
        )
    if lone := _lone_terms(design):
        texts.append(
            f"Only one unit is treated: {lone[0]!r} changes in a single unit, so cov={cov!r} "
            "understates its error, whatever the number of controls. Use the calibrated method."
        )
    return [InferenceWarning(text, code="weak-covariance", option="cov") for text in texts]


def shared_shocks(residuals: Array, period: Array) -> tuple[float, float]:
    """The mean correlation between units in one period, and a one-sided p-value for none.

    The statistic is Pesaran's CD, scaled by its own terms so that units may differ in variance.
    """
    _, when = np.unique(period, return_inverse=True)
    count, total, squares, fourths = (np.bincount(when, residuals**power) for power in (0, 1, 2, 4))
    cross, variance = (total**2 - squares).sum(), 2 * (squares**2 - fourths).sum()
    if count.max() < 2 or variance <= 0:
        return 0.0, 1.0
    correlation = cross / (count * (count - 1)).sum() / np.mean(residuals**2)
    return float(correlation), float(special.ndtr(-cross / np.sqrt(variance)))


def unequal_levels(residuals: Array, unit: Array, *, persistent: bool = False) -> float:
    """The p-value of an F test that every unit's residuals have the same mean.

    If `persistent`, a unit's rows are in time order, and count for less as an AR(1)'s do.
    """
    _, who = np.unique(unit, return_inverse=True)
    count = np.bincount(who)
    means = np.bincount(who, residuals) / count
    groups, spare = len(count) - 1, len(who) - len(count)
    if not groups or not spare:
        return 1.0
    between = count @ (means - residuals.mean()) ** 2 / groups
    own, worth = residuals - means[who], 1.0
    if persistent:
        rho = (own[1:] * own[:-1])[np.diff(who) == 0].sum() / (own @ own)
        # About a unit's own mean, it comes out too low.
        rho = np.clip(rho + (2 + 3 * rho) / count.mean(), 0, 0.999)
        worth = (1 - rho) / (1 + rho)
    return float(special.fdtrc(groups, worth * spare, worth * between * spare / (own @ own)))
