"""Each unit's first treated period, read from a column."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.schedule import locate
from betark_pm.design.specification import ITSSpecification, Starts
from betark_pm.design.units import Units
from betark_pm.errors import InputError, blame
from betark_pm.table.columns import find_column
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis
from betark_pm.text import listing

_NEVER = ("", "0", "0.0", "inf", "never", "false")
_NAMED = 30


def _as_time(cell: Any) -> Any:
    """A column of years with empty cells is read as floats."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _period(axis: TimeAxis, when: Any) -> float:
    if str(when).strip().lower() in _NEVER:
        return np.inf
    return locate(axis, _as_time(when), "starts")


def _periods(cells: pd.Series, axis: TimeAxis, units: Units) -> pd.Series:
    """By unit's code, for those with a cell that is filled in."""
    codes, distinct = pd.factorize(cells)
    periods = np.array([_period(axis, when) for when in distinct.tolist()], dtype=float)
    by_unit = pd.Series(periods[codes[codes >= 0]]).groupby(units.codes[codes >= 0])
    if len(mixed := by_unit.min().index[by_unit.nunique() > 1]):
        whose = f" for {listing(units.labels[mixed])}" * (units.column is not None)
        raise InputError(
            f"Column {cells.name!r} has more than one value{whose}. `starts` needs each unit's "
            "first treated period in all of its rows, and an empty cell or 0 if it has none."
        )
    return by_unit.min()


def with_starts(
    table: Table, spec: ITSSpecification, axis: TimeAxis, units: Units
) -> tuple[Table, ITSSpecification, Any]:
    """The table with its notes, the specification without the units that were treated all along,
    and the interventions."""
    with blame("starts"):
        cells = table.frame[find_column(table.frame, spec.starts)]
        periods = _periods(cells, axis, units)
    # As they were written, since a start may lie inside its period.
    written = cells.astype(object).groupby(units.codes).first()
    late = np.isfinite(periods) & (periods > axis.periods.max())
    early, inside = periods <= 0, (periods > 0) & (periods <= axis.periods.max())
    if not inside.any():
        raise InputError(
            f"No start in the column `starts={spec.starts!r}` lies within the data, after "
            f"{axis.label(0)} and up to {axis.label(axis.periods.max())}. It should hold each "
            f"unit's first treated period, written as in column {axis.name!r}."
        )
    if units.column is None:
        return table, spec, _as_time(written[0])
    not_yet, all_along = (units.labels[periods.index[which]] for which in (late, early))
    notes = list(table.notes)
    if len(not_yet):
        notes.append(f"Not yet treated when the data end: {listing(not_yet, _NAMED)}.")
    if len(all_along):
        notes.append(
            f"Left out, as treated from the first period on: {listing(all_along, _NAMED)}."
        )
    pairs = ((units.labels[code], _as_time(written[code])) for code in periods.index[inside])
    return (
        replace(table, notes=tuple(dict.fromkeys(notes))),
        replace(spec, without=tuple(dict.fromkeys([*spec.without, *all_along]))),
        Starts(tuple(pairs)),
    )
