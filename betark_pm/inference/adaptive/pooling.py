"""The regressions of one or more units, averaged over the error models that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betark_pm.inference.adaptive import error_models, kalman
from betark_pm.inference.adaptive.regression import Regression, Solution
from betark_pm.inference.adaptive.t_mixture import TMixture
from betark_pm.kinds import Array

# Between white noise and a random walk: used only to judge how far two estimates overlap.
_TYPICAL_RHO = 0.6
# Residuals hide the slow movements that units share: the variance of their sum is raised this much.
_HIDDEN_SHARE = 0.5


def _filtered(values: Array) -> Array:
    return np.concatenate([values[:1] * 0.8, values[1:] - _TYPICAL_RHO * values[:-1]])


def correlation(regressions: Sequence[Regression]) -> float:
    """The mean correlation between units' errors in one period, taken on the high side."""
    if len(regressions) < 2:
        return 0.0
    when = np.unique(
        np.concatenate([each.series.period for each in regressions]), return_inverse=True
    )[1]
    count, found = np.bincount(when), [0.0]
    residuals = [each.residuals for each in regressions]
    for errors in (residuals, list(map(_filtered, residuals))):
        scaled = np.concatenate([each / np.sqrt(np.mean(each**2) + 1e-300) for each in errors])
        cross = (np.bincount(when, scaled) ** 2).sum() - len(scaled)
        found.append(cross / max(count @ (count - 1), 1))
    return min(max(found) + _HIDDEN_SHARE / len(regressions), 1.0)


@dataclass(frozen=True, eq=False)
class Pool:
    """Each unit has its own coefficients and noise. A list by unit may hold None for no part."""

    regressions: Sequence[Regression]
    models: Array
    weights: Array
    solutions: Sequence[Solution]
    correlation: float

    @cached_property
    def means(self) -> list[Array]:
        return [solution.b @ self.weights for solution in self.solutions]

    def total(self, location: Array, parts: Mapping[int, tuple[Array, Array | None]]) -> TMixture:
        """`parts` has each unit's scale, and its estimate's weights on the rows."""
        if not parts:
            return TMixture(self.weights, location, 0 * location, 1.0)
        scales = np.array([scale for scale, _ in parts.values()])
        variance, df = (scales**2).sum(axis=0), np.median([self.regressions[i].df for i in parts])
        if len(parts) > 1 and self.correlation:
            periods = [self.regressions[i].series.period for i in parts]
            shared = np.zeros((len(parts), max(period[-1] for period in periods) + 1))
            for row, period, (_, weights) in zip(shared, periods, parts.values(), strict=True):
                assert weights is not None
                row[period] = weights / (np.linalg.norm(weights) + 1e-300)
            variance += self.correlation * (((scales.T @ shared) ** 2).sum(axis=1) - variance)
        return TMixture(self.weights, location, np.sqrt(variance), float(df))

    def linear(self, contrasts: Sequence[Array | None]) -> TMixture:
        """The sum of each unit's contrast of its last columns."""
        location, parts = np.zeros(len(self.weights)), {}
        for i, contrast in enumerate(contrasts):
            if contrast is not None and contrast.any():
                solution, last, weights = self.solutions[i], len(contrast), None
                location += contrast @ solution.b[-last:]
                spread = contrast @ solution.root[:, -last:]
                if self.correlation:
                    x = _filtered(self.regressions[i].columns)
                    gram = x.T @ x + np.diag(self.regressions[i].ridge + 1e-9)
                    weights = x @ (np.linalg.inv(gram)[:, -last:] @ contrast)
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
                each = self.regressions[i]
                x = each.columns
                weights = x @ np.linalg.solve(x.T @ x + np.diag(each.ridge + 1e-9), total)
                variance = kalman.stationary_variance(
                    weights, each.series.period, each.response.variance, self.models
                )
                parts[i] = self.solutions[i].sigma * np.sqrt(variance.clip(0)), weights
        return self.total(np.zeros(len(self.weights)), parts)


def lay_out(regressions: Sequence[Regression]) -> tuple[Array, Array, Array, list[Array]]:
    """The error models with their features, and each unit's log-weights and factors."""
    own: list[Array] = []
    factors: list[tuple[Array, ...]] = []

    def log_likelihood(models: Array) -> Array:
        llf, lower = zip(*(each.factor(models) for each in regressions), strict=True)
        own.append(np.array(llf))
        factors.append(lower)
        return np.asarray(own[-1].mean(axis=0))

    span = max(int(np.ptp(each.series.period)) + 1 for each in regressions)
    models, terms, common = error_models.lay_out(log_likelihood, span)
    llf = np.hstack(own)
    joined = [np.concatenate(parts, axis=2) for parts in zip(*factors, strict=True)]
    return models, terms, common + (llf - llf.mean(axis=0)), joined


def pool(regressions: Sequence[Regression], straight: bool = False) -> Pool:
    models, terms, log_weights, factors = lay_out(regressions)
    if straight:
        log_weights = np.where(models[-1] > 0, -np.inf, log_weights)
    # One unit's persistent errors are not outvoted by the rest, and noisy units matter most.
    shares = np.array([each.residuals.var() + 1e-300 for each in regressions])
    kept, weights = error_models.weigh(terms, log_weights, shares)
    solutions = [
        each.solve(lower[..., kept]) for each, lower in zip(regressions, factors, strict=True)
    ]
    return Pool(
        regressions,
        np.ascontiguousarray(models[:, kept]),
        weights,
        solutions,
        correlation(regressions),
    )
