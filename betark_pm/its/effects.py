"""Effects on the scale of the proportion, from any method's curves."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.schedule import locate, periods_of
from betark_pm.design.specification import as_list
from betark_pm.errors import InputError
from betark_pm.inference.intervals import Interval
from betark_pm.its.curves import Averages, Curves, of_units
from betark_pm.kinds import Array


class _When(NamedTuple):
    """Some rows; or, with `period`, some units in a period that has no rows."""

    name: str
    span: str
    rows: Array
    first: int = 0
    period: int | None = None


def _standard(design: ITSDesign, units: Array) -> Iterator[_When]:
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
                yield _When(name + suffix, design.span(design.period[chosen]), chosen, first)


def window_periods(design: ITSDesign, window: Sequence[Any]) -> tuple[int, int]:
    """From the start of one time to the end of the other, or of the data if they stop inside it."""
    start, end = (periods_of(design.axis, when, "window") for when in window)
    return start.first, max(end.first, min(end.last, int(design.period.max())))


def _chosen(
    design: ITSDesign, units: Array, at: Sequence[Any], window: Sequence[Any] | None
) -> Iterator[_When]:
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
            yield _When(label, label, rows)
        elif design.encoder.covariates:
            raise InputError(
                f"The data have no covariates for {label}. Choose a period that they cover."
            )
        else:
            who = np.flatnonzero(units & (schedule.starts[0] <= period))
            yield _When(label, f"{label} (not observed)", who, 0, period)
    if window is not None:
        if len(as_list(window)) != 2:
            raise InputError(f"window must be its first and last period; got {window!r}.")
        first, last = window_periods(design, window)
        rows = np.flatnonzero(treated & (design.period >= first) & (design.period <= last))
        if first < start or last > design.period.max() or not len(rows):
            raise InputError(
                f"The window {axis.label(first)} to {axis.label(last)} must hold observed periods "
                f"and lie within the treated ones, {design.span(design.period[treated])}."
            )
        yield _When("window", design.span(design.period[rows]), rows)


def check_times(design: ITSDesign, at: Any, window: Sequence[Any] | None) -> None:
    """Refuse bad times before the model is fitted."""
    list(_chosen(design, design.schedule.treated, as_list(at), window))


def _trends(curves: Curves, units: Array, prefix: str) -> Iterator[tuple[Any, ...]]:
    """Each stretch's slope on the link scale, and the mean change a period that it amounts to."""
    design = curves.design
    segment = np.where(units[design.unit], design.segment, -1)
    for which in np.unique(segment[segment >= 0]):
        rows = np.flatnonzero(segment == which)
        name = prefix + (f"after{design.schedule.suffix(which - 1)}" if which else "before")
        span, found = design.span(design.period[rows]), curves.slopes(rows, which)
        for measure, interval in zip(("slope", "change_per_period"), found, strict=True):
            yield name, measure, span, *interval


def average_effect(curves: Curves, unit: Hashable | None = None) -> dict[str, Interval]:
    """The measures of the average over the treated periods."""
    design = curves.design
    rows = np.flatnonzero(design.treated & design.focus(unit)[design.unit])
    with np.errstate(all="ignore"):
        return dict(curves.observed(rows))


def effects_table(
    curves: Curves,
    at: Any = (),
    window: Sequence[Any] | None = None,
    unit: Hashable | None = None,
    averages: Averages | None = None,
) -> pd.DataFrame:
    """Indexed by when and measure; `ITSResults.effects` describes the rows."""
    design, units = curves.design, curves.design.focus(unit)
    if not design.treated[units[design.unit]].any():
        raise InputError(
            f"Unit {unit!r} is never treated, or has no comparison once it is, so it has no "
            "effects. Choose another unit."
        )
    with np.errstate(all="ignore"):
        rows = [
            (when.name, measure, when.span, *found)
            for when in [*_standard(design, units), *_chosen(design, units, as_list(at), window)]
            for measure, found in (
                curves.observed(when.rows, when.first)
                if when.period is None
                else curves.unobserved(when.period, when.rows)
            )
        ]
        rows += _trends(curves, units, "")
        if design.schedule.controlled and unit is None:
            rows += _trends(of_units(curves, ~units, averages), ~units, "control_")
    whens, measures, spans, *numbers = zip(*rows, strict=True)
    # Levels in their order of appearance keep the index sorted, so that lookups do not warn.
    codes, levels = zip(
        *(pd.factorize(np.array(k, object)) for k in (whens, measures)), strict=True
    )
    index = pd.MultiIndex(levels, codes, names=["when", "measure"], verify_integrity=False)
    names = ["period", "estimate", "lower", "upper", curves.evidence]
    return pd.DataFrame(dict(zip(names, [list(spans), *np.array(numbers)], strict=True)), index)
