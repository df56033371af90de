"""A first guess at each column's role and at what the outcome holds, from names and values."""

import re
from contextlib import suppress
from itertools import permutations

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.outcomes.readings import Reading, readings
from betark_pm.table.columns import describe_rows, find_column
from betark_pm.table.numbers import Cells, read_share, shown_step
from betark_pm.table.time import build_axis
from betark_pm.table.time.source import as_number
from betark_pm.table.time.spelling import spell
from betark_pm.text import listing, quote
from betark_pm.web.fields import FIELDS

_MOST_COLUMNS, _MOST_ROWS, _MOST_PAIRS = 30, 20_000, 60
# A column keeps its role with this share of faulty cells, so that the error can name them.
_FAULTY = 0.1
_TIME = re.compile(r"date|time|period|month|week|quarter|year|day|^t$", re.I)
_PART = re.compile(r"month|quarter|week|qtr", re.I)
_TOTAL = re.compile(r"tot|denom|popul|^n$|^all|births|discharges|admissions|tests|eligible", re.I)
_PERCENT = re.compile(r"%|percent|pct", re.I)


def _is_time(cell: object) -> bool:
    return spell(cell) is not None or as_number(cell) is not None


def _time(data: pd.DataFrame) -> list[str]:
    """Calendar dates come before plain numbers, and those need a name that suggests time."""
    named = [name for name in data if _TIME.search(name)]
    years = [name for name in named if "year" in name.lower()]
    pairs = [[year, part] for year in years for part in named if _PART.search(part)]
    others = [name for name in data if name not in named and data[name].dtype.kind not in "biuf"]
    found = []
    for columns in [*([name] for name in named + others), *pairs]:
        rows = data[columns].dropna()
        if len(columns) == 1 and rows[columns[0]].dtype.kind == "O":
            cells = rows[columns[0]]
            is_time = cells.isin([cell for cell in cells.unique() if _is_time(cell)])
            rows = rows[is_time] if is_time.mean() >= 1 - _FAULTY else rows
        with suppress(InputError):
            axis = build_axis(rows if len(rows) >= (1 - _FAULTY) * len(data) else data, columns)
            found.append(
                (axis.is_date, len(set(axis.periods)) + len(data) - len(axis.periods), columns)
            )
    return max(found, key=lambda each: each[:2])[2] if found else (named + others)[:1]


def _mostly_numbers(column: pd.Series) -> Cells | None:
    """The cells of a column of text, if it holds numbers but for a few."""
    if not pd.api.types.is_string_dtype(column.dtype):
        return None
    cells = Cells.of(column)
    is_numbers = cells.other.sum() <= 2 * _FAULTY * cells.numeric.sum() and cells.numeric.any()
    return cells if is_numbers and not cells.is_code else None


def _numbers(column: pd.Series) -> np.ndarray | None:
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    cells = _mostly_numbers(column)
    if cells is None:
        return None
    return cells.read(max(cells.fits, key=lambda mark: cells.fits[mark].sum()))


def stray_cells(frame: pd.DataFrame) -> list[str]:
    """A sentence for each column of numbers that has some other text."""
    found = []
    for name, column in frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS].items():
        if (cells := _mostly_numbers(column)) and cells.other.any():
            odd = column[cells.other]
            found.append(
                f"Column {quote(name)} is mostly numbers, but has {listing(odd.unique(), 3)} in "
                f"{describe_rows(odd.index)}."
            )
    return found


def _is_ratio(share: pd.Series, events: pd.Series, total: pd.Series) -> bool:
    """Whether a column is the other two's ratio, as a share or a rate, but for its rounding."""
    ratio = (events / total).where((total > 0) & (events > 0) & (share > 0))
    if ratio.count() < 3:
        return False
    scale = 10 ** np.rint(np.log10((share / ratio).median()))
    slack = np.maximum(0.51 * shown_step(share.to_numpy()), 1e-3 * share)
    return bool(((share - scale * ratio).abs() <= slack).sum() >= (1 - _FAULTY) * ratio.count())


def _outcome(numbers: pd.DataFrame) -> dict[str, str]:
    varied = [name for name in numbers if numbers[name].nunique() > 2]
    whole = [name for name in numbers if (numbers[name] % 1 > 0).mean() <= _FAULTY / 2]
    counts = [
        {"outcome": count, "denominator": total}
        for count, total in permutations(whole, 2)
        if count in varied and (numbers[count] > numbers[total]).mean() <= _FAULTY / 2
    ]
    counts.sort(key=lambda pair: (numbers[pair["outcome"]] > numbers[pair["denominator"]]).any())
    shares = [name for name in varied if name not in whole or _PERCENT.search(name)]
    counts = [pair for pair in counts if not set(pair.values()) & set(shares)]
    # Counts with their totals say how much each period weighs, which a ready-made share does not.
    found = [
        pair
        for pair in counts[:_MOST_PAIRS]
        if any(_is_ratio(*(numbers[c] for c in (name, *pair.values()))) for name in shares[:5])
    ]
    found += [pair for pair in counts if _TOTAL.search(pair["denominator"])]
    found += [{"outcome": name} for name in varied if numbers[name].dropna().between(0, 1).all()]
    found += [{"outcome": name} for name in varied if _PERCENT.search(name)]
    found += counts + [{"outcome": name} for name in varied or numbers]
    return found[0] if found else {}


def guess(frame: pd.DataFrame) -> dict[str, str]:
    """Entries for the date, the outcome and the unit, as far as any column suits."""
    data = frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS].rename(columns=str)
    time = _time(data)
    rest = [name for name in data if name not in time]
    found = dict(zip(("time", "time_part"), time, strict=False))
    if time and data.duplicated(time).any():
        units = [
            name
            for name in rest
            if data[name].nunique() <= len(data) / 6 and not data.duplicated([*time, name]).any()
        ]
        found |= {"panel": units[0]} if units else {}
    columns = {
        name: values
        for name in rest
        if name != found.get("panel") and not _TIME.fullmatch(name)
        if (values := _numbers(data[name])) is not None
    }
    return found | _outcome(pd.DataFrame(columns))


def likely_readings(frame: pd.DataFrame, outcome: str) -> list[Reading]:
    """Of a column that is no share from 0 to 1: those that the page offers, the likeliest first.

    A few values outside are likelier to be typing errors, and are left for the error to name.
    """
    values, has_signs = read_share(frame, find_column(frame, outcome))
    outside = np.count_nonzero((values < 0) | (values > 1))
    if has_signs or outside <= _FAULTY * np.count_nonzero(~np.isnan(values)):
        return []
    return [
        each
        for each in readings(values, outcome)
        if all(str(value) in FIELDS[name].choices for name, value in each.options.items())
    ]
