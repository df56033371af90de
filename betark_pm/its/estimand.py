"""How far the trend, which the effects describe, lies from the outcome's mean."""

import numpy as np

from betark_pm.its.base import ITSBase
from betark_pm.kinds import Array
from betark_pm.likelihood import recursion
from betark_pm.likelihood.links import get_link

GAP_THAT_MATTERS = 0.05
_PATHS, _PATH_LENGTH = 2000, 400


def marginal_gap(model: ITSBase, b: Array, rho: Array, d: Array) -> float:
    """How far the outcome's mean lies from the trend in the treated periods, by simulation.

    It is a fraction of the trend's distance from the nearer of 0 and 1.
    """
    design, plan, link = model.design, model._plan, get_link(model.link)
    if not len(rho):
        return 0.0
    treated = plan.treated[design.unit] & (plan.segment(design.period, design.unit) > 0)
    rows = np.flatnonzero(design.unit == design.unit[treated][0])[-_PATH_LENGTH:]
    eta, phi = design.x[rows] @ b, np.exp(design.z[rows] @ d)
    paths = recursion.simulate(np.tile(eta, (_PATHS, 1)), rho, phi, link, np.random.default_rng(0))
    trend = link.inverse(eta)[treated[rows]].mean()
    return float((paths[:, treated[rows]].mean() - trend) / min(trend, 1 - trend))


def gap_warning(model: ITSBase, gap: float) -> str:
    constant = model._encoder.precision == "constant"
    remedy = "a precision that changes (--precision intervention), " * constant + "longer periods"
    return (
        "The precision is low for errors this persistent: under the fitted model the outcome's "
        f"mean lies about {abs(gap):.0%} {'above' if gap > 0 else 'below'} the fitted trend, as a "
        "share of its distance from the nearer bound. The effects describe the trend, not that "
        f"mean. Try {remedy}, or the comparator, which models the mean."
    )
