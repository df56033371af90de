"""The log-likelihood with its analytic score and observed information, in NumPy."""

import numpy as np
from scipy.special import digamma, gammaln

from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.newton import Evaluation
from betark_pm.likelihood.problem import Problem

_SERIES_FROM = 10


def trigamma(x: Array) -> Array:
    """By its asymptotic series, to 1e-12; SciPy's `polygamma` is many times slower."""
    shifted = np.zeros_like(x)
    if (x < _SERIES_FROM).any():
        for _ in range(_SERIES_FROM):
            shifted += 1 / (x * x)
            x = x + 1
    r = 1 / x
    s = r * r
    tail = 1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66)))
    return shifted + r + s * (0.5 + r * tail)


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
        shapes = np.stack([mean.mu * phi, mean.rest * phi, phi])
        alpha, beta, _ = shapes
        log_gamma, psi, psi1 = gammaln(shapes), digamma(shapes), trigamma(shapes) * shapes
        log_y, log_rest = problem.log_y[which, rows][:, k:], problem.log_rest[which, rows][:, k:]
        low, high = log_y - psi[0], log_rest - psi[1]

        normaliser = log_gamma[2] - log_gamma[0] - log_gamma[1]
        self.density = used * (normaliser + (alpha - 1) * log_y + (beta - 1) * log_rest)
        d_mu = used * phi * (low - high)
        self.d_eta = d_mu * mean.slope
        self.d_zeta = used * (phi * psi[2] + alpha * low + beta * high)
        expected = used * phi * (psi1[0] / mean.mu + psi1[1] / mean.rest) * mean.slope**2
        self.i_eta = expected - d_mu * mean.curvature
        self.i_cross = used * phi * (psi1[0] - psi1[1]) * mean.slope - self.d_eta
        self.i_zeta = used * (alpha * psi1[0] + beta * psi1[1] - phi * psi1[2]) - self.d_zeta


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


def working_values(problem: Problem, theta: Array) -> tuple[Array, Array]:
    """The offset and weight (batch, n) that make each row's score that of a Gaussian in g(y).

    The weight is the Fisher information about g(mu), and g(y) + offset - g(mu) is the score over
    it. So the offset removes the gap between E[g(y)] and g(mu). Rows that have no one-step mean
    are expanded about their own value.
    """
    eta = np.where(problem.used, problem.one_step(theta), problem.linked)
    mean = problem.link.expand(eta)
    log_phi = problem.split(theta)[2] @ problem.z.T
    seen = log_phi[:, problem.used]
    phi = np.exp(log_phi.clip(seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)))
    alpha, beta = mean.mu * phi, mean.rest * phi
    spread = trigamma(alpha) + trigamma(beta)
    residual = problem.log_y - problem.log_rest - digamma(alpha) + digamma(beta)
    rate = phi * mean.slope
    return eta + residual / (rate * spread) - problem.linked, rate**2 * spread
