"""The columns that a model reads, with what reading them needs."""

import re
from collections.abc import Hashable
from contextlib import suppress

from betark_pm.design.arrays import Design
from betark_pm.design.reshaping import names_of
from betark_pm.design.specification import FormulaSpecification, as_list
from betark_pm.errors import InputError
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


def _used_columns(design: Design) -> list[Hashable]:
    data, spec, outcome = design.table.frame, design.spec, design.outcome.name
    names: list[Hashable]
    if isinstance(spec, FormulaSpecification):
        words = re.findall(r"`([^`]*)`|([^\W\d][\w.]*)(?![\w.(])", spec.formula.partition("~")[0])
        names = [name for pair in words if has_column(data, name := "".join(pair))]
    else:
        names = as_list(getattr(spec, "covariates", ()))
    names += [outcome, *names_of(spec.time), *design.axis.columns, *design.encoder.columns]
    names += [name for name in (spec.totals, spec.panel) if name is not None]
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
    frame = FileFrame(read_frame(stored))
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
        with suppress(InputError):
            frame.reader_percentages = (
                read_share(frame, find_column(frame, stored["outcome"]))[0],
            )
    return Table(frame, tuple(stored["notes"]), read_cell(stored["index_times"]))
