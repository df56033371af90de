"""The comparator: a GLM with a sandwich covariance."""

import numpy as np

from betark_pm.inference import sandwich
from betark_pm.kinds import Array, HacCovariance
from betark_pm.likelihood.glm import GlmEstimate, fit_glm
from betark_pm.outcomes.links import LOGIT, Link


def glm_hac(
    y: Array,
    x: Array,
    period: Array,
    unit: Array,
    lags: int,
    cov: HacCovariance = "newey-west",
    link: Link = LOGIT,
    totals: Array | None = None,
) -> tuple[GlmEstimate, Array]:
    """The fits of series `y` (batch, n), and their covariances (batch, p, p)."""
    fit = fit_glm(y, x, link, totals)
    scores = (fit.basis * residuals[:, None] for residuals in fit.residuals)
    if cov == "newey-west":
        meat = sandwich.newey_west(fit.basis, fit.residuals, period, unit, lags)
    elif cov == "cluster":
        meat = np.array([sandwich.cluster(each, unit) for each in scores])
    else:
        meat = np.array([sandwich.driscoll_kraay(each, period, lags) for each in scores])
    return fit, fit.sandwich(meat)
