"""What the estimators ask of an observation family. `y` is always a proportion."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood.newton import Objective
from betark_pm.outcomes.links import Link

Rows = Array | slice | int


class Law(Protocol):
    """The distributions of some rows. Every result has an entry for each."""

    def log_density(self, y: Array) -> Array: ...
    def variance(self) -> Array: ...
    def draw(self, rng: np.random.Generator) -> Array: ...
    def derivatives(self, statistics: Array) -> tuple[Array, ...]:
        """Given `Family.statistics`: the log-density; the score in mu and log(phi); the observed
        information in mu, across, and in log(phi)."""

    def scoring_step(self, y: Array) -> tuple[Array, Array]:
        """An unbiased step from mu towards y, and the inverse of its variance."""

    def normal_score(self, y: Array) -> Array:
        """The normal deviate with the same tail probability."""

    def collapsed(self) -> Array:
        """Whether so much lies at 0 or 1 that a Gaussian on the link scale is no guide."""


class Family(Protocol):
    """A row's error, which later rows carry, is `lag_value(y) - lag_centre(x'b)`."""

    @property
    def totals(self) -> Array | None:
        """Each row's, if the outcome is a count."""

    def take(self, rows: Rows) -> "Family":
        """The family of some of the rows."""

    def law(self, mu: Array, rest: Array, phi: Array) -> Law:
        """`rest` is 1 - mu."""

    def statistics(self, y: Array) -> Array:
        """What `Law.derivatives` needs of y, stacked, so that a fit computes it once."""

    def lag_value(self, y: Array, link: Link) -> Array: ...
    def lag_centre(self, eta: Array, link: Link) -> Array: ...
    def lag_slopes(self, eta: Array, link: Link) -> tuple[Array, Array, Array] | None:
        """`lag_centre` with its two derivatives, unless it is eta itself."""

    def precision(self, y: Array, mu: Array, add: Callable[[Array], Array]) -> Array:
        """A starting phi, by moments. `add` sums over the rows that share it."""

    def noisier(self, phi: Array, factor: Array) -> Array:
        """The precision at which y has about `factor` times the variance."""

    def drifted(self, y: Array) -> Array:
        """Which paths reached a value that the family cannot produce."""

    def fast_path(self, link: Link, lags: int, *y_x_z_used: Array) -> Objective | None:
        """A compiled `score.evaluate` for these data, if there is one."""
