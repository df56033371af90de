"""Join a time that is split over columns: a year with a month, quarter or week, or a full date."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from betark_pm.errors import TimeError
from betark_pm.table.columns import describe_rows
from betark_pm.table.time.source import Source, as_number, distinct
from betark_pm.table.time.spelling import Kind, Spelled, month_number
from betark_pm.text import fold, listing, quote

_NAMES: dict[Kind, str] = {
    "week": r"week|wk|woche|semana|semaine|^k?w$",
    "quarter": r"quart|qtr|trimest|^q$",
    "month": r"month|monat|mois|^(m|mo|mon|mth|mm|mes)$",
    "date": r"day|^(d|dd|tag|jour|dia)$",
}
_PREFIXES: dict[Kind, str] = {
    "week": "w|wk|week|kw",
    "quarter": "q|qtr|quarter",
    "month": "m|month|p|period",
}


def join_parts(data: pd.DataFrame, labels: Sequence[Hashable]) -> tuple[Source, list[Spelled]]:
    """Read two or three columns as one column of times."""
    columns = [read_part(data[label]) for label in labels]
    years = [column for column in columns if np.median(column[1]) >= 1000]
    others = [column for column in columns if np.median(column[1]) < 1000]
    if len(years) != 1:
        raise TimeError(
            f"Just one of the time columns {listing(labels)} must hold four-digit years. Give "
            "the year and then the month, quarter or week, or give one column of dates."
        )
    others.sort(key=lambda column: column[0] == "date")
    kind = others[0][0]
    if kind == "date" or (len(others) == 2 and kind not in ("month", "pair")):
        raise TimeError(
            f"The time columns {listing(labels)} do not make a date. Give a year with a month, "
            "quarter or week, or a year, a month and a day."
        )
    kind = "date" if len(others) == 2 else kind
    year, part = years[0][1], others[0][1]
    day = others[1][1] if len(others) == 2 else 1
    codes, keys = pd.factorize((year * 10_000 + part) * 10_000 + day)
    times = [
        Spelled(kind, key // 10**8, key // 10**4 % 10**4, key % 10**4) for key in keys.tolist()
    ]
    name, end = " and ".join(map(str, labels)), len(labels) + 1
    source = Source(name, data.index, codes, lambda i: " ".join(map(str, times[i][1:end])))
    if (short := keys < 1000 * 10**8).any():
        raise source.error("has years without four digits", "Correct them.", short)
    if kind != "date":
        if kind != "quarter" and part.max() >= 52:
            _refuse_calendar_years(source, year, part)
        _refuse_shifted_years(source, year, part)
    return source, times


def read_part(series: pd.Series) -> tuple[Kind, np.ndarray]:
    codes, levels = distinct(series)
    name = fold(series.name)
    kind: Kind = next((kind for kind, words in _NAMES.items() if re.search(words, name)), "pair")
    numbers = []
    for cell in levels.tolist():
        number = as_number(cell)
        if number is None and (number := month_number(str(cell))):
            kind = "month"
        elif number is None:
            for prefixed, prefix in _PREFIXES.items():
                if match := re.fullmatch(rf"(?:{prefix}) ?(\d\d?)(?: ?\(.*\))?", fold(cell)):
                    kind, number = prefixed, int(match[1])
        numbers.append(int(number) if number is not None and number in range(10_000) else -1)
    if (bad := np.array(numbers) < 0).any():
        source = Source(str(series.name), series.index, codes, levels.__getitem__)
        raise source.error(
            "has cells that are not a year, month, quarter, week or day", "Correct them.", bad
        )
    return kind, np.array(numbers)[codes]


def _refuse_shifted_years(source: Source, year: np.ndarray, part: np.ndarray) -> None:
    """Refuse rows in time order whose year turns at some other point than after December."""
    moved = (np.diff(year) != 0) | (np.diff(part) != 0)
    years, parts = np.diff(year)[moved], np.diff(part)[moved]
    if len(parts) < 4:
        return
    for sign in (1, -1):
        forward = sign * parts == 1
        turns_midway = forward & (sign * years == 1)
        wraps_within = (years == 0) & (sign * parts <= 1 - min(part.max(), 52))
        in_order = forward | wraps_within
        if in_order.mean() >= 0.9 and turns_midway.any() and wraps_within.any():
            raise source.error(
                "runs from the end of a year to its start under the same year number, as "
                "financial years and flu seasons do",
                "Give the year's first month with `fiscal_start` when reshaping, or give calendar "
                "years, or one column of dates.",
                code="fiscal-year",
            )


def _refuse_calendar_years(source: Source, year: np.ndarray, week: np.ndarray) -> None:
    """Refuse a week that straddles New Year and stands beside the year of its date."""
    rows = np.flatnonzero((np.diff(year, prepend=0) != 0) | (np.diff(week, prepend=0) != 0))
    bad = np.zeros(len(year), dtype=bool)
    for order in (rows, rows[::-1]):
        y, w = year[order], week[order]
        turns, steps = np.diff(y), np.diff(w)
        if len(steps) > 3 and np.mean(steps == 1) >= 0.8:
            early = (w[:-2] >= 52) & (w[1:-1] == 1) & (w[2:] <= 2) & (turns[:-1] == 0)
            late = (w[:-2] >= 51) & (w[1:-1] >= 52) & (w[2:] == 1) & (turns[1:] == 0)
            bad[order[1:-1]] |= (early | late) & (y[2:] - y[:-2] == 1)
    if not bad.any():
        # In any order of rows, such a week is doubled in one year and absent from the next.
        n = pd.Series(100 * year + week).value_counts().to_dict()
        for key in [key for key in n if key % 100 == 1 and key + 100 not in n]:
            if key + 51 in n and key + 101 in n and n[key] == n.get(key + 1, 0) + n[key + 101]:
                bad |= 100 * year + week == key
    if bad.any():
        raise TimeError(
            f"In the time columns {quote(source.name)}, a calendar year stands beside an ISO week, "
            f"in {describe_rows(source.index[bad])}: a week that straddles New Year is put a year "
            "from its place. Give the ISO year (%G, not %Y), or one column of dates.",
            code="calendar-year-iso-week",
        )
