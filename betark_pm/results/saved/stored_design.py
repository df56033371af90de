"""The options, the columns that a model reads, and the rows that it made of them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np
import pandas as pd

from betark_pm.design.arrays import Design, run_positions
from betark_pm.design.build import formula_design
from betark_pm.design.reshaping import names_of
from betark_pm.design.series import read_series
from betark_pm.design.specification import FormulaSpecification, Options, as_list
from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.results.saved.archive import shaped
from betark_pm.results.saved.plain_values import (
    Record,
    read_cell,
    read_frame,
    read_messages,
    write_cell,
    write_frame,
    write_messages,
)
from betark_pm.table.columns import find_column, has_column
from betark_pm.table.frame import FileFrame, History
from betark_pm.table.numbers import read_share
from betark_pm.table.table import Table

Kind = TypeVar("Kind", bound=Options)


def write_options(options: Options) -> Record:
    """Those at their defaults too, since a later release may have others."""
    names = [each.name for each in fields(options) if each.metadata or each.name == "logp"]
    return {name: write_cell(getattr(options, name)) for name in names}


def read_options(kind: type[Kind], stored: Record) -> Kind:
    return kind(**{name: read_cell(value) for name, value in stored.items()})


def _used_columns(design: Design) -> list[Hashable]:
    data, spec, outcome = design.table.frame, design.spec, design.outcome.name
    if isinstance(spec, FormulaSpecification):
        words = re.findall(r"`([^`]*)`|([^\W\d][\w.]*)(?![\w.(])", spec.formula.partition("~")[0])
        names = [name for pair in words if has_column(data, name := "".join(pair))]
    else:
        names = as_list(getattr(spec, "covariates", ()))
    names += [outcome, *names_of(spec.time), *design.axis.columns, *design.encoder.columns]
    names += [name for name in (spec.denominator, spec.panel) if name is not None]
    if spec.time is None and design.table.dates is not None:
        names.append(design.table.dates)
    return list(dict.fromkeys(find_column(data, name) for name in names))


def write_table(design: Design) -> Record:
    """No cell or value label of the other columns is kept."""
    table, history, used = design.table, design.table.history, _used_columns(design)

    def pairs(mapping: dict) -> list:
        return write_cell(list(mapping.items()))

    labels = {name: list(history.labels[name].items()) for name in used if name in history.labels}
    return write_frame(table.frame[used]) | {
        "notes": table.notes,
        "cautions": write_messages(history.cautions),
        "reshaping": history.calls,
        "index_times": write_cell(table.dates if table.dates in used else None),
        "outcome": design.outcome.name,
        "outcome_had_percent_signs": read_share(
            table.frame, find_column(table.frame, design.outcome.name)
        )[1],
        "value_labels": pairs(labels),
        "other_titles": pairs({k: name for k, name in history.aliases.items() if name in used}),
        "serials_from_1904": history.is_1904,
        "fiscal_start": history.fiscal_start,
        "summed": history.summed,
    }


def read_table(stored: Record) -> Table:
    frame = FileFrame(Table.of(read_frame(stored)).frame.iloc[:, : len(stored["columns"])])
    frame.reader_history = History(
        labels={name: dict(codes) for name, codes in read_cell(stored["value_labels"])},
        aliases=dict(read_cell(stored["other_titles"])),
        is_1904=stored["serials_from_1904"],
        fiscal_start=stored["fiscal_start"],
        summed=stored["summed"],
        cautions=tuple(read_messages(stored["cautions"])),
        calls=tuple(stored["reshaping"]),
    )
    if stored["outcome_had_percent_signs"]:
        frame.reader_percentages = (read_share(frame, find_column(frame, stored["outcome"]))[0],)
    return Table(frame, tuple(stored["notes"]), read_cell(stored["index_times"]))


def write_rows(design: Design) -> Record:
    encoder = design.encoder
    found: Record = {"row": design.rows, "period": design.period, "unit": design.unit}
    found |= {
        "y": design.y,
        "x": design.x,
        "z": design.z,
        "columns": write_cell(list(encoder.columns)),
    }
    return found | {"x_names": encoder.x_names, "z_names": encoder.z_names}


def check_rows(design: Design, stored: Record) -> None:
    """The estimates mean something only on the rows that they came from."""
    for name, ours in write_rows(design).items():
        if isinstance(ours, np.ndarray):
            same = np.allclose(shaped(stored[name], *ours.shape), ours, rtol=1e-9, atol=1e-12)
        else:
            same = list(ours) == stored[name]
        if not same:
            raise ValueError(f"its table does not give the {name} that was fitted")


@dataclass(frozen=True)
class _Unevaluated:
    """Stands for a stored formula, which is code."""

    x_names: tuple[str, ...]
    z_names: tuple[str, ...]
    columns: tuple[Hashable, ...]

    def matrices(self, period: Array, unit: Array, data: pd.DataFrame) -> tuple[Array, Array]:
        raise InputError(
            "New rows need the saved formula, and a formula can run any code. If you trust the "
            "file, load it with `trusted=True`.",
            code="untrusted-formula",
        )


def read_formula_design(document: Record, trusted: bool) -> Design:
    table, stored = read_table(document["table"]), document["rows"]
    spec = read_options(FormulaSpecification, document["specification"])
    if trusted:
        return formula_design(table, spec)
    table, spec, outcome, units, axis = read_series(table, spec, document["table"]["outcome"])
    rows, encoder = (
        stored["row"],
        _Unevaluated(*(read_cell(stored[k]) for k in ("x_names", "z_names", "columns"))),
    )
    period, unit, left_out = axis.periods[rows], units.codes[rows], ~np.isnan(outcome.values)
    left_out[rows] = False
    return Design(
        table,
        spec,
        y=outcome.values[rows],
        x=shaped(stored["x"], len(rows), len(encoder.x_names)),
        z=shaped(stored["z"], len(rows), len(encoder.z_names)),
        period=period,
        unit=unit,
        position=run_positions(period, unit),
        rows=rows,
        incomplete=table.frame.index[left_out],
        axis=axis,
        outcome=outcome,
        units=units,
        encoder=encoder,
    )
