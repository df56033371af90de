"""Curves of a difference in differences. The fitted values are the data themselves.

In an average, the units that share a start have their mean effect on the link scale: a unit's own
is noisy, and would bias a mean taken on the outcome's scale. Saved results hold these values, so
no constant here is tuned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.courses import Softened
from betark_pm.inference.intervals import Interval
from betark_pm.inference.spread import Spread
from betark_pm.inference.t_mixture import TMixture
from betark_pm.its.averages import Average, Averaged, average, interval, no_controls
from betark_pm.its.curves import Lines, Measures, Slopes
from betark_pm.kinds import Array

_BEFORE = ("Intercept", "trend")


def _means(values: Array, groups: Array) -> Array:
    """Each value's group's mean."""
    return np.asarray((np.bincount(groups, values) / np.bincount(groups).clip(1))[groups])


@dataclass(frozen=True, eq=False)
class SpreadCurves(Averaged):
    """For the design's n rows: `soft` has a value of each field for each, and `cells` (2, n) is
    their place among the units and periods of `effects`. `terms` is of the segmented model's."""

    design: ITSDesign
    soft: Softened
    cells: Array
    effects: Spread
    terms: Spread
    level: float = 0.95

    @property
    def names(self) -> Sequence[str]:
        return [*_BEFORE, *self.design.encoder.effect_names]

    @cached_property
    def _z(self) -> Array:
        return self.soft.forward(self.design.y)

    @cached_property
    def _own(self) -> Array:
        return self.effects.mean()

    def _soft(self, rows: Array) -> Softened:
        return Softened(self.soft.link_name, *(field[rows] for field in self.soft[1:]))

    def _together(self, rows: Array) -> Array:
        """Numbers the treated `rows` by their start and period."""
        start = self.design.schedule.starts[0, self.design.unit[rows]]
        return np.asarray(start * self._own.shape[1] + self.cells[1, rows])

    def average(self, rows: Array, weights: Array, first: int = 0) -> Average:
        cells, together = tuple(self.cells[:, rows]), self._together(rows)
        effect = _means(self._own[cells], together)
        found = average(self._soft(rows), self._z[rows], effect, weights / weights.sum())
        contrast = np.zeros(self._own.shape)
        contrast[cells] = _means(found.on_effect, together)
        return found.of(self.effects.linear(contrast))

    def term(self, weights: Array) -> TMixture:
        """A change is the treated units' mean, in which a longer stretch counts for more."""
        before, changes = np.split(weights, [len(_BEFORE)])
        if before.any():
            design = self.design
            rows = design.schedule.treated[design.unit] & ~design.treated
            return self._line(np.flatnonzero(rows), before) if not changes.any() else _UNKNOWN
        precisions = np.zeros((len(self._own), len(changes)))
        for each in self.terms.cohorts:
            variances = each.cov.diagonal()
            precisions[each.units] = (variances > 1e-12) / variances.clip(1e-12)
        return self.terms.linear(changes * precisions / precisions.sum(axis=0).clip(1e-300))

    def _line(self, rows: Array, weights: Array) -> TMixture:
        """Of the level in period 0 and the slope, of a line through these units' mean.

        Its errors are taken to be a first-order autoregression.
        """
        z, unit, period = self._z[rows], self.design.unit[rows], self.design.period[rows]
        centred = period - _means(period, unit)
        if len(periods := np.unique(period)) < 3 or not centred.any():
            return _UNKNOWN
        slope = centred @ z / (centred @ centred)
        rest = z - slope * period
        errors = np.bincount(period, rest - _means(rest, unit))[periods]
        errors /= np.bincount(period)[periods]
        n, squares = len(periods), errors @ errors + 1e-300
        rho = errors[1:] @ errors[:-1] / squares
        rho = np.clip(rho + (2 + 4 * rho) / n, 0, (n - 1) / (n + 1))  # A line hides this much.
        x = np.vander(periods, 2, increasing=True)
        variance = weights @ np.linalg.solve(x.T @ x, weights) * squares / (n - 2)
        scale = np.sqrt(variance * (1 + rho) / (1 - rho))
        estimate = weights @ [rest.mean(), slope]
        return TMixture(np.ones(1), np.array([estimate]), np.array([scale]), n - 2)

    def slopes(self, rows: Array, which: int) -> Slopes:
        if (line := self._line(rows, np.array([0, 1]))) is _UNKNOWN:
            return Interval(*[np.nan] * 4), Interval(*[np.nan] * 4)
        reach = line.scale[0] * special.stdtrit(line.df, 0.5 + self.level / 2)
        found, p = line.estimate + np.array([0, -reach, reach]), line.p_value()
        return interval(found, p), interval(found * self.soft.slope(self._z)[rows].mean(), p)

    def unobserved(self, period: int, units: Array) -> Measures:
        raise no_controls(self.design, period)

    def covariate_part(self) -> Array:
        """The slopes are the data's own, so there is nothing that they hold fixed."""
        return np.zeros(len(self._z))

    def lines(self, rows: Array) -> Lines:
        effects, treated = np.zeros(len(rows)), self.design.treated[rows]
        own = self._own[tuple(self.cells[:, rows[treated]])]
        effects[treated] = _means(own, self._together(rows[treated]))
        lower, upper = self.by_period(rows, self.band)
        return Lines(
            self._z[rows], 0 * effects, effects[None], lower, upper, self._soft(rows).inverse
        )


_UNKNOWN = TMixture(np.ones(1), np.full(1, np.nan), np.full(1, np.nan), 1.0)
