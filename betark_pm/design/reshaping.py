"""Take the reshaping steps that are asked for, in their order."""

import re
from collections.abc import Callable, Hashable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.reshaping_options import Reshaping
from betark_pm.design.specification import as_list
from betark_pm.design.summands import choose_rows, measures_among_cases
from betark_pm.errors import DataWarning, InputError, blame
from betark_pm.table.columns import describe_rows, find_column, has_column
from betark_pm.table.frame import history_of, inherit
from betark_pm.table.reshape import diagnosis, layouts, periods, rows, sums
from betark_pm.table.reshape.missing import blank_codes, suspect_codes
from betark_pm.table.table import Table
from betark_pm.table.time.fiscal import read_fiscal
from betark_pm.text import listing

Select = Callable[[pd.DataFrame], pd.DataFrame]


def names_of(*values: Any) -> list[Hashable]:
    return [name for value in values if value is not None for name in as_list(value)]


def _present(data: pd.DataFrame, *names: Any) -> list[Hashable]:
    return [find_column(data, name) for name in names_of(*names) if has_column(data, name)]


def _find(data: pd.DataFrame, asked: Reshaping, option: str) -> list[Hashable]:
    try:
        with blame(option):
            return [find_column(data, name) for name in names_of(getattr(asked, option))]
    except InputError as error:
        measures = names_of(asked.outcome, asked.denominator)
        raise diagnosis.missing_column(data, error, names_of(asked.time), measures) from None


def tidy_times(
    data: pd.DataFrame, time: list[Hashable], freq: str | None, notes: list[str]
) -> pd.DataFrame:
    """Leave out total rows, and the frequencies that were not asked for."""
    if len(time) == 1 and rows.is_dated(data[time[0]]):
        return data
    data = rows.without_totals(data, time, notes)
    return rows.one_frequency(data, time[0], freq, notes) if len(time) == 1 else data


def reshaped(table: Table, asked: Reshaping, select: Select = lambda data: data) -> Table:
    """`select` picks rows, once the columns are in place and before any are summed."""
    data, notes = table.frame, list(table.notes)
    if data.columns.has_duplicates or data.columns.nlevels > 1:
        raise InputError(f"Give each column one name of its own; they are {listing(data)}.")
    if not isinstance(asked.per, Real) or not 1 <= asked.per < np.inf:
        raise InputError(f"`per` must be a number from 1 up, such as `per=100`, not {asked.per!r}.")
    if asked.units_in_columns:
        units = [] if asked.units_in_columns is True else as_list(asked.units_in_columns)
        kept = names_of(_find(data, asked, "time"), asked.denominator, asked.covariates, asked.by)
        kept += names_of(asked.exposure)
        data = layouts.stack_units(data, units, kept, notes)
    if asked.time_in_columns:
        data = layouts.stack_periods(data, notes)
    named = asked.time if asked.time is not None or not asked.time_in_columns else "time"
    keys = _present(data, named, asked.panel, asked.by)
    if asked.names_from is not None:
        values = "value" if asked.values_from is None else asked.values_from
        data = layouts.spread_names(data, asked.names_from, values, keys, notes)
    data = select(data)
    if codes := as_list(asked.missing):
        data = blank_codes(data, codes, keys, notes)
    if named is not None:
        time = ["time"] if asked.time is None else _find(data, asked, "time")
        data = _in_periods(tidy_times(data, time, asked.freq, notes), time, asked, notes)
    result = inherit(data, data, calls=(*table.history.calls, asked.call()))
    result.attrs["notes"] = result.reader_notes = tuple(notes)
    return Table(result, tuple(notes))


def _in_periods(
    data: pd.DataFrame, time: list[Hashable], asked: Reshaping, notes: list[str]
) -> pd.DataFrame:
    is_cut = asked.from_ is not None or asked.to is not None
    if not (asked.every or asked.fiscal_start or is_cut):
        return data
    data = inherit(data, data, fiscal_start=asked.fiscal_start or history_of(data).fiscal_start)
    if asked.every:
        roles = _roles(data, time, asked)
        data = _without_undated(data, roles)
    with blame("time"):
        axis = periods.date_rows(
            data, time, asked.freq, asked.date_order, as_events=bool(asked.every), has_strays=is_cut
        )
    keep = np.ones(len(data), dtype=bool)
    is_fiscal = bool(asked.fiscal_start and read_fiscal(data, time, asked.fiscal_start))
    notes += axis.notes if asked.every or is_fiscal else []
    if is_cut:
        first, last = (_as_summed(when, asked, data) for when in (asked.from_, asked.to))
        keep = periods.in_range(axis, first, last, notes)
    data = data[keep].copy(deep=False) if is_cut else data
    if is_fiscal and axis.is_date:
        sums.set_times(data, time, periods.starts_of(axis, axis.periods[keep]))
        data = inherit(data, data, summed=True)
    if not asked.every:
        return data
    longer = periods.gather(axis, keep, asked.every, history_of(data).fiscal_start, notes)
    suspects = (c for label in roles.covariates for c in suspect_codes(data[label]))
    others = data.drop(columns=[roles.outcome])
    is_cases = roles.denominator is None and roles.outcome_type != "count"
    mixed = measures_among_cases(others, roles.units) if is_cases else []
    data = inherit(data, data, cautions=(*history_of(data).cautions, *suspects, *mixed))
    data = sums.sum_rows(data, longer, roles, asked.every, notes, partial(choose_rows, notes))
    is_spent = longer.times is not None and asked.freq != periods.ADVERBS[asked.every]
    return inherit(data, data, source_freq=asked.freq if is_spent else None)


def _as_summed(when: Any, asked: Reshaping, data: pd.DataFrame) -> Any:
    """Where the sums are fiscal years, 2021 names one, as it will for the intervention."""
    is_fiscal = asked.every == "year" and (history_of(data).fiscal_start or 1) > 1
    return f"FY{when}" if is_fiscal and re.fullmatch(r"\d{4}", str(when)) else when


def _roles(data: pd.DataFrame, time: list[Hashable], asked: Reshaping) -> sums.Roles:
    (outcome,) = _find(data, asked, "outcome")
    # The count of cases may be named before it is made.
    is_made = asked.denominator == "n" and not has_column(data, "n")
    totals = [] if is_made else _find(data, asked, "denominator") + _find(data, asked, "exposure")
    units = list(dict.fromkeys(_find(data, asked, "by") + _find(data, asked, "panel")))
    used = [*time, outcome, *totals, *units]
    if len(set(used)) < len(used):
        raise InputError(f"A column can have only one role, but these were named: {listing(used)}.")
    covariates = _present(data, asked.covariates)
    total = next(iter(totals), None)
    return sums.Roles(time, outcome, total, units, covariates, asked.per, asked.outcome_type)


def _without_undated(data: pd.DataFrame, roles: sums.Roles) -> pd.DataFrame:
    """A case may have no date yet. Any other blank time is refused later."""
    blank = data[list(roles.time)].isna().any(axis=1).to_numpy()
    if roles.denominator is not None or not blank.any() or blank.all():
        return data
    text = (
        f"Cases with no time in {listing(roles.time)} were left out: "
        f"{describe_rows(data.index[blank])}. If they are not like the rest, the result is biased."
    )
    cautions = (*history_of(data).cautions, DataWarning(text, code="undated-cases"))
    return inherit(data[~blank], data, cautions=cautions)
