"""The trends and errors that are averaged over: a grid, with a prior weight on each level."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from betark_pm.inference.adaptive import prior
from betark_pm.kinds import Array

PERSISTENCES = (-0.3, 0.0, 0.25, 0.5, 0.7, 0.85, 0.95)
COUNTING_SHARES = (0.0, 0.4, 0.85)
DRIFTS = (3e3, 1e5)
"""The variance of a drifting slope's steps, times the cube of the series' length."""
WANDERS = (0.1, 2.0)
"""The sd of a slope that wanders and returns."""
MEMORY = 4
"""The periods in which such a slope returns most of the way."""
TRENDS = (0.0, 1.0, 10.0, 100.0, 1e4)
"""The variance of the trend's change over the whole series, in squared one-step errors."""


class Grid(NamedTuple):
    """`models` (4, m) are as `kalman` takes them. `levels` (3, m) are their places in the tuples
    above: of persistence, of counting share, and of slope (fixed, then drifts, then wanders)."""

    models: Array
    levels: Array

    def log_prior(self, kind: str) -> Array:
        """For each trend in turn, and each of the m models."""
        *weights, trend = prior.WEIGHTS[kind]
        errors = sum(np.array(w)[i] for w, i in zip(weights, self.levels, strict=True))
        return np.add.outer(trend, errors).ravel()

    def take(self, keep: Array) -> "Grid":
        return Grid(self.models[:, keep].copy(), self.levels[:, keep])


@lru_cache(64)
def grid(span: int) -> Grid:
    """For a series of `span` periods."""
    kept = np.exp(-1 / MEMORY)
    slopes = [(0.0, 0.0), *((1.0, size / span**3) for size in DRIFTS)]
    slopes += [(kept, size**2 * (1 - kept**2)) for size in WANDERS]
    levels = np.indices((len(PERSISTENCES), len(COUNTING_SHARES), len(slopes))).reshape(3, -1)
    memory, bend = np.array(slopes)[levels[2]].T
    rho, share = np.take(PERSISTENCES, levels[0]), np.take(COUNTING_SHARES, levels[1])
    return Grid(np.array([rho, share, memory, bend]), levels)


@lru_cache(64)
def few(span: int) -> Grid:
    """Some that span the others, for the searches for seasons and for the onset."""
    every = grid(span)
    rho, share, slope = every.levels
    moving = np.isin(rho, (1, 3)) & (slope > 1)
    return every.take((share == 0) & (((slope == 0) & (rho != 5)) | moving))
