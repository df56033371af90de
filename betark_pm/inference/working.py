"""The model as a weighted Gaussian regression with AR errors, reduced to cross-products."""

from dataclasses import dataclass

import numpy as np

from betark_pm.design.arrays import run_positions
from betark_pm.errors import LimitError
from betark_pm.kinds import Array
from betark_pm.likelihood.problem import Problem, orthogonalise
from betark_pm.likelihood.score import working_values

# Each missing period that is bridged costs a column.
_MAX_BRIDGED = 150
_BRIDGED_CELLS = 5_000_000
_MAX_CELLS = 100_000_000
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class Moments:
    """Weighted cross-products of the columns [missing periods, x, response] and their lags.

    `products[j]` (batch, j + 1, j + 1, c, c) sums over the `counts[j]` rows at place j of a run;
    the last sums over all later rows too. The response is a least-squares residual and x is
    orthogonal, so a coefficient `a` here means `b = origin + undo @ a`.
    """

    products: list[Array]
    counts: list[int]
    df: int
    origin: Array
    undo: Array
    shortest_restart: float
    """The shortest gap that was not bridged, in missing periods."""
    damping: Array
    counting: Array
    """Both as in `score.Working`."""
    subset: tuple[int, ...]

    @property
    def lags(self) -> int:
        return len(self.products) - 1


def _bridged(problem: Problem, period: Array, unit: Array) -> tuple[Array, float]:
    """How many missing periods to fill in after each row, shortest gaps first."""
    n, p = problem.x.shape
    pairs = sum((j + 1) ** 2 for j in range(problem.lags + 1))
    if pairs * (p + 1) ** 2 > _MAX_CELLS:
        raise LimitError(
            f"{p} mean terms with {problem.lags} lags are too many for the calibrated method. "
            "Use fewer of either, or method='wald'."
        )
    missing = np.append(np.where(unit[1:] == unit[:-1], np.diff(period) - 1, 0), 0)
    missing *= problem.lags > 0
    room = min(_MAX_BRIDGED, np.sqrt(_BRIDGED_CELLS / pairs) - p, 5 * _BRIDGED_CELLS / n)
    gaps = np.flatnonzero(missing)
    gaps = gaps[np.argsort(missing[gaps], kind="stable")]
    left = gaps[np.cumsum(missing[gaps]) > room]
    shortest = float(missing[left[0]]) if len(left) else np.inf
    missing[left] = 0
    return missing, shortest


def _products(
    fixed: Array, errors: Array, offset: Array, weights: Array, rows: Array, j: int
) -> Array:
    batch, c = len(errors), fixed.shape[1] + 1
    total = np.zeros((batch, (j + 1) * c, (j + 1) * c))
    step = max(_BLOCK_CELLS // (batch * (j + 1) * c), 64)
    for first in range(0, len(rows), step):
        now = rows[first : first + step]
        back = now[:, None] - np.arange(j + 1)
        stack = np.empty((batch, len(now), j + 1, c))
        stack[..., :-1], stack[..., -1] = fixed[back], errors[:, back]
        stack[:, :, 0, -1] += offset[:, now]
        flat = stack.reshape(batch, len(now), -1)
        flat *= np.sqrt(weights[:, now, None])
        total += flat.mT @ flat
    return np.ascontiguousarray(total.reshape(batch, j + 1, c, j + 1, c).swapaxes(2, 3))


def moments(problem: Problem, theta: Array, period: Array, unit: Array) -> Moments:
    """Linearise at `theta`, and pass over the data once.

    A missing period becomes a row with a coefficient of its own. Integrating that coefficient
    out is exactly integrating over the missing value, so the autocorrelation spans the gap.
    """
    linked, offset, weights, damping, counting = working_values(problem, theta)
    x, undo = orthogonalise(problem.x)
    (n, p), k = x.shape, problem.lags
    ordinary = linked @ x / n
    errors = linked - ordinary @ x.T

    missing, shortest = _bridged(problem, period, unit)
    source = np.repeat(np.arange(n), missing + 1)
    ahead = np.arange(len(source)) - np.searchsorted(source, source)
    filled = np.flatnonzero(ahead)
    fixed = np.zeros((len(source), len(filled) + p))
    fixed[ahead == 0, len(filled) :] = x
    fixed[filled, np.arange(len(filled))] = 1.0
    place = np.minimum(run_positions(period[source] + ahead, unit[source]), k)

    series = errors[:, source], offset[:, source], weights[:, source]
    classes = [np.flatnonzero(place == j) for j in range(k + 1)]
    products = [_products(fixed, *series, rows, j) for j, rows in enumerate(classes)]
    counts = [len(rows) for rows in classes]
    return Moments(
        products,
        counts,
        n - p,
        ordinary @ undo.T,
        undo,
        shortest,
        damping,
        counting,
        problem.subset,
    )
