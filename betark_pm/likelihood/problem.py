"""What an estimator is given: a batch of series that share one design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.families.beta import BETA
from betark_pm.likelihood.families.interface import Family, Law
from betark_pm.outcomes.links import Link

# Work arrays hold about this many numbers, so memory does not grow with rows times parameters.
_BLOCK_CELLS = 400_000


@dataclass(frozen=True)
class Problem:
    """Series `y` (batch, n) with mean design `x` (n, p) and precision design `z` (n, q).

    Rows are in time order. `used` marks those that contribute to the likelihood; the `lags`
    rows before a used row are its own past. Parameter vectors are ordered b, rho, d. With a
    `subset`, only those lags have a coefficient, and `lags` is the longest.
    """

    y: Array
    x: Array
    z: Array
    used: Array
    lags: int
    link: Link
    family: Family = BETA
    subset: tuple[int, ...] = ()

    @property
    def free(self) -> Array | slice:
        """Which of the `lags` have a coefficient."""
        return np.subtract(self.subset, 1) if self.subset else slice(None)

    @property
    def n_rho(self) -> int:
        return len(self.subset) or self.lags

    @cached_property
    def statistics(self) -> Array:
        return self.family.statistics(self.y)

    @cached_property
    def linked(self) -> Array:
        return self.family.lag_value(self.y, self.link)

    @property
    def size(self) -> int:
        return self.x.shape[1] + self.n_rho + self.z.shape[1]

    def split(self, theta: Array) -> tuple[Array, Array, Array]:
        """b, the rho of every lag, and d."""
        p, m = self.x.shape[1], self.x.shape[1] + self.n_rho
        rho = ar.spread(theta[..., p:m], self.subset) if self.subset else theta[..., p:m]
        return theta[..., :p], rho, theta[..., m:]

    def errors(self, trend: Array, which: Array | slice = slice(None)) -> Array:
        """What each row of the series `which` carries forward, given x'b."""
        return self.linked[which] - self.family.lag_centre(trend, self.link)

    def one_step(self, theta: Array) -> Array:
        """g(mu) given the past, (batch, n). Rows that are not used get x'b."""
        b, rho, _ = self.split(theta)
        eta = b @ self.x.T
        feedback = ar.carried(self.errors(eta), rho)
        eta[:, self.lags :] += np.where(self.used[self.lags :], feedback, 0.0)
        return eta

    def law(self, theta: Array) -> tuple[Array, Law]:
        """The one-step mean and distribution of the rows that are used, (batch, used)."""
        mean = self.link.expand(self.one_step(theta)[:, self.used])
        phi = np.exp(self.split(theta)[2] @ self.z[self.used].T)
        return mean.mu, self.family.take(self.used).law(mean.mu, mean.rest, phi)

    def blocks(self, width: int) -> Iterator[slice]:
        """Row ranges that overlap by `lags`, so that each later row is scored in exactly one."""
        step = max(_BLOCK_CELLS // max(width, 1), 256)
        for first in range(0, len(self.x) - self.lags, step):
            yield slice(first, first + step + self.lags)

    def standardised(self) -> tuple["Problem", Array]:
        """The problem with orthogonal, unit-size columns, and the map back to our parameters."""
        x, undo_x = orthogonalise(self.x)
        z, undo_z = orthogonalise(self.z, self.used)
        p, k = len(undo_x), self.n_rho
        undo = np.eye(self.size)
        undo[:p, :p], undo[p + k :, p + k :] = undo_x, undo_z
        return replace(self, x=x, z=z), undo


def orthogonalise(matrix: Array, rows: Array | None = None) -> tuple[Array, Array]:
    """`matrix @ undo`, whose columns are orthogonal with mean square 1 on `rows`, and `undo`."""
    sample = matrix if rows is None else matrix[rows]
    triangle = np.linalg.qr(sample, mode="r") / np.sqrt(len(sample))
    undo = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
    return matrix @ undo, undo
