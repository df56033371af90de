"""Generalised least squares under many error models, in time linear in the rows.

The last axis of every array runs over the models, so that the innermost loops use SIMD lanes.
`models` has the rows of `error_models.pack`.
"""

import math

import numpy as np

from betark_pm.compiled import kernel
from betark_pm.kinds import Array

# The AR part is mostly real variation, so its sd follows the counting variance only faintly.
LOADING = 0.125


@kernel
def _advance(cov: Array, states: Array, models: Array) -> None:
    """One period on. The state is three AR lags (a, b, c), then the drift's level and slope."""
    r1, r2, r3, shock, drift = models[0], models[1], models[2], models[3], models[8]
    aa, ab, ac, al, at, bb, bc, bl = cov[0], cov[1], cov[2], cov[3], cov[4], cov[5], cov[6], cov[7]
    bt, cc, cl, ct, ll, lt, tt = cov[8], cov[9], cov[10], cov[11], cov[12], cov[13], cov[14]
    for g in range(len(r1)):
        xa = r1[g] * aa[g] + r2[g] * ab[g] + r3[g] * ac[g]
        xb = r1[g] * ab[g] + r2[g] * bb[g] + r3[g] * bc[g]
        xc = r1[g] * ac[g] + r2[g] * bc[g] + r3[g] * cc[g]
        cc[g], bc[g], bb[g], ab[g], ac[g] = bb[g], ab[g], aa[g], xa, xb
        aa[g] = r1[g] * xa + r2[g] * xb + r3[g] * xc + shock[g]
    for g in range(len(r1)):
        xl = r1[g] * al[g] + r2[g] * bl[g] + r3[g] * cl[g]
        xt = r1[g] * at[g] + r2[g] * bt[g] + r3[g] * ct[g]
        cl[g], ct[g], bl[g], bt[g] = bl[g] + bt[g], bt[g], al[g] + at[g], at[g]
        al[g], at[g] = xl + xt, xt
    for g in range(len(r1)):
        ll[g] += 2 * lt[g] + tt[g]
        lt[g] += tt[g]
        tt[g] += drift[g]
    for j in range(len(states)):
        a, b, c, level, tilt = states[j, 0], states[j, 1], states[j, 2], states[j, 3], states[j, 4]
        for g in range(len(r1)):
            a[g], b[g], c[g] = r1[g] * a[g] + r2[g] * b[g] + r3[g] * c[g], a[g], b[g]
            level[g] += tilt[g]


@kernel
def _add_product(out: Array, sign: float, left: Array, right: Array) -> None:
    for g in range(len(out)):
        out[g] += sign * left[g] * right[g]


@kernel
def _filter(
    columns: Array, period: Array, variance: Array, models: Array, steps: Array
) -> tuple[Array, Array]:
    """The lower triangle of columns' V^-1 columns, and log det V, by a Kalman filter.

    A row's counting noise has `variance` times a model's share of it. The filter runs on
    through a gap. If `steps` (rows, 2, models) has rows, they get the last column's standardised
    one-step errors and the inverse of their scale.
    """
    (n, c), size = columns.shape, models.shape[1]
    cov, gain, states = np.zeros((15, size)), np.zeros((5, size)), np.zeros((c, 5, size))
    errors, gram = np.zeros((c, size)), np.zeros((c, c, size))
    log_det, product, scale = np.zeros(size), np.ones(size), np.ones(size)
    aa, al, ll, noise = cov[0], cov[3], cov[12], models[7]
    for place, lag in ((0, 0), (5, 0), (9, 0), (1, 1), (6, 1), (2, 2)):
        _add_product(cov[place], 1.0, models[4 + lag], scale)
    for t in range(n):
        for _ in range(period[t] - period[max(t - 1, 0)]):
            _advance(cov, states, models)
        v, load = variance[t], variance[t] ** LOADING
        for g in range(size):
            total = load * load * aa[g] + 2 * load * al[g] + ll[g] + v * noise[g]
            product[g] *= total
            scale[g] = 1 / math.sqrt(total)
        for i, with_level in enumerate((3, 7, 10, 12, 13)):
            k, first, second = gain[i], cov[i], cov[with_level]
            for g in range(size):
                k[g] = (load * first[g] + second[g]) * scale[g]
        place = 0
        for i in range(5):
            for j in range(i, 5):
                _add_product(cov[place], -1.0, gain[i], gain[j])
                place += 1
        for j in range(c):
            error, a, level, value = errors[j], states[j, 0], states[j, 3], columns[t, j]
            for g in range(size):
                error[g] = (value - load * a[g] - level[g]) * scale[g]
            for i in range(5):
                _add_product(states[j, i], 1.0, gain[i], error)
            for i in range(j + 1):
                _add_product(gram[j, i], 1.0, errors[i], error)
        for g in range(size if t < len(steps) else 0):
            steps[t, 0, g], steps[t, 1, g] = errors[c - 1, g], scale[g]
        if t % 8 == 7 or t == n - 1:
            for g in range(size):
                log_det[g] += math.log(product[g])
                product[g] = 1.0
    return gram, log_det


def cross_products(
    columns: Array, period: Array, variance: Array, models: Array
) -> tuple[Array, Array]:
    return _filter(columns, period, variance, models, np.zeros((0, 2, 0)))


def innovations(errors: Array, period: Array, variance: Array, models: Array) -> Array:
    """(2, rows, models): each error less its one-step prediction, and the scale of that."""
    steps = np.zeros((len(errors), 2, models.shape[1]))
    _filter(errors[:, None].copy(), period, variance, models, steps)
    return np.array([steps[:, 0] / steps[:, 1], 1 / steps[:, 1]])


@kernel
def restricted(gram: Array, log_det: Array, ridge: Array, df: int) -> tuple[Array, Array]:
    """Each model's restricted log-likelihood and Cholesky factor. The last column is the response.

    A column with a `ridge` has a normal prior of that precision, in units of the error variance.
    """
    c, size, lower = len(gram), gram.shape[2], gram.copy()
    llf, product = np.zeros(size), np.ones(size)
    for j in range(c):
        pivot, whole, prior = lower[j, j], gram[j, j], math.sqrt(ridge[j]) if ridge[j] else 1.0
        for g in range(size):
            pivot[g] = math.sqrt(max(pivot[g] + ridge[j], 1e-14 * whole[g] + 1e-300))
            product[g] *= pivot[g] / prior
        if j % 8 == 7 or j >= c - 2:
            for g in range(size):
                llf[g] -= (
                    df * math.log(product[g]) + log_det[g] / 2
                    if j == c - 1
                    else math.log(product[g])
                )
                product[g] = 1.0
        for i in range(j + 1, c):
            entry = lower[i, j]
            for g in range(size):
                entry[g] /= pivot[g]
            for k in range(j + 1, i + 1):
                _add_product(lower[i, k], -1.0, entry, lower[k, j])
    return llf, lower


@kernel
def evidence(gram: Array, log_det: Array, ridges: Array, df: int) -> Array:
    """For each row of `ridges`, the log of the models' summed likelihoods."""
    found = np.zeros(len(ridges))
    for i in range(len(ridges)):
        llf = restricted(gram, log_det, ridges[i], df)[0]
        top = llf.max()
        for value in llf:
            found[i] += math.exp(value - top)
        found[i] = top + math.log(found[i])
    return found


@kernel
def coefficients(lower: Array, last: int) -> tuple[Array, Array]:
    """The estimates (p, models), and the inverse factor of the `last` of those p columns."""
    p, size = len(lower) - 1, lower.shape[2]
    b, inverse, first = np.zeros((p, size)), np.zeros((last, last, size)), p - last
    for i in range(p - 1, -1, -1):
        for j in range(i + 1, p):
            _add_product(b[i], -1.0, lower[j, i], b[j])
        for g in range(size):
            b[i, g] = (b[i, g] + lower[p, i, g]) / lower[i, i, g]
    for i in range(last):
        for j in range(i + 1):
            for k in range(j, i):
                _add_product(inverse[i, j], -1.0, lower[first + i, first + k], inverse[k, j])
            for g in range(size):
                inverse[i, j, g] = (inverse[i, j, g] + (i == j)) / lower[first + i, first + i, g]
    return b, inverse
