"""Each unit as a regression of its own."""

from typing import NamedTuple

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.adaptive.path import outliers
from betark_pm.inference.adaptive.regression import Guide, Regression, regress
from betark_pm.inference.adaptive.response import Series
from betark_pm.its.path_curves import UnitTerms
from betark_pm.kinds import Array

# The longer cycle that goes with a frequency's own.
_SECOND_CYCLE = {"daily": 365.25, "weekdays": 365.25 * 5 / 7, "hourly": 168.0}


class Member(NamedTuple):
    """`terms` are the design's columns that are the regression's last, less `centre`.

    `weights` and `loadings` are `controls.guide`'s, with a row for each of the design's units. If
    `whole`, the controls are subtracted in full.
    """

    unit: int
    rows: Array
    terms: Array
    centre: Array
    regression: Regression
    outliers: list[int]
    weights: Array | None = None
    loadings: Array | None = None
    whole: bool = False

    @property
    def layout(self) -> UnitTerms:
        cycles = [(season.cycle, len(season.ridge)) for season in self.regression.seasons]
        return UnitTerms(*self[:4], cycles, self.weights is not None)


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
    return Series(design.period[rows], design.y[rows], totals, design.link)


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
