"""The line that is drawn through a series, and the rows that lie far from any line."""

import numpy as np
from scipy import ndimage, special

from betark_pm.inference.adaptive.regression import Regression
from betark_pm.inference.adaptive.response import inside, ridge_fit, waves, working
from betark_pm.kinds import Array
from betark_pm.outcomes.links import Link

_MOST_OUTLIERS = 3
# The treated average is met in full within this relative distance, and beyond it to within this
# many standard deviations.
_FOLLOWED, _SLACK = 0.1, 0.3
# However unequal the totals, it stays within this many of the plain average.
_PLAIN_SLACK = 0.4


def _bends(period: Array, line: Array, left: Array, weights: Array) -> Array:
    """A line and as many slow waves as BIC prefers, with AR(1) errors short of a unit root."""
    x, n = np.hstack([line, waves(period, 40)]), len(left)
    basis = np.linalg.qr(x)[0]
    rest = left - basis @ (left @ basis)
    rho = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300) + 1.5 * x.shape[1] / n, 0, 0.8)
    both = np.column_stack([x, left]) * np.sqrt(weights)[:, None]
    last = np.asarray(np.linalg.qr(both[1:] - rho * both[:-1], mode="r"))[:, -1]
    squares = np.cumsum(last[::-1] ** 2)[::-1][2:]
    size = 2 + np.argmin(n * np.log(squares + 1e-300) + 1.5 * np.log(n) * np.arange(len(squares)))
    return np.asarray(x[:, :size] @ ridge_fit(both[:, :size], np.zeros(size), both[:, -1]))


def _moved(link: Link, eta: Array, direction: Array, weights: Array, goal: float) -> Array:
    """Along `direction`, until the weighted mean is `goal`."""
    for _ in range(30):
        mean = link.expand(eta := inside(link, eta))
        step = (goal - weights @ mean.mu) / (weights @ (mean.slope * direction) + 1e-300)
        eta = eta + np.clip(step, -1, 1) * direction
        if abs(step) < 1e-3:
            break
    return eta


def mean_path(regression: Regression, known: Array, treated: Array) -> Array:
    """The fitted mean on the link scale: `known`, plus a smooth curve through what it leaves.

    The curve is then moved until its averages before and after are the data's, which a fit on the
    link scale alone would miss. It follows a wild treated value only part of the way.
    """
    series, response, period = regression.series, regression.response, regression.series.period
    line = np.vander((period - period.mean()) / np.ptp(period), 2)
    eta = known + _bends(period, line, response.z - known, response.variance**-0.5)
    weights = series.weights
    before, after = (side * weights / (side @ weights or 1) for side in (~treated, treated))
    # No curve reaches an average of exactly 0 or 1.
    first, goal = (
        w @ (series.y if 0 < w @ series.y < 1 - 1e-12 else series.target) for w in (before, after)
    )
    eta = _moved(series.link, eta, np.ones(len(eta)), before, first)
    if not treated.any():
        return eta
    ramp = np.maximum(period - period[treated][0] + 1, 0) / (np.ptp(period[treated]) + 1)
    now = after @ series.link.inverse(eta)
    slack = max(abs(goal - now) - _FOLLOWED * min(now, 1 - now), 0)
    spread, plain = series.y[treated].std(), treated / treated.sum()
    goal -= np.sign(goal - now) * min(slack, _SLACK * spread)
    eta = _moved(series.link, eta, ramp, after, goal)
    miss = plain @ (series.link.inverse(eta) - series.y)
    if not 0 < _PLAIN_SLACK * spread < abs(miss):
        return eta
    goal = plain @ series.y + np.sign(miss) * _PLAIN_SLACK * spread
    return _moved(series.link, eta, ramp, plain, goal)


def outliers(regression: Regression) -> list[int]:
    """Rows that normal errors would put so far out in one series of a hundred (Rosner's test)."""
    series, response = regression.series, regression.response
    x = np.hstack([regression.columns, waves(series.period, 4)])
    root = response.variance**-0.375
    # An outlier drags the mean that the response is expanded about, but not a running median.
    median = series.link.forward(ndimage.median_filter(series.target, 5, mode="mirror"))
    z = working(series, np.where(response.tangent > 0.2, response.eta, median)).z
    x, z = x * root[:, None], (z - regression.offset) * root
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
