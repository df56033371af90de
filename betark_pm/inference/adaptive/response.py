"""A series as a response on the link scale, which values on a bound do not break."""

from typing import NamedTuple

import numpy as np

from betark_pm.inference.courses import Softened
from betark_pm.kinds import Array
from betark_pm.outcomes.continuous import Continuous
from betark_pm.outcomes.links import IDENTITY, Link
from betark_pm.outcomes.proportion import Proportion
from betark_pm.outcomes.scale import OutcomeScale

# Counts are drawn towards their mean as if each period had this many more events.
_ADDED_EVENTS = 1.0
# No value is left nearer to a bound than this share of the mean's distance from it.
_NEAREST = 0.2
# With this share of the rows at a bound, the noise is taken to be at least that of counting.
_SPARSE = 0.25
# A mean cannot be told from 0 below this many events in the whole series, or without totals,
# below this share of the series' mean.
_FEWEST_EVENTS, _LEAST_SHARE = 0.1, 1e-4


class Series(NamedTuple):
    """One unit's rows, in time order."""

    period: Array
    y: Array
    totals: Array | None
    link: Link
    scale: OutcomeScale = Proportion()

    @property
    def weights(self) -> Array:
        """Between equal, as when real variation dominates, and in proportion to the totals."""
        if self.totals is None:
            return np.ones(len(self.y))
        return np.asarray(self.totals / (self.totals + self.totals.mean()))

    @property
    def size(self) -> float:
        return self.scale.size(self.y)

    @classmethod
    def plain(cls, period: Array, z: Array) -> "Series":
        """Of values that are on a link scale already."""
        return cls(period, z, None, IDENTITY, Continuous())


def soften(series: Series) -> Softened:
    """The link itself, unless events are few or some value comes near a bound."""
    y, totals, scale, name = series.y, series.totals, series.scale, series.link.name
    centre, (low, high) = float(series.weights @ y / series.weights.sum()), scale.bounds
    if not scale.softened:
        return Softened(name, centre, 0.0, low + _LEAST_SHARE * scale.room(y.min()), high)
    room = scale.room(centre)
    nearest = min((y.min() - low) / (centre - low), (high - y.max()) / (high - centre))
    pull, least = max((_NEAREST - nearest) / (1 - nearest), 0.0), _LEAST_SHARE * room
    if totals is not None:
        pull = max(pull, _ADDED_EVENTS / (_ADDED_EVENTS + room * totals.mean()))
        least = min(_FEWEST_EVENTS / totals.sum(), room / 10)
    return Softened(name, centre, float(pull), float(low + least), float(high - least))


def counting_noise(series: Series, soft: Softened, smooth: Array) -> tuple[Array, float]:
    """Each row's counting variance about the curve `smooth`, relative to their geometric mean.

    Also the least that the errors' variance can be: a stretch with no events shows no noise, so
    where there are such stretches, it is not let fall below that of counting.
    """
    totals = 1.0 if series.totals is None else series.totals
    edge, (low, high) = soft.pull / 2, series.scale.bounds
    mu = soft.inverse(smooth).clip(
        low + edge * (soft.centre - low), high - edge * (high - soft.centre)
    )
    if (variance := series.scale.variance(mu)) is None:
        return np.ones(len(mu)), 0.0
    log_variance = np.log(variance / totals) - 2 * np.log(soft.slope(soft.forward(mu)))
    usual = log_variance.mean()
    empty = 0.0 if series.totals is None else np.mean((series.y == low) | (series.y == high))
    return np.exp((log_variance - usual).clip(-9, 9)), float(
        np.exp(usual) * min(empty / _SPARSE, 1)
    )


def counting_bias(series: Series, soft: Softened, smooth: Array) -> Array:
    """How far the link of a count lies from that of its mean `smooth`, on average.

    It is the second-order term, held back where the count is too noisy for that to hold.
    """
    slope, variance = soft.slope(smooth), series.scale.variance(soft.inverse(smooth))
    if series.totals is None or variance is None:
        return np.zeros(len(smooth))
    variance = variance / series.totals / slope**2
    bend = (soft.slope(smooth + 1e-3) - soft.slope(smooth - 1e-3)) / (2e-3 * slope)
    return np.asarray(-bend / 2 * variance / (1 + variance**2))


def waves(period: Array, count: int) -> Array:
    """Slow cosines over the series, the k-th with k + 1 half cycles, with which a line can bend."""
    place = (period - period[0] + 0.5) / (period[-1] - period[0] + 1)
    return np.asarray(np.cos(np.pi * np.outer(place, np.arange(2, 2 + count))))


def ridge_fit(x: Array, ridge: Array, y: Array | None = None) -> Array:
    """The coefficients; or without `y`, the matrix (columns, rows) that gives them."""
    gram = x.T @ x
    gram += np.diag(ridge + 1e-10 * np.diag(gram) + 1e-200)
    return np.asarray(np.linalg.solve(gram, x.T if y is None else x.T @ y))
