"""The quasi-binomial logit (fractional regression), for a batch of series."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from betark_pm.kinds import Array
from betark_pm.likelihood.newton import Evaluation, maximise
from betark_pm.likelihood.problem import orthogonalise

# Where a term separates the exact 0s or 1s, each Newton step moves their logits by about 1.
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


def fit_glm(y: Array, x: Array) -> GlmEstimate:
    basis, undo = orthogonalise(x)
    centre, everyone = y.mean(axis=1, keepdims=True), np.arange(len(y))
    # The solver's tolerance is in standard errors, so the quasi-likelihood needs a scale.
    dispersion = y.var(axis=1) / (centre * (1 - centre))[:, 0]

    def evaluate(theta: Array, which: Array) -> Evaluation:
        eta, outcome = theta @ basis.T, y[which]
        tail = np.exp(-np.abs(eta))
        share = 1 / (1 + tail)
        mu = np.where(eta > 0, share, tail * share)
        llf = (outcome * eta - np.maximum(eta, 0) + np.log(share)).sum(axis=1)
        return Evaluation(llf, (outcome - mu) @ basis, weighted_gram(basis, tail * share**2, basis))

    def scaled(theta: Array, which: Array) -> Evaluation:
        return Evaluation(*((part.T / dispersion[which]).T for part in evaluate(theta, which)))

    start = special.logit(0.9 * y + 0.1 * centre) @ basis / len(basis)
    best = maximise(scaled, start, everyone)
    final, converged = evaluate(best.theta, everyone), best.converged.copy()
    bread = np.full_like(final.information, np.nan)
    bread[converged] = np.linalg.inv(final.information[converged])
    next_step = (bread @ final.score[..., None])[..., 0] @ basis.T
    converged &= np.abs(next_step).max(axis=1) < _SEPARATED
    bread[~converged] = np.nan
    residuals = y - special.expit(best.theta @ basis.T)
    return GlmEstimate(best.theta @ undo.T, residuals, final.llf, converged, basis, bread, undo)
