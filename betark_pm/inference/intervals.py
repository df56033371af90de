"""Three kinds of uncertainty about the mean coefficients b, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from betark_pm.inference import wald
from betark_pm.inference.calibrated import Combination
from betark_pm.inference.restricted import Mixture
from betark_pm.inference.wald import Inference
from betark_pm.kinds import Array

Function = Callable[[Array], Array]
"""Maps values of b (count, p) to a quantity (count,)."""

_STEPS = 12
_CONTRASTS_AT_ONCE = 50


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float
    evidence: float


class Uncertainty(Protocol):
    """`evidence` names the last entry of an `Interval`, such as "p_value"."""

    evidence: str

    @property
    def centre(self) -> Array: ...

    def linear(self, contrasts: Array, null: Array | float = 0.0) -> Inference: ...

    def interval(self, function: Function, contrast: Array, null: float | None) -> Interval:
        """For a smooth function of b that rises with `contrast @ b`, and mostly depends on it."""


class _Ellipsoid:
    """An interval is a function's range over an ellipsoid about the centre.

    The radius is the one that reproduces the interval of the linear `contrast`. So a monotone
    function of that contrast gets exactly the transformed interval, and no interval leaves the
    values that the function can take.
    """

    evidence = "p_value"
    centre: Array
    cov: Array

    def linear(self, contrasts: Array, null: Array | float = 0.0) -> Inference:
        raise NotImplementedError

    @cached_property
    def _axes(self) -> Array:
        scale = np.sqrt(np.diag(self.cov)).clip(1e-300)
        values, vectors = np.linalg.eigh(self.cov / scale / scale[:, None])
        return np.asarray((vectors * np.sqrt(values.clip(0))).T * scale)

    def _probe(self, function: Function, point: Array) -> tuple[float, Array]:
        """The function and its gradient, in coordinates in which the ellipsoid is a ball."""
        steps = 1e-4 * np.eye(len(point))
        points = point + np.vstack([np.zeros_like(point), steps, -steps])
        values = function(self.centre + points @ self._axes)
        return float(values[0]), np.subtract(*np.split(values[1:], 2)) / 2e-4

    def _extreme(
        self, function: Function, estimate: float, direction: Array, radius: float
    ) -> float:
        """Missing if the search is lost, as on a ball whose edge is where the link is flat."""
        sign, values = (1 if radius > 0 else -1), []
        least = sign * estimate
        for _ in range(_STEPS):
            value, gradient = self._probe(function, radius * direction)
            values.append(sign * value)
            length = np.linalg.norm(gradient)
            if not 0 < length < np.inf or gradient @ direction > (1 - 1e-8) * length:
                break
            # Half steps: whole ones can swing from side to side on a large ball.
            direction = direction + gradient / length
            direction /= max(np.linalg.norm(direction), 1e-300)
        else:
            if (gain := max(values) - least) > 0:
                values.append(sign * self._search(function, len(direction), radius, gain))
        return sign * max(values) if max(values) >= least else np.nan

    def _search(self, function: Function, size: int, radius: float, unit: float) -> float:
        """A slower search from the centre, for when the steps over the surface do not settle."""
        from scipy import optimize

        def loss(point: Array) -> tuple[float, Array]:
            value, gradient = self._probe(function, radius * point)
            return -np.sign(radius) * value / unit, -abs(radius) * gradient / unit

        ball = {"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u}
        found = optimize.minimize(loss, np.zeros(size), jac=True, constraints=ball).x
        return self._probe(function, radius * found / max(np.linalg.norm(found), 1))[0]

    def _distance(self, function: Function, null: float, point: Array) -> float:
        """The radius at which the function first reaches `null`, searching from `point`."""
        start = float(np.linalg.norm(point))
        for _ in range(_STEPS):
            value, gradient = self._probe(function, point)
            if not 0 < gradient @ gradient < np.inf:
                break
            nearer = (gradient @ point - value + null) / (gradient @ gradient) * gradient
            if np.linalg.norm(nearer - point) < 1e-4:
                return float(np.linalg.norm(nearer))
            point = nearer
        return start

    def interval(self, function: Function, contrast: Array, null: float | None) -> Interval:
        estimate = float(function(self.centre[None])[0])
        if not np.isfinite(self.cov).all():
            return Interval(estimate, np.nan, np.nan, np.nan)
        direction = self._axes @ contrast
        size = float(np.linalg.norm(direction))
        if size == 0:
            return Interval(estimate, estimate, estimate, np.nan)
        direction, middle, edge = direction / size, float(contrast @ self.centre), 0.0
        if null is not None:
            distance = self._distance(function, null, -middle / size * direction)
            edge = middle - np.sign(estimate - null) * distance * size
        line = self.linear(contrast[None], edge)
        lower, upper = (
            self._extreme(function, estimate, direction, (end[0] - middle) / size)
            for end in (line.lower, line.upper)
        )
        if np.isnan(lower + upper):
            lower = upper = np.nan
        return Interval(estimate, lower, upper, np.nan if null is None else float(line.p_value[0]))


@dataclass(frozen=True, eq=False)
class FromCovariance(_Ellipsoid):
    """Wald inference."""

    centre: Array
    cov: Array
    level: float

    def linear(self, contrasts: Array, null: Array | float = 0.0) -> Inference:
        std_err = wald.standard_errors(contrasts, self.cov)
        return wald.wald(contrasts @ self.centre, std_err, self.level, null)


@dataclass(frozen=True, eq=False)
class FromMixture(_Ellipsoid):
    """Calibrated inference, for the first series of a mixture."""

    mixture: Mixture
    correction: Array
    level: float

    @cached_property
    def centre(self) -> Array:  # type: ignore[override]
        return np.asarray(self.mixture.mean[0])

    @cached_property
    def cov(self) -> Array:  # type: ignore[override]
        """Only its shape matters. Points by a unit root would swamp a plain average."""
        root, weights = self.mixture.root[0], self.mixture.weights[0]
        sizes = (root**2).sum(axis=1)
        typical = np.exp(weights @ np.log(sizes))
        scaled = root * np.sqrt(weights / (sizes / typical).mean(axis=1))[:, None, None]
        flat = scaled.reshape(-1, root.shape[-1])
        return np.asarray(flat.T @ flat)

    def linear(self, contrasts: Array, null: Array | float = 0.0) -> Inference:
        blocks = np.array_split(
            np.arange(len(contrasts)), 1 + (len(contrasts) - 1) // _CONTRASTS_AT_ONCE
        )
        nulls = np.broadcast_to(null, len(contrasts))
        parts = [
            Combination.of(self.mixture, contrasts[i], self.correction).infer(self.level, nulls[i])
            for i in blocks
        ]
        return Inference(*(np.hstack(field)[0] for field in zip(*parts, strict=True)))


class FromDraws:
    """Posterior medians and equal-tailed intervals, from draws (count, p) of b."""

    evidence = "prob_positive"

    def __init__(self, draws: Array, level: float) -> None:
        self._draws, self.level = draws, level
        self._quantiles = [0.5, 0.5 - level / 2, 0.5 + level / 2]

    @property
    def centre(self) -> Array:
        return np.asarray(self._draws.mean(axis=0))

    def linear(self, contrasts: Array, null: Array | float = 0.0) -> Inference:
        values = self._draws @ contrasts.T
        median, lower, upper = np.quantile(values, self._quantiles, axis=0)
        missing = np.full(len(contrasts), np.nan)
        return Inference(median, values.std(axis=0), missing, missing, lower, upper)

    def interval(self, function: Function, contrast: Array, null: float | None) -> Interval:
        values = function(self._draws)
        median, lower, upper = np.quantile(values, self._quantiles)
        return Interval(median, lower, upper, np.nan if null is None else (values > null).mean())
