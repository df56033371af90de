"""Tests and intervals from a mixture of t distributions, one for each error model."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from betark_pm.compiled import kernel
from betark_pm.inference.wald import Inference
from betark_pm.kinds import Array


@kernel
def _beyond(
    weights: Array, location: Array, scale: Array, df: float, at: float
) -> tuple[float, float]:
    """The probability above `at`, and the density there.

    A t becomes a normal deviate by Wallace's formula, which errs a little on the cautious side.
    """
    tail, density, factor = 0.0, 0.0, (8 * df + 1) / (8 * df + 3)
    for g in range(len(weights)):
        t = (at - location[g]) / scale[g] + 1e-150
        z = math.copysign(factor * math.sqrt(df * math.log1p(t * t / df)), t)
        tail += weights[g] * math.erfc(z / math.sqrt(2)) / 2
        slope = factor**2 * t / (z * (1 + t * t / df) * scale[g])
        density += weights[g] * math.exp(-z * z / 2) * slope / math.sqrt(2 * math.pi)
    return tail, density


@kernel
def _upper(
    weights: Array, location: Array, scale: Array, df: float, tail: float, z: float
) -> float:
    """The value with probability `tail` above it: Newton's method on the log, kept in a bracket."""
    low, high, size = -np.inf, np.inf, 0.0
    at = 0.0
    for g in range(len(weights)):
        at += weights[g] * (location[g] + z * scale[g])
        size += weights[g] * scale[g]
    for turn in range(200):
        found, density = _beyond(weights, location, scale, df, at)
        low, high = (at, high) if found > tail else (low, at)
        miss, reach = math.log(max(found, 1e-300) / tail), size * 1.5**turn
        step = (
            min(max(miss * found / density, -reach), reach)
            if density > 0
            else math.copysign(reach, miss)
        )
        at = at + step if low <= at + step <= high else (low + high) / 2
        if abs(miss) < 1e-4:
            break
    return at


class TMixture(NamedTuple):
    """`location` and `scale` have an entry for each of the `weights`."""

    weights: Array
    location: Array
    scale: Array
    df: float

    @property
    def estimate(self) -> float:
        return float(self.weights @ self.location)

    def blended(self, other: "TMixture", share: float) -> "TMixture":
        """Of a weighted average of two estimates of one value, with the `share` of `other`.

        Their errors are taken to be fully correlated, so the widths are averaged too.
        """
        both, shares = (self, other), np.array([1 - share, share])
        widths = np.array([np.ptp(each.bounds(0.9)) if each.scale.any() else 0 for each in both])
        if not widths.all():
            return self
        centre, location, scale = shares @ [self.estimate, other.estimate], [], []
        for each, stretch in zip(both, shares @ widths / widths, strict=True):
            # A shape that has no effect yet stays at exactly 0.
            location.append((centre + stretch * (each.location - each.estimate)) * (each.scale > 0))
            scale.append(stretch * each.scale)
        weights = np.append(shares[0] * self.weights, shares[1] * other.weights)
        df = 1 / (shares / [self.df, other.df]).sum()
        return TMixture(weights, np.concatenate(location), np.concatenate(scale), df)

    def _facing(self, side: float) -> tuple[Array, Array, Array, float]:
        if not len(self.weights) == len(self.location) == len(self.scale):
            raise ValueError(
                "a mixture's arrays differ in length"
            )  # Compiled code would not see it.
        return self.weights, side * self.location, np.maximum(self.scale, 1e-150), float(self.df)

    def _without_zero(self) -> tuple[float, "TMixture"]:
        """The weight of the components that are exactly 0, and the mixture of the others."""
        zero = self.scale < 1e-9 * self.scale.max()
        if not zero.any():
            return 0.0, self
        rest = self.weights[~zero]
        others = TMixture(rest / rest.sum(), self.location[~zero], self.scale[~zero], self.df)
        return float(self.weights[zero].sum()), others

    def p_value(self, null: float = 0.0) -> float:
        """Twice the lesser tail. What lies exactly at `null` counts in both."""
        at_zero, rest = self._without_zero()
        if at_zero:
            above = (1 - at_zero) * _beyond(*rest._facing(1.0), null)[0]  # noqa: SLF001
            tails = above + at_zero * (null <= 0), 1 - at_zero - above + at_zero * (null >= 0)
            return float(min(2 * min(tails), 1.0))
        side = 1.0 if null > self.estimate else -1.0
        tail = _beyond(*self._facing(side), side * null)[0]
        return float(2 * min(tail, 1 - tail))

    def bounds(self, level: float) -> tuple[float, float]:
        at_zero, rest = self._without_zero()
        lower, upper = (rest._end(side, (1 - level) / 2, at_zero) for side in (-1.0, 1.0))  # noqa: SLF001
        return -lower, upper

    def _end(self, side: float, tail: float, at_zero: float) -> float:
        """The value with `tail` beyond it, once a point at 0 with this weight is mixed in."""
        beyond = (1 - at_zero) * _beyond(*self._facing(side), 0.0)[0] if at_zero else 1.0
        if beyond <= tail <= beyond + at_zero:
            return 0.0
        tail = (tail - at_zero * (beyond < tail)) / (1 - at_zero)
        return float(_upper(*self._facing(side), tail, -special.ndtri(tail)))

    def infer(self, level: float, null: float = 0.0) -> tuple[float, ...]:
        """The fields of `Inference`, whose `std_err` would give the 95% interval's width."""
        bounds, p_value = self.bounds(level), self.p_value(null)
        low, high = bounds if level == 0.95 else self.bounds(0.95)
        z = math.copysign(special.ndtri(max(p_value, 1e-300) / 2), self.estimate - null)
        return self.estimate, (high - low) / (2 * special.ndtri(0.975)), z, p_value, *bounds


def infer_all(mixtures: list[TMixture], level: float, null: Array) -> Inference:
    rows = [mixture.infer(level, value) for mixture, value in zip(mixtures, null, strict=True)]
    return Inference(*np.array(rows).T)
