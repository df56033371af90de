"""The adaptive fit of an ITS: its units, the weights of its shapes, and its curves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.schedule import NEVER
from betark_pm.errors import InputError
from betark_pm.fitting.residuals import Residuals
from betark_pm.inference.adaptive import correlation, error_models, shapes
from betark_pm.inference.adaptive.averaging import POINTS, Averaging, Components, Unit, Weighed
from betark_pm.inference.adaptive.path import Path
from betark_pm.inference.adaptive.regression import Solution
from betark_pm.inference.adaptive.shapes import Effects, Option
from betark_pm.inference.pool import Estimates, Pool
from betark_pm.its.adaptive import members
from betark_pm.its.adaptive.comparisons import Comparisons
from betark_pm.its.adaptive.members import Member
from betark_pm.its.shape_curves import ShapeCurves, UnitCurve
from betark_pm.kinds import Array
from betark_pm.likelihood.noise import perfect_fit


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """`design` is `given` less the treated rows that have no comparison, or no fit."""

    given: ITSDesign
    design: ITSDesign
    members: Sequence[Member]

    @cached_property
    def options(self) -> list[Sequence[Option]]:
        """Each intervention's shapes and sizes. With `change`, or no effect, there is one."""
        design, schedule = self.design, self.design.schedule
        if design.spec.change is not None or not design.treated.any():
            return [[shapes.classical(change)] for change in schedule.changes]
        lengths = [
            np.bincount(design.segment[each.rows], minlength=schedule.count + 1)[1:]
            for each in self.members
        ]
        return [shapes.options(length) for length in np.median(lengths, axis=0)]

    def averaging_of(
        self, options: Sequence[Sequence[Option]], grid: error_models.Grid
    ) -> Averaging:
        schedule, units = self.design.schedule, []
        for each in self.members:
            starts = np.where(
                schedule.treated[each.unit], schedule.starts[:, each.unit], NEVER
            ).tolist()
            units.append(
                Unit(each.regression, Effects(each.regression.series.period, starts, options))
            )
        grid = grid.take(grid.levels[2] == 0) if self.design.spec.straight else grid
        return Averaging(units, grid, tuple(map(shapes.classical, schedule.changes)))

    @property
    def span(self) -> int:
        return max(each.regression.span for each in self.members)

    @cached_property
    def averaging(self) -> Averaging:
        return self.averaging_of(self.options, error_models.grid(self.span))

    @cached_property
    def weighed(self) -> Weighed:
        return self.averaging.together(self.options)

    @cached_property
    def components(self) -> Components:
        return self.averaging.components(self.weighed)

    @cached_property
    def solutions(self) -> list[Solution]:
        return self.averaging.solve(self.components)

    @cached_property
    def means(self) -> list[Array]:
        """Of each unit's coefficients, but for the effect's."""
        pairs = zip(self.members, self.solutions, strict=True)
        weights = self.components.weights
        return [own.b[: each.regression.columns.shape[1]] @ weights for each, own in pairs]

    @cached_property
    def pool(self) -> Pool:
        return self.averaging.pool(self.components, self.solutions)

    @cached_property
    def effects(self) -> list[Array]:
        """The posterior mean of each unit's effect in each of its rows."""
        pairs = zip(self.averaging.units, self.pool.units, strict=True)
        weights = self.pool.weights
        return [x.columns @ own.mean(weights, len(x.courses)) for (_, x), own in pairs]

    @cached_property
    def paths(self) -> list[Path]:
        found, models, weights = [], self.averaging.grid.models, self.components.weights
        for i, each in enumerate(member.regression for member in self.members):
            used, which = np.unique(self.components.which[i] % models.shape[1], return_inverse=True)
            shares = np.bincount(which, weights)
            variances = np.bincount(which, weights * self.solutions[i].sigma ** 2) / shares
            known = each.offset + each.columns @ self.means[i] + self.effects[i]
            found.append(Path(each, known, models[:, used], shares, variances))
        return found

    def _terms(self) -> Pool:
        """The segmented model's, under the same trends and errors."""
        averaging, units = self.averaging, list[Estimates]()
        components = averaging.components(averaging.weigh([averaging.classical]), POINTS // 2)
        for each, (b, root, _) in zip(self.members, averaging.solve(components, True), strict=True):
            own, (to_terms, shift) = each.regression, each.to_terms(self.design)
            b, influence = to_terms @ b[-len(root) :] + shift[:, None], None
            if averaging.correlation:
                influence = correlation.influence(own, each.segmented(self.design))[:, -len(b) :]
            picks = np.broadcast_to(np.arange(len(b))[:, None], b.shape)
            units.append(
                Estimates(
                    own.series.period,
                    picks,
                    b,
                    to_terms @ root,
                    components.df[len(units)],
                    influence,
                )
            )
        return Pool(units, components.weights, averaging.correlation)

    def _curve(self, i: int) -> UnitCurve:
        design, each, mean, path = self.design, self.members[i], self.means[i], self.paths[i]
        own, encoder = each.regression, design.encoder
        parts = own.columns[:, -len(each.flat) - 1 : -1] * mean[-len(each.flat) - 1 : -1]
        named, covariates = (
            parts @ np.isin(each.flat, columns)
            for columns in (encoder.seasonal_columns, encoder.covariate_columns)
        )
        ends = np.cumsum([len(season.ridge) for season in own.seasons]).astype(int)
        waves = zip(own.seasons, np.split(mean, ends), strict=False)
        return UnitCurve(
            each.unit,
            each.rows,
            own.soft,
            self.averaging.units[i].effects.courses,
            fitted=path.fitted(design.treated[each.rows]),
            seasonal=named + own.columns[:, : own.n_seasonal] @ mean[: own.n_seasonal],
            covariates=covariates,
            spread=path.spread(each.segmented(design)),
            waves=[(season.cycle, b) for season, b in waves],
            terms=each.terms,
            has_controls=each.weights is not None,
        )

    @cached_property
    def curves(self) -> ShapeCurves:
        units = [self._curve(i) for i in range(len(self.members))]
        return ShapeCurves(self.design, units, self.pool, self._terms())

    @property
    def drift(self) -> float:
        """The weight of the error models in which the slope moves."""
        return float(np.mean([path.weights @ (path.models[3] > 0) for path in self.paths]))

    def without(self, rows: Array) -> ITSDesign:
        return self.given.take(~np.isin(self.given.rows, self.design.rows[rows]))

    def residuals(self) -> Residuals:
        """The treated units' rows against their one-step predictions."""
        standard, raw = np.hstack([path.residuals() for path in self.paths])
        used = np.isin(self.design.unit, [each.unit for each in self.members])
        kinds = {"quantile": standard, "pearson": standard, "response": raw}
        return Residuals(self.design, used, kinds, fitted_lags=(1,))

    def control_weights(self) -> pd.DataFrame:
        """A row for each treated unit and each of its controls."""
        labels = self.design.units.labels
        if self.members[0].weights is None:
            raise InputError(
                "There are no controls to weigh. Name the `treated` units of a `panel`."
            )
        rows = []
        for each, mean in zip(self.members, self.means, strict=True):
            assert each.weights is not None
            assert each.loadings is not None
            used = each.loadings @ np.append(1, mean[each.regression.guides])
            rows += [
                (
                    labels[each.unit],
                    labels[control],
                    each.weights[control],
                    used[control],
                    used.sum(),
                )
                for control in np.argsort(-each.weights, kind="stable")
                if each.loadings[control].any()
            ]
        columns = ["unit", "control", "weight", "coefficient", "strength"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _treated_members(design: ITSDesign) -> list[Member]:
    schedule, needed = design.schedule, design.encoder.effect_columns().sum()
    treated = [rows for unit, rows in members.unit_rows(design).items() if schedule.treated[unit]]

    def complete(found: Iterable[Member | None]) -> list[Member]:
        return [each for each in found if each and len(each.effects) == needed]

    found = []
    if schedule.has_comparison:
        found = complete(Comparisons(design).guided(treated))
    able = (rows for rows in treated if members.can_show_effect(design, rows))
    return found or complete(members.member(design, rows) for rows in able)


def fit_adaptive(given: ITSDesign) -> AdaptiveFit:
    if not (found := _treated_members(given)):
        raise InputError(
            "Too few rows: no treated unit has more periods than terms, with three before the "
            "intervention and three from it on. Use fewer terms, or add periods.",
            code="too-few-rows",
        )
    for each in found:
        own = each.regression
        if np.abs(own.residuals(each.segmented(given))).max() < 1e-7 * own.series.size:
            raise perfect_fit(given.outcome.name)
    keep = ~given.treated
    for each in found:
        keep[given.unit == each.unit] = False
        keep[each.rows] = True
    place = np.cumsum(keep) - 1
    moved = [each._replace(rows=place[each.rows]) for each in found]
    return AdaptiveFit(given, given if keep.all() else given.take(keep), moved)


def fit_alone(design: ITSDesign, rows: Array) -> AdaptiveFit | None:
    """One unit from its own past, treated or not."""
    one = design.take(np.isin(np.arange(len(design.y)), rows))
    found = members.member(one, np.arange(len(rows)))
    return AdaptiveFit(one, one, [found]) if found else None
