"""One unit's series as a regression whose errors are left open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betark_pm.inference.adaptive import error_models, kalman
from betark_pm.inference.adaptive.response import (
    Series,
    Working,
    least_sigma,
    pilot_mean,
    ridge_fit,
    waves,
    working,
)
from betark_pm.inference.adaptive.seasons import Season, select_seasons
from betark_pm.inference.adaptive.trend import TrendPrior
from betark_pm.kinds import Array

_AT_ONCE = 24
_BEND_SIZES = (3, 30, 1000)
# A guide's ridge comes from the noise before the controls explain any of it, so it is too strong.
_GUIDE_ROOM = 2


class Guide(NamedTuple):
    """What other units say of each row, on the link scale.

    That is `offset`, and `columns` whose coefficients have priors of mean 0 and sd near 1.
    """

    offset: Array
    columns: Array
    trend: TrendPrior | None = None


class Solution(NamedTuple):
    """The last axis runs over models. `root` is for the terms: their scale is root' root."""

    b: Array
    root: Array
    sigma: Array


@dataclass(frozen=True, eq=False)
class Regression:
    """`columns` are the seasons', any guide, then the terms. A `ridge` of 0 is a flat prior.

    The terms begin with a constant and the trend.
    """

    series: Series
    response: Working
    offset: Array
    seasons: list[Season]
    columns: Array
    ridge: Array
    trend: TrendPrior | None = None

    @property
    def df(self) -> int:
        return len(self.columns) - int((self.ridge == 0).sum())

    @property
    def n_seasonal(self) -> int:
        return sum(len(season.ridge) for season in self.seasons)

    @property
    def guides(self) -> slice:
        return slice(self.n_seasonal, np.count_nonzero(self.ridge))

    @cached_property
    def _centred(self) -> tuple[Array, Array]:
        """The response less its least-squares fit on the terms, which keeps the products small."""
        z, flat = self.response.z - self.offset, self.ridge == 0
        origin = np.zeros(len(flat))
        origin[flat] = ridge_fit(self.columns[:, flat], self.ridge[flat], z)
        return np.column_stack([self.columns, z - self.columns @ origin]), origin

    @cached_property
    def residuals(self) -> Array:
        """By least squares."""
        z = self._centred[0][:, -1]
        return np.asarray(z - self.columns @ ridge_fit(self.columns, self.ridge, z))

    def factor(self, models: Array) -> tuple[Array, Array]:
        """Each model's restricted log-likelihood and Cholesky factor."""
        gram, log_det = kalman.cross_products(
            self._centred[0], self.series.period, self.response.variance, models
        )
        # A guide's prior is in units of the one-step error, which is much the same in every model.
        # In units of the whole error, idle controls would count against persistent models.
        step = np.exp(log_det / (2 * len(self.columns))) * _GUIDE_ROOM
        gram[self.guides] *= step
        gram[:, self.guides] *= step
        llf, lower = kalman.restricted(gram, log_det, np.append(self.ridge, 0.0), self.df)
        lower[self.guides] /= step
        if self.trend:
            b, root, _ = self._unguided(lower)
            llf += self.trend.update(b[1 - len(root)], (root[:, 1] ** 2).sum(axis=0))[0]
        return llf, lower

    def evidence_for(self, extra: Array, counts: Sequence[int]) -> Array:
        """For each count, the log-evidence that so many of the first `extra` columns belong."""
        period, width = self.series.period, extra.shape[1]
        models = error_models.few(int(np.ptp(period)) + 1)
        products = kalman.cross_products(
            np.hstack([extra, self._centred[0]]), period, self.response.variance, models
        )
        order = np.arange(1, width + 1)
        priors = [
            np.where(order <= count, order**2 / size, 1e12)
            for count in (0, *counts)
            for size in _BEND_SIZES
        ]
        ridges = np.hstack([priors, np.tile(np.append(self.ridge, 0), (len(priors), 1))])
        found = (
            kalman.evidence(*products, ridges, self.df).reshape(-1, len(_BEND_SIZES)).max(axis=1)
        )
        return np.asarray(found[1:] - found[0])

    def _unguided(self, lower: Array) -> Solution:
        b, inverse = kalman.coefficients(np.ascontiguousarray(lower), len(self.columns) - self.df)
        least = least_sigma(self.series, self.response)
        sigma = np.maximum(lower[-1, -1] / np.sqrt(self.df), least)
        return Solution(b + self._centred[1][:, None], inverse * sigma, sigma)

    def solve(self, lower: Array) -> Solution:
        """What is learnt of the trend moves the other terms too, as far as they vary with it."""
        b, root, sigma = self._unguided(lower)
        if self.trend:
            estimate, variance = b[1 - len(root)], (root[:, 1] ** 2).sum(axis=0)
            _, mean, spread = self.trend.update(estimate, variance)
            along = (root[:, 1:2] * root).sum(axis=0) / variance
            b[-len(root) :] += along * (mean - estimate)
            root = root + (np.sqrt(spread / variance) - 1) * root[:, 1:2] * along
        return Solution(b, root, sigma)

    def on(self, rows: Array, dropped: int = 0) -> "Regression":
        """On some rows, without the `dropped` last terms."""
        (period, y, totals, link), width = self.series, len(self.ridge) - dropped
        series = Series(period[rows], y[rows], None if totals is None else totals[rows], link)
        response = Working(*(part[rows] for part in self.response))
        return Regression(
            series,
            response,
            self.offset[rows],
            self.seasons,
            self.columns[rows, :width],
            self.ridge[:width],
            self.trend,
        )

    def surprises(self, models: Array, known: Array, asked: Array, dropped: int = 0) -> Solution:
        """How far the rows `asked` lie from what the rows `known` predict, as the last columns."""
        some = self.on(rows := np.union1d(known, asked), dropped)
        columns, ridge = (
            np.hstack([some.columns, rows[:, None] == asked]),
            np.append(some.ridge, 0 * asked),
        )
        apart = replace(some, columns=columns, ridge=ridge)
        found = apart.solve(apart.factor(models)[1])
        return found._replace(root=found.root[:, -len(asked) :])

    def each_surprise(
        self, models: Array, known: Array, asked: Array, dropped: int = 0
    ) -> Iterator[tuple[Array, Array]]:
        """Each asked row's distance from its prediction, and the scale of that, by model."""
        for first in range(0, len(asked), _AT_ONCE):
            found = self.surprises(models, known, some := asked[first : first + _AT_ONCE], dropped)
            yield from zip(found.b[-len(some) :], np.sqrt((found.root**2).sum(axis=0)), strict=True)


def regress(
    series: Series, x: Array, cycles: Sequence[float], guide: Guide | None = None
) -> Regression:
    """Choose the seasons, and linearise about a mean that follows them and any bends."""
    n, response, seasons = len(x), working(series, pilot_mean(series, x)), []
    offset, shrunk, trend = guide or Guide(np.zeros(n), np.zeros((n, 0)))
    ridge = np.full(shrunk.shape[1], np.mean(np.diff(response.z - response.eta) ** 2) / 2 + 1e-12)
    left = response.z - offset
    if cycles:
        others = np.column_stack([shrunk, x, left - x @ ridge_fit(x, np.zeros(x.shape[1]), left)])
        ridges = np.append(ridge, np.zeros(x.shape[1] + 1))
        seasons = select_seasons(series.period, cycles, others, ridges, response.variance)
    ridge = np.concatenate([*(season.ridge for season in seasons), ridge, np.zeros(x.shape[1])])
    columns = np.hstack([*(season.columns(series.period) for season in seasons), shrunk, x])
    smooth = np.hstack([columns, bends := waves(series.period, min(max(n // 24, 3), 24))])
    damping = np.append(
        ridge + (ridge > 0) * np.mean(columns**2, axis=0), np.full(bends.shape[1], n / 8)
    )
    if series.totals is not None and response.tangent.max() > 0.5:
        left = working(series._replace(y=series.target), response.eta).z - offset
    response = working(series, offset + smooth @ ridge_fit(smooth, damping, left))
    return Regression(series, response, offset, seasons, columns, ridge, trend)
