"""The log-likelihood with its analytic score and observed information, in NumPy."""

from typing import NamedTuple

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.families.interface import Family
from betark_pm.likelihood.newton import Evaluation
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import Link


class _Rows:
    """Derivatives of each row's log-density in eta = g(mu) and zeta = log(phi)."""

    def __init__(self, problem: Problem, theta: Array, which: Array, rows: slice) -> None:
        k = problem.lags
        b, rho, d = problem.split(theta)
        used = problem.used[rows][k:]
        x = np.ascontiguousarray(problem.x[rows].T)
        family, x_lags = problem.family.take(rows), ar.lagged(x, k)[:, problem.free]
        rho, self.x, self.z = rho[:, problem.free], x, problem.z[rows][k:]
        centre = trend = b @ x
        self.x_lags, self.bend = x_lags[np.newaxis], None
        if k and (slopes := family.lag_slopes(trend, problem.link)):
            centre, slope, self.bend = slopes
            self.x_lags = x_lags * ar.lagged(slope, k)[:, None, problem.free]
        errors = ar.lagged(problem.linked[which, rows] - centre, k)[:, problem.free]
        eta = trend[:, k:] + np.einsum("bk,bkn->bn", rho, errors)
        filtered = x[:, k:] - np.einsum("bk,bpkn->bpn", rho, self.x_lags)
        self.jacobian = np.concatenate([filtered, errors], axis=1)

        # Unused rows get harmless values, so that masking them never multiplies zero by infinity.
        mean = problem.link.expand(np.where(used, eta, 0.0))
        phi = np.exp(np.where(used, d @ self.z.T, 3.0))
        law = family.take(slice(k, None)).law(mean.mu, mean.rest, phi)
        found = law.derivatives(problem.statistics[:, which, rows][..., k:])
        self.density, d_mu, self.d_zeta, i_mu, i_cross, self.i_zeta = (used * d for d in found)
        self.d_eta, self.i_cross = d_mu * mean.slope, i_cross * mean.slope
        self.i_eta = i_mu * mean.slope**2 - d_mu * mean.curvature

    def bent(self, rho: Array) -> Array:
        """The information about b that comes from the curvature of `Family.lag_centre`."""
        k = rho.shape[1]
        passed_on = ar.carried(np.pad(self.d_eta, ((0, 0), (k, k)))[:, ::-1], rho)[:, ::-1]
        return np.asarray((self.x * (passed_on * self.bend)[:, None]) @ self.x.T)


def evaluate(problem: Problem, theta: Array, which: Array) -> Evaluation:
    """Log-likelihood, score and observed information of series `which` at `theta`."""
    batch, size = theta.shape
    p = problem.x.shape[1]
    m = p + problem.n_rho
    llf, score, info = np.zeros(batch), np.zeros((batch, size)), np.zeros((batch, size, size))
    with np.errstate(all="ignore"):
        for block in problem.blocks(batch * size):
            rows = _Rows(problem, theta, which, block)
            jacobian, z = rows.jacobian, rows.z
            llf += rows.density.sum(axis=1)
            score[:, :m] += np.einsum("bmn,bn->bm", jacobian, rows.d_eta)
            score[:, m:] += rows.d_zeta @ z
            info[:, :m, :m] += (jacobian * rows.i_eta[:, None]) @ jacobian.mT
            # The second derivative of eta in b and rho[i] is -x_lags[i].
            info[:, :p, p:m] += np.einsum("bpkn,bn->bpk", rows.x_lags, rows.d_eta)
            if rows.bend is not None:
                info[:, :p, :p] += rows.bent(problem.split(theta)[1])
            info[:, :m, m:] += (jacobian * rows.i_cross[:, None]) @ z
            info[:, m:, m:] += (z.T * rows.i_zeta[:, None]) @ z
    return Evaluation(llf, score, np.triu(info) + np.triu(info, 1).mT)


def row_scores(problem: Problem, theta: Array) -> tuple[Array, Array]:
    """For one series, each row's score in two factors, both 0 on rows that are not used.

    They are the derivatives (n, 2) of the log-density in g(mu) and log(phi), and those (n, size)
    of g(mu) in b and rho and of log(phi) in d.
    """
    k = problem.lags
    outer, inner = np.zeros((len(problem.x), 2)), np.zeros((len(problem.x), problem.size))
    rows = _Rows(problem, theta[None], np.zeros(1, dtype=int), slice(None))
    outer[k:] = np.column_stack([rows.d_eta[0], rows.d_zeta[0]])
    inner[k:] = np.hstack([rows.jacobian[0].T, rows.z])
    return outer, inner * problem.used[:, None]


def working_model(
    family: Family, link: Link, y: Array, eta: Array, phi: Array
) -> tuple[Array, Array]:
    """The response and weight of the Gaussian about `eta` with each row's score and information."""
    mean = link.expand(eta)
    step, information = family.law(mean.mu, mean.rest, phi).scoring_step(y)
    return eta + step / mean.slope, information * mean.slope**2


class Working(NamedTuple):
    """A Gaussian regression with AR errors: `linked + offset` has precision `weight`.

    `linked` gives the lags, and `offset` removes the gap between its mean and g(mu). A count's
    error moves only `damping` (batch,) times as far as its trend, so this regression's AR
    coefficients are `damping` times rho. `counting` (batch,) is the share of the variance that
    counting alone would give.
    """

    linked: Array
    offset: Array
    weight: Array
    damping: Array
    counting: Array


def working_values(problem: Problem, theta: Array) -> Working:
    """Linearise at `theta`. Rows that have no one-step mean are expanded about their own value."""
    b, _, d = problem.split(theta)
    own, linked, damping = problem.linked, problem.linked, np.ones(len(theta))
    if slopes := problem.family.lag_slopes(trend := b @ problem.x.T, problem.link):
        errors, damping = problem.linked - slopes[0], slopes[1].mean(axis=1)
        own, linked = trend + errors, trend + errors / damping[:, None]
    eta = np.where(problem.used, problem.one_step(theta), own)
    log_phi = d @ problem.z.T
    seen = log_phi[:, problem.used]
    phi = np.exp(log_phi.clip(seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)))
    response, weight = working_model(problem.family, problem.link, problem.y, eta, phi)
    counting = np.zeros(len(theta))
    if (totals := problem.family.totals) is not None:
        counting = np.mean((1 + phi) / (totals + phi), axis=1)
    return Working(linked, response - linked, weight, damping, counting)
