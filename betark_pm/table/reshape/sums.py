"""Add up the rows of each unit and period."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import BetarkWarning, DataWarning, InputError, blame
from betark_pm.table.columns import as_typed, describe_rows, has_column
from betark_pm.table.frame import history_of, inherit
from betark_pm.table.numbers import Cells, as_numbers, clean_covariate, read_share
from betark_pm.table.percentages import PercentArray
from betark_pm.table.reshape import amounts
from betark_pm.table.reshape.layouts import first_rows, group_codes, is_constant
from betark_pm.table.reshape.periods import Periods
from betark_pm.text import SHOWN, count, fold, joined, listing, quote

_YES = "1 1.0 yes y true t positive pos ja oui si sí sim"
_NO = "0 0.0 no n false f negative neg nein non não nee"
_ANSWERS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
_SHARE_NAME = re.compile(r"%|percent|pct|\brate\b|_rate\b|coverage|proportion|\bper \d")


@dataclass(frozen=True)
class Roles:
    """The labels of the columns that an analysis uses."""

    time: Sequence[Hashable]
    outcome: Hashable
    denominator: Hashable | None
    units: Sequence[Hashable]
    covariates: Sequence[Hashable]
    per: float
    outcome_type: str = "proportion"


def as_answers(data: pd.DataFrame, label: Hashable) -> np.ndarray | None:
    """A column of 0/1, yes/no or true/false as numbers, NaN where unknown. None for any other."""
    codes, levels = pd.factorize(data[label])
    if not 0 < len(levels) <= 50:
        return None
    coded = {text: code for code, text in history_of(data).labels.get(label, {}).items()}
    values = np.array([_ANSWERS.get(fold(as_typed(level)), np.nan) for level in levels])
    unknown = Cells.of(pd.Series(list(levels), dtype=object)).missing
    if (np.isnan(values) & ~unknown).any() and set(coded.values()) <= {0, 1}:
        values = np.array([coded.get(level, np.nan) for level in levels], dtype=float)
    if (np.isnan(values) & ~unknown).any() or unknown.all():
        return None
    return np.append(values, np.nan)[codes]


def sum_rows(
    data: pd.DataFrame,
    periods: Periods,
    roles: Roles,
    every: str,
    notes: list[str],
    choose: amounts.Choose,
) -> pd.DataFrame:
    """One row for each unit and period, labelled by them. Other columns stay if constant."""
    unit = group_codes(data, roles.units)
    groups = pd.factorize(unit * len(periods.labels) + periods.codes, sort=True)[0]
    cautions: list[BetarkWarning] = list(periods.cautions)
    answers = as_answers(data, roles.outcome) if roles.denominator is None else None
    each = joined([*map(quote, roles.units), every])
    summed: dict[Hashable, Any]
    totals: dict[Hashable, Hashable] = {}
    labels = [label for label in (roles.outcome, roles.denominator) if label is not None]
    others = data.drop(columns=[*roles.time, *labels, *roles.units])
    chosen = partial(choose, others, unit, periods.own, cautions)
    placed = amounts.Groups(groups, unit, np.isin(periods.codes, periods.partial), every)
    if roles.outcome_type == "continuous":
        summed, weights = amounts.averaged(data, roles.outcome, placed, notes)
    elif roles.outcome_type == "count":
        summed, weights = amounts.summed(data, labels, chosen, placed, notes, cautions)
    elif answers is not None:
        name = next(n for n in ("n" + "_" * i for i in range(99)) if not has_column(data, n))
        weights = 1.0 - np.isnan(answers)
        summed = {roles.outcome: np.bincount(groups, np.nan_to_num(answers)).astype(int)}
        summed[name], totals = np.bincount(groups, weights).astype(int), {roles.outcome: name}
        notes.append(
            f"Each of {count(len(data), 'row')} is one case. For each {each}, "
            f"{quote(roles.outcome)} counts those with a yes or 1, out of {quote(name)}."
        )
        if not weights.all():
            notes.append(
                f"Cases with no {quote(roles.outcome)} are in neither count: "
                f"{describe_rows(data.index[weights == 0])}."
            )
    elif roles.denominator is None:
        if groups.max() + 1 < len(data):
            raise _no_totals(data[roles.outcome])
        summed, weights = {}, np.ones(len(data))
    else:
        values, weights, is_share, is_signed = _read_counts(data, roles, cautions)
        events = np.where(weights == 0, 0, values * weights) if is_share else values
        events = np.where((weights == 0) & np.isnan(events), 0, events)
        keep, parts = chosen([events, weights])
        top: np.ndarray
        top, bottom = (np.bincount(groups, np.where(keep, x, 0)) for x in (events, weights))
        if is_share:
            top = top / np.where(bottom > 0, bottom, np.nan)
        else:
            totals = {roles.outcome: roles.denominator}
        summed = {
            roles.outcome: PercentArray.of(top) if is_signed else top,
            roles.denominator: bottom,
        }
        verb = "averaged, weighted by" if is_share else "summed, as was"
        notes.append(
            f"{count(keep.sum(), 'row')} became {len(top):,}: for each {each}, "
            f"{quote(roles.outcome)} was {verb} {quote(roles.denominator)}."
        )
        if (hidden := keep & np.isnan(events + weights)).any():
            notes.append(
                f"A blank or suppressed cell, in {describe_rows(data.index[hidden])}, leaves "
                f"{count(len(np.unique(groups[hidden])), 'sum')} unknown. Each is a gap."
            )
        if parts is not None or periods.times is None:
            parts = np.arange(len(data)) if parts is None else parts
            _note_uneven(data[list(roles.units)], groups, parts, every, notes)
        weights = np.where(keep, np.nan_to_num(weights), 0)

    first = first_rows(groups)
    columns = {}
    for label, column in data.items():
        if label in summed:
            columns[label] = summed[label]
        elif label in roles.time or is_constant(column, groups, first):
            columns[label] = column.iloc[first].array
        elif label in roles.covariates:
            columns[label] = _mean(column, groups, weights, every, notes)
    index = pd.Index(periods.labels)[periods.codes[first]]
    for label in roles.units:
        index = pd.Index([f"{as_typed(u)} {p}" for u, p in zip(columns[label], index, strict=True)])
    table = pd.DataFrame(columns | summed, index=index)
    if periods.times is not None:
        set_times(table, roles.time, periods.times[periods.codes[first]])
    history = history_of(data)
    return inherit(
        table,
        data,
        totals=totals,
        summed=history.summed or periods.times is not None,
        cautions=(*history.cautions, *cautions),
    )


def set_times(table: pd.DataFrame, labels: Sequence[Hashable], times: np.ndarray) -> None:
    """The last time column takes whole dates. Names such as 2018/19 go in them all."""
    for label in labels[-1:] if times.dtype.kind == "M" else labels:
        table[label] = times


def _no_totals(column: pd.Series) -> InputError:
    codes, levels = pd.factorize(column)
    if not len(levels):
        return InputError(f"Column {quote(column.name)} has no values. Choose another `outcome`.")
    if len(levels) <= 50:
        known = Cells.of(pd.Series(list(levels), dtype=object)).missing
        known = known | [fold(as_typed(level)) in _ANSWERS for level in levels]
        if (odd := np.append(~known, False)[codes]).mean() < 0.2:
            return InputError(
                f"Column {quote(column.name)} is mostly yes or no, or 0 or 1, but holds "
                f"{listing(levels[~known], 3)} in {describe_rows(column.index[odd])}. Correct "
                "those, or name them with `missing`. If it holds counts, give the `denominator`.",
                code="not-yes-or-no",
            )
    return InputError(
        f"Column {quote(column.name)} holds {listing(column.dropna().iloc[:1000].unique(), 3)}, "
        "and not just 0/1, yes/no or true/false, so a row is not one case. Counts are summed, and "
        "percentages averaged, only with their totals: give the `denominator`. For plain counts "
        "or measurements, give the `outcome_type`. If the rows are units, name their column with "
        "`panel`.",
        code="no-totals",
    )


def _read_counts(
    data: pd.DataFrame, roles: Roles, cautions: list[BetarkWarning]
) -> tuple[np.ndarray, np.ndarray, bool, bool]:
    """The outcome and its totals; whether it is a share, and whether one that needs no `per`."""
    with blame("outcome"):
        answers = as_answers(data, roles.outcome)
        values, is_signed = read_share(data, roles.outcome) if answers is None else (answers, False)
    with blame("denominator"):
        totals = as_numbers(data[roles.denominator])
    name, total_name = quote(roles.outcome), quote(roles.denominator)
    if (negative := (values < 0) | (totals < 0)).any():
        raise InputError(
            f"{name} or {total_name} is negative in {describe_rows(data.index[negative])}, which a "
            "sum would hide. If that is a code for a missing value, name it with `missing`.",
            code="out-of-range",
        )
    is_whole, largest = not (values % 1 > 0).any(), np.fmax.reduce(values)
    is_named = _SHARE_NAME.search(fold(roles.outcome)) is not None
    is_signed = is_signed or (roles.per == 1 and not is_whole and largest <= 1)
    is_share = is_signed or roles.per != 1
    if is_share:
        is_unclear = is_whole and not (is_signed or is_named or (values > totals).any())
    else:
        is_unclear = is_named or (not is_whole and largest <= 100)
    if is_unclear:
        raise InputError(
            f"Column {name} may hold counts out of {total_name}, which are summed, or rates, which "
            "are averaged. For counts, leave out `per`, and give the column a name that says so. "
            "For percentages, give `per=100`, and put % in its name if they are whole numbers.",
            code="ambiguous-scale",
        )
    top = 1 if is_signed else roles.per if is_share else totals
    if (above := values > top).any():
        text = (
            f"Column {name} is above its whole in {describe_rows(data.index[above])}, which the "
            "sums hide. Check those rows."
        )
        cautions.append(DataWarning(text, code="above-total"))
    if not (is_share or is_whole):
        text = f"Column {name} was summed, but is not whole counts. If it is a rate, give `per`."
        cautions.append(DataWarning(text, code="not-counts"))
    return values, totals, is_share, is_signed


def _note_uneven(
    units: pd.DataFrame, groups: np.ndarray, parts: np.ndarray, every: str, notes: list[str]
) -> None:
    """Name each unit whose sums do not all have the same number of parts."""
    sizes = np.bincount(pd.unique(groups * len(parts) + parts) // len(parts))
    units = units.iloc[first_rows(groups)]
    unit = group_codes(units, list(units))
    spread = pd.Series(sizes).groupby(unit).agg(["min", "max"])
    uneven = spread[spread["min"] < spread["max"]]
    ranges = []
    for code, low, high in uneven.iloc[:SHOWN].itertuples():
        name = " ".join(map(as_typed, units.iloc[int(np.argmax(unit == code))]))
        ranges.append(f"from {low:,} to {high:,}" + (f" in {quote(name)}" if name else ""))
    if ranges:
        more = [f"uneven numbers in {len(uneven) - SHOWN:,} more"] * (len(uneven) > SHOWN)
        notes.append(
            f"The parts in each sum number {joined(ranges + more)}. If a site has no row in some "
            f"{every}s, that alone can shift the series."
        )


def _mean(
    column: pd.Series, groups: np.ndarray, weights: np.ndarray, every: str, notes: list[str]
) -> np.ndarray:
    with blame("covariates"):
        cleaned = clean_covariate(column)
        if cleaned.dtype.kind not in "fiub":
            raise InputError(
                f"The covariate {quote(column.name)} is text that varies within a {every}, so it "
                "cannot be averaged. Leave it out, code it as 0/1, or make it the `panel`."
            )
    values = as_numbers(cleaned)
    weights = np.where(np.isnan(values), 0, weights)
    sizes = np.bincount(groups, weights)
    notes.append(f"{quote(column.name)} is its mean over each {every}'s cases, where it is known.")
    return np.bincount(groups, np.nan_to_num(values) * weights) / np.where(sizes > 0, sizes, np.nan)
