"""The quasi-binomial logit (fractional regression), for a batch of series."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from betark_pm._typing import Array
from betark_pm.likelihood.newton import Evaluation, maximise
from betark_pm.likelihood.problem import orthogonalise

# Past this logit a fitted mean is numerically 0 or 1: a term separates the exact 0s or 1s.
_SEPARATED = 22.0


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

    def objective(theta: Array, which: Array) -> Evaluation:
        eta, outcome = theta @ basis.T, y[which]
        tail = np.exp(-np.abs(eta))
        share = 1 / (1 + tail)
        mu = np.where(eta > 0, share, tail * share)
        llf = (outcome * eta - np.maximum(eta, 0) + np.log(share)).sum(axis=1)
        return Evaluation(llf, (outcome - mu) @ basis, weighted_gram(basis, tail * share**2, basis))

    centre = y.mean(axis=1, keepdims=True)
    start = special.logit(0.9 * y + 0.1 * centre) @ basis / len(basis)
    best = maximise(objective, start, np.arange(len(y)))
    # The quasi-likelihood's scale is arbitrary, so the solver's tolerance is not in standard
    # errors here. Its last step squares the error; evaluate again at that point.
    final = objective(best.theta, np.arange(len(y)))
    eta = best.theta @ basis.T
    converged = best.converged & (np.abs(eta).max(axis=1) < _SEPARATED)
    bread = np.full_like(final.information, np.nan)
    bread[converged] = np.linalg.inv(final.information[converged])
    residuals = y - special.expit(eta)
    return GlmEstimate(best.theta @ undo.T, residuals, final.llf, converged, basis, bread, undo)
