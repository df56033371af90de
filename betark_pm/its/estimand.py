"""Where the trend of the paper's model, which its effects describe, is not the data's mean."""

import numpy as np
from scipy import special

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import BetarkWarning, InferenceWarning
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.inference.courses import harmonics
from betark_pm.inference.panel import unequal_levels
from betark_pm.likelihood import recursion

GAP_THAT_MATTERS = 0.05
# Seasons are strong if two harmonics explain this share of the residuals, beyond this chance.
_STRONG_SEASONS, _BY_CHANCE = 0.1, 0.001
_PATHS, _PATH_LENGTH = 2000, 400


def marginal_gap(design: ITSDesign, fit: LikelihoodFit) -> float:
    """How far the outcome's mean lies from the trend in the treated periods, by simulation.

    It is a fraction of the trend's distance from the nearer of 0 and 1.
    """
    b, rho, link = fit.mixture.mean[0], fit.mixture.rho[0], fit.problem.link
    if not len(rho):
        return 0.0
    treated, d = design.treated, fit.problem.split(fit.theta)[2]
    rows = np.flatnonzero(design.unit == design.unit[treated][0])[-_PATH_LENGTH:]
    eta, phi = design.x[rows] @ b, np.exp(design.z[rows] @ d)
    family, rng = fit.problem.family.take(rows), np.random.default_rng(0)
    paths = recursion.simulate(np.tile(eta, (_PATHS, 1)), rho, phi, link, rng, family=family)
    trend = link.inverse(eta)[treated[rows]].mean()
    return float((paths[:, treated[rows]].mean() - trend) / min(trend, 1 - trend))


def of_gap(design: ITSDesign, gap: float) -> list[BetarkWarning]:
    if not abs(gap) >= GAP_THAT_MATTERS:
        return []
    remedy = "longer periods"
    if design.spec.precision == "constant":
        remedy = f'a precision that changes (`precision="intervention"`), {remedy}'
    text = (
        "The precision is low for errors this persistent: under the fitted model the outcome's "
        f"mean lies about {abs(gap):.0%} {'above' if gap > 0 else 'below'} the fitted trend, as a "
        "share of its distance from the nearer bound. The effects describe the trend, not that "
        f"mean. Try {remedy}, or the comparator, which models the mean."
    )
    return [InferenceWarning(text, code="trend-is-not-mean")]


def of_levels(design: ITSDesign) -> list[BetarkWarning]:
    """Units that sit apart by more than their own spread, or chance. Lags would hide that."""
    before = design.segment == 0
    x, y, unit = design.x[before], design.y[before], design.unit[before]
    if design.n_units < 2 or len(x) <= x.shape[1]:
        return []
    errors = y - x @ np.linalg.lstsq(x, y)[0]
    levels = (np.bincount(unit, errors) / np.bincount(unit).clip(1))[unit]
    own = (errors - levels).var()
    if levels.var() <= own and not (own and unequal_levels(errors, unit, persistent=True) < 0.001):
        return []
    way = "The adaptive method has" if design.spec.automatic else "Leave out `lags` for"
    text = (
        "The units differ in level, but the paper's pooled model gives them one, so its effects "
        f"may be far off. {way} a level for each; or add the unit as a covariate."
    )
    return [InferenceWarning(text, code="unequal-levels")]


def of_seasons(fit: LikelihoodFit) -> list[BetarkWarning]:
    """By an F test of the one-step residuals' mean in each period."""
    residuals = fit.checks()
    design = residuals.design
    cycle = getattr(design.spec, "cycle", None) or design.axis.cycle
    period, when = np.unique(design.period[residuals.used], return_inverse=True)
    if getattr(design.spec, "seasonality", None) or not cycle or len(period) < max(2 * cycle, 8):
        return []
    values = np.bincount(when, residuals.values) / np.bincount(when)
    x = np.column_stack([np.ones(len(period)), harmonics(period, cycle, 4).round(12)])
    if not (np.isfinite(values).all() and values.var()):
        return []
    b, _, rank, _ = np.linalg.lstsq(x, values)
    share = (x @ b).var() / values.var()
    chance = special.betaincc((rank - 1) / 2, (len(x) - rank) / 2, share)
    if not (share >= _STRONG_SEASONS and chance < _BY_CHANCE):
        return []
    text = (
        f"The series has strong seasons that this model leaves out: they make up {share:.0%} of "
        'its residual variation, and can pass for an effect. Add `seasonality="harmonics"`.'
    )
    return [InferenceWarning(text, code="seasons-left-out")]
