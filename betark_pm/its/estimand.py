"""How far the trend, which the effects describe, lies from the outcome's mean."""

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import BetarkWarning, InferenceWarning
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.likelihood import recursion

GAP_THAT_MATTERS = 0.05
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
