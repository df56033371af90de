"""The beta-logit likelihood compiled with Numba, for large batches.

It computes what `score.evaluate` does. Importing this module loads Numba and the first call
compiles, so single fits never come here.
"""

import math

import numpy as np
from scipy.special import logit

from betark_pm.compiled import compiled
from betark_pm.kinds import Array
from betark_pm.likelihood.newton import Evaluation, Objective

# Reordering lets sums run in SIMD lanes. Infinities and NaN keep their meaning.
_compiled = compiled(fastmath={"reassoc", "contract", "arcp"}, error_model="numpy")

_SERIES_FROM = 10.0
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@_compiled
def _gamma_family(x: Array, out: Array) -> None:
    """Rows of `out`: log-gamma, digamma and trigamma of x, sharing one logarithm."""
    log_gamma, psi, psi1 = out[0], out[1], out[2]
    for t in range(len(x)):
        psi1[t] = x[t] + _SERIES_FROM if x[t] < _SERIES_FROM else x[t]
        psi[t] = math.log(psi1[t])
    for t in range(len(x)):
        v, log_v = psi1[t], psi[t]
        r = 1 / v
        s = r * r
        stirling = 1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))
        log_gamma[t] = (v - 0.5) * log_v - v + _HALF_LOG_TWO_PI + r * stirling
        psi[t] = (
            log_v - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
        )
        psi1[t] = r + s * (
            0.5 + r * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
        )
    for t in range(len(x)):
        if x[t] < _SERIES_FROM:
            product = 1.0
            for step in range(int(_SERIES_FROM)):
                r = 1 / (x[t] + step)
                product *= r
                psi[t] -= r
                psi1[t] += r * r
            log_gamma[t] += math.log(product)


@_compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@_compiled
def _add(out: Array, factor: float, values: Array) -> None:
    for t in range(len(out)):
        out[t] += factor * values[t]


@_compiled
def _evaluate(
    theta: Array,
    which: Array,
    linked: Array,
    log_y: Array,
    log_rest: Array,
    x: Array,
    z: Array,
    used: Array,
    llf: Array,
    score: Array,
    info: Array,
) -> None:
    (p, n), (q, rows) = x.shape, z.shape
    k = n - rows
    m = p + k
    constant_phi = q == 1 and z.min() == z.max()
    errors, jacobian = np.empty(n), np.empty((m + q, rows))
    eta, phi, mu, alpha, beta, scaled, d_eta, d_zeta, i_eta, i_cross, i_zeta = np.empty((11, rows))
    of_alpha, of_beta, of_phi = np.empty((3, 3, rows))
    for j in range(q):
        for t in range(rows):
            jacobian[m + j, t] = z[j, t]

    for s in range(len(theta)):
        series, at = which[s], theta[s]
        for t in range(n):
            errors[t] = linked[series, t]
        for j in range(p):
            _add(errors, -at[j], x[j])
            jacobian[j] = 0.0
            _add(jacobian[j], 1.0, x[j, k:])
        for t in range(rows):
            eta[t] = linked[series, k + t] - errors[k + t]
        for i in range(k):
            jacobian[p + i] = 0.0
            _add(jacobian[p + i], 1.0, errors[k - 1 - i :])
            _add(eta, at[p + i], jacobian[p + i])
            for j in range(p):
                _add(jacobian[j], -at[p + i], x[j, k - 1 - i :])

        if constant_phi:
            phi[:] = math.exp(at[m] * z[0, 0])
            _gamma_family(phi[:1], of_phi)
            for j in range(3):
                of_phi[j] = of_phi[j, 0]
        else:
            phi[:] = 0.0
            for j in range(q):
                _add(phi, at[m + j], z[j])
            for t in range(rows):
                phi[t] = math.exp(phi[t] * used[t])
            _gamma_family(phi, of_phi)

        for t in range(rows):
            scaled[t] = math.exp(-eta[t] * used[t])
        for t in range(rows):
            mu[t] = 1 / (1 + scaled[t])
            alpha[t] = mu[t] * phi[t]
            beta[t] = alpha[t] * scaled[t]
        _gamma_family(alpha, of_alpha)
        _gamma_family(beta, of_beta)

        total = 0.0
        log_ys, log_rests = log_y[series, k:], log_rest[series, k:]
        for t in range(rows):
            a, b, w = alpha[t], beta[t], used[t]
            normaliser = of_phi[0, t] - of_alpha[0, t] - of_beta[0, t]
            total += w * (normaliser + (a - 1) * log_ys[t] + (b - 1) * log_rests[t])
            low, high = log_ys[t] - of_alpha[1, t], log_rests[t] - of_beta[1, t]
            spread = b * mu[t]
            psi1_a, psi1_b = of_alpha[2, t], of_beta[2, t]
            d_eta[t] = w * spread * (low - high)
            d_zeta[t] = w * (phi[t] * of_phi[1, t] + a * low + b * high)
            i_eta[t] = w * spread * spread * (psi1_a + psi1_b) - d_eta[t] * (1 - 2 * mu[t])
            i_cross[t] = w * spread * (a * psi1_a - b * psi1_b) - d_eta[t]
            i_zeta[t] = (
                w * (a * a * psi1_a + b * b * psi1_b - phi[t] ** 2 * of_phi[2, t]) - d_zeta[t]
            )
        llf[s] = total

        for i in range(m + q):
            column = jacobian[i]
            score[s, i] = _dot(column, d_eta if i < m else d_zeta)
            for j in range(i + 1):
                if j in (0, m):
                    weight = i_eta if i < m else i_cross if j < m else i_zeta
                    for t in range(rows):
                        scaled[t] = column[t] * weight[t]
                entry = _dot(scaled, jacobian[j])
                if j < p <= i < m:
                    entry += _dot(d_eta, x[j, k - 1 - (i - p) :])
                info[s, i, j] = info[s, j, i] = entry


def objective(lags: int, y: Array, x: Array, z: Array, used: Array) -> Objective:
    arrays = logit(y), np.log(y), np.log1p(-y), x.T, z[lags:].T, used[lags:].astype(float)
    data = [np.ascontiguousarray(array) for array in arrays]

    def evaluate(theta: Array, which: Array) -> Evaluation:
        batch, size = theta.shape
        out = Evaluation(np.empty(batch), np.empty((batch, size)), np.empty((batch, size, size)))
        _evaluate(*map(np.ascontiguousarray, (theta, which)), *data, *out)
        return out

    return evaluate
