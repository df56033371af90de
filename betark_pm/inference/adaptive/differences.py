"""Difference in differences by imputation, on a grid of N units and T periods.

    z_it = unit's level + period effect + covariates + effect_it + errors_it

The untreated rows give the q period effects and coefficients, by generalised least squares. What
is left in a treated unit's rows, given its own untreated ones, is its effect. With independent
errors and no shape this is the estimator of Borusyak, Jaravel and Spiess (2024).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betark_pm.inference.spread import Cohort, Spread
from betark_pm.kinds import Array

# Settles what the data leave open, such as a covariate that the units' levels absorb.
_RIDGE = 1e-11
# A unit's noise is drawn to the usual one as if by so many more periods.
_USUAL_PERIODS = 4
# From five treated units of equal weight, the variance is the jackknife's alone.
_LEAST_DF = 4.0
_CELLS_AT_ONCE = 4_000_000


class Columns(NamedTuple):
    """For one start: `x` (T, J), the `basis` (terms, J) and the `shapes` (J, k) of a `Cohort`."""

    x: Array
    basis: Array
    shapes: Array


@dataclass(frozen=True, eq=False)
class Panel:
    """`z` (N, T) is NaN in gaps, and `covariates` is (N, T, p). The treated units come first."""

    period: Array
    z: Array
    covariates: Array
    start: Array

    @cached_property
    def seen(self) -> Array:
        return ~np.isnan(self.z)

    @cached_property
    def untreated(self) -> Array:
        return np.asarray(self.seen & (self.period < self.start[:, None]))

    @cached_property
    def treated(self) -> Array:
        """(m, T), for the m units that have such rows."""
        rows = self.seen & ~self.untreated
        return np.asarray(rows[rows.any(axis=1)])

    @cached_property
    def controls(self) -> float:
        return float(np.average(self.untreated.sum(axis=0), weights=self.treated.sum(axis=0)))

    @cached_property
    def groups(self) -> list[Array]:
        """The units that have the same rows and the same start."""
        found: dict[tuple[bytes, int], list[int]] = {}
        for unit, start in enumerate(self.start.tolist()):
            found.setdefault((self.seen[unit].tobytes(), start), []).append(unit)
        return list(map(np.array, found.values()))


def precision(cov: Array, rows: Array) -> Array:
    """(T, T): the inverse of `cov` on some `rows`, of errors whose level is unknown."""
    inverse, found = np.linalg.inv(cov[rows][:, rows]), np.zeros(cov.shape)
    sums = inverse.sum(axis=0)
    found[np.outer(rows, rows)] = (inverse - np.outer(sums, sums) / sums.sum()).ravel()
    return found


@dataclass(frozen=True, eq=False)
class Differences:
    """The fit that weighs each unit by `weights` (N), and its rows by the inverse of `working`."""

    panel: Panel
    working: Array
    weights: Array

    @cached_property
    def _precisions(self) -> list[Array]:
        untreated = self.panel.untreated
        return [precision(self.working, untreated[units[0]]) for units in self.panel.groups]

    def _terms(self, units: Array) -> Array:
        """(units, T, q), or (1, T, q) if they are the same for all."""
        periods, covariates = np.eye(len(self.working))[None], self.panel.covariates[units]
        if not covariates.size:
            return periods
        return np.concatenate([periods.repeat(len(units), axis=0), covariates], axis=2)

    def _parts(self) -> Iterator[tuple[Array, Array, Array]]:
        """A few units at a time, with their weighted terms (units, q, T) and cross products."""
        size = max(_CELLS_AT_ONCE // self.working.size, 1)
        for group, inverse in zip(self.panel.groups, self._precisions, strict=True):
            for units in (group[i : i + size] for i in range(0, len(group), size)):
                terms, weights = self._terms(units), self.weights[units, None, None]
                weighted = terms.transpose(0, 2, 1) @ inverse
                yield units, weights * weighted, weights * (weighted @ terms)

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        """The cross products (q, q), and the residuals (N, T), which are 0 in gaps."""
        panel, gram, moments = self.panel, np.zeros(1), np.zeros(1)
        z = np.nan_to_num(panel.z - np.nanmean(panel.z, axis=1, keepdims=True))
        for units, weighted, products in self._parts():
            gram = gram + products.sum(axis=0)
            moments = moments + np.einsum("uqt,ut->q", weighted, z[units])
        gram += _RIDGE * gram.diagonal().max() * np.eye(len(gram))
        periods, covariates = np.split(np.linalg.solve(gram, moments), [len(self.working)])
        return gram, (z - periods - panel.covariates @ covariates) * panel.seen

    @property
    def residuals(self) -> Array:
        return self._solution[1]

    @cached_property
    def moves(self) -> Array:
        """(N, q): the change in the solution when each unit is left out."""
        gram, residuals = self._solution
        found = np.empty((len(residuals), len(gram)))
        for units, weighted, products in self._parts():
            scores = weighted @ residuals[units, :, None]
            found[units] = -np.linalg.solve(gram - products, scores)[..., 0]
        return found

    def variances(self, cov: Array) -> Array:
        """(N): what `cov` must be multiplied by to suit each unit's untreated rows."""
        squares, df = np.zeros(len(self.weights)), self.panel.untreated.sum(axis=1) - 1
        for units in self.panel.groups:
            own = self.residuals[units]
            inverse = precision(cov, self.panel.untreated[units[0]])
            squares[units] = (own @ inverse * own).sum(axis=1)
        usual = np.median(squares[df > 0] / df[df > 0]) + 1e-6 * squares.sum() / df.sum()
        return np.asarray((squares + _USUAL_PERIODS * usual) / (df + _USUAL_PERIODS))

    @cached_property
    def cohorts(self) -> list[tuple[Array, Array]]:
        """Each group of treated units, with the precision of all its rows."""
        panel = self.panel
        groups = [units for units in panel.groups if units[0] < len(panel.treated)]
        return [(units, precision(self.working, panel.seen[units[0]])) for units in groups]

    def spread(
        self, columns: Callable[[int], Columns], weights: Array, cov: Array, variances: Array
    ) -> Spread:
        """Each shape's `columns` for a start are fitted to each treated unit by least squares."""
        found = []
        for group, inverse in self.cohorts:
            x, basis, shapes = columns(int(self.panel.start[group[0]]))
            gram = x.T @ inverse @ x * (shapes @ shapes.T)
            ridge = _RIDGE * (x**2).sum(axis=0).clip(1) * inverse.diagonal().max()
            gain = np.linalg.solve(gram + np.diag(ridge), x.T @ inverse)
            loadings, own = gain @ self._terms(group), gain @ cov @ gain.T
            for units, loading in zip(np.split(group, len(loadings)), loadings, strict=True):
                b = self.residuals[units] @ gain.T
                found.append(Cohort(units, basis, b, shapes, loading, own))
        scales = np.sqrt(variances[: len(self.panel.treated)])
        return Spread(found, weights, self.moves, scales, self.panel.controls, _LEAST_DF)
