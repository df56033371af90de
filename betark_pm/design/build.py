"""A table and a specification build a design."""

from dataclasses import replace
from typing import Any

import numpy as np

from betark_pm.design.arrays import Design, run_positions, time_order
from betark_pm.design.estimable import check_some, check_width
from betark_pm.design.its_terms import Covariate, ITSDesign, ITSEncoder, Seasons
from betark_pm.design.schedule import Schedule, check_sides, excluded, make_schedule
from betark_pm.design.series import read_series
from betark_pm.design.specification import (
    FormulaSpecification,
    ITSSpecification,
    as_list,
)
from betark_pm.design.start_column import with_starts
from betark_pm.design.units import Units
from betark_pm.errors import InputError, blame
from betark_pm.kinds import Array
from betark_pm.outcomes.column import Outcome
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis


def _rows(
    table: Table, outcome: Outcome, units: Units, axis: TimeAxis, x: Array, z: Array, keep: Array
) -> dict[str, Any]:
    """A design's fields, for the complete rows among `keep`."""
    index = table.frame.index
    order = time_order(index, axis, axis.periods, units.codes)
    complete = keep & ~np.isnan(x.sum(axis=1) + z.sum(axis=1))
    check_some(complete)
    rows = order[complete[order]]
    arrays = {"y": outcome.values, "x": x, "z": z, "period": axis.periods, "unit": units.codes}
    found = {name: values[rows] for name, values in arrays.items()}
    found |= {"position": run_positions(found["period"], found["unit"]), "rows": rows}
    return dict(found, incomplete=index[keep & ~complete], axis=axis, outcome=outcome, units=units)


def formula_design(table: Table, spec: FormulaSpecification) -> Design:
    from betark_pm.design import formula

    with blame("formula"):
        frame, name, sides = formula.parse(spec.formula, spec.precision, table.frame)
    table = replace(table, frame=frame)
    table, spec, outcome, units, axis = read_series(table, spec, name)
    keep = ~np.isnan(outcome.values)
    with blame("formula"):
        encoder, x, z = formula.learn(sides, table.frame, keep, axis.periods, units.codes)
    return Design(table, spec, encoder=encoder, **_rows(table, outcome, units, axis, x, z, keep))


def its_design(table: Table, spec: ITSSpecification, axis: TimeAxis | None = None) -> ITSDesign:
    """`axis` saves reading the times again."""
    table, spec, outcome, units, axis = read_series(table, spec, spec.outcome, axis)
    data, intervention = table.frame, spec.intervention
    if spec.starts is not None:
        table, spec, intervention = with_starts(table, spec, axis, units)
    elif intervention is None:
        raise InputError(
            "Give the first treated period as `intervention`, or a column of them as `starts`."
        )
    schedule = make_schedule(spec.but(intervention=intervention), axis, units)
    keep = ~np.isnan(outcome.values) & ~schedule.in_transition(axis.periods, units.codes)
    keep &= ~np.isin(units.codes, list(map(units.code, spec.without)))
    keep &= ~excluded(spec, axis)
    if spec.until is not None:
        keep &= axis.periods < spec.until
    seasons = Seasons.of(spec, axis)
    with blame("covariates"):
        names = as_list(spec.covariates)
        covariates = [Covariate.of(data, name, keep, units.column) for name in names]
    encoder = ITSEncoder(schedule, axis, seasons, covariates, spec.precision, spec.denominator)
    check_width(len(encoder.x_names), len(data), encoder.x_names[-1])
    x, z = encoder.matrices(axis.periods, units.codes, data, strict=False)
    check_sides(schedule, axis, axis.periods[keep], units.codes[keep])
    rows = _rows(table, outcome, units, axis, x, z, keep)
    if len(rows["incomplete"]):
        check_sides(schedule, axis, rows["period"], rows["unit"])
    return ITSDesign(table, spec, encoder=encoder, **rows)


def trend_design(table: Table, spec: ITSSpecification) -> Design:
    """A trend and any seasons, for a series that has had no intervention."""
    table, spec, outcome, units, axis = read_series(table, spec, spec.outcome)
    size = len(units.labels)
    none = Schedule(np.zeros((0, size), int), np.ones(size, bool), (), 0, False)
    seasons = Seasons.of(spec, axis)
    encoder = ITSEncoder(none, axis, seasons, (), "constant", None)
    x, z = encoder.matrices(axis.periods, units.codes, table.frame)
    rows = _rows(table, outcome, units, axis, x, z, ~np.isnan(outcome.values))
    return Design(table, spec, encoder=encoder, **rows)


def vary(design: ITSDesign, **changes: Any) -> ITSDesign:
    """The design of the same table, with some fields of its specification replaced."""
    spec = replace(design.spec, **changes)
    same = {"lags", "straight", "link", "trends"} | (
        set() if design.outcome.n_boundary else {"keep_bounds"}
    )
    if all(name in same or value == getattr(design.spec, name) for name, value in changes.items()):
        return replace(design, spec=spec)
    retimed = set(changes) & {"time", "freq", "date_order"}
    return its_design(design.table, spec, None if retimed else design.axis)
