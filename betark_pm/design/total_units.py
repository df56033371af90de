"""A unit that totals others is neither a control for them nor a further unit."""

from contextlib import suppress
from typing import TypeVar

import numpy as np
import pandas as pd

from betark_pm.design.specification import ITSSpecification, Specification, Starts, as_list
from betark_pm.design.totals import Series, Total, find_totals
from betark_pm.design.units import Units, check_strays
from betark_pm.errors import DataWarning, InputError, blame
from betark_pm.kinds import Array
from betark_pm.table.columns import as_option, as_typed, find_column
from betark_pm.table.frame import inherit
from betark_pm.table.numbers import read_share
from betark_pm.table.table import Table
from betark_pm.text import listing, quote

Spec = TypeVar("Spec", bound=Specification)


def totals_among(
    data: pd.DataFrame, spec: Specification, outcome: str, units: Units, period: Array
) -> dict[int, Total]:
    """By the units' codes. Cells that are not numbers are refused later, with the outcome."""
    if len(units.labels) < 3:
        return {}
    with suppress(InputError):
        values, is_share = read_share(data, find_column(data, outcome))
        measures, is_whole = [values], not (values % 1 > 0).any()
        if spec.totals is not None:
            sizes = read_share(data, find_column(data, spec.totals))[0]
            is_share |= not is_whole and (spec.per != 1 or np.fmax.reduce(values) <= 1)
            is_share &= spec.exposure is None
            measures = [values * sizes if is_share else values, sizes]
        names = [label for label in data if data[label].dtype.kind == "O"]
        series = Series.of(data, [units.column], names, 0 * units.codes, period, measures)
        code = units.codes[np.unique(series.codes, return_index=True)[1]]
        found = find_totals(series, are_rates=spec.totals is None and spec.outcome_type != "count")
        return {int(code[own]): t._replace(parts=code[t.parts]) for own, t in found.items()}
    return {}


def counted_twice(units: Units, totals: dict[int, Total]) -> DataWarning:
    names = units.labels[list(totals)]
    way = " ".join(as_option("where", f"{units.column}!={as_typed(name)}") for name in names[:5])
    return DataWarning(
        f"In column {quote(units.column)}, the numbers of {listing(names)} total those of other "
        f"units, which are then counted twice. Leave out their rows, as with {way}.",
        code="total-unit",
    )


def _named(spec: ITSSpecification, units: Units) -> set[int]:
    if isinstance(spec.intervention, Starts):
        return {units.code(unit) for unit, when in spec.intervention.pairs if not pd.isna(when)}
    with blame("treated"):
        return set() if spec.treated is None else set(map(units.code, as_list(spec.treated)))


def without_overlap(
    table: Table, spec: Spec, outcome: str, units: Units, period: Array
) -> tuple[Table, Spec]:
    """Totals are left out. A total that is itself treated stays, and its parts go."""
    data, notes, cautions = table.frame, table.notes, table.history.cautions
    with blame("panel"):
        cautions += tuple(check_strays(units, period))
    totals = totals_among(data, spec, outcome, units, period)
    if totals and not isinstance(spec, ITSSpecification):
        cautions += (counted_twice(units, totals),)  # a formula may name any unit
    elif totals and isinstance(spec, ITSSpecification):
        named, labels = _named(spec, units), units.labels
        gone = sorted(set(totals) - named)
        if gone:
            notes += (
                f"Left out {listing(labels[gone], 20)} of column {quote(units.column)}, whose "
                "numbers total or repeat those of other units.",
            )
        if overlapping := [own for own in gone if totals[own].overlap]:
            text = (
                f"The units add up to a multiple of {listing(labels[overlapping])}, so some of "
                "them hold the same cases. Keep one level or breakdown with `where`."
            )
            cautions += (DataWarning(text, code="total-unit"),)
        for own in sorted(named & set(totals)):
            parts = totals[own].parts.tolist()
            shared = [u for u in named & set(totals) if np.isin(totals[u].parts, parts).any()]
            is_alone = len({*gone, *parts, *named}) == len(labels) and spec.treated is not None
            if is_alone or len(shared) > 1 or named & set(parts):
                raise InputError(
                    f"The numbers of {quote(labels[own])} total those of {listing(labels[parts])}, "
                    "so they cannot be its controls, or be treated beside it. Name only its parts "
                    "as treated, or analyse it alone: leave out `treated` and `panel`, and give "
                    f"{as_option('where', f'{units.column}={as_typed(labels[own])}')}.",
                    code="total-unit",
                )
            gone += parts
            notes += (f"Left out {listing(labels[parts], 20)}, as parts of {quote(labels[own])}.",)
        data = data[~np.isin(units.codes, gone)]
        if isinstance(spec.intervention, Starts):
            pairs = (pair for pair in spec.intervention.pairs if units.code(pair[0]) not in gone)
            spec = spec.but(intervention=Starts(tuple(pairs)))
    data = inherit(data, table.frame, cautions=cautions, has_distinct_units=True)
    return Table(data, notes, table.dates), spec
