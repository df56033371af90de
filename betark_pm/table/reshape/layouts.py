"""Units or periods across columns, and measures down rows."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from betark_pm import limits
from betark_pm.errors import InputError, LimitError, blame
from betark_pm.table.columns import as_option, as_typed, describe_rows, find_column
from betark_pm.table.frame import inherit
from betark_pm.table.numbers import Cells
from betark_pm.table.percentages import PercentDtype, with_signs
from betark_pm.table.reshape.rows import TOTAL
from betark_pm.table.time.headings import period_headings
from betark_pm.text import count, fold, listing, quote


def holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "fiubmM":
        return column.dtype.kind in "fiu" and bool(column.notna().any())
    cells = Cells.of(column.iloc[:2000])
    return bool(cells.numeric.sum() > cells.other.sum())


def _check_size(rows: int, columns: int) -> None:
    if rows > limits.MAX_ROWS or columns > limits.MAX_COLUMNS or rows * columns > limits.MAX_CELLS:
        raise LimitError(
            f"The reshaped table would have {rows:,} rows and {columns:,} columns, which is past "
            "the limits. Keep fewer rows or columns first."
        )


def _stack(data: pd.DataFrame, names: Mapping[Hashable, str], key: str) -> pd.DataFrame:
    """One row for each cell of the named columns, under the label of the row that it was in."""
    columns, rest = [data[label] for label in names], data.drop(columns=list(names))
    _check_size(len(data) * len(columns), rest.shape[1] + 2)
    if not all(isinstance(column.dtype, PercentDtype) for column in columns):
        columns = [
            pd.Series(with_signs(column.to_numpy(float)), dtype=object)
            if isinstance(column.dtype, PercentDtype)
            else column
            for column in columns
        ]
    if any(column.dtype.kind not in "fiu" for column in columns):
        columns = [column.astype(object) for column in columns]
    rest = rest.rename(columns=lambda c: f"{c} (original)" if fold(c) in (key, "value") else c)
    long = rest.iloc[np.tile(np.arange(len(data)), len(columns))].copy()
    long[key] = np.repeat(np.array(list(names.values()), dtype=object), len(data))
    long["value"] = pd.concat(columns).set_axis(long.index)
    return inherit(long, data)


def stack_units(
    data: pd.DataFrame, units: Sequence[Hashable], kept: Sequence[Hashable], notes: list[str]
) -> pd.DataFrame:
    """Without `units`, each column of numbers is one, but for totals and those `kept`."""
    with blame("units_in_columns"):
        labels = [find_column(data, name) for name in units]
    if not labels:
        others = set(map(fold, kept))
        labels = [c for c in data if fold(c) not in others and holds_numbers(data[c])]
        if totals := [label for label in labels if TOTAL.fullmatch(fold(label))]:
            notes.append(f"Left out {listing(totals)}, as a total and not a unit.")
            labels = [label for label in labels if label not in totals]
            data = data.drop(columns=totals)
    if not labels:
        raise InputError("No column but the time holds numbers. Check `units_in_columns`.")
    notes.append(
        f"Each of {count(len(labels), 'column')} ({listing(labels, 20)}) became a unit in 'unit', "
        "with its cells in 'value'."
    )
    return _stack(data, {label: as_typed(label) for label in labels}, "unit")


def stack_periods(data: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    periods = {data.columns[i]: text for i, text in period_headings(list(data)).items()}
    empty = [label for label in periods if data[label].isna().all()]
    periods = {label: text for label, text in periods.items() if label not in empty}
    if len(periods) < 2:
        raise InputError(
            f"`time_in_columns` needs columns with values that are named like 2015 or 2015-03, "
            f"but they are {listing(data)}. If another row names them, give `header_row`."
        )
    first, *_, last = periods
    notes.append(
        f"Each of {count(len(periods), 'column')}, from {quote(first)} to {quote(last)}, became a "
        "period in 'time', with its cells in 'value'."
        + (f" Left out as empty: {listing(empty)}." if empty else "")
    )
    return _stack(data.drop(columns=empty), periods, "time")


def group_codes(data: pd.DataFrame, labels: Sequence[Hashable], *more: np.ndarray) -> np.ndarray:
    """Number the distinct combinations of some columns, in the order of their first rows."""
    codes = np.zeros(len(data), dtype=np.int64)
    for column in [*(data[label] for label in labels), *more]:
        found, levels = pd.factorize(column)
        codes = pd.factorize(codes * (len(levels) + 1) + found + 1)[0]
    return codes


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The position of each group's first row, for groups numbered from 0."""
    first = np.zeros(codes.max() + 1, dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return first


def is_constant(column: pd.Series, codes: np.ndarray, first: np.ndarray) -> bool:
    """Whether a column has one value in each group."""
    for size in (10_000, len(column)):
        found = pd.factorize(column.iloc[:size])[0]
        if (found != found[first[codes[:size]]]).any():
            return False
    return True


def telling_columns(
    data: pd.DataFrame, others: Sequence[Hashable], cell: np.ndarray
) -> list[Hashable]:
    """A few of `others` that tell apart the rows of each `cell`: names, or else numbered codes."""
    keys: list[Hashable] = []
    most = 3 * np.bincount(cell).max()
    if most == 3:
        return keys
    sizes = {c: data[c].nunique() for c in others[:50]}
    numbers = [c for c in sizes if holds_numbers(data[c])]
    names = [c for c in sizes if c not in numbers and sizes[c] <= len(data) / 3]
    # A code has about as many values as a period has rows. A measure has many more.
    for tier in (names, [c for c in numbers if sizes[c] <= min(most, len(data) / 3)]):
        while tier and cell.max() + 1 < len(data):
            split = {c: group_codes(data, [c], cell) for c in tier}
            best = max(tier, key=lambda c: (split[c].max(), -sizes[c]))
            if split[best].max() == cell.max():
                break
            keys.append(best)
            cell, tier = split[best], [c for c in tier if c != best]
    return [c for c in others if c in keys]


def spread_names(
    data: pd.DataFrame,
    names_from: Hashable,
    values_from: Hashable,
    keys: Sequence[Hashable],
    notes: list[str],
) -> pd.DataFrame:
    """Give each name a column. Rows are matched by `keys`, and by other columns where needed."""
    with blame("names_from"):
        name = find_column(data, names_from)
    with blame("values_from"):
        value = find_column(data, values_from)
    which, names = pd.factorize(data[name])
    if name == value:
        raise InputError("`names_from` and `values_from` must be different columns.")
    if (which < 0).any():
        raise InputError(
            f"Column {quote(name)} is blank in {describe_rows(data.index[which < 0])}, so "
            "`names_from` finds no name there. Fill it in, or remove those rows."
        )
    others = [label for label in data if label not in (name, value)]
    codes = _matched_rows(data, [key for key in keys if key in others], others, which)
    if (twins := pd.Series(codes * len(names) + which).duplicated().to_numpy()).any():
        twins = (codes == codes[twins][0]) & (which == which[twins][0])
        raise InputError(
            f"The measure {quote(names[which[twins][0]])} has more than one value for the same "
            f"time and unit, in {describe_rows(data.index[twins])}. Keep one, or name the column "
            "that tells them apart with `panel`.",
            code="duplicate-times",
        )
    first = first_rows(codes)
    _check_size(len(first), len(names) + len(others))
    kept = [label for label in others if is_constant(data[label], codes, first)]
    if clash := set(map(fold, kept)) & set(map(fold, names)):
        raise InputError(
            f"{listing(clash)} is both a column and a name in {as_option('names_from', name)}. "
            "Rename one of them."
        )
    columns = {label: data[label].iloc[first].reset_index(drop=True) for label in kept}
    for i, heading in enumerate(names):
        cells = data[value][which == i].set_axis(codes[which == i])
        columns[as_typed(heading)] = cells.reindex(range(len(first)))
    absent = len(first) * len(names) - len(data)
    notes.append(
        f"Each name in {quote(name)} ({listing(names)}) became a column of the cells in "
        f"{quote(value)}."
        + (
            f" Left blank for lack of a row: {count(absent, 'cell')}. Some systems leave out zeros."
            if absent
            else ""
        )
    )
    return inherit(pd.DataFrame(columns).set_axis(data.index[first]), data)


def _matched_rows(
    data: pd.DataFrame, keys: list[Hashable], others: list[Hashable], which: np.ndarray
) -> np.ndarray:
    """Group the rows by `keys`, and by each column that parts a name's rows but not the names."""
    codes = group_codes(data, keys)
    pairs = group_codes(data, [], codes, which).max() + 1
    for label in others:
        if pairs == len(data):
            break
        finer = group_codes(data, [label], codes)
        more = group_codes(data, [], finer, which).max() + 1
        if more > pairs and more / (finer.max() + 1) >= 0.75 * pairs / (codes.max() + 1):
            codes, pairs = finer, more
    return codes
