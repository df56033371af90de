"""Effects on the scale of the proportion.

The estimand is the trend: the inverse link of x'b, with and without the intervention's terms.
No observed outcome enters as a lag, so the counterfactual holds nothing of the treated periods
but the coefficients.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.schedule import locate
from betark_pm.design.specification import as_list
from betark_pm.errors import InputError
from betark_pm.inference.intervals import Function, Interval, Uncertainty
from betark_pm.kinds import Array
from betark_pm.likelihood.links import Link, get_link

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

    def measures(self, uncertainty: Uncertainty) -> Iterator[tuple[str, Interval]]:
        centre, weights = uncertainty.centre, self.weights
        for name, x in (("fitted", self.fitted), ("counterfactual", self.counterfactual)):
            contrast = weights * self.link.expand(x @ centre).slope @ x
            yield name, uncertainty.interval(self._sum(x, weights), contrast, None)
        one, zero = self._sum(self.fitted, weights), self._sum(self.counterfactual, weights)

        def odds_ratio(b: Array) -> Array:
            with_it, without = one(b), zero(b)
            return np.asarray(with_it * (1 - without) / (without * (1 - with_it)))

        difference, gap = self.difference(uncertainty, weights), self._gap(centre, weights)
        yield "difference", difference
        # All three are at their null for the same b, so they share one test.
        for name, function, null in (
            ("relative_change", lambda b: one(b) / zero(b) - 1, 0.0),
            ("odds_ratio", odds_ratio, 1.0),
        ):
            yield (
                name,
                uncertainty.interval(function, gap, null)._replace(evidence=difference.evidence),
            )
        if self.totals is not None:
            yield "events_averted", self.difference(uncertainty, -self.totals)


def compare(design: ITSDesign, x: Array, totals: Array | None, first: int = 0) -> Comparison:
    """Rows `x` against what they would be without intervention `first` and the later ones."""
    distinct, which = np.unique(x, axis=0, return_inverse=True)
    which = which.ravel()
    without = distinct * ~design.encoder.effect_columns(first)
    summed = None if totals is None else np.bincount(which, totals)
    return Comparison(
        distinct, without, np.bincount(which) / len(x), summed, get_link(design.spec.link)
    )


def _of_rows(design: ITSDesign, rows: Array, first: int = 0) -> Comparison:
    totals = design.totals
    return compare(design, design.x[rows], None if totals is None else totals[rows], first)


def _standard(design: ITSDesign, units: Array) -> Iterator[tuple[str, str, Comparison]]:
    """Each unit's first and last treated row, and all of them: overall, then by intervention."""
    schedule = design.schedule
    segment = design.segment * units[design.unit]
    stretches = [("", segment > 0, 0)]
    if schedule.count > 1:
        stretches += [(schedule.suffix(i), segment == i + 1, i) for i in range(schedule.count)]
    for suffix, inside, first in stretches:
        rows = np.flatnonzero(inside)
        if len(rows):
            breaks = np.diff(design.unit[rows], prepend=-1, append=-1) != 0
            ends = {"first": rows[breaks[:-1]], "last": rows[breaks[1:]]}
            if not schedule.staggered:
                period = design.period[rows]
                ends = {"first": rows[period == period.min()], "last": rows[period == period.max()]}
            for name, chosen in {**ends, "average": rows}.items():
                yield (
                    name + suffix,
                    design.span(design.period[chosen]),
                    _of_rows(design, chosen, first),
                )


def _chosen(
    design: ITSDesign, units: Array, at: Sequence[Any], window: Sequence[Any] | None
) -> Iterator[tuple[str, str, Comparison]]:
    schedule, axis = design.schedule, design.axis
    treated = units[design.unit] & (design.segment > 0)
    start = int(schedule.starts[0, units].min())
    for period in dict.fromkeys(locate(axis, when, "at") for when in at):
        label, rows = axis.label(period), np.flatnonzero(treated & (design.period == period))
        if period < start:
            raise InputError(
                f"{label} is before the intervention, so it has no effect to estimate. Choose "
                f"{axis.label(start)} or later."
            )
        if len(rows):
            yield label, label, _of_rows(design, rows)
        elif design.encoder.covariates:
            raise InputError(
                f"The data have no covariates for {label}. Choose a period that they cover."
            )
        else:
            who = np.flatnonzero(units & (schedule.starts[0] <= period))
            x = design.encoder.timed_columns(np.full(len(who), period), who)
            yield label, f"{label} (not observed)", compare(design, x, None)
    if window is not None:
        if len(as_list(window)) != 2:
            raise InputError(f"window must be its first and last period; got {window!r}.")
        first, last = (locate(axis, when, "window") for when in window)
        rows = np.flatnonzero(treated & (design.period >= first) & (design.period <= last))
        if first < start or last > design.period.max() or not len(rows):
            raise InputError(
                f"The window {axis.label(first)} to {axis.label(last)} must hold observed periods "
                f"and lie within the treated ones, {design.span(design.period[treated])}."
            )
        yield "window", design.span(design.period[rows]), _of_rows(design, rows)


def check_times(design: ITSDesign, at: Any, window: Sequence[Any] | None) -> None:
    """Refuse bad times before the model is fitted."""
    list(_chosen(design, design.schedule.treated, as_list(at), window))


def _trends(
    design: ITSDesign, uncertainty: Uncertainty, units: Array, prefix: str
) -> Iterator[tuple[Any, ...]]:
    """Each stretch's slope on the link scale, and the mean change a period that it amounts to."""
    schedule, encoder = design.schedule, design.encoder
    segment = np.where(units[design.unit], design.segment, -1)
    for which in np.unique(segment[segment >= 0]):
        rows = np.flatnonzero(segment == which)
        period, unit = design.period[rows], design.unit[rows]
        name = prefix + (f"after{schedule.suffix(which - 1)}" if which else "before")
        # Two periods on one side of the same intervention differ by exactly the slope.
        inside = schedule.starts[which - 1, unit[0]] if which else -2
        now, then = (schedule.terms(np.array([inside + step]), unit[:1]) for step in (0, 1))
        slope = np.zeros(design.x.shape[1])
        slope[: len(now)] = [b.values[0] - a.values[0] for a, b in zip(now, then, strict=True)]
        yield (
            name,
            "slope",
            design.span(period),
            *uncertainty.interval(slope.__rmatmul__, slope, 0.0),
        )

        x = design.x[rows]
        x[:, encoder.seasonal_columns] = 0
        x, counts = np.unique(x, axis=0, return_counts=True)
        steps = Comparison(
            x + slope / 2, x - slope / 2, counts / len(rows), None, get_link(design.spec.link)
        )
        yield (
            name,
            "change_per_period",
            design.span(period),
            *steps.difference(uncertainty, steps.weights),
        )


def effects_table(
    design: ITSDesign,
    uncertainty: Uncertainty,
    at: Any = (),
    window: Sequence[Any] | None = None,
    unit: Hashable | None = None,
) -> pd.DataFrame:
    """Indexed by when and measure; `ITSResults.effects` describes the rows."""
    schedule, units = design.schedule, design.focus(unit)
    if not (units & schedule.treated).any():
        raise InputError(
            f"Unit {unit!r} is never treated, so it has no effects. Choose a treated unit."
        )
    comparisons = [*_standard(design, units), *_chosen(design, units, as_list(at), window)]
    with np.errstate(all="ignore"):
        rows = [
            (when, measure, span, *found)
            for when, span, comparison in comparisons
            for measure, found in comparison.measures(uncertainty)
        ]
        rows += _trends(design, uncertainty, units, "")
        if schedule.controlled and unit is None:
            rows += _trends(design, uncertainty, ~units, "control_")
    columns = ["when", "measure", "period", "estimate", "lower", "upper", uncertainty.evidence]
    frame = pd.DataFrame(rows, columns=columns)
    # Levels in their order of appearance keep the index sorted, so that lookups do not warn.
    (when, whens), (measure, measures) = frame["when"].factorize(), frame["measure"].factorize()
    index = pd.MultiIndex([whens, measures], [when, measure], names=columns[:2])
    return frame[columns[2:]].set_axis(index)
