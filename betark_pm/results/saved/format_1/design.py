"""A design from its stored rows. The table is read only for its times and what the rows lack."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.arrays import run_positions, scale_of
from betark_pm.design.counts import as_counts
from betark_pm.design.its_terms import Covariate, ITSEncoder, Seasons
from betark_pm.design.schedule import NEVER, Schedule
from betark_pm.design.series import outcome_options
from betark_pm.design.specification import ITSSpecification, Specification, Starts, as_list
from betark_pm.design.units import Units
from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.outcomes.column import Outcome
from betark_pm.results.saved.plain_values import Record, read_cell
from betark_pm.results.saved.records import make
from betark_pm.results.saved.stored_formula import Unevaluated
from betark_pm.table.columns import find_column
from betark_pm.table.numbers import as_numbers
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis, build_axis


def _axis(table: Table, spec: Specification, rows: Record) -> TimeAxis:
    """With no time column, the rows were placed by the index if it could place them."""
    for time in [spec.time] if spec.time else [[table.dates], None][table.dates is None :]:
        with suppress(InputError):
            axis = build_axis(
                table.frame, time, freq=spec.freq, date_order=spec.date_order, has_strays=True
            )
            if np.array_equal(axis.periods[rows["row"]], rows["period"]):
                return axis
    raise ValueError("its table does not give the times that were fitted")


def _units(table: Table, spec: Specification) -> Units:
    if spec.panel is None:
        return Units(np.zeros(len(table.frame), dtype=int), pd.RangeIndex(1), None)
    codes, labels = pd.factorize(table.frame[column := find_column(table.frame, spec.panel)], True)
    return Units(codes, pd.Index(np.asarray(labels)), column, table.history.labels.get(column, {}))


def outcome_of(table: Table, spec: Specification, name: str, rows: Record) -> Outcome:
    """Its notes were not stored. If the column would now be refused, it goes without them."""
    with suppress(InputError):
        found = scale_of(spec).read(table.frame, name, **outcome_options(spec))
        return as_counts(found, spec, table.frame.index)
    values, totals = np.full(len(table.frame), np.nan), None
    values[rows["row"]] = rows["y"]
    if spec.denominator is not None:
        totals = as_numbers(table.frame[find_column(table.frame, spec.denominator)])
    return Outcome(name, values, totals, int(np.isin(values, (0, 1)).sum()), 0, (), ())


def _start(axis: TimeAxis, when: Any, period: Array, level: Array, slope: Array) -> int:
    """The stored terms say when it was, however a later release reads `when`.

    Only inside a gap, and with no ramp, do they leave it open.
    """
    if slope.any():
        return int((period - slope)[slope > 0][0])
    latest = int(period[level > 0].min(initial=NEVER))
    with suppress(InputError):
        return int(np.clip(axis.locate(when), period[level == 0].max(initial=-1) + 1, latest))
    return latest


def _schedule(spec: ITSSpecification, axis: TimeAxis, units: Units, rows: Record) -> Schedule:
    x, none = dict(zip(rows["x_names"], rows["x"].T, strict=True)), 0 * rows["period"]
    size, controlled = len(units.labels), spec.treated is not None

    def start(when: Any, suffix: str, mine: Array) -> int:
        terms = (x.get(f"{kind}_change{suffix}", none)[mine] for kind in ("level", "slope"))
        return _start(axis, when, rows["period"][mine], *terms)

    if isinstance(spec.intervention, Starts):
        starts = np.full((1, size), NEVER)
        for label, when in spec.intervention.pairs:
            if not pd.isna(when):
                starts[0, units.code(label)] = start(when, "", rows["unit"] == units.code(label))
        treated = starts[0] < NEVER
    else:
        treated, dates = np.full(size, not controlled), as_list(spec.intervention)
        treated[[units.code(label) for label in as_list(spec.treated) if controlled]] = True
        suffixes = [f"_{i + 1}" * (len(dates) > 1) for i in range(len(dates))]
        found = [start(*each, treated[rows["unit"]]) for each in zip(dates, suffixes, strict=True)]
        starts = np.tile(np.array(found)[:, None], size)
    changes = spec.changes * (len(starts) // len(spec.changes))
    return Schedule(starts, treated, tuple(changes), spec.transition, controlled)


def design_of(table: Table, spec: Specification, name: str, rows: Record) -> Any:
    axis, units, outcome = (
        _axis(table, spec, rows),
        _units(table, spec),
        outcome_of(table, spec, name, rows),
    )
    encoder: Any = Unevaluated(*(read_cell(rows[k]) for k in ("x_names", "z_names", "columns")))
    keep, kind = ~np.isnan(outcome.values), "design"
    complete = np.isin(np.arange(len(keep)), rows["row"])
    if isinstance(spec, ITSSpecification):
        names, kind = as_list(spec.covariates), "its_design"
        covariates = [Covariate.of(table.frame, n, complete, units.column) for n in names]
        timed = _schedule(spec, axis, units, rows), axis, Seasons.of(spec, axis)
        encoder = ITSEncoder(*timed, covariates, spec.precision, spec.denominator)
        x, z = encoder.matrices(axis.periods, units.codes, table.frame, strict=False)
        keep &= np.isnan(x.sum(axis=1) + z.sum(axis=1))
        keep &= ~timed[0].in_transition(axis.periods, units.codes)
    parts = {"table": table, "spec": spec, "axis": axis, "units": units, "outcome": outcome}
    parts |= {"rows": rows["row"], "position": run_positions(rows["period"], rows["unit"])}
    parts |= {"encoder": encoder, "incomplete": table.frame.index[keep & ~complete]}
    return make(kind, rows | parts)
