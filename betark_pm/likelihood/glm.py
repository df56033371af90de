"""Quasi-binomial, quasi-Poisson and least-squares regression, for a batch of series."""

from dataclasses import dataclass

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood.newton import Evaluation, maximise
from betark_pm.likelihood.problem import orthogonalise
from betark_pm.outcomes.links import IDENTITY, LOG, LOGIT, Link

# Where a term separates the exact 0s or 1s, each Newton step moves their links by about 1.
_SEPARATED = 0.1


@dataclass(frozen=True)
class GlmEstimate:
    """`basis @ undo^-1` is the design. `bread` is the inverse information in that basis."""

    params: Array
    residuals: Array
    llf: Array
    converged: Array
    basis: Array
    bread: Array
    undo: Array

    def sandwich(self, meat: Array) -> Array:
        """Covariance of `params`, given that of the summed scores `basis * residuals`."""
        half = self.undo @ self.bread
        return half @ meat @ half.mT


def weighted_gram(left: Array, weights: Array, right: Array) -> Array:
    """left' diag(w) right for each row w of `weights`."""
    if len(weights) <= left.shape[1]:
        return (left.T * weights[:, None]) @ right
    pairs = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    return (weights @ pairs).reshape(len(weights), left.shape[1], right.shape[1])


def _binomial(y: Array, eta: Array) -> tuple[Array, Array, Array]:
    tail = np.exp(-np.abs(eta))
    share = 1 / (1 + tail)
    mu = np.where(eta > 0, share, tail * share)
    return mu, tail * share**2, y * eta - np.maximum(eta, 0) + np.log(share)


def _poisson(y: Array, eta: Array) -> tuple[Array, Array, Array]:
    mu = LOG.inverse(eta)
    return mu, mu, y * eta - mu


def _normal(y: Array, eta: Array) -> tuple[Array, Array, Array]:
    return eta, np.ones_like(eta), -((y - eta) ** 2) / 2


# For each canonical link: every row's mean, variance and quasi-likelihood.
_LAWS = {"logit": _binomial, "log": _poisson, "identity": _normal}


def fit_glm(y: Array, x: Array, link: Link = LOGIT, totals: Array | None = None) -> GlmEstimate:
    """`y` is (batch, n). Rates that are weighted by their `totals` (n) give the fit of the counts
    with an offset. The residuals are weighted too, as the scores are."""
    basis, undo = orthogonalise(x)
    law, weights = _LAWS[link.name], 1.0 if totals is None else totals / totals.mean()
    centre, everyone = y.mean(axis=1, keepdims=True), np.arange(len(y))
    # The solver's tolerance is in standard errors, so the quasi-likelihood needs a scale.
    dispersion = y.var(axis=1) / law(centre, link.forward(centre))[1][:, 0]

    def evaluate(theta: Array, which: Array) -> Evaluation:
        mu, variance, llf = law(y[which], theta @ basis.T)
        information = weighted_gram(basis, weights * variance, basis)
        return Evaluation(
            (weights * llf).sum(axis=1), weights * (y[which] - mu) @ basis, information
        )

    def scaled(theta: Array, which: Array) -> Evaluation:
        return Evaluation(*((part.T / dispersion[which]).T for part in evaluate(theta, which)))

    start = link.forward(0.9 * y + 0.1 * centre) @ basis / len(basis)
    best = maximise(scaled, start, everyone)
    final, converged = evaluate(best.theta, everyone), best.converged.copy()
    bread = np.full_like(final.information, np.nan)
    bread[converged] = np.linalg.inv(final.information[converged])
    next_step = (bread @ final.score[..., None])[..., 0] @ basis.T
    converged &= (link is IDENTITY) | (np.abs(next_step).max(axis=1) < _SEPARATED)
    bread[~converged] = np.nan
    residuals = weights * (y - link.inverse(best.theta @ basis.T))
    return GlmEstimate(best.theta @ undo.T, residuals, final.llf, converged, basis, bread, undo)
