"""A first guess at each column's role, from its name and its values."""

import re
from contextlib import suppress
from itertools import permutations

import pandas as pd

from betark_pm.errors import InputError
from betark_pm.table.time import build_axis

_MOST_COLUMNS, _MOST_ROWS = 30, 20_000
_TIME = re.compile(r"date|time|period|month|week|quarter|year|day|^t$", re.I)
_PART = re.compile(r"month|quarter|week|qtr", re.I)
_TOTAL = re.compile(r"tot|denom|popul|^n$|^all|births|discharges|admissions|tests|eligible", re.I)
_PERCENT = re.compile(r"%|percent|pct", re.I)


def _time(data: pd.DataFrame) -> list[str]:
    """Calendar dates come before plain numbers, and those need a name that suggests time."""
    named = [name for name in data if _TIME.search(name)]
    years = [name for name in named if "year" in name.lower()]
    pairs = [[year, part] for year in years for part in named if _PART.search(part)]
    others = [name for name in data if name not in named and data[name].dtype.kind not in "biuf"]
    found = []
    for columns in [*([name] for name in named + others), *pairs]:
        with suppress(InputError):
            axis = build_axis(data, columns)
            found.append((axis.is_date, len(set(axis.periods)), columns))
    return max(found, key=lambda each: each[:2])[2] if found else (named + others)[:1]


def _outcome(numbers: pd.DataFrame) -> dict[str, str]:
    varied = [name for name in numbers if numbers[name].nunique() > 2]
    whole = [name for name in numbers if (numbers[name].dropna() % 1 == 0).all()]
    counts = [
        {"outcome": count, "denominator": total}
        for count, total in permutations(whole, 2)
        if count in varied and not (numbers[count] > numbers[total]).any()
    ]
    found = [pair for pair in counts if _TOTAL.search(pair["denominator"])]
    found += [{"outcome": name} for name in varied if numbers[name].dropna().between(0, 1).all()]
    found += [{"outcome": name, "per": "100"} for name in varied if _PERCENT.search(name)]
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
    numeric = [
        name
        for name in rest
        if data[name].dtype.kind in "iuf"
        and name != found.get("panel")
        and not _TIME.fullmatch(name)
    ]
    return found | _outcome(data[numeric].astype(float))
