"""The map from independent normal coordinates to regression coefficients, and its gradient.

Given rho and phi the model is nearly a weighted regression of the filtered response on the
filtered columns, so the coefficients are nearly normal, with precision L L' and mean L'^-1 h.
The map is theta = L'^-1 (h + z).

`theta` holds p common coefficients, then q for each group. `columns` holds the q columns of the
groups, then the p common ones. A group's coefficients are eliminated first, so the cost grows
linearly with the groups. `factors` has a slab of L for each group and a last one for the common
coefficients, each with h as an extra last row.
"""

import numpy as np
from numba import types

from betark_pm.compiled import compiled
from betark_pm.kinds import Array

# One signature that every layout converts to, so that each function compiles once.
_1, _2, _3 = (types.Array(types.float64, n, "A", readonly=True) for n in (1, 2, 3))
_INDEX = types.Array(types.int64, 1, "A", readonly=True)
_REGRESSION = (_2, _1, _1, _1, _2, _INDEX)
_OPTIONS = {"error_model": "numpy"}


@compiled(inline="always")
def _filter(row: Array, t: int, rho: Array, now: Array, past: Array, columns: Array) -> None:
    m = len(row) - 1
    for c in range(m):
        row[c] = columns[t, c]
    row[m] = now[t]
    for i in range(len(rho)):
        for c in range(m):
            row[c] -= rho[i] * columns[t - i - 1, c]
        row[m] -= rho[i] * past[t - i - 1]


@compiled(inline="always")
def _lags(t: int, group: Array, rho: Array) -> int:
    return rho.shape[1] if t >= rho.shape[1] and group[t] == group[t - 1] else 0


@compiled(inline="always")
def _layout(size: int, factors: Array) -> tuple[int, int, int]:
    """The number of groups, of each group's columns, and of all columns."""
    groups, m = len(factors) - 1, factors.shape[1] - 1
    return groups, (size - m) // max(groups - 1, 1), m


@compiled(inline="always")
def _place(g: int, j: int, q: int, m: int) -> int:
    """Where group g's coefficient of column j lies in theta."""
    return m - q + g * q + j if j < q else j - q


@compiled((_1, _1, _1, *_REGRESSION), **_OPTIONS)
def colour(
    z: Array,
    mean: Array,
    sd: Array,
    rho: Array,
    weight: Array,
    now: Array,
    past: Array,
    columns: Array,
    group: Array,
) -> tuple[Array, Array, Array]:
    """theta, the log-Jacobian and the factors, under a normal prior with `mean` and `sd`.

    Row t's response is now[t] - sum(rho_i past[t - i]). A group's first row has no lags, and
    rows of weight 0 are skipped.
    """
    width = columns.shape[1] + 1
    factors, row = np.zeros((len(rho) + 1, width, width)), np.zeros(width)
    groups, q, m = _layout(len(z), factors)
    for t in range(len(weight)):
        if weight[t] != 0:
            g = group[t]
            _filter(row, t, rho[g, : _lags(t, group, rho)], now, past, columns)
            for r in range(width):
                weighted = weight[t] * row[r]
                for c in range(r + 1):
                    factors[g, r, c] += weighted * row[c]
    theta, log_jacobian = np.zeros(len(z)), np.zeros(1)
    for g in range(groups + 1):
        first, last = (0, q) if g < groups else (q, m)
        for j in range(first, last):
            at = _place(g, j, q, m)
            factors[g, m, j] += mean[at] / sd[at] ** 2
            # What the data add to a pivot is negative only by rounding.
            factors[g, j, j] = np.sqrt(max(factors[g, j, j], 0.0) + 1 / sd[at] ** 2)
            log_jacobian[0] -= np.log(factors[g, j, j])
            for r in range(j + 1, width):
                factors[g, r, j] /= factors[g, j, j]
                for c in range(j + 1, r + 1):
                    factors[g, r, c] -= factors[g, r, j] * factors[g, c, j]
        if g < groups:
            for r in range(q, width):
                for c in range(q, r + 1):
                    factors[groups, r, c] += factors[g, r, c]
    for g in range(groups, -1, -1):
        first, last = (0, q) if g < groups else (q, m)
        for j in range(last - 1, first - 1, -1):
            total = z[_place(g, j, q, m)] + factors[g, m, j]
            for r in range(j + 1, m):
                total -= factors[g, r, j] * theta[_place(g, r, q, m)]
            theta[_place(g, j, q, m)] = total / factors[g, j, j]
    return theta, log_jacobian, factors


@compiled((_1, _3), **_OPTIONS)
def whiten(theta: Array, factors: Array) -> Array:
    """The inverse of `colour`."""
    groups, q, m = _layout(len(theta), factors)
    z = np.zeros(len(theta))
    for g in range(groups + 1):
        first, last = (0, q) if g < groups else (q, m)
        for j in range(first, last):
            total = -factors[g, m, j]
            for r in range(j, m):
                total += factors[g, r, j] * theta[_place(g, r, q, m)]
            z[_place(g, j, q, m)] = total
    return z


@compiled((_1, _1, _1, _3, _1, _1, *_REGRESSION), **_OPTIONS)
def pull_back(
    by_theta: Array,
    by_log_jacobian: Array,
    theta: Array,
    factors: Array,
    mean: Array,
    sd: Array,
    rho: Array,
    weight: Array,
    now: Array,
    past: Array,
    columns: Array,
    group: Array,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The steps of `colour` in reverse: gradients by z, sd, rho, weight, now and past."""
    groups, q, m = _layout(len(theta), factors)
    width, n = m + 1, len(weight)
    by = np.zeros((groups + 1, width, width))
    by_z, by_sd = np.zeros(len(theta)), np.zeros(len(theta))
    for g in range(groups + 1):
        first, last = (0, q) if g < groups else (q, m)
        for j in range(first, last):
            at = _place(g, j, q, m)
            by_z[at] = (by_z[at] + by_theta[at]) / factors[g, j, j]
            by[g, m, j] = by_z[at]
            by[g, j, j] = -by_z[at] * theta[at] - by_log_jacobian[0] / factors[g, j, j]
            for r in range(j + 1, m):
                by[g, r, j] = -by_z[at] * theta[_place(g, r, q, m)]
                by_z[_place(g, r, q, m)] -= by_z[at] * factors[g, r, j]
    for g in range(groups, -1, -1):
        first, last = (0, q) if g < groups else (q, m)
        if g < groups:
            for r in range(q, width):
                for c in range(q, r + 1):
                    by[g, r, c] = by[groups, r, c]
        for j in range(last - 1, first - 1, -1):
            for r in range(width - 1, j, -1):
                for c in range(j + 1, r + 1):
                    by[g, r, j] -= by[g, r, c] * factors[g, c, j]
                    by[g, c, j] -= by[g, r, c] * factors[g, r, j]
                by[g, r, j] /= factors[g, j, j]
                by[g, j, j] -= by[g, r, j] * factors[g, r, j]
            by[g, j, j] /= 2 * factors[g, j, j]
            at = _place(g, j, q, m)
            by_sd[at] = -2 * (by[g, j, j] + by[g, m, j] * mean[at]) / sd[at] ** 3
    by_rho, by_weight = np.zeros((groups, rho.shape[1])), np.zeros(n)
    by_now, by_past, row, by_row = np.zeros(n), np.zeros(n), np.zeros(width), np.zeros(width)
    for t in range(n):
        if weight[t] != 0:
            g = group[t]
            _filter(row, t, rho[g, : _lags(t, group, rho)], now, past, columns)
            for r in range(width):
                total = 0.0
                for c in range(r + 1):
                    total += by[g, r, c] * row[c]
                by_weight[t] += total * row[r]
                by_row[r] = total
                for c in range(r + 1):
                    by_row[c] += by[g, r, c] * row[r]
            by_now[t] = weight[t] * by_row[m]
            for i in range(_lags(t, group, rho)):
                total = by_row[m] * past[t - i - 1]
                for c in range(m):
                    total += by_row[c] * columns[t - i - 1, c]
                by_rho[g, i] -= weight[t] * total
                by_past[t - i - 1] -= rho[g, i] * by_now[t]
    return by_z, by_sd, by_rho, by_weight, by_now, by_past
