"""Bayesian least squares from cross products, for m models at once.

With z = X b + e, priors b_j ~ N(0, sigma^2 / ridge_j) and p(sigma) = 1 / sigma, the evidence is

    [det(X'V^-1 X + ridge) / det(ridge)]^(-1/2) rss^(-df/2)

A ridge of 0 is a flat prior, and costs a degree of freedom. A `gram` (c, c, m) is the lower
triangle of the cross products of X and, last, z. Cholesky steps turn it into its factor.
"""

import math

import numpy as np

from betark_pm.compiled import kernel
from betark_pm.kinds import Array

ABSENT = 1e30
"""The ridge of a column that is left out."""


@kernel
def add_product(out: Array, sign: float, left: Array, right: Array) -> None:
    for g in range(len(out)):
        out[g] += sign * left[g] * right[g]


@kernel
def eliminate(gram: Array, ridge: Array, first: int) -> None:
    """Cholesky steps in place, from column `first`, for each row of `ridge` (count, m).

    The cross products of what those columns leave of the others remain in the last corner.
    """
    for j in range(first, first + len(ridge)):
        pivot, prior = gram[j, j], ridge[j - first]
        for g in range(len(pivot)):
            pivot[g] = math.sqrt(max(pivot[g], 1e-100) + prior[g])
        for i in range(j + 1, len(gram)):
            entry = gram[i, j]
            for g in range(len(pivot)):
                entry[g] /= pivot[g]
            for k in range(j + 1, i + 1):
                add_product(gram[i, k], -1.0, entry, gram[k, j])


def log_roots(factor: Array, ridge: Array) -> Array:
    """Half the log of the ratio of determinants, for the first columns' `ridge` (count, m)."""
    pivots = np.einsum("jjm->jm", factor)[: len(ridge)]
    return np.asarray(np.log(pivots / np.sqrt(np.where(ridge > 0, ridge, 1.0))).sum(axis=0))


def noise(rss: Array, df: int, least: float) -> tuple[Array, Array]:
    """The errors' variance, which is at least `least`, and its part of the log-evidence."""
    variance = np.maximum(rss / df, max(least, 1e-200))
    part = -df / 2 * np.log(variance)
    return variance, part - (rss / variance - df) / 2 if least else part


@kernel
def take(gram: Array, columns: Array, models: Array) -> Array:
    """For each of k `models`, the products of its own `columns` (c, k)."""
    found = np.zeros((len(columns), len(columns), len(models)))
    for i in range(len(columns)):
        for j in range(i + 1):
            for k in range(len(models)):
                one, other = columns[i, k], columns[j, k]
                found[i, j, k] = gram[max(one, other), min(one, other), models[k]]
    return found


@kernel
def sweep(gram: Array, picks: Array, ridges: Array) -> tuple[Array, Array]:
    """Each candidate's root of the ratio of determinants, and its rss: both (candidates, m).

    Candidate i has the columns `picks[:, i]`, with the `ridges[:, i]`.
    """
    (slots, count), m = picks.shape, gram.shape[2]
    roots, rss = np.ones((count, m)), np.zeros((count, m))
    room, ridge = np.zeros((slots + 1) ** 2 * m), np.zeros((slots, m))
    for c in range(count):
        used = np.flatnonzero(ridges[:, c] < ABSENT)
        width, columns = len(used), np.append(picks[:, c][used], len(gram) - 1)
        own = room[: (width + 1) ** 2 * m].reshape((width + 1, width + 1, m))
        for i in range(width + 1):
            for j in range(i + 1):
                source = gram[max(columns[i], columns[j]), min(columns[i], columns[j])]
                for g in range(m):
                    own[i, j, g] = source[g]
        for j in range(width):
            ridge[j] = ridges[used[j], c]
        eliminate(own, ridge[:width], 0)
        for j in range(width):
            scale = 1 / math.sqrt(ridges[used[j], c])
            for g in range(m):
                roots[c, g] *= own[j, j, g] * scale
        for g in range(m):
            rss[c, g] = own[width, width, g]
    return roots, rss


@kernel
def coefficients(factor: Array, last: int) -> tuple[Array, Array]:
    """The estimates (p, m), and the inverse factor of the `last` of those p columns."""
    p, m = len(factor) - 1, factor.shape[2]
    b, inverse, first = np.zeros((p, m)), np.zeros((last, last, m)), p - last
    for i in range(p - 1, -1, -1):
        for j in range(i + 1, p):
            add_product(b[i], -1.0, factor[j, i], b[j])
        for g in range(m):
            b[i, g] = (b[i, g] + factor[p, i, g]) / factor[i, i, g]
    for i in range(last):
        for j in range(i + 1):
            for k in range(j, i):
                add_product(inverse[i, j], -1.0, factor[first + i, first + k], inverse[k, j])
            for g in range(m):
                inverse[i, j, g] = (inverse[i, j, g] + (i == j)) / factor[first + i, first + i, g]
    return b, inverse
