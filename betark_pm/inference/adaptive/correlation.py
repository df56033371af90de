"""How far the errors of several units move together, and their estimates with them."""

from collections.abc import Sequence

import numpy as np

from betark_pm.inference.adaptive.regression import Regression
from betark_pm.inference.adaptive.response import ridge_fit
from betark_pm.kinds import Array

# Between white noise and a random walk: used only to judge how far two estimates overlap.
_TYPICAL_RHO = 0.6
# Residuals hide the slow movements that units share: the variance of their sum is raised this much.
# Controls have taken most of those out already.
_HIDDEN_SHARE, _WITH_CONTROLS = 0.5, 0.15


def _filtered(values: Array) -> Array:
    first = values[:1] * np.sqrt(1 - _TYPICAL_RHO**2)
    return np.concatenate([first, values[1:] - _TYPICAL_RHO * values[:-1]])


def influence(regression: Regression, effects: Array) -> Array:
    """Each row's on each coefficient (n, p + effects), by least squares."""
    x, ridge = regression.with_effects(effects)
    return ridge_fit(_filtered(x), ridge).T


def between(units: Sequence[tuple[Regression, Array]]) -> float:
    """The mean correlation between units' errors in one period, taken on the high side."""
    if len(units) < 2:
        return 0.0
    periods = np.concatenate([each.series.period for each, _ in units])
    when = np.unique(periods, return_inverse=True)[1]
    count, found = np.bincount(when), [0.0]
    residuals = [each.residuals(effects) for each, effects in units]
    for errors in (residuals, list(map(_filtered, residuals))):
        scaled = np.concatenate([each / np.sqrt(np.mean(each**2) + 1e-300) for each in errors])
        cross = (np.bincount(when, scaled) ** 2).sum() - len(scaled)
        found.append(cross / max(count @ (count - 1), 1))
    guided = units[0][0].columns[:, units[0][0].guides].size
    return float(min(max(found) + (_WITH_CONTROLS if guided else _HIDDEN_SHARE) / len(units), 1.0))
