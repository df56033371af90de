"""Each unit as a regression of its own."""

from typing import NamedTuple

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.adaptive.regression import Guide, Regression, regress
from betark_pm.inference.adaptive.response import Series
from betark_pm.kinds import Array

# The longer cycle that goes with a frequency's own.
_SECOND_CYCLE = {"daily": 365.25, "weekdays": 365.25 * 5 / 7, "hourly": 168.0}
_TREND = 1
"""Its column in the design."""


class Member(NamedTuple):
    """`flat` are the design's columns that come before the regression's trend, less their
    `centre`. `effects` are those of the effect, and `guided_trend` is the part of the trend that
    the offset has.

    `weights` and `loadings` are `controls.guide`'s, with a row for each of the design's units. If
    `whole`, the controls are subtracted in full. Those that are `shocked` were left out.
    """

    unit: int
    rows: Array
    flat: Array
    centre: Array
    effects: Array
    regression: Regression
    guided_trend: float
    weights: Array | None = None
    loadings: Array | None = None
    whole: bool = False
    shocked: tuple[int, ...] = ()

    @property
    def terms(self) -> Array:
        return np.concatenate([self.flat, [_TREND], self.effects])

    def segmented(self, design: ITSDesign) -> Array:
        return np.asarray(design.x[np.ix_(self.rows, self.effects)])

    def to_terms(self, design: ITSDesign) -> tuple[Array, Array]:
        """The matrix and the shift that turn the segmented model's coefficients into `terms`.

        Those are of the flat columns, of the trend, and two for each intervention.
        """
        first, terms = len(self.flat) + 1, design.encoder.terms
        matrix = np.eye(len(self.terms), first + 2 * design.schedule.count)
        matrix[0, 1:first] = -np.append(self.centre[1:], design.period[self.rows].mean())
        for row, term in enumerate((terms[i] for i in self.effects), first):
            which = term.effect or 0
            second = design.schedule.changes[which] == "both" and term.name.startswith("slope")
            matrix[row] = np.arange(matrix.shape[1]) == first + 2 * which + second
        return matrix, matrix[:, first - 1] * self.guided_trend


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
    return Series(design.period[rows], design.y[rows], totals, design.link, design.scale)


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
    """None if the rows cannot carry the unit's terms."""
    effect, series = design.encoder.effect_columns(), series_of(design, rows)
    if len(rows) < 4 or not np.ptp(series.y):
        return None
    others = np.flatnonzero(~effect)
    terms = own_terms(design, rows, np.r_[others[:2], np.flatnonzero(effect), others[2:]])
    if len(rows) <= len(terms):
        return None
    flat, effects = terms[~effect[terms] & (terms != _TREND)], terms[effect[terms]]
    x = design.x[rows]
    centre = np.where(flat > 0, x[:, flat].mean(axis=0), 0.0)
    regression = regress(series, x[:, flat] - centre, x[:, effects], cycles_of(design), guide)
    unit, trend = int(design.unit[rows[0]]), guide.trend if guide else 0.0
    return Member(unit, rows, flat, centre, effects, regression, trend)


def can_show_effect(design: ITSDesign, rows: Array) -> bool:
    least = [3] + [2 if change == "level" else 3 for change in design.schedule.changes]
    return bool((np.bincount(design.segment[rows], minlength=len(least)) >= least).all())
