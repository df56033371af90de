"""Rows that repeat others: totals, and the same data at other frequencies."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from betark_pm.errors import TimeError
from betark_pm.table.columns import as_option, as_typed, describe_rows
from betark_pm.table.time.fiscal import spell_fiscal
from betark_pm.table.time.source import parse_frequency
from betark_pm.table.time.spelling import ISO_DATE, spell
from betark_pm.text import count, fold, quote

TOTAL = re.compile(
    r"(grand |sub-? ?)?total(s|e|t)?\b.*|.*\b(sub-?)?totals?|all|overall|sum|summe|(ins)?gesamt"
    r"|all (site|region|area|unit|age|year|month|quarter|week|period|provider|hospital|person)s"
    r"|both sexes|persons"
)
_WHOLE_YEAR = re.compile(r"(.* )?(annual( average)?|full year|ytd|year to date)( .*)?|m13")
_FREQUENCIES = {
    "year": "yearly",
    "half": "half-yearly",
    "quarter": "quarterly",
    "month": "monthly",
    "pair": "monthly",
    "week": "weekly",
    "date": "daily",
    "slashed": "daily",
}
_MOST_TIMES = 50_000


def is_dated(column: pd.Series) -> bool:
    """A quick way to tell that a long column holds nothing but dates like 2015-03-01."""
    if not isinstance(column.dtype, pd.StringDtype):
        return False
    text = pa.array(column)
    if text.null_count:
        return False
    text = pc.unique(text) if len(pc.unique(text[:20_000])) < 10_000 else text
    return bool(pc.all(pc.match_substring_regex(text, ISO_DATE)).as_py())


def _matching(column: pd.Series, *patterns: re.Pattern[str]) -> np.ndarray:
    if column.dtype.kind != "O":
        return np.zeros(len(column), dtype=bool)
    codes, levels = pd.factorize(column)
    texts = pd.Series(levels).astype(str)
    hits = np.zeros(len(levels) + 1, dtype=bool)
    for i in np.flatnonzero(texts.str.contains(r"(?i)[a-z]{3}|m13")):
        hits[i] = any(pattern.fullmatch(fold(texts[i])[:200]) for pattern in patterns)
    return hits[codes]


def without_totals(data: pd.DataFrame, time: Sequence[Hashable], notes: list[str]) -> pd.DataFrame:
    """Leave out rows whose time says "Total", or is blank beside a cell that does."""
    total = np.any([_matching(data[label], TOTAL, _WHOLE_YEAR) for label in time], axis=0)
    if (blank := data[list(time)].isna().any(axis=1).to_numpy()).any():
        total[blank] |= np.any(
            [_matching(cells, TOTAL) for _, cells in data[blank].items()], axis=0
        )
    if not total.any() or total.all():
        return data
    notes.append(f"Left out {describe_rows(data.index[total])}, as totals over several periods.")
    return data[~total]


def _frequency(cell: object) -> str | None:
    text = as_typed(cell)
    if re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])(\d\d)?", text):
        return "monthly" if len(text) == 6 else "daily"
    time = spell(cell)
    if time and time.kind == "pair" and time.part <= 12:
        return "monthly"
    found = spell_fiscal(cell) or time
    return None if found is None else _FREQUENCIES.get(found.kind)


def one_frequency(
    data: pd.DataFrame, time: Hashable, freq: str | None, notes: list[str]
) -> pd.DataFrame:
    """Keep the rows of one frequency, where a column of times stacks several."""
    if data[time].dtype.kind in "mM":
        return data
    codes, levels = pd.factorize(data[time])
    if len(levels) > _MOST_TIMES:
        return data
    kinds = [_frequency(level) for level in levels]
    if kinds.count("monthly") == 1 and "yearly" in kinds:
        is_span = (spell_fiscal(level) for level in levels)  # 2011/12 among other years
        kinds = [
            "yearly" if s and s.is_span and s.kind == "year" else k
            for s, k in zip(is_span, kinds, strict=True)
        ]
    sizes = Counter(kind for kind in kinds if kind)
    # A spreadsheet turns some months into dates, and a lone misfit is more likely a typing error.
    is_stacked = len(sizes) > 1 and set(sizes) != {"monthly", "daily"}
    if not is_stacked or kinds.count(None) > len(kinds) / 2 or _are_weeks(levels, sizes):
        return data
    stated = parse_frequency(freq)
    wanted = next(
        (k for k in sizes if stated and stated[:2] == (parse_frequency(k) or ())[:2]), None
    )
    if wanted is None:
        if sorted(sizes.values())[-2] < 2:
            return data
        names = [kind for kind in dict.fromkeys(_FREQUENCIES.values()) if kind in sizes]
        examples = (f"{kind} ({quote(levels[kinds.index(kind)])})" for kind in names)
        raise TimeError(
            f"The time column {quote(time)} stacks values of several frequencies: "
            f"{', '.join(examples)}. Pick one with "
            f"{' or '.join(as_option('freq', kind) for kind in names[::-1])}.",
            code="stacked-frequencies",
        )
    other = np.array([*(kind not in (wanted, None) for kind in kinds), False])[codes]
    notes.append(
        f"Kept the {wanted} rows of {quote(time)}, and left out {count(other.sum(), 'row')} of "
        f"other frequencies, such as {quote(as_typed(data[time][other].iloc[0]))}."
    )
    return data[~other]


def _are_weeks(levels: pd.Index, sizes: Counter[str]) -> bool:
    """2015-16 is a week where 2015-17 is there too."""
    if set(sizes) != {"monthly", "yearly"}:
        return False
    times = [time for time in map(spell, levels) if time and time.kind == "pair"]
    return any(time.part > 12 and time.part != (time.year + 1) % 100 for time in times)
