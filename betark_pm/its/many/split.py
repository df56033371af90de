"""A table to its series. The columns, the scale and the order of dates are settled once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.schedule import excluded
from betark_pm.design.specification import ITSSpecification, Starts, as_list
from betark_pm.design.total_units import counted_twice, totals_among
from betark_pm.design.units import Units, find_units
from betark_pm.errors import BetarkWarning, InputError, TimeError, blame
from betark_pm.its.many.measures import read_outcome
from betark_pm.kinds import Array
from betark_pm.table.columns import as_typed, find_column
from betark_pm.table.frame import inherit
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis, build_axis
from betark_pm.text import fold


@dataclass(frozen=True, eq=False)
class Batch:
    """Series that lie one after another in `frame`, between `edges`.

    `times` numbers the rows' distinct times. Each series has a specification, or a reason for none.
    """

    frame: pd.DataFrame
    edges: Array
    times: Array
    specs: list[ITSSpecification | InputError]

    def __len__(self) -> int:
        return len(self.specs)

    def part(self, first: int, stop: int) -> "Batch":
        edges = self.edges[first : stop + 1]
        rows = slice(edges[0], edges[-1])
        return Batch(
            self.frame.iloc[rows], edges - edges[0], self.times[rows], self.specs[first:stop]
        )

    def frames(self, spec: ITSSpecification) -> Iterator[tuple[pd.DataFrame, TimeAxis | None]]:
        """Each series with its own axis, if it has one. Series with the same times share it."""
        axes: dict[bytes, TimeAxis | None] = {}
        for first, stop in zip(self.edges[:-1], self.edges[1:], strict=True):
            frame, key = self.frame.iloc[first:stop], self.times[first:stop].tobytes()
            if key not in axes:
                axes[key] = None
                with suppress(InputError):
                    axes[key] = _axis(frame, spec)
            yield frame, axes[key]


@dataclass(frozen=True, eq=False)
class Split:
    """`spec` is what the series share, with the outcome's scale settled."""

    units: Units
    spec: ITSSpecification
    batch: Batch
    notes: list[str]
    cautions: list[BetarkWarning]


def _axis(frame: pd.DataFrame, spec: ITSSpecification) -> TimeAxis:
    return build_axis(frame, spec.time, freq=spec.freq, date_order=spec.date_order)


def _exactly(table: Table, spec: ITSSpecification) -> ITSSpecification:
    """With each column's own label, and with what reshaping has settled."""
    found: dict[str, Any] = {}
    for option in ("outcome", "denominator", "exposure", "panel", "starts", "time", "covariates"):
        given, several = getattr(spec, option), option in ("time", "covariates")
        if given is not None:
            with blame(option):
                labels = [find_column(table.frame, name) for name in as_list(given)]
            found[option] = labels if several else labels[0]
    if not found.get("time"):
        raise InputError("Name the column of times with `time`.")
    made = table.history.totals.get(found["outcome"])
    if spec.outcome_type == "proportion" and made in list(table.frame):
        found.setdefault("denominator", made)
    if spec.freq == table.history.source_freq:
        found["freq"] = None
    return replace(spec, **found)


def _dates(batch: Batch, spec: ITSSpecification) -> tuple[Any, tuple[str, ...]]:
    """The order of day and month, and the notes on it. One series' bad dates do not hide it."""
    try:
        axis = _axis(batch.frame, spec)
    except TimeError as error:
        axes = {axis.date_order: axis for _, axis in batch.frames(spec) if axis}
        settled = [axis for order, axis in axes.items() if order]
        if len(settled) > 1:
            raise TimeError(
                "Some series write the day first, and others the month. Write all dates in one "
                "order, or state the right one with `date_order`."
            ) from error
        if not settled and error.code == "ambiguous-date":
            raise
        return (settled[0].date_order, settled[0].notes) if settled else (spec.date_order, ())
    excluded(spec, axis)
    return axis.date_order, axis.notes


def _own_dates(spec: ITSSpecification, units: Units) -> list[ITSSpecification | InputError]:
    if not isinstance(spec.intervention, Starts):
        return [spec] * len(units.labels)
    none = InputError("This series has no date in `intervention`. Add one.", code="intervention")
    specs: list[ITSSpecification | InputError] = [none] * len(units.labels)
    places = {fold(as_typed(label)): place for place, label in enumerate(units.labels)}
    for label, when in spec.intervention.pairs:
        with blame("intervention"):
            key = fold(as_typed(label))
            place = places[key] if key in places else units.code(label)
        if specs[place] is not none:
            raise InputError(f"`intervention` names the series {label!r} twice. Keep one date.")
        if pd.isna(when) is not True:
            specs[place] = replace(spec, intervention=when)
    return specs


def split(table: Table, spec: ITSSpecification, by: str) -> Split:
    spec = _exactly(table, spec)
    with blame("by"):
        units = find_units(table.frame, by)
    if units.column in (None, spec.panel, spec.outcome, *spec.time):
        raise InputError("`by` must be a column of its own, which names each row's series.")
    order = np.argsort(units.codes, kind="stable")
    roles = [spec.outcome, spec.totals, spec.panel, spec.starts, *spec.time, *spec.covariates]
    frame = table.frame[[label for label in dict.fromkeys(roles) if label is not None]].iloc[order]
    outcome = read_outcome(frame, spec, units.codes[order])

    frame = inherit(frame.copy(), table.frame, cautions=())
    frame.reader_percentages = ()
    frame.columns = frame.columns.astype(object)  # quicker to search, once for each series
    for label, values in outcome.columns.items():
        frame[label] = values
    columns = [frame[label] for label in spec.time]
    times = frame.groupby(columns, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    batch = Batch(frame, np.append(0, np.cumsum(np.bincount(units.codes))), times, [])

    date_order, notes = _dates(batch, spec)
    ordered = replace(units, codes=units.codes[order])
    whole = table.frame.iloc[order]
    totals = {} if spec.panel else totals_among(whole, spec, spec.outcome, ordered, times)
    twice = [counted_twice(units, totals)] if totals else []
    spec = replace(spec, per=1.0, date_order=date_order)
    specs = [outcome.errors.get(place, own) for place, own in enumerate(_own_dates(spec, units))]
    return Split(
        units,
        spec,
        replace(batch, specs=specs),
        [*table.notes, *notes, *outcome.notes],
        [*table.history.cautions, *outcome.cautions, *units.cautions, *twice],
    )
