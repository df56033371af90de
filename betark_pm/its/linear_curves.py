"""The curves of a model whose trend is the inverse link of x'b, with and without the effect.

No observed outcome enters as a lag, so the counterfactual holds nothing of the treated periods
but the coefficients.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.intervals import Function, Interval, Uncertainty
from betark_pm.inference.wald import Inference
from betark_pm.its.curves import Lines, Measures, Slopes, averager
from betark_pm.kinds import Array
from betark_pm.outcomes.links import Link
from betark_pm.outcomes.scale import OutcomeScale, Ratio

_BAND_POINTS = 400
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class Comparison:
    """Rows of the design as fitted and as counterfactual, with their weights in the average."""

    fitted: Array
    counterfactual: Array
    weights: Array
    totals: Array | None
    link: Link

    def _sum(self, x: Array, weights: Array) -> Function:
        def function(b: Array) -> Array:
            blocks = np.array_split(b, min(1 + len(b) * len(x) // _BLOCK_CELLS, len(b)))
            return np.concatenate([self.link.inverse(block @ x.T) @ weights for block in blocks])

        return function

    def _gap(self, centre: Array, weights: Array) -> Array:
        """The contrast that equals the weighted difference of means at `centre`."""
        one, zero = self.fitted @ centre, self.counterfactual @ centre
        slope, apart = self.link.expand((one + zero) / 2).slope, np.abs(one - zero) > 1e-6
        slope[apart] = (self.link.inverse(one) - self.link.inverse(zero))[apart] / (one - zero)[
            apart
        ]
        return np.asarray(weights * slope @ (self.fitted - self.counterfactual))

    def difference(self, uncertainty: Uncertainty, weights: Array) -> Interval:
        one, zero = self._sum(self.fitted, weights), self._sum(self.counterfactual, weights)
        return uncertainty.interval(
            lambda b: one(b) - zero(b), self._gap(uncertainty.centre, weights), 0.0
        )

    def measures(self, uncertainty: Uncertainty, scale: OutcomeScale) -> Measures:
        centre, weights = uncertainty.centre, self.weights
        for name, x in (("fitted", self.fitted), ("counterfactual", self.counterfactual)):
            contrast = weights * self.link.expand(x @ centre).slope @ x
            yield name, (mean := uncertainty.interval(self._sum(x, weights), contrast, None))
        meant = scale.has_ratios(mean[:3], self.link.inverse(x @ centre))
        one, zero = self._sum(self.fitted, weights), self._sum(self.counterfactual, weights)
        difference, gap = self.difference(uncertainty, weights), self._gap(centre, weights)
        yield "difference", difference

        def between(ratio: Ratio, b: Array) -> Array:
            return np.asarray(ratio.of(one(b), zero(b)))

        # All are at their null for the same b, so they share one test.
        for name, ratio in scale.ratios.items():
            if meant:
                found = uncertainty.interval(partial(between, ratio), gap, ratio.null)
                yield name, found._replace(evidence=difference.evidence)
            else:
                yield name, Interval(*[np.nan] * 4)
        if self.totals is not None:
            yield "events_averted", self.difference(uncertainty, -self.totals)


def compare(design: ITSDesign, x: Array, totals: Array | None, first: int = 0) -> Comparison:
    """Rows `x` against what they would be without intervention `first` and the later ones."""
    distinct, which = np.unique(x, axis=0, return_inverse=True)
    which = which.ravel()
    without = distinct * ~design.encoder.effect_columns(first)
    summed = None if totals is None else np.bincount(which, totals)
    return Comparison(distinct, without, np.bincount(which) / len(x), summed, design.link)


def _band(uncertainty: Uncertainty, x: Array) -> tuple[Array, Array]:
    """Pointwise bounds on x'b. In a very long series their distance from it is interpolated."""
    rows = np.arange(len(x))
    some = np.unique(np.linspace(0, len(x) - 1, _BAND_POINTS).round().astype(int))
    found, eta = uncertainty.linear(x[some]), x @ uncertainty.centre
    lower, upper = (
        eta + np.interp(rows, some, end - eta[some]) for end in (found.lower, found.upper)
    )
    return lower, upper


@dataclass(frozen=True, eq=False)
class LinearCurves:
    design: ITSDesign
    uncertainty: Uncertainty

    @property
    def evidence(self) -> str:
        return self.uncertainty.evidence

    @property
    def names(self) -> tuple[str, ...]:
        return self.design.encoder.x_names

    def at(self, level: float) -> "LinearCurves":
        return replace(self, uncertainty=replace(self.uncertainty, level=level))  # type: ignore[type-var]

    def linear(self, weights: Array, null: Array) -> Inference:
        return self.uncertainty.linear(weights, null)

    def observed(self, rows: Array, first: int = 0) -> Measures:
        design, totals = self.design, self.design.totals
        found = compare(design, design.x[rows], None if totals is None else totals[rows], first)
        return found.measures(self.uncertainty, self.design.scale)

    def unobserved(self, period: int, units: Array) -> Measures:
        x = self.design.encoder.timed_columns(np.full(len(units), period), units)
        return compare(self.design, x, None).measures(self.uncertainty, self.design.scale)

    def slopes(self, rows: Array, which: int) -> Slopes:
        design, schedule, unit = self.design, self.design.schedule, self.design.unit[rows[:1]]
        # Two periods on one side of the same intervention differ by exactly the slope.
        inside = schedule.starts[which - 1, unit[0]] if which else -2
        now, then = (schedule.terms(np.array([inside + step]), unit) for step in (0, 1))
        slope = np.zeros(design.x.shape[1])
        slope[: len(now)] = [b.values[0] - a.values[0] for a, b in zip(now, then, strict=True)]
        x = design.x[rows]
        x[:, design.encoder.seasonal_columns] = 0
        x, counts = np.unique(x, axis=0, return_counts=True)
        link, weights = design.link, counts / len(rows)
        steps = Comparison(x + slope / 2, x - slope / 2, weights, None, link)
        on_link = self.uncertainty.interval(slope.__rmatmul__, slope, 0.0)
        return on_link, steps.difference(self.uncertainty, weights)

    def covariate_part(self) -> Array:
        columns = self.design.encoder.covariate_columns
        return np.asarray(self.design.x[:, columns] @ self.uncertainty.centre[columns])

    def lines(self, rows: Array) -> Lines:
        design, encoder, b = self.design, self.design.encoder, self.uncertainty.centre
        x, seasons, period = design.x[rows], encoder.seasonal_columns, design.period[rows]
        average, when = averager(period), np.unique(period, return_inverse=True)[1]
        treated, untreated = average(design.treated[rows]) > 0, ~encoder.effect_columns()
        band, whole = np.zeros((2, 2, len(treated)))
        if treated.any():
            mean_x = np.column_stack([average(column) for column in x.T])[treated] * untreated
            band[:, treated] = whole[:, treated] = _band(self.uncertainty, mean_x) - mean_x @ b
            if mean_x[:, seasons].any():
                mean_x[:, seasons] = 0
                band[:, treated] = _band(self.uncertainty, mean_x) - mean_x @ b
        effects = [x @ (b * encoder.effect_columns(i)) for i in range(design.schedule.count)]
        seasonal, (lower, upper) = x[:, seasons] @ b[seasons], band[:, when]
        inverse = design.link.inverse
        return Lines(x @ b, seasonal, np.array(effects), lower, upper, inverse, whole[:, when])
