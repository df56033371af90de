"""Seasonal waves with priors that shrink them, and the step that selects among those priors."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from betark_pm.inference.adaptive import algebra, error_models, kalman
from betark_pm.inference.courses import harmonics
from betark_pm.kinds import Array

# How many harmonics, how fast the higher ones shrink, and the first one's variance.
_SHAPES = ((1, 0), (2, 1), (3, 2), (99, 3), (99, 1.5), (99, 0))
_SIZES = (0.1, 0.4, 1.6, 6.4, 25, 100, 2000, 1e5)
# No seasons is one candidate against many, so its log-evidence starts this far ahead.
_HEAD_START = 2.5


class Season(NamedTuple):
    """The choice for one cycle."""

    cycle: float
    harmonics: int
    ridge: Array

    def columns(self, period: Array) -> Array:
        return harmonics(period, self.cycle, len(self.ridge))


@lru_cache(32)
def _candidates(count: int) -> tuple[Array, Array]:
    order = np.arange(count) // 2 + 1
    shaped = [np.where(order <= most, order**decay, np.inf) for most, decay in _SHAPES]
    ridges = np.array([np.full(count, np.inf)] + [s / size for s in shaped for size in _SIZES])
    return ridges.clip(max=algebra.ABSENT), np.isfinite(ridges).sum(axis=1)


def _evidence(gram: Array, ridges: Array, df: int) -> Array:
    """For each row of `ridges`, the log of the models' summed evidence."""
    each, ridge = np.tile(gram, len(ridges)), np.repeat(ridges.T, gram.shape[2], axis=1)
    algebra.eliminate(each, ridge, 0)
    found = algebra.noise(each[-1, -1], df, 0.0)[1] - algebra.log_roots(each, ridge)
    return np.asarray(np.logaddexp.reduce(found.reshape(len(ridges), -1), axis=1))


def select_seasons(
    period: Array, cycles: Sequence[float], others: Array, ridge: Array, variance: Array
) -> list[Season]:
    """For each cycle in turn, the prior under which the data are most probable.

    `others` are the remaining columns, which have `ridge`, and then the response.
    """
    span, df = int(period[-1] - period[0]) + 1, len(period) - int((ridge == 0).sum())
    # Every harmonic of a long cycle is tried only once it has been seen three times.
    counts = [int(np.ceil(c)) - 1 if c <= 24 or 3 * c <= min(span, 180) else 12 for c in cycles]
    counts = [
        count - (count % 2 and not float(c).is_integer())
        for c, count in zip(cycles, counts, strict=True)
    ]
    columns = [harmonics(period, *each) for each in zip(cycles, counts, strict=True)]
    products = kalman.cross_products(
        np.hstack([*columns, others]), period, variance, error_models.few(span).models
    )
    chosen, found, first = np.append(np.full(sum(counts), 1.0), ridge), [], 0
    for cycle, count in zip(cycles, counts, strict=True):
        candidates, sizes = _candidates(count)
        ridges = np.tile(chosen, (len(candidates), 1))
        ridges[:, first : first + count] = candidates
        scores = _evidence(products, ridges, df)
        scores[0] += _HEAD_START
        size, ridge = sizes[best := int(scores.argmax())], candidates[best]
        found.append(Season(cycle, (int(size) + 1) // 2, ridge[:size]))
        chosen, first = ridges[best], first + count
    return found
