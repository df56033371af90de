"""Who is treated and when, and the terms that follow from it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.checks import check_choice, check_count
from betark_pm.design.arrays import Units
from betark_pm.errors import InputError
from betark_pm.kinds import Array, Change
from betark_pm.table.columns import select_rows
from betark_pm.table.time import TimeAxis

_FEWEST_FOR_TREND = 3
_FEWEST_FOR_LEVEL = 2
_NEVER = np.iinfo(np.int64).max // 2


@dataclass(frozen=True)
class Term:
    """`effect` is the intervention (from 0) whose effect the term carries, if any."""

    name: str
    meaning: str
    values: Array
    effect: int | None = None


@dataclass(frozen=True)
class Plan:
    """`starts` (interventions, units) are first treated periods, and `treated` marks units.

    In a controlled design the controls share the starts, and have terms of their own there.
    """

    starts: Array
    treated: Array
    changes: tuple[Change, ...]
    transition: int
    controlled: bool

    @property
    def count(self) -> int:
        return len(self.starts)

    @property
    def staggered(self) -> bool:
        return not self.controlled and bool(np.ptp(self.starts[0]))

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
        return np.asarray(((since >= 0) & (since < self.transition)).any(axis=0))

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
        return terms


def as_list(value: Any) -> list[Any]:
    many = isinstance(value, Sequence | set | np.ndarray | pd.Index | pd.Series)
    return list(value) if many and not isinstance(value, str) else [value]


def unit_code(units: Units, label: object) -> int:
    """A unit by its label, matched as `--where` would."""
    if units.column is None:
        raise InputError(
            f"{label!r} cannot name a unit, since there is no column of units. Name one with "
            "`panel` (--panel)."
        )
    table = pd.DataFrame({str(units.column): units.labels})
    return int(select_rows(table, {str(units.column): label}).index[0])


def make_plan(
    axis: TimeAxis,
    units: Units,
    intervention: Any,
    treated: Hashable | Sequence[Hashable] | None,
    change: Change | Sequence[Change],
    transition: int,
) -> Plan:
    size = len(units.labels)
    chosen = np.full(size, treated is None)
    if isinstance(intervention, Mapping | pd.Series):
        if treated is not None:
            raise InputError(
                "With a start for each unit, the units that are listed are the treated ones. "
                "Leave out `treated` (--treated)."
            )
        starts = np.full((1, size), _NEVER)
        for label, when in intervention.items():
            code = unit_code(units, label)
            starts[0, code] = _NEVER if pd.isna(when) else axis.locate(when)
        chosen = starts[0] < _NEVER
    else:
        periods = np.array([axis.locate(when) for when in as_list(intervention)], dtype=np.int64)
        if (np.diff(periods) <= 0).any():
            raise InputError(
                "The interventions must be in time order, each in a period of its own; got "
                f"{', '.join(axis.label(int(period)) for period in periods)}."
            )
        starts = np.tile(periods[:, None], size)
    if treated is not None:
        chosen[[unit_code(units, label) for label in as_list(treated)]] = True
        if chosen.all():
            raise InputError(
                "Every unit is treated, so there are no controls. Leave out `treated` (--treated) "
                "to pool them."
            )
    if not len(starts) or not chosen.any():
        raise InputError("No unit is ever treated. Give an intervention, and a unit that has it.")
    changes = as_list(change) * (len(starts) if len(as_list(change)) == 1 else 1)
    for each in changes:
        check_choice("change", each, Change)
    if len(changes) != len(starts):
        raise InputError(f"Give one `change`, or one for each of the {len(starts)} interventions.")
    return Plan(
        starts, chosen, tuple(changes), check_count("transition", transition), treated is not None
    )


def check_inside(plan: Plan, axis: TimeAxis, period: Array) -> None:
    first, last = int(period.min()), int(period.max())
    for start in np.unique(plan.starts[:, plan.treated]):
        if not first <= start <= last:
            raise InputError(
                f"The intervention {axis.label(int(start))} lies outside the data, which run from "
                f"{axis.label(first)} to {axis.label(last)}. Give the first treated period, "
                f"written as in column {axis.name!r}."
            )


def check_sides(plan: Plan, axis: TimeAxis, period: Array, unit: Array) -> None:
    """Refuse a stretch of the series that is too short for its level and trend."""
    groups = {" of the treated": plan.treated, " of the controls": ~plan.treated}
    for whose, members in (groups if plan.controlled else {"": plan.treated}).items():
        rows = members[unit]
        segment = plan.segment(period[rows], unit[rows])
        for which in range(plan.count + 1):
            found = len(np.unique(period[rows][segment == which]))
            level_only = which and plan.changes[which - 1] == "level"
            if found < (least := _FEWEST_FOR_LEVEL if level_only else _FEWEST_FOR_TREND):
                date = axis.label(int(plan.dates(max(which - 1, 0))[0]))
                side = (
                    f"from the intervention {date} on"
                    if which
                    else f"before the intervention {date}"
                )
                side += ", up to the next" if 0 < which < plan.count else ""
                raise InputError(
                    f"Too few periods{whose} {side}: {found} usable, and at least {least} are "
                    "needed. Check the date and any transition, or add data."
                )
