"""The adaptive curves of release 0.1.0. The counterfactual is that path less the effect.

So the uncertainty of a difference is that of the effect's terms alone, and the counterfactual's
band leaves out the fitted line exactly where the effect is significant.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError
from betark_pm.inference.courses import harmonics
from betark_pm.inference.intervals import Interval
from betark_pm.inference.t_mixture import TMixture, infer_all
from betark_pm.inference.wald import Inference
from betark_pm.its.curves import Lines, Measures, Slopes, averager
from betark_pm.kinds import Array
from betark_pm.outcomes.links import Link
from betark_pm.results.saved.format_1.pool import ErrorPool

_BAND_POINTS = 120


def _interval(sizes: Any, p_value: float) -> Interval:
    return Interval._make([*sizes, p_value])


def secant(link: Link, one: Array, zero: Array) -> Array:
    """The slope of the inverse link between two points."""
    one = np.where(np.abs(one - zero) < 1e-6, zero + 1e-6, one)
    return np.asarray(((link.inverse(one) - link.inverse(zero)) / (one - zero)).clip(1e-300))


def shifted(
    link: Link, zero: Array, weights: Array, one: float, effect: TMixture, level: float
) -> tuple[Array, float]:
    """The weighted sum of the counterfactual `zero` at the effect's estimate, lower and upper ends.

    Also the p-value for its being `one`, so that test and interval always agree.
    """
    centre, shift = effect.estimate, effect.estimate
    for _ in range(20):
        mean = link.expand(zero + shift)
        step = np.clip((one - weights @ mean.mu) / (weights @ mean.slope + 1e-300), -1, 1)
        shift += step
        if abs(step) < 1e-6:
            break
    else:
        shift = centre
    ends = centre - np.array([centre, *effect.bounds(level)])
    return link.inverse(zero + ends[:, None]) @ weights, effect.p_value(centre - shift)


class Paths(NamedTuple):
    """On the link scale, for each row of the design; NaN for a unit that has no fit."""

    fitted: Array
    seasonal: Array
    covariates: Array
    effects: Array
    """(rows, terms): what each of the effect's terms adds."""


class UnitTerms(NamedTuple):
    """A unit's regression has the waves of its `cycles`, each a length and a count, then any
    columns of its controls, then the design's `terms` less their `centre`."""

    unit: int
    rows: Array
    terms: Array
    centre: Array
    cycles: Sequence[tuple[float, int]]
    has_controls: bool

    def contrast(self, on_design: Array) -> Array:
        """A combination of the design's terms, as one of the regression's."""
        return np.asarray(on_design[..., self.terms] - on_design[..., :1] * self.centre)


@dataclass(frozen=True, eq=False)
class PathCurves:
    design: ITSDesign
    members: Sequence[UnitTerms]
    pool: ErrorPool
    paths: Paths
    level: float = 0.95
    evidence = "p_value"

    @cached_property
    def names(self) -> list[str]:
        """The terms that some unit has."""
        present = np.unique(np.concatenate([each.terms for each in self.members]))
        terms = self.design.encoder.terms
        return [terms[i].name for i in present if terms[i].meaning != "bend"]

    def at(self, level: float) -> "PathCurves":
        return self if level == self.level else replace(self, level=level)

    def linear(self, weights: Array, null: Array) -> Inference:
        """A term is its average over the units that have it."""
        every = self.design.encoder.x_names
        units = np.bincount(
            np.concatenate([each.terms for each in self.members]), minlength=len(every)
        )
        on_design = np.zeros((len(weights), len(every)))
        named = [every.index(name) for name in self.names]
        on_design[:, named] = weights / units[named]
        found = [
            self.pool.linear([each.contrast(row) for each in self.members]) for row in on_design
        ]
        return infer_all(found, self.level, null)

    def _by_member(self, unit: Array, part: Callable[[int, Array], Array]) -> list[Array | None]:
        masks = (unit == each.unit for each in self.members)
        return [part(i, mine) if mine.any() else None for i, mine in enumerate(masks)]

    def effect(self, x: Array, unit: Array, weights: Array) -> TMixture:
        """The weighted average of the effect in rows whose effect terms are `x`."""
        weights = weights / weights.sum()
        return self.pool.linear(self._by_member(unit, lambda _, mine: weights[mine] @ x[mine]))

    def _noise(self, rows: Array, weights: Array) -> Array:
        """The ends of the interval of a weighted sum of fitted values, less its estimate."""

        def columns(i: int, mine: Array) -> Array:
            own = rows[mine] - self.members[i].rows[0]
            return np.asarray(weights[mine] @ self.pool.units[i].columns[own])

        error = self.pool.noise(self._by_member(self.design.unit[rows], columns))
        return np.array(
            [*error.bounds(self.level), error.p_value(float(weights @ self._steady[rows]))]
        )

    @cached_property
    def _steady(self) -> Array:
        paths = self.paths
        return np.asarray(paths.fitted - paths.seasonal - paths.covariates)

    def _measures(
        self, one: Array, zero: Array, x: Array, unit: Array, noise: Array, totals: Array | None
    ) -> Measures:
        link, equal, slope = (
            self.design.link,
            np.full(len(one), 1 / len(one)),
            secant(self.design.link, one, zero),
        )
        fitted, *ends = link.inverse(one + np.array([0, noise[0], noise[1]])[:, None]) @ equal
        yield "fitted", _interval([fitted, *ends], np.nan)
        without, p = shifted(link, zero, equal, fitted, self.effect(x, unit, slope), self.level)
        # A change of slope alone has no effect yet in its first period.
        without, p = (without, p) if x.any() else (np.full(3, fitted), np.nan)
        yield "counterfactual", _interval(without[[0, 2, 1]], np.nan)
        yield "difference", _interval((fitted - without), p)
        for name, ratio in self.design.scale.ratios.items():
            yield name, _interval(ratio.of(fitted, without), p)
        if totals is not None:
            events = float(totals @ link.inverse(one))
            effect = self.effect(x, unit, slope * totals)
            without, p = shifted(link, zero, totals, events, effect, self.level)
            yield (
                "events_averted",
                _interval(without[[0, 2, 1]] - events, p if x.any() else np.nan),
            )

    def observed(self, rows: Array, first: int = 0) -> Measures:
        design, paths, encoder = self.design, self.paths, self.design.encoder
        effect, totals = encoder.effect_columns(), design.totals
        counted, one = encoder.effect_columns(first)[effect], paths.fitted[rows]
        slope = self.design.link.expand(one).slope.clip(1e-300)
        x, zero = design.x[rows][:, effect] * counted, one - paths.effects[rows] @ counted
        noise = self._noise(rows, slope / slope.sum())
        return self._measures(
            one, zero, x, design.unit[rows], noise, None if totals is None else totals[rows]
        )

    def unobserved(self, period: int, units: Array) -> Measures:
        """The path is joined across a gap, and goes on past the data at its mean slope."""
        design, effect = self.design, self.design.encoder.effect_columns()
        if any(each.has_controls for each in self.members):
            raise InputError(
                f"There are no controls' data for {design.axis.label(period)}. Choose a period "
                "that they cover.",
                option="at",
            )
        rows, sums = [], list[Array | None]()
        for each, own, mean in zip(self.members, self.pool.units, self.pool.means, strict=True):
            when, x = (
                design.period[each.rows],
                design.encoder.timed_columns(np.array([period]), np.array([each.unit])),
            )
            waves = [harmonics(np.array([period]), *cycle)[0] for cycle in each.cycles]
            columns = np.concatenate([*waves, each.contrast(x[0])])
            left = self.paths.fitted[each.rows] - own.columns @ mean
            one = (
                columns @ mean
                + np.interp(period, when, left)
                + np.polyfit(when, left, 1)[0] * max(period - when[-1], 0)
            )
            sums.append(columns / len(units) if each.unit in units else None)
            if each.unit in units:
                rows.append(
                    (one, one - x[0, effect] @ mean[-effect.sum() :], x[0, effect], each.unit)
                )
        noise = np.array(self.pool.noise(sums).bounds(self.level))
        one, zero, x, unit = map(np.array, zip(*rows, strict=True))
        return self._measures(one, zero, x, unit, noise, None)

    def slopes(self, rows: Array, which: int) -> Slopes:
        """The fitted path's least-squares slope, within units."""
        design, fitted = self.design, rows[~np.isnan(self._steady[rows])]
        if not len(fitted):
            return _interval([np.nan] * 3, np.nan), _interval([np.nan] * 3, np.nan)
        period, unit = design.period[fitted], design.unit[fitted]
        centred = period - averager(unit)(period)[np.unique(unit, return_inverse=True)[1]]
        weights = centred / (centred @ centred)
        slope, (below, above, p) = weights @ self._steady[fitted], self._noise(fitted, weights)
        paths = self.paths
        rate = self.design.link.expand((paths.fitted - paths.seasonal)[fitted]).slope.mean()
        found = slope + np.array([0, below, above])
        return _interval(found, p), _interval((found * rate), p)

    def covariate_part(self) -> Array:
        return self.paths.covariates

    def lines(self, rows: Array) -> Lines:
        design, paths, encoder = self.design, self.paths, self.design.encoder
        period, effect = design.period[rows], encoder.effect_columns()
        effects = [
            paths.effects[rows] @ encoder.effect_columns(i)[effect]
            for i in range(design.schedule.count)
        ]
        found = Lines(
            paths.fitted[rows],
            paths.seasonal[rows],
            np.array(effects),
            np.zeros(len(rows)),
            np.zeros(len(rows)),
            design.link.inverse,
        )
        if not (treated := design.treated[rows]).any():
            return found
        # In a very long series, the band's distance from its line is interpolated.
        periods, ends = np.unique(period[treated]), []
        some = periods[
            np.unique(np.linspace(0, len(periods) - 1, _BAND_POINTS).round().astype(int))
        ]
        for when in some:
            now = rows[treated & (period == when)]
            slope = self.design.link.expand(paths.fitted[now]).slope.clip(1e-300)
            mixture = self.effect(design.x[now][:, effect], design.unit[now], slope)
            ends.append(mixture.estimate - np.array(mixture.bounds(self.level))[::-1])
        lower, upper = (np.interp(period, some, end) * treated for end in np.transpose(ends))
        return found._replace(lower=lower, upper=upper)
