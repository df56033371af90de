"""The line that is drawn through a series, and the rows that lie far from any line."""

import numpy as np
from scipy import special

from betark_pm.inference.adaptive.regression import Regression
from betark_pm.inference.adaptive.response import inside, ridge_fit, waves
from betark_pm.kinds import Array

_MOST_OUTLIERS = 3


def _bends(period: Array, line: Array, left: Array, weights: Array) -> Array:
    """A line and as many slow waves as BIC prefers, with AR(1) errors short of a unit root."""
    x, n = np.hstack([line, waves(period, 40)]), len(left)
    basis = np.linalg.qr(x)[0]
    rest = left - basis @ (left @ basis)
    rho = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300) + 1.5 * x.shape[1] / n, 0, 0.8)
    both = np.column_stack([x, left]) * np.sqrt(weights)[:, None]
    last = np.linalg.qr(both[1:] - rho * both[:-1], mode="r")[:, -1]
    squares = np.cumsum(last[::-1] ** 2)[::-1][2:]
    size = 2 + np.argmin(n * np.log(squares + 1e-300) + 1.5 * np.log(n) * np.arange(len(squares)))
    return np.asarray(x[:, :size] @ ridge_fit(both[:, :size], np.zeros(size), both[:, -1]))


def mean_path(regression: Regression, known: Array, treated: Array) -> Array:
    """The fitted mean on the link scale: `known`, plus a smooth curve through what it leaves.

    The curve is then raised and tilted until its averages over the `treated` rows and over the
    others are the data's, which a fit on the link scale alone would miss.
    """
    series, response = regression.series, regression.response
    line = np.vander((series.period - series.period.mean()) / np.ptp(series.period), 2)
    eta = known + _bends(series.period, line, response.z - known, response.variance**-0.5)
    sides, target = np.array([treated, ~treated]) * series.weights, series.target
    for _ in range(30):
        mean = series.link.expand(eta := inside(series.link, eta))
        step = line @ np.linalg.lstsq((sides * mean.slope) @ line, sides @ (target - mean.mu))[0]
        size = np.abs(step).max()
        eta = eta + step / max(size, 1)
        if size < 1e-3:
            break
    return np.asarray(eta)


def outliers(regression: Regression) -> list[int]:
    """Rows that normal errors would put so far out in one series of a hundred (Rosner's test)."""
    series, response = regression.series, regression.response
    x = np.hstack([regression.columns, waves(series.period, 4)])
    root = response.variance**-0.375
    x, z = x * root[:, None], (response.z - regression.offset) * root
    ridge = np.append(regression.ridge, np.full(x.shape[1] - len(regression.ridge), len(z) / 8))
    solved = np.linalg.solve(x.T @ x + np.diag(ridge + 1e-9), x.T)
    free, errors = 1 - np.einsum("np,pn->n", x, solved), z - x @ (solved @ z)
    df, taken, found, removed = free.sum(), list[int](), 0, list[Array]()
    while len(taken) < _MOST_OUTLIERS and (df := df - 1) > 3:
        gain = np.where(free > 0.05, errors**2 / free.clip(0.05), 0)
        taken.append(i := int(gain.argmax()))
        t = np.sqrt(gain[i] * df / max(errors @ errors - gain[i], 1e-300))
        found = len(taken) if special.stdtr(df, -t) < 0.005 / len(z) else found
        # Sweep the row out, as a term of its own would.
        column = (np.arange(len(z)) == i) - x @ solved[:, i] - sum(c * c[i] for c in removed)
        removed.append(column := column / np.sqrt(max(free[i], 0.05)))
        errors, free = errors - column * errors[i] / column[i], free - column**2
    return taken[:found]
