"""The outcome of a table of many series, on a scale that is decided once for all of them."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.design.arrays import scale_of
from betark_pm.design.specification import ITSSpecification
from betark_pm.errors import DataWarning, InputError
from betark_pm.kinds import Array
from betark_pm.outcomes.proportion import Proportion, prepare_outcome
from betark_pm.table.columns import describe_rows
from betark_pm.table.numbers import Cells, read_share
from betark_pm.table.percentages import PercentArray
from betark_pm.text import listing, quote

# Up to this share of the cells may be faulty. Beyond it, the column or the options are.
_TYPING_ERRORS = 0.1


def _read(data: pd.DataFrame, label: Hashable) -> tuple[Array, bool, Array]:
    """A column's numbers, whether they are percentages, and the cells that cannot be read."""
    column = data[label]
    if column.dtype.kind in "fiub":
        infinite = np.isinf(column.to_numpy(float, na_value=np.nan))
        values, marked = read_share(data[[label]][~infinite], label)
        found = np.full(len(column), np.nan)
        found[~infinite] = values
        return found, marked, infinite
    cells = Cells.of(column)
    commoner = max(cells.fits, key=lambda mark: cells.fits[mark].sum())
    values = cells.read(commoner if len(cells.marks) == 2 else cells.own_mark())
    bare = cells.lacks_percent(values)
    marked = bool(cells.percent.sum() > bare.sum())
    odd = bare if marked else cells.percent
    return values, marked, odd | (~np.isfinite(values) & ~cells.missing)


def _ceiling(raw: Array, totals: Array | None, per: float, marked: bool) -> Array | float:
    if marked or totals is None or per != 1:
        return 1.0 if marked else per
    are_shares = np.count_nonzero(raw > 1) < _TYPING_ERRORS * np.count_nonzero(
        (raw > 0) & (raw < 1)
    )
    return 1.0 if are_shares else totals


class Measured(NamedTuple):
    """`errors` says why each series with a faulty cell is set aside."""

    columns: dict[Hashable, Any]
    errors: dict[int, InputError]
    notes: Sequence[str] = ()
    cautions: Sequence[DataWarning] = ()


def read_outcome(data: pd.DataFrame, spec: ITSSpecification, series: Array) -> Measured:
    """The outcome's column and that of its totals, as each series is to read them.

    `series` numbers the rows' series in rising order, and `spec` names its columns exactly.
    """
    errors, label, total = dict[int, InputError](), spec.outcome, spec.totals
    is_share = isinstance(scale_of(spec), Proportion)

    def set_aside(faulty: Array, name: Hashable, problem: str, code: str) -> None:
        rows = np.flatnonzero(faulty)
        for own in np.split(rows, np.flatnonzero(np.diff(series[rows])) + 1) if len(rows) else []:
            cells = data[name].iloc[own]
            text = (
                f"Column {quote(name)} {problem}: {listing(cells.unique(), 3)} in "
                f"{describe_rows(cells.index)}. Correct each, or leave it blank to make it a gap."
            )
            errors.setdefault(int(series[own[0]]), InputError(text, code=code))

    def numbers(name: Hashable) -> tuple[Array, bool]:
        values, marked, unread = _read(data, name)
        set_aside(unread, name, "has cells that are not numbers like the rest", "unreadable-number")
        values = np.where(unread, np.nan, values)
        set_aside(negative := (values < 0) & is_share, name, "has values below 0", "out-of-range")
        return np.where(negative, np.nan, values), marked

    raw, marked = numbers(label)
    totals = None if total is None else numbers(total)[0]
    beside: dict[Hashable, Any] = {} if total is None else {total: totals}
    if not is_share:
        # Only a proportion can be on more than one scale, so each series checks its own values.
        return Measured({label: PercentArray.of(raw) if marked else raw, **beside}, errors)
    over = raw > _ceiling(raw, totals, spec.per, marked)
    # A wrong scale must stop the run, or the series with small values would be misread.
    if over.sum() <= _TYPING_ERRORS * len(raw) or len(np.unique(series[over])) == 1:
        set_aside(over, label, "has values above their whole", "out-of-range")
        raw[over] = np.nan
    if len(errors) == series[-1] + 1:
        raise errors[0]
    clean = pd.DataFrame(
        {label: PercentArray.of(raw) if marked else raw.copy()} | beside, data.index
    )
    kept = ~np.isin(series, list(errors))
    outcome = prepare_outcome(clean[kept], label, denominator=total, per=spec.per, boundary="keep")
    raw[kept] = outcome.values
    cautions = [caution for caution in outcome.cautions if caution.code != "near-boundary"]
    if over.any() and spec.per == 1 and totals is None and not marked:
        text = (
            f"Column {quote(label)} was read as proportions, but is above 1 in "
            f"{describe_rows(data.index[over])}. If it holds percentages, use `per=100`."
        )
        cautions.append(DataWarning(text, code="doubtful-scale"))
    # Values marked as percentages are never rescaled, whatever one series looks like alone.
    return Measured({label: PercentArray.of(raw), **beside}, errors, outcome.notes, cautions)
