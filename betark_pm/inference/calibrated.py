"""Tests and intervals that allow for the autocorrelation being estimated (docs/calibrated.md)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from betark_pm.inference.restricted import Mixture, mixture
from betark_pm.inference.wald import Inference
from betark_pm.inference.working import moments
from betark_pm.kinds import Array
from betark_pm.likelihood.problem import Problem

_SERIES_AT_ONCE = 25
_TINY = 1e-300

# Fitted to random designs by benchmarks/tune_calibration.py.
CORRECTION = np.array(
    [-0.86, 0.064, -0.484, -0.009, -0.265, 0.438, 0.509, 0.604, 0.192, 0.071, 0.257, 0.202]
)


def features(spread: Array, skewness: Array, log_effective_rows: Array) -> Array:
    """Bounded terms in the shape of the log standard error and in the series' information."""
    u, rows = np.tanh(spread / 0.4), np.tanh((log_effective_rows + 0.5) / 2)
    factors = np.broadcast_arrays(1.0, np.tanh((skewness - 1) / 2), rows, rows**2)
    return np.stack([u**power * factor for factor in factors for power in (1, 2, 3)], axis=-1)


def bounded(values: Array) -> tuple[Array, Array]:
    """Squash the correction's logarithm into (-0.15, 0.5); also return the derivative.

    Unbounded, the fit buys its level by all but never rejecting in the series that look most
    persistent, which costs them their power against large effects.
    """
    limit = np.where(values < 0, 0.15, 0.5)
    squashed = np.tanh(values / limit)
    return limit * squashed, 1 - squashed**2


@dataclass(frozen=True)
class Combination:
    """Linear combinations of b, each a mixture of t's: arrays are (batch, combinations, points)."""

    weights: Array
    location: Array
    scale: Array
    df: int
    log_effective_rows: Array
    correction: Array

    @classmethod
    def of(cls, mix: Mixture, contrasts: Array, correction: Array = CORRECTION) -> "Combination":
        batch, count, p = mix.b.shape
        spread = (mix.root.reshape(-1, p) @ contrasts.T).reshape(batch, count, p, -1)
        scale = np.sqrt(np.einsum("bspm,bspm->bms", spread, spread))
        location, rows = contrasts @ mix.b.mT, mix.log_effective_rows[:, None]
        return cls(mix.weights[:, None], location, scale.clip(_TINY), mix.df, rows, correction)

    def _average(self, values: Array) -> Array:
        return np.asarray((self.weights * values).sum(axis=-1))

    @cached_property
    def estimate(self) -> Array:
        return self._average(self.location)

    @cached_property
    def shape(self) -> tuple[Array, Array]:
        """The standard deviation and skewness of the log standard error."""
        logs = np.log(self.scale)
        logs -= self._average(logs)[..., None]
        spread = np.sqrt(self._average(logs * logs))
        return spread, self._average(logs * logs * logs) / (spread**3 + 1e-12)

    @property
    def features(self) -> Array:
        """What the correction depends on. All are 0 if rho leaves the standard error alone."""
        return features(*self.shape, self.log_effective_rows)

    @cached_property
    def stretch(self) -> Array:
        """The factor on the mixture's normal deviate that brings the test to its level."""
        return np.exp(bounded(self.features @ self.correction)[0])

    def _tail(self, value: Array, side: Array | int) -> tuple[Array, Array]:
        """The probability beyond `value` on `side` (-1 or 1), and each point's t."""
        t = (self.location - value[..., None]) / self.scale * np.asarray(side)[..., None]
        return self._average(special.stdtr(self.df, t)).clip(_TINY, 1 - 1e-16), t

    def raw_z(self, null: Array) -> Array:
        """The normal deviate that has the mixture's own tail probability at `null`."""
        side = np.where(self.estimate > null, -1, 1)
        return np.asarray(side * special.ndtri(self._tail(null, side)[0]))

    def bound(self, level: float, side: int) -> Array:
        """The value that the test rejects at exactly 1 - level, below (-1) or above (1)."""
        target = special.ndtri(0.5 + level / 2) / self.stretch
        each = (
            side * self.location
            + special.stdtrit(self.df, special.ndtr(target))[..., None] * self.scale
        )
        near, far = each.min(axis=-1), each.max(axis=-1)
        size = np.exp(self._average(np.log(self.scale)))
        value = (side * self.estimate + target * size * np.exp(self.shape[0] / 2)).clip(near, far)
        height = np.exp(-special.betaln(0.5, self.df / 2)) / np.sqrt(self.df)
        for _ in range(100):
            tail, t = self._tail(side * value, side)
            z = -special.ndtri(tail)
            near, far = np.where(z < target, value, near), np.where(z < target, far, value)
            density = self._average((1 + t * t / self.df) ** (-(self.df + 1) / 2) / self.scale)
            slope = height * density * np.sqrt(2 * np.pi) * np.exp(z * z / 2)
            newton = value + (target - z) / slope.clip(_TINY)
            inside = (newton >= near) & (newton <= far)
            value = np.where(inside, newton, (near + far) / 2)
            # The step just taken squares the error.
            if ((inside & (np.abs(z - target) < 1e-3)) | (far - near <= 1e-9 * size)).all():
                break
        return side * value

    def test(self, null: Array | float = 0.0) -> tuple[Array, Array]:
        z = self.stretch * self.raw_z(np.broadcast_to(null, self.estimate.shape))
        return z, 2 * special.ndtr(-np.abs(z))

    def infer(self, level: float, null: Array | float = 0.0) -> Inference:
        """`std_err` is the one that would give the 95% interval's width under normality."""
        lower, upper = self.bound(level, -1), self.bound(level, 1)
        width = upper - lower if level == 0.95 else self.bound(0.95, 1) - self.bound(0.95, -1)
        std_err = width / (2 * special.ndtri(0.975))
        return Inference(self.estimate, std_err, *self.test(null), lower, upper)


def collapsed(problem: Problem, theta: Array) -> Array:
    """Which series come so near 0 or 1, for their noise, that the Gaussian working model fails."""
    return np.asarray(problem.law(theta)[1].collapsed().any(axis=1))


def mixtures(
    problem: Problem, theta: Array, period: Array | None = None, unit: Array | None = None
) -> Iterator[Mixture]:
    """The mixture for each few series of a batch. By default the rows are one unbroken run."""
    period = np.arange(len(problem.x)) if period is None else period
    unit = np.zeros_like(period) if unit is None else unit
    for first in range(0, len(theta), _SERIES_AT_ONCE):
        some = slice(first, first + _SERIES_AT_ONCE)
        yield mixture(moments(replace(problem, y=problem.y[some]), theta[some], period, unit))


def calibrated(
    problem: Problem,
    theta: Array,
    contrasts: Array,
    *,
    level: float = 0.95,
    period: Array | None = None,
    unit: Array | None = None,
) -> Inference:
    """Inference (batch, m) on combinations (m, p) of the mean terms, given the MLE `theta`."""
    parts = [
        Combination.of(mix, contrasts).infer(level)
        for mix in mixtures(problem, theta, period, unit)
    ]
    return Inference(*map(np.concatenate, zip(*parts, strict=True)))
