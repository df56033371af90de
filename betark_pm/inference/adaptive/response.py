"""A series of proportions as a response on the link scale, which exact 0s and 1s do not break."""

from typing import NamedTuple

import numpy as np

from betark_pm.inference.courses import Softened
from betark_pm.kinds import Array
from betark_pm.outcomes.links import Link

# Counts are drawn towards their mean as if each period had this many more events.
_ADDED_EVENTS = 1.0
# No value is left nearer to a bound than this share of the mean's distance from it.
_NEAREST = 0.2
# With this share of the rows at a bound, the noise is taken to be at least the binomial's.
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

    @property
    def weights(self) -> Array:
        """Between equal, as when real variation dominates, and in proportion to the totals."""
        if self.totals is None:
            return np.ones(len(self.y))
        return np.asarray(self.totals / (self.totals + self.totals.mean()))


def soften(series: Series) -> Softened:
    """The link itself, unless events are few or some value comes near a bound."""
    y, totals = series.y, series.totals
    centre = float(series.weights @ y / series.weights.sum())
    room = min(centre, 1 - centre)
    nearest = min(y.min() / centre, (1 - y.max()) / (1 - centre))
    pull, least = max((_NEAREST - nearest) / (1 - nearest), 0.0), _LEAST_SHARE * room
    if totals is not None:
        pull = max(pull, _ADDED_EVENTS / (_ADDED_EVENTS + room * totals.mean()))
        least = min(_FEWEST_EVENTS / totals.sum(), room / 10)
    return Softened(series.link.name, centre, float(pull), float(least), float(1 - least))


def counting_noise(series: Series, soft: Softened, smooth: Array) -> tuple[Array, float]:
    """Each row's binomial variance about the curve `smooth`, relative to their geometric mean.

    Also the least that the errors' variance can be: a stretch with no events shows no noise, so
    where there are such stretches, it is not let fall below the binomial's.
    """
    totals = 1.0 if series.totals is None else series.totals
    edge = soft.pull / 2
    mu = soft.inverse(smooth).clip(edge * soft.centre, 1 - edge * (1 - soft.centre))
    log_variance = np.log(mu * (1 - mu) / totals) - 2 * np.log(soft.slope(soft.forward(mu)))
    usual = log_variance.mean()
    empty = 0.0 if series.totals is None else np.mean((series.y == 0) | (series.y == 1))
    return np.exp((log_variance - usual).clip(-9, 9)), float(
        np.exp(usual) * min(empty / _SPARSE, 1)
    )


def counting_bias(series: Series, soft: Softened, smooth: Array) -> Array:
    """How far the link of a count lies from that of its mean `smooth`, on average.

    It is the second-order term, held back where the count is too noisy for that to hold.
    """
    if series.totals is None:
        return np.zeros(len(smooth))
    mu, slope = soft.inverse(smooth), soft.slope(smooth)
    variance = mu * (1 - mu) / series.totals / slope**2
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
