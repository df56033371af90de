"""Each treated unit set against the units that are not treated yet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.adaptive import controls, error_models, shapes
from betark_pm.inference.adaptive.averaging import Averaging, Unit
from betark_pm.inference.adaptive.regression import regress
from betark_pm.inference.adaptive.response import Series, soften
from betark_pm.its.adaptive import members
from betark_pm.its.adaptive.members import Member, cycles_of, series_of
from betark_pm.kinds import Array

# The p-value of 2.5 standard errors.
_SHARED_CHANGE = 0.0124


class _Cohort(NamedTuple):
    """The `units` that start later than some date, whether they `changed` at that date, and those
    that were left out as `shocked`."""

    units: Array
    donors: controls.Donors
    changed: bool
    shocked: Array


class Comparisons:
    """The untreated rows of every unit, on a grid of units and periods."""

    def __init__(self, design: ITSDesign) -> None:
        self._design, self._cohorts, treated = design, dict[int, _Cohort](), design.treated
        self._periods, self._when = np.unique(design.period, return_inverse=True)
        self._z = np.full((len(design.units.labels), len(self._periods)), np.nan)
        for unit, every in members.unit_rows(design).items():
            rows = every[~treated[every]]
            if len(rows) >= 3 and np.ptp(design.y[rows]):
                series = series_of(design, rows)
                self._z[unit, self._when[rows]] = soften(series).forward(series.y)

    def _share_a_change(self, donors: controls.Donors, unit: int) -> bool:
        """Whether the controls too changed at this unit's dates."""
        design, period = self._design, self._periods[donors.covered]
        terms = design.schedule.terms(period, np.full(len(period), unit))
        effects = np.column_stack([term.values for term in terms if term.effect is not None])
        x = np.column_stack([np.vander(period - period.mean(), 2, increasing=True), effects])
        if len(x) <= x.shape[1] or np.linalg.matrix_rank(x) < x.shape[1]:
            return False
        average = donors.prior @ donors.values[:, donors.covered]
        regression = regress(Series.plain(period, average), x[:, :1], effects, cycles_of(design))
        classical = tuple(map(shapes.classical, design.schedule.changes))
        courses = shapes.Effects(period, design.schedule.starts[:, unit].tolist(), [])
        averaging = Averaging(
            [Unit(regression, courses)], error_models.grid(regression.span), classical
        )
        components = averaging.components(averaging.weigh([classical]))
        found = averaging.pool(components, averaging.solve(components))
        contrasts = [*np.eye(len(courses.courses)), courses.columns.sum(axis=0)]
        tests = (found.linear([each]) for each in contrasts)
        return any(each.scale.any() and each.p_value() < _SHARED_CHANGE for each in tests)

    def _cohort(self, unit: int) -> _Cohort | None:
        schedule = self._design.schedule
        if (start := int(schedule.starts[0, unit])) not in self._cohorts:
            later = ~schedule.treated | (schedule.starts[0] > start)
            if not len(units := np.flatnonzero(later & ~np.isnan(self._z).all(axis=1))):
                return None
            donors = controls.donors(self._z[units])
            earlier = self._periods[donors.covered] < start
            own = ~np.isnan(self._z[units][:, donors.covered][:, ~earlier]).all(axis=1)
            shocked = np.zeros(len(units), bool)
            shocked[own] = controls.shocked(donors.values[own][:, donors.covered], earlier)
            if shocked.any():
                donors = controls.donors(self._z[units[~shocked]])
            changed = self._share_a_change(donors, unit)
            self._cohorts[start] = _Cohort(units[~shocked], donors, changed, units[shocked])
        return self._cohorts[start]

    def guided(self, treated: Sequence[Array]) -> list[Member | None]:
        """Each treated unit's member, on those of its rows that have a comparison."""
        design, able, pairs = self._design, [], []
        for rows in treated:
            if cohort := self._cohort(unit := design.unit[rows[0]]):
                rows = rows[cohort.donors.covered[self._when[rows]]]
                if members.can_show_effect(design, rows):
                    before = rows[~design.treated[rows]]
                    common = cohort.donors.prior @ cohort.donors.values[:, self._when[before]]
                    z = np.nan_to_num(self._z[unit, self._when[before]])
                    able.append((rows, cohort))
                    pairs.append((z, common, design.x[before, :2]))
        if not able:
            return []
        strengths = controls.strengths(pairs)
        return [self._member(*each, own) for each, own in zip(able, strengths, strict=True)]

    def _member(self, rows: Array, cohort: _Cohort, strength: float) -> Member | None:
        design, unit = self._design, self._design.unit[rows[0]]
        units, donors, whole, shocked = cohort
        when, treated = self._when[rows], int(design.schedule.treated.sum())
        guide, weights, loadings = controls.guide(
            self._z[unit, when], donors.values[:, when], donors.prior, design.x[rows, :2],
            None if whole else strength, treated,
        )  # fmt: skip
        # Net of covariates, a trend is no longer comparable with the controls' own.
        if len(design.encoder.covariate_columns):
            guide = guide._replace(trend=0.0, trend_spread=guide.trend**2 + guide.trend_spread)
        spread = np.zeros((len(self._z), 1 + loadings.shape[1]))
        spread[units] = np.column_stack([weights, loadings])
        fitted = members.member(design, rows, guide)
        return fitted and fitted._replace(
            weights=spread[:, 0],
            loadings=spread[:, 1:],
            whole=whole,
            shocked=tuple(shocked.tolist()),
        )
