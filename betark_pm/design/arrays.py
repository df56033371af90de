"""The design: complete rows in time order, as plain arrays, with their unbroken runs."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd

from betark_pm.design.lags import each_lag
from betark_pm.design.specification import ITSSpecification, Specification
from betark_pm.design.units import Units
from betark_pm.errors import BetarkWarning, InputError, TimeError
from betark_pm.kinds import Array, Lags
from betark_pm.outcomes.column import Outcome
from betark_pm.outcomes.continuous import Continuous
from betark_pm.outcomes.count import Count
from betark_pm.outcomes.links import Link
from betark_pm.outcomes.proportion import Proportion
from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.table.columns import describe_rows, find_column
from betark_pm.table.numbers import clean_covariate
from betark_pm.table.reshape.missing import suspect_codes
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis
from betark_pm.text import SHOWN, count, quote


def scale_of(spec: Specification) -> OutcomeScale:
    if spec.outcome_type == "count":
        return Count(spec.per, spec.exposure)
    if spec.outcome_type == "continuous":
        return Continuous(logged=spec.link == "log")
    return Proportion(spec.per, alone=not isinstance(spec, ITSSpecification))


class Encoder(Protocol):
    """Turns a table into the mean and precision matrices, the same way for new data."""

    @property
    def x_names(self) -> tuple[str, ...]: ...

    @property
    def z_names(self) -> tuple[str, ...]: ...

    @property
    def columns(self) -> Sequence[Hashable]:
        """The columns that the terms read."""

    def matrices(self, period: Array, unit: Array, data: pd.DataFrame) -> tuple[Array, Array]:
        """One row for each row of `data`, NaN where a value is missing."""


@dataclass(frozen=True, eq=False)
class Design:
    """What `spec` makes of `table`: complete rows sorted by unit and period.

    `rows` is each one's place in the table. `position` counts from 0 within each unbroken run.
    `axis`, `outcome` and `units` describe all the table's rows. `incomplete` labels those that
    have an outcome but lack a covariate.
    """

    table: Table
    spec: Specification
    y: Array
    x: Array
    z: Array
    period: Array
    unit: Array
    position: Array
    rows: Array
    incomplete: pd.Index
    axis: TimeAxis
    outcome: Outcome
    units: Units
    encoder: Encoder

    @cached_property
    def scale(self) -> OutcomeScale:
        values = self.outcome.values
        return scale_of(self.spec).suited(values[~np.isnan(values)])

    @property
    def link(self) -> Link:
        return self.scale.link(self.spec.link)

    @property
    def totals(self) -> Array | None:
        return None if self.outcome.denominator is None else self.outcome.denominator[self.rows]

    @property
    def outcome_name(self) -> str:
        total = self.spec.totals
        return self.outcome.name + ("" if total is None else f" / {total}")

    @property
    def n_units(self) -> int:
        return int(np.count_nonzero(np.diff(self.unit))) + 1

    @property
    def n_gaps(self) -> int:
        return int(np.count_nonzero(self.position == 0)) - self.n_units

    def parameter_names(self, lags: Lags) -> list[str]:
        rho = [f"rho{lag}" for lag in each_lag(lags)]
        names = [*self.encoder.x_names, *rho, *(f"precision:{z}" for z in self.encoder.z_names)]
        if repeated := [name for name, times in Counter(names).items() if times > 1]:
            raise InputError(
                f"Two of the model's terms are called {repeated[0]!r}. Rename that column."
            )
        return names

    def take(self, keep: Array) -> Self:
        """The design on some of its rows. Runs break where rows are left out."""
        fields = {
            name: getattr(self, name)[keep] for name in ("y", "x", "z", "period", "unit", "rows")
        }
        return replace(self, **fields, position=run_positions(fields["period"], fields["unit"]))

    def aligned(self, values: Array, name: str) -> pd.Series:
        """Values for our rows as a Series on the input's index, NaN for rows left out."""
        out = np.full(len(self.table.frame.index), np.nan)
        out[self.rows] = values
        return pd.Series(out, index=self.table.frame.index, name=name)

    def periods_of(self, new: Table) -> Array | None:
        """The periods of new rows, or None if they have no times and so follow the fitted rows."""
        if self.spec.time is not None:
            return self.axis.periods_of(new.frame)
        if not self.axis.columns:
            return None
        name = self.axis.columns[0]
        times = name if new.dates is None else new.dates
        if times not in new.frame.columns:
            return None
        return self.axis.periods_of(new.frame[times].to_frame(name))

    def units_in(self, marked: Array) -> tuple[int, ...]:
        """The codes of the marked units that have rows."""
        return tuple(np.unique(self.unit[marked[self.unit]]).tolist())

    def name_rows(self, rows: Array) -> str:
        names = [self.axis.label(self.period[row]) for row in rows[:SHOWN]]
        if self.units.column is not None:
            units = self.units.labels[self.unit[rows]]
            names = [f"{name} in {quote(unit)}" for name, unit in zip(names, units, strict=False)]
        return ", ".join(names) + (f" and {len(rows) - SHOWN} more" if len(rows) > SHOWN else "")

    def span(self, period: Array) -> str:
        return " to ".join(dict.fromkeys(map(self.axis.label, (period.min(), period.max()))))

    @property
    def cautions(self) -> list[BetarkWarning]:
        """What is doubtful about the data and the design, however the model is fitted."""
        data = self.table.frame
        columns = (data[find_column(data, name)] for name in self.encoder.columns)
        suspects = [
            caution for column in columns for caution in suspect_codes(clean_covariate(column))
        ]
        return [
            *self.table.history.cautions,
            *self.outcome.cautions,
            *self.units.cautions,
            *suspects,
        ]

    @property
    def notes(self) -> list[str]:
        """What was left out or changed on the way here."""
        notes = list(dict.fromkeys([*self.table.notes, *self.axis.notes, *self.outcome.notes]))
        if len(self.incomplete):
            notes.append(f"Left out for a missing covariate: {describe_rows(self.incomplete)}.")
        if self.n_gaps:
            after = self.period[1:][(self.position[1:] == 0) & (np.diff(self.unit) == 0)]
            notes.append(
                f"The data have {count(self.n_gaps, 'gap')} in time, the first ending before "
                f"{self.axis.label(after[0])}. The lags restart after each."
            )
        return notes


def run_positions(period: Array, unit: Array) -> Array:
    """Each row's place in its unbroken run, for rows sorted by unit and then period."""
    rows = np.arange(len(period))
    starts = np.ones(len(period), dtype=bool)
    starts[1:] = (np.diff(period) != 1) | (unit[1:] != unit[:-1])
    return rows - np.maximum.accumulate(np.where(starts, rows, 0))


def time_order(index: pd.Index, axis: TimeAxis, period: Array, unit: Array) -> Array:
    """The order that sorts rows by unit and period. A repeated time is refused."""
    order = np.lexsort((period, unit))
    repeated = np.flatnonzero((np.diff(period[order]) == 0) & (np.diff(unit[order]) == 0))
    if len(repeated):
        first = order[repeated[0]]
        twins = index[(period == period[first]) & (unit == unit[first])]
        remedy = (
            "Keep one row for each unit and period."
            if unit.any()
            else "If the table holds several units, name their column with `panel`, or "
            "pick one (`where`); otherwise keep one row for each period."
        )
        raise TimeError(
            f"Duplicate times: {axis.label(int(period[first]))} appears more than once in "
            f"{axis.name!r} ({describe_rows(twins)}). {remedy}",
            code="duplicate-times",
        )
    return order
