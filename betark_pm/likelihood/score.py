"""The log-likelihood with its analytic score and observed information, in NumPy."""

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.families.interface import Family
from betark_pm.likelihood.links import Link
from betark_pm.likelihood.newton import Evaluation
from betark_pm.likelihood.problem import Problem


class _Rows:
    """Derivatives of each row's log-density in eta = g(mu) and zeta = log(phi)."""

    def __init__(self, problem: Problem, theta: Array, which: Array, rows: slice) -> None:
        k = problem.lags
        b, rho, d = problem.split(theta)
        used = problem.used[rows][k:]
        x = np.ascontiguousarray(problem.x[rows].T)
        self.x_lags, self.z = ar.lagged(x, k), problem.z[rows][k:]
        trend = b @ x
        errors = ar.lagged(problem.linked[which, rows] - trend, k)
        eta = trend[:, k:] + np.einsum("bk,bkn->bn", rho, errors)
        filtered = x[:, k:] - np.einsum("bk,pkn->bpn", rho, self.x_lags)
        self.jacobian = np.concatenate([filtered, errors], axis=1)

        # Unused rows get harmless values, so that masking them never multiplies zero by infinity.
        mean = problem.link.expand(np.where(used, eta, 0.0))
        phi = np.exp(np.where(used, d @ self.z.T, 3.0))
        y, scored = problem.y[which, rows][:, k:], slice((rows.start or 0) + k, rows.stop)
        law = problem.family.law(mean.mu, mean.rest, phi, scored)
        self.density = used * law.log_density(y)
        d_mu, self.d_zeta, i_mu, i_cross, self.i_zeta = (used * d for d in law.derivatives(y))
        self.d_eta, self.i_cross = d_mu * mean.slope, i_cross * mean.slope
        self.i_eta = i_mu * mean.slope**2 - d_mu * mean.curvature


def evaluate(problem: Problem, theta: Array, which: Array) -> Evaluation:
    """Log-likelihood, score and observed information of series `which` at `theta`."""
    batch, size = theta.shape
    p = problem.x.shape[1]
    m = p + problem.lags
    llf, score, info = np.zeros(batch), np.zeros((batch, size)), np.zeros((batch, size, size))
    with np.errstate(all="ignore"):
        for block in problem.blocks(batch * size):
            rows = _Rows(problem, theta, which, block)
            jacobian, z = rows.jacobian, rows.z
            llf += rows.density.sum(axis=1)
            score[:, :m] += np.einsum("bmn,bn->bm", jacobian, rows.d_eta)
            score[:, m:] += rows.d_zeta @ z
            info[:, :m, :m] += (jacobian * rows.i_eta[:, None]) @ jacobian.mT
            # eta is bilinear in b and rho: its mixed second derivative is -x[t - i].
            info[:, :p, p:m] += np.einsum("pkn,bn->bpk", rows.x_lags, rows.d_eta)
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


def working_values(problem: Problem, theta: Array) -> tuple[Array, Array]:
    """The working response less g(y), and its weight, (batch, n).

    That offset removes the gap between E[g(y)] and g(mu). Rows that have no one-step mean are
    expanded about their own value.
    """
    eta = np.where(problem.used, problem.one_step(theta), problem.linked)
    log_phi = problem.split(theta)[2] @ problem.z.T
    seen = log_phi[:, problem.used]
    phi = np.exp(log_phi.clip(seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)))
    response, weight = working_model(problem.family, problem.link, problem.y, eta, phi)
    return response - problem.linked, weight
