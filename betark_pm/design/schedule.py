"""Who is treated and when, and the terms that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.specification import At, ITSSpecification, Starts, as_list
from betark_pm.design.units import Units
from betark_pm.errors import InputError, blame
from betark_pm.kinds import Array, Change
from betark_pm.table.time import TimeAxis
from betark_pm.table.time.locate import Span
from betark_pm.text import listing

_FEWEST_FOR_TREND = 3
_FEWEST_FOR_LEVEL = 2
NEVER = np.iinfo(np.int64).max // 2


@dataclass(frozen=True)
class Term:
    """`effect` is the intervention (from 0) whose effect the term carries, if any."""

    name: str
    meaning: str
    values: Array
    effect: int | None = None


@dataclass(frozen=True)
class Schedule:
    """`starts` (interventions, units) are first treated periods, and `treated` marks units.

    In a controlled design the controls share the starts, and have terms of their own there.
    """

    starts: Array
    treated: Array
    changes: tuple[Change, ...]
    transition: int
    controlled: bool
    bends: int = 0
    """Each effect may also bend in this many waves, up to the next start or period `last`."""
    last: int = 0
    partial: Array | None = None
    """Marks the `starts` that are only partly treated. Those periods are left out."""
    waiting: tuple[int, ...] = ()
    """The units whose start comes after the data, and which are controls."""

    @property
    def count(self) -> int:
        return len(self.starts)

    @property
    def staggered(self) -> bool:
        return not self.controlled and bool(np.ptp(self.starts[0]))

    @property
    def has_comparison(self) -> bool:
        """Whether some units are untreated while others are treated."""
        return self.controlled or self.staggered

    def suffix(self, which: int) -> str:
        return f"_{which + 1}" if self.count > 1 else ""

    def dates(self, which: int) -> Array:
        """The distinct periods in which an intervention begins."""
        return np.unique(self.starts[which, self.treated])

    def segment(self, period: Array, unit: Array) -> Array:
        """How many interventions have begun."""
        return np.asarray((period >= self.starts[:, unit]).sum(axis=0))

    def in_transition(self, period: Array, unit: Array) -> Array:
        since = period - self.starts[:, unit]
        length = np.maximum(self.transition, 0 if self.partial is None else self.partial[:, unit])
        return np.asarray(((since >= 0) & (since < length)).any(axis=0))

    def terms(self, period: Array, unit: Array) -> list[Term]:
        trend, treated = period.astype(float), self.treated[unit].astype(float)
        whose = "controls' " if self.controlled else ""
        terms = [
            Term("Intercept", f"{whose}level in the first period", np.ones_like(trend)),
            Term("trend", f"{whose}slope per period, before", trend),
        ]
        if self.controlled:
            terms += [
                Term("baseline_gap", "treated less controls, at first", treated),
                Term("trend_gap", "treated less controls' slope", treated * trend),
            ]
        for which, change in enumerate(self.changes):
            since = (period - self.starts[which, unit]).astype(float)
            shapes = {"level": (since >= 0).astype(float), "slope": since.clip(0)}
            for kind, values in shapes.items():
                if change in ("both", kind):
                    name, meaning = f"{kind}_change{self.suffix(which)}", f"change in {kind}"
                    if self.controlled:
                        terms.append(Term(f"control_{name}", f"controls' {meaning}", values))
                        meaning += ", beyond controls'"
                    terms.append(Term(name, meaning, treated * values, which))
            end = self.starts[which + 1, unit] - 1 if which + 1 < self.count else self.last
            along = (
                (since / np.maximum(end - self.starts[which, unit], 1)).clip(0, 1)
                if self.bends
                else since
            )
            for wave in range(1, self.bends + 1):
                values = treated * np.sin(np.pi * wave * along).round(12)
                terms.append(Term(f"bend{wave}{self.suffix(which)}", "bend", values, which))
        return terms


def periods_of(axis: TimeAxis, when: Any, option: str) -> Span:
    """The one reading of a time that an option gives."""
    with blame(option):
        return Span(when.period, when.period) if isinstance(when, At) else axis.span(when)


def locate(axis: TimeAxis, when: Any, option: str) -> int:
    return periods_of(axis, when, option).first


def _in_range(axis: TimeAxis, first: Any, last: Any) -> Array:
    start, end = periods_of(axis, first, "exclude").first, periods_of(axis, last, "exclude").last
    return np.asarray((axis.periods >= start) & (axis.periods <= end))


def excluded(spec: ITSSpecification, axis: TimeAxis) -> Array:
    """Marks the table's rows in the ranges that are left out."""
    found = np.zeros(len(axis.periods), dtype=bool)
    for first, last in spec.exclude:
        inside = _in_range(axis, first, last)
        if not inside.any():
            raise InputError(
                f"`exclude` finds no row from {first} to {last}. Give times within the data, "
                f"{axis.label(0)} to {axis.label(axis.periods.max())}, the earlier one first."
            )
        found |= inside
    return found


def exclusions(spec: ITSSpecification, axis: TimeAxis, used: Array) -> list[str]:
    """The periods that each range left out. A saved result may have `used` some that it covers."""
    found = []
    for ends in spec.exclude:
        try:
            gone = np.setdiff1d(axis.periods[_in_range(axis, *ends)], used)[[0, -1]]
            ends = map(axis.label, gone)
        except (InputError, IndexError):
            pass  # an earlier release read this time in another way
        found.append(" to ".join(dict.fromkeys(map(str, ends))))
    return found


def _own_starts(given: Starts, axis: TimeAxis, units: Units) -> tuple[Array, Array, Array]:
    """Each unit's start; whether it is inside a period; and the units that start after the data."""
    starts, partial = np.full((1, len(units.labels)), NEVER), np.zeros((1, len(units.labels)), bool)
    for label, when in given.pairs:
        unit = units.code(label)
        if not pd.isna(when):
            starts[0, unit], _, partial[0, unit] = periods_of(axis, when, "intervention")
    if (early := starts[0] < 0).any():
        raise _refusal(
            f"The start of {listing(units.labels[early])}, {axis.label(starts[0, early][0])}, lies "
            f"outside the data, which begin in {axis.label(0)}. A unit that is treated throughout "
            "has nothing to be compared with: correct its date, or leave out both it and its rows."
        )
    late = (starts[0] > axis.periods.max()) & (starts[0] < NEVER)
    late &= (starts[0] <= axis.periods.max()).any()
    starts[0, late], partial[0, late] = NEVER, False
    return starts, partial, np.flatnonzero(late)


def make_schedule(spec: ITSSpecification, axis: TimeAxis, units: Units) -> Schedule:
    size, controlled = len(units.labels), spec.treated is not None
    chosen, late = np.full(size, not controlled), np.zeros(0, int)
    if isinstance(spec.intervention, Starts):
        if controlled:
            raise InputError(
                "With a start for each unit, the units that are listed are the treated ones. "
                "Leave out `treated`."
            )
        starts, partial, late = _own_starts(spec.intervention, axis, units)
        chosen = starts[0] < NEVER
    else:
        spans = [periods_of(axis, when, "intervention") for when in as_list(spec.intervention)]
        periods = np.array([each.first for each in spans], dtype=np.int64)
        if (np.diff(periods) <= 0).any():
            raise _refusal(
                "The interventions must be in time order, each in a period of its own; got "
                f"{', '.join(map(axis.label, periods))}."
            )
        starts = np.tile(periods[:, None], size)
        partial = np.tile(np.array([each.is_partial for each in spans], bool)[:, None], size)
    if controlled:
        with blame("treated"):
            chosen[list(map(units.code, as_list(spec.treated)))] = True
        if chosen.all():
            raise InputError(
                "Every unit is treated, so there are no controls. Leave out `treated` to pool them."
            )
    chosen[list(map(units.code, spec.without))] = False
    if not len(starts) or not chosen.any():
        raise _refusal("No unit is ever treated. Give an intervention, and a unit that has it.")
    changes = spec.changes * (len(starts) if len(spec.changes) == 1 else 1)
    if len(changes) != len(starts):
        raise InputError(f"Give one `change`, or one for each of the {len(starts)} interventions.")
    last = axis.periods.max()
    for start in np.unique(starts[:, chosen]):
        if not 0 <= start <= last:
            raise _refusal(
                f"The intervention {axis.label(start)} lies outside the data, which run from "
                f"{axis.label(0)} to {axis.label(last)}. Give the first treated period, "
                f"written as in column {axis.name!r}."
            )
    return Schedule(
        starts,
        chosen,
        tuple(changes),
        spec.transition,
        controlled,
        partial=partial if partial.any() else None,
        waiting=tuple(late.tolist()),
    )


def _refusal(message: str) -> InputError:
    return InputError(message, code="intervention", option="intervention")


def check_sides(schedule: Schedule, axis: TimeAxis, period: Array, unit: Array) -> None:
    """Refuse a stretch of the series that is too short for its level and trend."""
    groups = {" of the treated": schedule.treated, " of the controls": ~schedule.treated}
    for whose, members in (groups if schedule.controlled else {"": schedule.treated}).items():
        rows = members[unit]
        segment = schedule.segment(period[rows], unit[rows])
        for which in range(schedule.count + 1):
            found = len(np.unique(period[rows][segment == which]))
            level_only = which and schedule.changes[which - 1] == "level"
            if found < (least := _FEWEST_FOR_LEVEL if level_only else _FEWEST_FOR_TREND):
                date = axis.label(int(schedule.dates(max(which - 1, 0))[0]))
                side = (
                    f"from the intervention {date} on"
                    if which
                    else f"before the intervention {date}"
                )
                side += ", up to the next" if 0 < which < schedule.count else ""
                if which and schedule.partial is not None:
                    side += ", without the period that is only partly treated"
                raise _refusal(
                    f"Too few periods{whose} {side}: {found} usable, and at least {least} are "
                    "needed. Check the date and any transition, or add data."
                )
