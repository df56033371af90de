"""Choose the rows to sum, so that nothing is counted twice, and say what they are summed over."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from betark_pm.design.totals import Series, Total, find_totals
from betark_pm.errors import BetarkWarning, DataWarning, InputError
from betark_pm.table.columns import as_option, as_typed
from betark_pm.table.reshape.layouts import first_rows, group_codes, is_constant, telling_columns
from betark_pm.text import count, fold, joined, listing, quote

_MEASURE = re.compile(r"measure|indicator|metric|variable|statistic")


def _picking(series: Series, own: int) -> str:
    """The options that keep one series."""
    cells = series.labels.iloc[own]
    pairs = (f"{key}={as_typed(cells[key])}" for key in series.keys)
    return " ".join(as_option("where", pair) for pair in pairs)


def _rows_to_sum(
    series: Series, cell: np.ndarray, is_known: np.ndarray, notes: list[str]
) -> np.ndarray:
    """`cell` numbers the rows' units and periods. A total stands in for parts that are unknown."""
    totals = find_totals(series, trusts_names=True)
    if not totals:
        return np.ones(len(cell), dtype=bool)
    is_leaf = ~np.isin(np.arange(len(series.unit)), list(totals))
    widest = sorted(totals, key=lambda own: -len(totals[own].parts))
    names = listing(dict.fromkeys(map(series.name, widest)), 8)
    fact = f"The rows where {' / '.join(map(quote, series.keys))} is {names} total the others"
    _refuse_leftovers(series, totals, is_leaf, fact, widest[0])
    leaves = np.bincount(series.unit, is_leaf)
    tops = {series.unit[s]: s for s in widest if len(totals[s].parts) == leaves[series.unit[s]]}
    keep = is_leaf[series.codes]
    is_top = np.isin(series.codes, list(tops.values()))
    overlap = np.isin(series.codes, [own for own in tops.values() if totals[own].overlap])
    is_hidden = np.bincount(cell, keep & ~is_known)[cell] > 0
    instead = overlap | (is_top & is_known & is_hidden)
    if overlap.any():
        top = int(series.codes[overlap][0])
        keep &= ~np.isin(series.unit, series.unit[series.codes[overlap]])[series.codes]
        notes.append(
            f"{fact}, which count the same cases more than once. Only the rows of "
            f"{quote(series.name(top))} were used."
        )
    else:
        notes.append(f"{fact}, so they were left out of the sums.")
        if instead.any():
            notes[-1] += (
                f" In {count(instead.sum(), 'period')} with a blank or suppressed part, the row of "
                f"{quote(series.name(int(series.codes[instead][0])))} was used in their place."
            )
    return np.where(np.bincount(cell, instead)[cell] > 0, instead, keep)


def _refuse_leftovers(
    series: Series, totals: dict[int, Total], is_leaf: np.ndarray, fact: str, widest: int
) -> None:
    """A row that is in no total may be a further site, or a grouping that was not recognised."""
    loose = is_leaf & np.isin(series.unit, series.unit[list(totals)])
    for total in totals.values():
        loose[total.parts] = False
    loose &= np.nansum(series.cells, axis=(0, 2)) > 0
    if loose.any() or sum(total.overlap for total in totals.values()) > len(set(series.unit)):
        rest = np.flatnonzero(loose if loose.any() else is_leaf).tolist()
        key, drops = series.keys[0], ""
        if len(series.keys) == 1 and loose.any():
            names = dict.fromkeys(map(series.name, totals))
            ways = [as_option("where", f"{key}!={name}") for name in names]
            drops = f" If they are not, drop the totals with {' '.join(ways)}." * (len(ways) <= 8)
        raise InputError(
            f"{fact}, but {listing(map(series.name, rest))} may be counted in other rows too, so "
            f"the sum is unclear. Keep one total with {_picking(series, widest)}, or one level of "
            f"rows.{drops}",
            code="unclear-totals",
        )


def _apart(column: pd.Series) -> str:
    one = as_option("where", f"{column.name}={as_typed(column.iloc[0])}")
    return f"keep one with {one}, or analyse each apart with {as_option('by', column.name)}."


def _of_measures(column: pd.Series) -> DataWarning:
    return DataWarning(
        f"The values of {quote(column.name)} look like different measures, and not parts of one "
        f"whole, so their sum may mean nothing. If so, {_apart(column)}",
        code="summed-measures",
    )


def _describe(series: Series, keep: np.ndarray, notes: list[str]) -> list[BetarkWarning]:
    """Name the columns that were summed over. Measures are told by name, or by the same totals."""
    used = np.unique(series.codes[keep])
    labels, unit = series.labels.iloc[used], series.unit[used]
    varied = [c for c in labels if group_codes(labels, [c], unit).max() >= len(np.unique(unit))]
    if not varied:
        return []
    shown = [f"{quote(c)} ({listing(map(as_typed, labels[c].unique()), 3)})" for c in varied[:5]]
    notes.append(
        f"The sums are over {joined(shown)}. If those are not parts of one whole, "
        + _apart(labels[varied[0]])
    )
    sizes, found = np.nan_to_num(series.cells[-1, used]), list[BetarkWarning]()
    whole = sizes.sum(axis=1)
    times = (whole.sum() - whole.max()) / (whole.max() or 1)
    if 1 <= round(times) <= (len(used) - 2) / 2 and abs(times - round(times)) < 0.002:
        top = int(used[whole.argmax()])
        if len(np.unique(unit)) == 1 and whole.max() > 2.5 * np.median(whole):
            text = (
                f"The rows of {quote(series.name(top))} are as large as a total of the others, but "
                "the counts do not prove it, so all were summed. If they are a total, keep them "
                f"alone with {_picking(series, top)}."
            )
            found.append(DataWarning(text, code="total-unit"))
    for column in (c for c in varied if c in series.keys):
        groups = group_codes(labels, [c for c in series.keys if c != column], unit)
        is_shared = (
            groups.max() + 1 < len(used) and (sizes == sizes[first_rows(groups)[groups]]).all()
        )
        if _MEASURE.search(fold(column)) or (is_shared and len(np.unique(sizes[0])) > 3):
            found.append(_of_measures(labels[column]))
    return found


def choose_rows(
    notes: list[str],
    others: pd.DataFrame,
    unit: np.ndarray,
    period: np.ndarray,
    cautions: list[BetarkWarning],
    measures: Sequence[np.ndarray],
) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows to sum, and each row's series if the columns with no role, `others`, name any."""
    cell = pd.factorize(unit * len(others) + period)[0]
    if not (keys := telling_columns(others, list(others), cell)):
        return np.ones(len(others), dtype=bool), None
    names = [label for label in others if others[label].dtype.kind == "O"]
    series = Series.of(others, keys, names, unit, period, measures)
    keep = _rows_to_sum(series, cell, ~np.isnan(np.sum(measures, axis=0)), notes)
    cautions += _describe(series, keep, notes)
    return keep, series.codes


def measures_among_cases(data: pd.DataFrame, units: Sequence[Hashable]) -> list[BetarkWarning]:
    """Cases have no totals to compare, so a column of measures is told only by its name."""
    named = [c for c in data if data[c].dtype.kind == "O" and _MEASURE.search(fold(c))]
    if not named:
        return []
    unit = group_codes(data, units)
    return [
        _of_measures(data[c]) for c in named if not is_constant(data[c], unit, first_rows(unit))
    ]
