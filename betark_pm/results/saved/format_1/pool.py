"""The distribution of sums over units' regressions: a t for each error model, with its weight.

Shapes are written with n rows, p columns,
of which the last k have flat priors, and m error models.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betark_pm.compiled import kernel
from betark_pm.inference.pool import Pool
from betark_pm.inference.t_mixture import TMixture
from betark_pm.kinds import Array


@kernel
def stationary_variance(
    weights: Array, period: Array, loading: Array, variance: Array, models: Array
) -> Array:
    """The variance of `weights` times the errors, without their drift."""
    r1, r2, r3, size = models[0], models[1], models[2], models.shape[1]
    total, (a, b, c) = np.zeros(size), np.zeros((3, size))
    for t in range(len(weights)):
        for _ in range(period[t] - period[max(t - 1, 0)]):
            for g in range(size):
                a[g], b[g], c[g] = r1[g] * a[g] + r2[g] * b[g] + r3[g] * c[g], a[g], b[g]
        loaded, white = weights[t] * loading[t], weights[t] ** 2 * variance[t]
        for g in range(size):
            total[g] += loaded * (2 * a[g] + loaded * models[4, g]) + white * models[7, g]
            a[g] += loaded * models[4, g]
            b[g] += loaded * models[5, g]
            c[g] += loaded * models[6, g]
    return total


@dataclass(frozen=True, eq=False)
class Estimates:
    """One unit's regression on `columns` (n, p), which have a `ridge` (p), in each `period` (n).

    The coefficients `b` (p, m) of the last k have the scale matrix root' root, with `root`
    (k, k, m). The errors' size is `sigma` (m), times `loading` (n) for their AR part and the root
    of `variance` (n) for the rest. `influence` (n, p) is each row's on each coefficient, and is
    needed only where units' errors are correlated.
    """

    period: Array
    columns: Array
    ridge: Array
    b: Array
    root: Array
    sigma: Array
    loading: Array
    variance: Array
    influence: Array | None

    @property
    def df(self) -> int:
        return len(self.columns) - len(self.root)


@dataclass(frozen=True, eq=False)
class ErrorPool(Pool):
    """Each unit has its own coefficients and noise. A list by unit may hold None for no part.

    The rows of `models` (9, m) are three AR coefficients, their shocks' variance, three
    autocovariances, the share of independent noise, and the variance of the slope's drift.
    """

    units: Sequence[Estimates]  # type: ignore[assignment]
    models: Array

    @cached_property
    def means(self) -> list[Array]:
        return [unit.b @ self.weights for unit in self.units]

    def linear(self, contrasts: Sequence[Array | None]) -> TMixture:
        """The sum of each unit's contrast of its last columns."""
        location, parts = np.zeros(len(self.weights)), {}
        for i, contrast in enumerate(contrasts):
            if contrast is not None and contrast.any():
                unit, last = self.units[i], len(contrast)
                location += contrast @ unit.b[-last:]
                spread = contrast @ unit.root[:, -last:]
                weights = None if unit.influence is None else unit.influence[:, -last:] @ contrast
                parts[i] = np.sqrt((spread**2).sum(axis=0)), weights
        return self.total(location, parts)

    @property
    def drift(self) -> float:
        """The weight of the models in which the slope drifts."""
        return float(self.weights @ (self.models[-1] > 0))

    def noise(self, sums: Sequence[Array | None]) -> TMixture:
        """The error of a sum of each unit's fitted values, given as that sum of its columns.

        It is that of least squares under the errors without their drift, which the fit follows.
        """
        parts: dict[int, tuple[Array, Array | None]] = {}
        for i, total in enumerate(sums):
            if total is not None:
                each = self.units[i]
                x = each.columns
                weights = x @ np.linalg.solve(x.T @ x + np.diag(each.ridge + 1e-9), total)
                variance = stationary_variance(
                    weights, each.period, each.loading, each.variance, self.models
                )
                parts[i] = each.sigma * np.sqrt(variance.clip(0)), weights
        return self.total(np.zeros(len(self.weights)), parts)
