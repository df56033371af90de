"""Read a table's outcome, units and times, or say which shape stands in the way."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.arrays import scale_of, time_order
from betark_pm.design.counts import as_counts, takes_counts
from betark_pm.design.reshaping import names_of, tidy_times
from betark_pm.design.specification import ITSSpecification, Specification
from betark_pm.design.total_units import Spec, without_overlap
from betark_pm.design.units import Units, find_units
from betark_pm.errors import InputError, TimeError, blame
from betark_pm.outcomes.column import Outcome
from betark_pm.table.columns import find_column, has_column
from betark_pm.table.reshape import diagnosis
from betark_pm.table.reshape.periods import ADVERBS
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis, build_axis
from betark_pm.text import fold, quote


def outcome_options(spec: Specification) -> dict[str, Any]:
    boundary = "keep" if spec.keep_bounds or takes_counts(spec) else spec.boundary
    return {"denominator": spec.denominator, "per": spec.per, "boundary": boundary}


def read_series(
    table: Table, spec: Spec, name: str, axis: TimeAxis | None = None
) -> tuple[Table, Spec, Outcome, Units, TimeAxis]:
    """The table may lose its total rows, and `spec` gain the denominator that reshaping made."""
    data, history = table.frame, table.history
    try:
        for option, names in (
            ("denominator", spec.denominator),
            ("outcome", name),
            ("time", spec.time),
        ):
            with blame(option):
                for each in names_of(names) if option == "time" or names is None else [names]:
                    find_column(data, each)
    except InputError as error:
        measures = names_of([name], [spec.denominator] if spec.denominator else None)
        raise diagnosis.missing_column(data, error, names_of(spec.time), measures) from None
    label = find_column(data, name)
    made = history.totals.get(label) if spec.outcome_type == "proportion" else None
    if spec.denominator is None and made in list(data):
        spec = replace(spec, denominator=made)
    if spec.freq is not None and spec.freq == history.source_freq:
        spec = replace(spec, freq=None)
    if axis is None:
        table, units, axis = _place(table, spec, label)
    else:
        units = find_units(data, spec.panel)
    # The page reads a table before it has an intervention, to offer every unit.
    is_asked = not (
        isinstance(spec, ITSSpecification) and spec.intervention is None and spec.starts is None
    )
    if units.column is not None and is_asked and not history.has_distinct_units:
        size = len(table.frame)
        table, spec = without_overlap(table, spec, name, units, axis.periods)
        if len(table.frame) < size:
            table, units, axis = _place(table, spec, label)
    with blame("outcome"):
        outcome = scale_of(spec).read(table.frame, name, **outcome_options(spec))
        return table, spec, as_counts(outcome, spec, table.frame.index), units, axis


def _dated(data: pd.DataFrame, spec: Specification, time: Any) -> TimeAxis:
    with blame("time"):
        return build_axis(data, time, freq=spec.freq, date_order=spec.date_order)


def _units(data: pd.DataFrame, spec: Specification) -> Units:
    with blame("panel"):
        return find_units(data, spec.panel)


def _summable(axis: TimeAxis) -> str | None:
    """The value of `every` to suggest for these times, if any would work."""
    if not axis.is_date:
        return next((noun for noun in ADVERBS if noun in fold(axis.name)), None)
    days = np.diff(axis.stamps([0, 1]).tz_localize(None).to_numpy())[0] / np.timedelta64(1, "D")
    own = {word: noun for noun, word in ADVERBS.items()}.get(axis.frequency)
    return own or ("month" if days < 28 else "year" if days < 365 else None)


def _place(table: Table, spec: Specification, outcome: Any) -> tuple[Table, Units, TimeAxis]:
    if spec.time is None:
        return _place_by_index(table, spec)
    data, notes, axis = table.frame, list(table.notes), None
    time = [find_column(data, name) for name in names_of(spec.time)]
    try:
        try:
            axis = _dated(data, spec, spec.time)
        except TimeError:
            if not time or len(data := tidy_times(data, time, spec.freq, notes)) == len(
                table.frame
            ):
                raise
            table, axis = Table(data, tuple(notes)), _dated(data, spec, spec.time)
        units = _units(data, spec)
        time_order(data.index, axis, axis.periods, units.codes)
    except TimeError as error:
        if error.code not in ("duplicate-times", "irregular-time"):
            raise
        every = _summable(axis) if axis else "month"
        panel, total = (n and find_column(data, n) for n in (spec.panel, spec.totals))
        raise diagnosis.repeated_times(data, error, time, panel, outcome, total, every) from None
    return table, units, axis


def _place_by_index(table: Table, spec: Specification) -> tuple[Table, Units, TimeAxis]:
    """With no time column, times in the index order the rows. Failing that, their places do."""
    data, units = table.frame, _units(table.frame, spec)
    if table.dates is not None and has_column(data, table.dates):
        try:
            axis = _dated(data, spec, [table.dates])
            time_order(data.index, axis, axis.periods, units.codes)
            note = f"The times are those of the index, {quote(table.dates)}."
        except TimeError as error:
            times = data[table.dates].reset_index(drop=True)
            is_date = times.dtype.kind == "M" or isinstance(times.dtype, pd.PeriodDtype)
            if (
                spec.lags
                and is_date
                and not times.groupby(units.codes).is_monotonic_increasing.all()
            ):
                raise TimeError(
                    f"The dates in the index are out of order, and cannot place the rows. {error} "
                    "To take the rows as they stand, pass data.reset_index().",
                    code=error.code,
                ) from None
            note = "The index is not a regular series of times, so rows were taken as consecutive."
            axis = None
        table = replace(table, notes=tuple(dict.fromkeys([*table.notes, note])))
        if axis is not None:
            return table, units, axis
    if np.count_nonzero(np.diff(units.codes)) >= len(units.labels):
        raise InputError(
            f"The rows of each unit in {spec.panel!r} are not together, so their order cannot "
            "stand for time. Name the time column with `time`."
        )
    return table, units, _dated(data, spec, None)
