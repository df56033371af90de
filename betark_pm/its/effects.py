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

from betark_pm.design.schedule import as_list, unit_code
from betark_pm.errors import InputError
from betark_pm.inference.intervals import Function, Interval, Uncertainty
from betark_pm.its.base import ITSBase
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


def focus(model: ITSBase, unit: Hashable | None) -> Array:
    """Marks the units that an effect is about: the treated ones, or the one named."""
    plan = model._plan
    if unit is None:
        return plan.treated
    return np.asarray(np.arange(len(plan.treated)) == unit_code(model.design.units, unit))


def compare(model: ITSBase, x: Array, totals: Array | None, first: int = 0) -> Comparison:
    """Rows `x` against what they would be without intervention `first` and the later ones."""
    distinct, which = np.unique(x, axis=0, return_inverse=True)
    which = which.ravel()
    without = distinct * ~model._encoder.effect_columns(first)
    summed = None if totals is None else np.bincount(which, totals)
    return Comparison(distinct, without, np.bincount(which) / len(x), summed, get_link(model.link))


def _of_rows(model: ITSBase, rows: Array, first: int = 0) -> Comparison:
    design, totals = model.design, model.design.outcome.denominator
    return compare(
        model, design.x[rows], None if totals is None else totals[design.rows[rows]], first
    )


def _span(model: ITSBase, period: Array) -> str:
    ends = dict.fromkeys(model.design.axis.label(int(end)) for end in (period.min(), period.max()))
    return " to ".join(ends)


def _standard(model: ITSBase, units: Array) -> Iterator[tuple[str, str, Comparison]]:
    """Each unit's first and last treated row, and all of them: overall, then by intervention."""
    design, plan = model.design, model._plan
    segment = plan.segment(design.period, design.unit) * units[design.unit]
    stretches = [("", segment > 0, 0)]
    if plan.count > 1:
        stretches += [(plan.suffix(i), segment == i + 1, i) for i in range(plan.count)]
    for suffix, inside, first in stretches:
        rows = np.flatnonzero(inside)
        if len(rows):
            breaks = np.diff(design.unit[rows], prepend=-1, append=-1) != 0
            ends = {"first": rows[breaks[:-1]], "last": rows[breaks[1:]]}
            if not plan.staggered:
                period = design.period[rows]
                ends = {"first": rows[period == period.min()], "last": rows[period == period.max()]}
            for name, chosen in {**ends, "average": rows}.items():
                yield (
                    name + suffix,
                    _span(model, design.period[chosen]),
                    _of_rows(model, chosen, first),
                )


def _chosen(
    model: ITSBase, units: Array, at: Sequence[Any], window: Sequence[Any] | None
) -> Iterator[tuple[str, str, Comparison]]:
    design, plan, axis = model.design, model._plan, model.design.axis
    treated = units[design.unit] & (plan.segment(design.period, design.unit) > 0)
    start = int(plan.starts[0, units].min())
    for period in dict.fromkeys(map(axis.locate, at)):
        label, rows = axis.label(period), np.flatnonzero(treated & (design.period == period))
        if period < start:
            raise InputError(
                f"{label} is before the intervention, so it has no effect to estimate. Choose "
                f"{axis.label(start)} or later."
            )
        if len(rows):
            yield label, label, _of_rows(model, rows)
        elif model._encoder.covariates:
            raise InputError(
                f"The data have no covariates for {label}. Choose a period that they cover."
            )
        else:
            who = np.flatnonzero(units & (plan.starts[0] <= period))
            x = model._encoder.timed_columns(np.full(len(who), period), who)
            yield label, f"{label} (not observed)", compare(model, x, None)
    if window is not None:
        if len(as_list(window)) != 2:
            raise InputError(f"window must be its first and last period; got {window!r}.")
        first, last = map(axis.locate, window)
        rows = np.flatnonzero(treated & (design.period >= first) & (design.period <= last))
        if first < start or last > design.period.max() or not len(rows):
            raise InputError(
                f"The window {axis.label(first)} to {axis.label(last)} must hold observed periods "
                f"and lie within the treated ones, {_span(model, design.period[treated])}."
            )
        yield "window", _span(model, design.period[rows]), _of_rows(model, rows)


def check_times(model: ITSBase, at: Any, window: Sequence[Any] | None) -> None:
    """Refuse bad times before the model is fitted."""
    list(_chosen(model, model._plan.treated, as_list(at), window))


def _trends(
    model: ITSBase, uncertainty: Uncertainty, units: Array, prefix: str
) -> Iterator[tuple[Any, ...]]:
    """Each stretch's slope on the link scale, and the mean change a period that it amounts to."""
    design, plan, encoder = model.design, model._plan, model._encoder
    segment = np.where(units[design.unit], plan.segment(design.period, design.unit), -1)
    for which in np.unique(segment[segment >= 0]):
        rows = np.flatnonzero(segment == which)
        period, unit = design.period[rows], design.unit[rows]
        name = prefix + (f"after{plan.suffix(which - 1)}" if which else "before")
        # Two periods on one side of the same intervention differ by exactly the slope.
        inside = plan.starts[which - 1, unit[0]] if which else -2
        now, then = (plan.terms(np.array([inside + step]), unit[:1]) for step in (0, 1))
        slope = np.zeros(design.x.shape[1])
        slope[: len(now)] = [b.values[0] - a.values[0] for a, b in zip(now, then, strict=True)]
        yield (
            name,
            "slope",
            _span(model, period),
            *uncertainty.interval(slope.__rmatmul__, slope, 0.0),
        )

        x = design.x[rows]
        x[:, encoder.seasonal_columns] = 0
        x, counts = np.unique(x, axis=0, return_counts=True)
        steps = Comparison(
            x + slope / 2, x - slope / 2, counts / len(rows), None, get_link(model.link)
        )
        yield (
            name,
            "change_per_period",
            _span(model, period),
            *steps.difference(uncertainty, steps.weights),
        )


def effects_table(
    model: ITSBase,
    uncertainty: Uncertainty,
    *,
    at: Any = (),
    window: Sequence[Any] | None = None,
    unit: Hashable | None = None,
) -> pd.DataFrame:
    """Indexed by when and measure; `ITSResults.effects` describes the rows."""
    plan, units = model._plan, focus(model, unit)
    if not (units & plan.treated).any():
        raise InputError(
            f"Unit {unit!r} is never treated, so it has no effects. Choose a treated unit."
        )
    comparisons = [*_standard(model, units), *_chosen(model, units, as_list(at), window)]
    with np.errstate(all="ignore"):
        rows = [
            (when, measure, span, *found)
            for when, span, comparison in comparisons
            for measure, found in comparison.measures(uncertainty)
        ]
        rows += _trends(model, uncertainty, units, "")
        if plan.controlled and unit is None:
            rows += _trends(model, uncertainty, ~units, "control_")
    columns = ["when", "measure", "period", "estimate", "lower", "upper", uncertainty.evidence]
    frame = pd.DataFrame(rows, columns=columns)
    # Levels in their order of appearance keep the index sorted, so that lookups do not warn.
    (when, whens), (measure, measures) = frame["when"].factorize(), frame["measure"].factorize()
    index = pd.MultiIndex([whens, measures], [when, measure], names=columns[:2])
    return frame[columns[2:]].set_axis(index)
