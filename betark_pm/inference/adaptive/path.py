"""The fitted curve: the regression, plus the slow part of its errors. Shapes have n rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betark_pm.inference.adaptive import kalman
from betark_pm.inference.adaptive.regression import Regression
from betark_pm.inference.adaptive.response import ridge_fit, waves
from betark_pm.kinds import Array

# The curve can turn once in this many periods, up to so many times.
_FASTEST_TURN, _MOST_WAVES = 4, 40
# Persistent errors can keep a series from its line for years, so it follows their slowest waves.
_SLOW_WAVES = 9
# Past this lag, even the most persistent errors are all but independent.
_LONGEST_LAG = 150


@dataclass(frozen=True, eq=False)
class Path:
    """`known` (n) is the regression's mean. The error `models` (4, m) have their posterior
    `weights` (m), and the `variances` (m) of their one-step errors."""

    regression: Regression
    known: Array
    models: Array
    weights: Array
    variances: Array

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        each = self.regression
        return kalman.one_step(each.z - self.known, each.series.period, each.variance, self.models)

    @cached_property
    def _scales(self) -> Array:
        """What each model's own covariance is multiplied by."""
        return np.asarray(self.variances / np.exp(2 * np.log(self._steps[1]).mean(axis=0)))

    def residuals(self) -> tuple[Array, Array]:
        """Each row less its one-step prediction: over its sd, and on the outcome's scale."""
        each, (standard, sd) = self.regression, self._steps
        predicted = each.soft.inverse(each.z - (standard * sd) @ self.weights)
        return standard / np.sqrt(self._scales) @ self.weights, each.series.y - predicted

    def fitted(self, treated: Array) -> Array:
        """A wave is kept by the share of its spectrum that is the moving slope's, or slow error."""
        each, period = self.regression, self.regression.series.period
        count = min(len(period) // _FASTEST_TURN, _MOST_WAVES)
        steady, moving = kalman.spectra(self.models, np.pi * np.arange(1, count + 3) / each.span)
        slow = (steady - steady[:, :_SLOW_WAVES][:, -1:]).clip(0) * (
            np.arange(count + 2) < _SLOW_WAVES
        )
        kept = self.weights @ ((moving + slow) / (moving + steady))[:, :-1]
        x = np.column_stack([period**0, period - period.mean(), waves(period, count)])
        root = each.variance**-0.25
        ridge = np.append(0, 1 / kept.clip(1e-9) - 1) * (root**2 @ x**2)
        bends = x @ ridge_fit(x * root[:, None], ridge, (each.z - self.known) * root)
        return self._as_mean(self.known + bends - each.bias, treated)

    def _as_mean(self, curve: Array, treated: Array) -> Array:
        """A curve through the links of the values misses their mean. This moves it, by a straight
        line, until its averages before and after the date are the data's."""
        series, soft = self.regression.series, self.regression.soft
        sides = np.array([side * series.weights for side in (~treated, treated) if side.any()])
        sides /= sides.sum(axis=1, keepdims=True)
        moves = np.vander((series.period - series.period.mean()) / self.regression.span, len(sides))
        goal = soft.forward((sides @ series.y).clip(soft.lowest, soft.highest))
        for _ in range(20):
            miss = goal - soft.forward(sides @ soft.inverse(curve))
            slopes = sides * soft.slope(curve)
            step = np.linalg.solve(slopes @ moves / slopes.sum(axis=1, keepdims=True), miss)
            curve = curve + moves @ step.clip(-series.size, series.size)
            if np.abs(miss).max() < 1e-4 * series.size:
                break
        return np.asarray(curve.clip(*soft.forward(np.array([soft.lowest, soft.highest]))))

    def spread(self, effects: Array) -> Array:
        """(n, columns): times its transpose, the covariance of the fitted curve.

        It is that of least squares under the errors without their moving slope, which the curve
        follows.
        """
        each, (rho, share, _, _) = self.regression, self.models
        x, ridge = each.with_effects(effects)
        rows, weights = ridge_fit(x, ridge).T, self.weights * self._scales
        reach = min(each.span, _LONGEST_LAG)
        size, place = each.span + reach, each.series.period - each.series.period[0]
        lags = np.minimum(np.arange(size), size - np.arange(size))
        covariances = np.append(rho ** np.arange(reach)[:, None] @ (weights * (1 - share)), 0)
        loaded = np.zeros((size, x.shape[1]))
        loaded[place] = rows * each.variance[:, None] ** kalman.LOADING
        spectrum = np.fft.rfft(covariances[lags.clip(max=reach)])[:, None]
        cov = loaded.T @ np.fft.irfft(spectrum * np.fft.rfft(loaded, axis=0), size, axis=0)
        cov += (weights @ share) * (rows.T * each.variance) @ rows
        scale = np.sqrt(np.diag(cov).clip(1e-300))
        values, vectors = np.linalg.eigh(cov / scale / scale[:, None])
        return np.asarray(x * scale @ vectors * np.sqrt(values.clip(0)))
