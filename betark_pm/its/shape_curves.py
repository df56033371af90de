"""Curves whose effect is a mixture over shapes. The counterfactual is the fit less the effect.

Saved results hold these values, so no constant here is tuned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.courses import Course, Softened, harmonics
from betark_pm.inference.intervals import Interval
from betark_pm.inference.pool import Pool
from betark_pm.inference.t_mixture import TMixture
from betark_pm.its.averages import Average, Averaged, average, interval, no_controls
from betark_pm.its.curves import Lines, Measures, Slopes, averager
from betark_pm.kinds import Array


class UnitCurve(NamedTuple):
    """One unit's n `rows` of the design, on its own `soft` link scale.

    `fitted` (n) includes the `seasonal` and `covariates` parts, and has the covariance
    spread spread', from `spread` (n, q). The seasons that were chosen are the `waves`: each a
    cycle and its harmonics' coefficients. Of the design's terms, the unit has `terms`.
    """

    unit: int
    rows: Array
    soft: Softened
    courses: Sequence[Course]
    fitted: Array
    seasonal: Array
    covariates: Array
    spread: Array
    waves: Sequence[tuple[float, Array]]
    terms: Array
    has_controls: bool


class _Part(NamedTuple):
    """Unit i in some periods: its fitted values, their spread, and its courses (periods, j)."""

    i: int
    fitted: Array
    spread: Array
    x: Array


@dataclass(frozen=True, eq=False)
class ShapeCurves(Averaged):
    """`effects` is of each unit's courses, and `terms` of the segmented model's terms."""

    design: ITSDesign
    units: Sequence[UnitCurve]
    effects: Pool
    terms: Pool
    level: float = 0.95

    @cached_property
    def _counts(self) -> Array:
        """How many units have each of the design's terms."""
        every = np.concatenate([each.terms for each in self.units])
        return np.bincount(every, minlength=self.design.x.shape[1])

    @property
    def names(self) -> list[str]:
        names = self.design.encoder.x_names
        return [names[i] for i in np.flatnonzero(self._counts)]

    def term(self, weights: Array) -> TMixture:
        """A term is its average over the units that have it."""
        row, had = np.zeros(len(self._counts)), self._counts > 0
        row[had] = weights / self._counts[had]
        return self.terms.linear([row[each.terms] for each in self.units])

    @cached_property
    def _sizes(self) -> list[Array]:
        """The posterior mean of each unit's coefficient of each course."""
        pairs = zip(self.effects.units, self.units, strict=True)
        return [own.mean(self.effects.weights, len(each.courses)) for own, each in pairs]

    @cached_property
    def _courses(self) -> list[Array]:
        return [self._x(each, self.design.period[each.rows]) for each in self.units]

    def _x(self, unit: UnitCurve, period: Array) -> Array:
        return np.column_stack([course.values(period) for course in unit.courses])

    @cached_property
    def _place(self) -> dict[int, int]:
        return {each.unit: i for i, each in enumerate(self.units)}

    def _parts(self, rows: Array, first: int = 0) -> list[_Part]:
        """`rows` are in order, and of units that have a fit."""
        found = []
        for own in np.split(rows, np.flatnonzero(np.diff(self.design.unit[rows])) + 1):
            each = self.units[i := self._place[self.design.unit[own[0]]]]
            own, counted = own - each.rows[0], [course.which >= first for course in each.courses]
            found.append(
                _Part(i, each.fitted[own], each.spread[own], self._courses[i][own] * counted)
            )
        return found

    def _reach(self, parts: Sequence[_Part], weights: Sequence[Array]) -> tuple[float, float]:
        """The sd of a weighted sum of fitted values, and the multiple of it in an interval."""
        each = np.array(
            [np.linalg.norm(w @ part.spread) for part, w in zip(parts, weights, strict=True)]
        )
        variance = each @ each + self.effects.correlation * (each.sum() ** 2 - each @ each)
        return float(np.sqrt(variance)), special.stdtrit(self._df, 0.5 + self.level / 2)

    @cached_property
    def _df(self) -> float:
        return float(np.median([each.df for each in self.effects.units]))

    def _average(self, parts: Sequence[_Part], weights: Array) -> Average:
        softs = Softened.by_row(
            [self.units[p.i].soft for p in parts], [len(p.fitted) for p in parts]
        )
        fitted = np.concatenate([part.fitted for part in parts])
        effect = np.concatenate([part.x @ self._sizes[part.i] for part in parts])
        mean = average(softs, fitted, effect, weights / weights.sum())
        on_fitted, on_effect = _split(mean.on_fitted, parts), _split(mean.on_effect, parts)
        contrasts: list[Array | None] = [None] * len(self.units)
        for part, own in zip(parts, on_effect, strict=True):
            contrasts[part.i] = own @ part.x
        reach = float(np.prod(self._reach(parts, on_fitted)))
        return mean.of(self.effects.linear(contrasts), reach)

    def average(self, rows: Array, weights: Array, first: int = 0) -> Average:
        return self._average(self._parts(rows, first), weights)

    def unobserved(self, period: int, units: Array) -> Measures:
        """The trend is joined across a gap, and goes on past the data at its mean slope."""
        design, when, parts = self.design, np.array([period]), []
        if any(each.has_controls for each in self.units):
            raise no_controls(design, period)
        for i, each in enumerate(self.units):
            if each.unit in units:
                seen, x = design.period[each.rows], self._x(each, when)
                trend = each.fitted - each.seasonal - self._courses[i] @ self._sizes[i]
                lines = np.column_stack([trend, each.spread])
                later = np.polyfit(seen[-len(seen) // 2 :], lines[-len(seen) // 2 :], 1)[0]
                now = [np.interp(period, seen, line) for line in lines.T]
                now = now + later * max(period - seen[-1], 0)
                fitted = now[0] + x @ self._sizes[i] + self._season(i, when)
                parts.append(_Part(i, fitted, now[None, 1:], x))
        return self.measures(self._average(parts, np.ones(len(parts))), units)

    def _season(self, i: int, when: Array) -> Array:
        each, encoder = self.units[i], self.design.encoder
        b = np.zeros(self.design.x.shape[1])
        b[each.terms] = self.terms.units[i].mean(self.terms.weights, len(each.terms))
        x, named = encoder.timed_columns(when, np.array([each.unit])), encoder.seasonal_columns
        chosen = [harmonics(when, cycle, len(own)) @ own for cycle, own in each.waves]
        return np.asarray(x[:, named] @ b[named] + sum(chosen))

    def _by_row(self, values: Sequence[Array]) -> Array:
        """Each unit's values on the design's rows, with NaN for a unit that has no fit."""
        found = np.full(len(self.design.y), np.nan)
        for each, own in zip(self.units, values, strict=True):
            found[each.rows] = own
        return found

    @cached_property
    def _soft(self) -> Softened:
        """With a value of each field for each row."""
        fields = zip(*(each.soft[1:] for each in self.units), strict=True)
        return Softened(self.design.spec.link, *map(self._by_row, fields))

    def slopes(self, rows: Array, which: int) -> Slopes:
        """The fitted curve's least-squares slope within units, without seasons and covariates."""
        trend = self._by_row([each.fitted - each.seasonal for each in self.units])
        if not len(rows := rows[~np.isnan(trend[rows])]):
            return Interval(*[np.nan] * 4), Interval(*[np.nan] * 4)
        period, unit, parts = self.design.period[rows], self.design.unit[rows], self._parts(rows)
        centred = period - averager(unit)(period)[np.unique(unit, return_inverse=True)[1]]
        weights = centred / (centred @ centred)
        slope = weights @ (trend - self.covariate_part())[rows]
        sd, multiple = self._reach(parts, _split(weights, parts))
        found, p = (
            slope + np.array([0, -sd, sd]) * multiple,
            2 * special.stdtr(self._df, -abs(slope) / sd),
        )
        return interval(found, p), interval(found * self._soft.slope(trend)[rows].mean(), p)

    def covariate_part(self) -> Array:
        return self._by_row([each.covariates for each in self.units])

    def lines(self, rows: Array) -> Lines:
        design, effects = self.design, []
        for first in range(design.schedule.count):
            own = [
                part.x @ self._sizes[part.i]
                for u in self.units
                for part in self._parts(u.rows, first)
            ]
            effects.append(np.nan_to_num(self._by_row(own)[rows]))
        band = self.by_period(rows, self.band)
        fitted = self._by_row([each.fitted for each in self.units])[rows]
        seasonal = self._by_row([each.seasonal for each in self.units])[rows]
        soft = Softened(design.spec.link, *(field[rows] for field in self._soft[1:]))
        return Lines(fitted, seasonal, np.array(effects), band[0], band[1], soft.inverse)


def _split(values: Array, parts: Sequence[_Part]) -> list[Array]:
    return np.split(values, np.cumsum([len(part.fitted) for part in parts[:-1]]).astype(int))


def mean_difference(curves: ShapeCurves, effects: Pool, which: int) -> float:
    """In the stretch of intervention `which`, were the mixture that of `effects`."""
    rows = np.flatnonzero(curves.design.treated & (curves.design.segment == which + 1))
    return dict(replace(curves, effects=effects).observed(rows, which))["difference"].estimate
