"""One unit's series as a regression whose trend, errors and effect are left open.

    z - offset = seasons + controls + level + other terms + trend + effect + errors

Shapes have n rows, p columns besides the effect's, and k components of a mixture.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betark_pm.inference.adaptive import algebra, error_models, kalman
from betark_pm.inference.adaptive.response import (
    Series,
    counting_bias,
    counting_noise,
    ridge_fit,
    soften,
    waves,
)
from betark_pm.inference.adaptive.seasons import Season, select_seasons
from betark_pm.inference.courses import Softened
from betark_pm.kinds import Array

# The noise is measured before the controls explain any of it, which overstates it about this much.
_GUIDE_ROOM = 4
# The first, rough curve can bend once in this many periods, up to so many times.
_PERIODS_A_BEND, _MOST_BENDS = 16, 24
_BY_ROW = ("z", "offset", "bias", "variance", "columns")


class Guide(NamedTuple):
    """What other units say of each row, on the link scale.

    That is `offset`, and `columns` whose coefficients have priors of mean 0 and sd near 1. Their
    trends are about `trend` a period, with the variance `trend_spread`.
    """

    offset: Array
    columns: Array
    trend: float = 0.0
    trend_spread: float = 0.0


class Solution(NamedTuple):
    """The coefficients `b` (columns, k). The last ones have the scale matrix root' root."""

    b: Array
    root: Array
    sigma: Array


@dataclass(frozen=True, eq=False)
class Regression:
    """`columns` (n, p) are the seasons', any guide's, those with flat priors, and last the trend.

    `ridge` (p - 1) is for all but the trend, which has `trend_ridges`, one for each of its sizes.
    `variance` (n) and `least` are those of `counting_noise`. `offset` includes the counts' `bias`.
    """

    series: Series
    soft: Softened
    z: Array
    offset: Array
    bias: Array
    variance: Array
    least: float
    seasons: list[Season]
    columns: Array
    ridge: Array
    trend_ridges: Array

    @property
    def df(self) -> int:
        return len(self.z) - int((self.ridge == 0).sum())

    @property
    def span(self) -> int:
        return int(np.ptp(self.series.period)) + 1

    @property
    def n_seasonal(self) -> int:
        return sum(len(season.ridge) for season in self.seasons)

    @property
    def guides(self) -> slice:
        return slice(self.n_seasonal, np.count_nonzero(self.ridge))

    @cached_property
    def _origin(self) -> Array:
        """The flat terms by least squares. Taking them off keeps the cross products small."""
        flat, origin = np.append(self.ridge == 0, False), np.zeros(self.columns.shape[1])
        origin[flat] = ridge_fit(self.columns[:, flat], np.zeros(flat.sum()), self.z - self.offset)
        return origin

    def with_effects(self, effects: Array, bends: bool = False) -> tuple[Array, Array]:
        """Columns and a ridge for plain least squares, with a free trend, and slow `bends`."""
        return _plain(self.series.period, self.columns, self.ridge, effects, bends)

    def residuals(self, effects: Array) -> Array:
        (x, ridge), z = self.with_effects(effects), self.z - self.offset
        return np.asarray(z - x @ ridge_fit(x, ridge, z))

    def factor(self, effects: Array, models: Array) -> tuple[Array, Array]:
        """The cross products, factored up to the trend; and those columns' log-evidence (m)."""
        z = self.z - self.offset - self.columns @ self._origin
        every = np.column_stack([self.columns, effects, z])
        gram = kalman.cross_products(every, self.series.period, self.variance, models)
        ridge = np.repeat(self.ridge[:, None], models.shape[1], axis=1)
        algebra.eliminate(gram, ridge, 0)
        return gram, -algebra.log_roots(gram, ridge)

    def evidence(self, factor: Array, picks: Array, ridges: Array, df: int) -> tuple[Array, Array]:
        """The rest of the log-evidence (candidates, trends x m), with each trend in turn.

        Also the log of the volume of the last candidate's posterior.
        """
        first, m = len(self.ridge), factor.shape[2]
        rest = np.tile(factor[first:, first:], len(self.trend_ridges))
        algebra.eliminate(rest, ridge := np.repeat(self.trend_ridges, m)[None], 0)
        roots, rss = algebra.sweep(rest, picks + 1, ridges)
        variance, found = algebra.noise(rss, df, self.least)
        found -= np.log(roots) + algebra.log_roots(rest, ridge)
        return found, np.log(variance[-1] / roots[-1])

    def solve(
        self, factor: Array, which: Array, picks: Array, ridges: Array, last: int, df: int
    ) -> Solution:
        """For k components: `which` of the trends x m, and the effect's `picks` and `ridges`."""
        trend, model = np.divmod(which, factor.shape[2])
        p, every = self.columns.shape[1], np.ones_like(which)
        columns = np.vstack([np.arange(p)[:, None] * every, p + picks, (len(factor) - 1) * every])
        own = algebra.take(factor, columns, model)
        algebra.eliminate(own, np.vstack([self.trend_ridges[trend], ridges]), p - 1)
        b, inverse = algebra.coefficients(own, last)
        b[:p] += self._origin[:, None]
        sigma = np.sqrt(algebra.noise(own[-1, -1], df, self.least)[0])
        return Solution(b, inverse * sigma, sigma)

    def on(self, rows: Array) -> "Regression":
        period, y, totals, link, scale = self.series
        totals = None if totals is None else totals[rows]
        series = Series(period[rows], y[rows], totals, link, scale)
        parts = {name: getattr(self, name)[rows] for name in _BY_ROW}
        return replace(self, series=series, **parts)


def _plain(
    period: Array, columns: Array, ridge: Array, effects: Array, bends: bool
) -> tuple[Array, Array]:
    slow = waves(period, min(len(period) // _PERIODS_A_BEND, _MOST_BENDS) * bends)
    # This ridge keeps four fifths of a bend, so that the terms come first.
    damping = np.full(slow.shape[1], len(period) / 8)
    ridge = np.concatenate([ridge, np.zeros(1 + effects.shape[1]), damping])
    return np.hstack([columns, effects, slow]), ridge


def regress(
    series: Series, flat: Array, effects: Array, cycles: Sequence[float], guide: Guide | None = None
) -> Regression:
    """`flat` are the terms with flat priors, and `effects` the segmented model's."""
    n, period, soft = len(flat), series.period, soften(series)
    z, trend = soft.forward(series.y), (period - period.mean())[:, None]
    offset, shrunk, slope, trend_spread = guide or Guide(np.zeros(n), np.zeros((n, 0)))
    offset = offset + slope * trend[:, 0]
    rough = np.hstack([flat, trend, effects])
    rest = z - offset - rough @ ridge_fit(rough, np.zeros(rough.shape[1]), z - offset)
    step = np.mean(np.diff(rest) ** 2) / 2 + 1e-12 * series.size**2
    ridge, seasons = np.full(shrunk.shape[1], step / _GUIDE_ROOM), []
    if cycles:
        variance = counting_noise(series, soft, z - rest)[0]
        ridges = np.append(ridge, np.zeros(rough.shape[1]))
        seasons = select_seasons(
            period, cycles, np.column_stack([shrunk, rough, rest]), ridges, variance
        )
    ridge = np.concatenate([*(season.ridge for season in seasons), ridge, np.zeros(flat.shape[1])])
    columns = np.hstack([*(season.columns(period) for season in seasons), shrunk, flat, trend])
    x, damping = _plain(period, columns, ridge, effects, bends=True)
    smooth = offset + x @ ridge_fit(x, damping, z - offset)
    bias = counting_bias(series, soft, smooth)
    variance, least = counting_noise(series, soft, smooth - bias)
    spreads = np.array(error_models.TRENDS) / (np.ptp(period) + 1) ** 2 + trend_spread / step
    trend_ridges = 1 / spreads.clip(1 / algebra.ABSENT)
    return Regression(
        series, soft, z, offset + bias, bias, variance, least, seasons, columns, ridge, trend_ridges
    )
