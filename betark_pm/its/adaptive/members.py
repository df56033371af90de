"""Each unit as a regression of its own, guided by the units that are not treated yet."""

from typing import NamedTuple

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.adaptive import controls
from betark_pm.inference.adaptive.path import outliers
from betark_pm.inference.adaptive.pooling import pool
from betark_pm.inference.adaptive.regression import Guide, Regression, regress
from betark_pm.inference.adaptive.response import Series
from betark_pm.kinds import Array
from betark_pm.likelihood.links import LOGIT, get_link

# The longer cycle that goes with a frequency's own.
_SECOND_CYCLE = {"daily": 365.25, "weekdays": 365.25 * 5 / 7, "hourly": 168.0}
# The p-value of 2.5 standard errors.
_SHARED_CHANGE = 0.0124


class Member(NamedTuple):
    """`terms` are the design's columns that are the regression's last, less `centre`.

    `weights` are on all the design's units. If `whole`, those are subtracted in full.
    """

    unit: int
    rows: Array
    terms: Array
    centre: Array
    regression: Regression
    outliers: list[int]
    weights: Array | None = None
    whole: bool = False

    def contrast(self, on_design: Array) -> Array:
        """A combination of the design's terms, as one of the regression's."""
        return np.asarray(on_design[..., self.terms] - on_design[..., :1] * self.centre)


def cycles_of(design: ITSDesign) -> list[float]:
    """The cycles whose seasons are left to the data."""
    spec, axis = design.spec, design.axis
    own = [] if spec.seasonal_terms else [spec.cycle or axis.cycle]
    second = _SECOND_CYCLE.get(axis.frequency)
    if spec.cycle and second and spec.cycle > axis.cycle:  # type: ignore[operator]
        second = axis.cycle
    found = [float(cycle) for cycle in (*own, second) if cycle and cycle >= 2]
    return [] if spec.seasonality == "none" else found


def series_of(design: ITSDesign, rows: Array) -> Series:
    totals = (
        None
        if design.outcome.denominator is None
        else design.outcome.denominator[design.rows[rows]]
    )
    return Series(design.period[rows], design.y[rows], totals, get_link(design.spec.link))


def unit_rows(design: ITSDesign) -> dict[int, Array]:
    parts = np.split(np.arange(len(design.unit)), np.flatnonzero(np.diff(design.unit)) + 1)
    return {int(design.unit[rows[0]]): rows for rows in parts}


def own_terms(design: ITSDesign, rows: Array, order: Array) -> Array:
    """The columns of `order` that do not repeat earlier ones on these rows."""
    x = design.x[np.ix_(rows, order)]
    x[:, 1:] -= x[:, 1:].mean(axis=0)
    kept = np.flatnonzero(np.abs(x).max(axis=0) > 1e-9 * np.abs(design.x[rows[0], order]))
    while True:
        triangle = np.linalg.qr(x[:, kept], mode="r")
        repeats = (
            np.abs(np.diag(triangle)) <= 1e-8 * np.linalg.norm(triangle, axis=0)[: len(triangle)]
        )
        if not repeats.any():
            return np.asarray(order[kept[: len(triangle)]])
        kept = np.delete(kept, repeats.argmax())


def member(design: ITSDesign, rows: Array, guide: Guide | None = None) -> Member | None:
    """None if the rows cannot carry the unit's terms. The effects' columns come last."""
    effect, series = design.encoder.effect_columns(), series_of(design, rows)
    if len(rows) < 4 or not np.ptp(series.y):
        return None
    others = np.flatnonzero(~effect)
    terms = own_terms(design, rows, np.r_[others[:2], np.flatnonzero(effect), others[2:]])
    terms = terms[np.argsort(effect[terms], kind="stable")]
    if len(rows) <= len(terms):
        return None
    x = design.x[np.ix_(rows, terms)]
    centre = np.where((terms > 0) & ~effect[terms], x.mean(axis=0), 0.0)
    regression = regress(series, x - centre, cycles_of(design), guide)
    return Member(int(design.unit[rows[0]]), rows, terms, centre, regression, outliers(regression))


def can_show_effect(design: ITSDesign, rows: Array) -> bool:
    least = [3] + [2 if change == "level" else 3 for change in design.schedule.changes]
    return bool((np.bincount(design.segment[rows], minlength=len(least)) >= least).all())


class Comparisons:
    """The untreated rows of every unit, on a grid of units and periods."""

    def __init__(self, design: ITSDesign) -> None:
        self._design, self._cohorts = design, dict[int, tuple[Array, controls.Donors, bool]]()
        self._periods, self._when = np.unique(design.period, return_inverse=True)
        self._z, treated = (
            np.full((len(design.units.labels), len(self._periods)), np.nan),
            design.treated,
        )
        for unit, rows in unit_rows(design).items():
            rows = rows[~treated[rows]]
            if len(rows) >= 3 and np.ptp(design.y[rows]):
                line = regress(series_of(design, rows), design.x[rows, :2], ())
                self._z[unit, self._when[rows]] = line.response.z

    def _share_a_change(self, donors: controls.Donors, unit: int) -> bool:
        """Whether the controls too changed at this unit's dates."""
        design, period = self._design, self._periods[donors.covered]
        terms = design.schedule.terms(period, np.full(len(period), unit))
        effects = np.column_stack([term.values for term in terms if term.effect is not None])
        x = np.column_stack([np.vander(period - period.mean(), 2, increasing=True), effects])
        if len(x) <= x.shape[1] or np.linalg.matrix_rank(x) < x.shape[1]:
            return False
        average = LOGIT.inverse(donors.prior @ donors.values[:, donors.covered])
        found = pool([regress(Series(period, average, None, LOGIT), x, cycles_of(design))])
        contrasts = [*np.eye(effects.shape[1]), effects.sum(axis=0)]
        return any(found.linear([each]).p_value() < _SHARED_CHANGE for each in contrasts)

    def guided(self, rows: Array) -> Member | None:
        """The unit's member, on those of its rows that have a comparison."""
        design, schedule, unit = self._design, self._design.schedule, self._design.unit[rows[0]]
        start = int(schedule.starts[0, unit])
        if start not in self._cohorts:
            later = (~schedule.treated | (schedule.starts[0] > start)) & ~np.isnan(self._z).all(
                axis=1
            )
            if not later.any():
                return None
            donors = controls.donors(self._z[later])
            self._cohorts[start] = later, donors, self._share_a_change(donors, unit)
        later, donors, whole = self._cohorts[start]
        rows = rows[donors.covered[self._when[rows]]]
        if not can_show_effect(design, rows):
            return None
        z, values = self._z[unit, self._when[rows]], donors.values[:, self._when[rows]]
        found, guide = controls.synthetic(z, values, donors.prior, ~np.isnan(z), design.x[rows, :2])
        fitted, weights = member(design, rows, Guide(guide, whole)), np.zeros(len(later))
        weights[later] = found
        return fitted and fitted._replace(weights=weights, whole=whole)
