"""What the estimators ask of an observation family."""

from typing import Protocol

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood.links import Link
from betark_pm.likelihood.newton import Objective

Rows = Array | slice | int


class Law(Protocol):
    """The distributions of some rows. Every result has an entry for each."""

    def log_density(self, y: Array) -> Array: ...
    def variance(self) -> Array: ...
    def draw(self, rng: np.random.Generator) -> Array: ...
    def derivatives(self, y: Array) -> tuple[Array, ...]:
        """The score in mu and log(phi); the observed information in mu, across, and in log(phi)."""

    def scoring_step(self, y: Array) -> tuple[Array, Array]:
        """The score in mu over the Fisher information about mu, and that information."""

    def normal_score(self, y: Array) -> Array:
        """The normal deviate with the same tail probability."""

    def collapsed(self) -> Array:
        """Whether so much lies at 0 or 1 that a Gaussian on the link scale is no guide."""


class Family(Protocol):
    def law(self, mu: Array, rest: Array, phi: Array, rows: Rows = slice(None)) -> Law:
        """`rest` is 1 - mu. `rows` selects from any data the family holds, such as totals."""

    def lag_value(self, y: Array, link: Link, rows: Rows = slice(None)) -> Array:
        """What an observation feeds back to later rows, on the link scale."""

    def precision(self, binomial: Array, squares: Array) -> Array:
        """A starting phi, from the sums of mu (1 - mu) and of (y - mu)^2."""

    def fast_path(self, link: Link, lags: int, *y_x_z_used: Array) -> Objective | None:
        """A compiled `score.evaluate` for these data, if there is one."""
