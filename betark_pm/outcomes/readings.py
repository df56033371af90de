"""What a column may hold. Whole numbers can be counts or percentages, so none is assumed."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from betark_pm.kinds import Array
from betark_pm.outcomes.column import is_whole
from betark_pm.text import fold

_PERCENT = re.compile(r"%|percent|pct|share|coverage|proportion|uptake|prevalence|positivity")
_RATE = re.compile(r"(?<![a-z])(rate|incidence|mortality)(?![a-z])")
_PER = re.compile(r"per[ _]?(10{2,6}|10{0,2}(?=k)|10{0,2}(?:,000)+)(k?)(?![\d,])")


class Reading(NamedTuple):
    """What the column holds, and the options that say so."""

    meaning: str
    options: Mapping[str, Any]

    @property
    def offer(self) -> str:
        given = (f"`{name}={value!r}`".replace("'", '"') for name, value in self.options.items())
        return f"for {self.meaning}, use {' and '.join(given)}"


def _named_per(name: str) -> int | None:
    found = _PER.search(name)
    return found and int(found[1].replace(",", "")) * (1000 if found[2] else 1)


def readings(values: Array, name: Hashable) -> list[Reading]:
    """Each reading that the values allow, the likeliest first. NaN is a gap.

    The name decides if it speaks of a percentage or a rate. Otherwise whole numbers are likeliest
    to be counts, and others to be percentages if they can be.

    Examples
    --------
    >>> [each.meaning for each in readings(np.array([12.0, 40.0]), "falls")]
    ['counts', 'percentages', 'a measurement', 'a rate per 1,000']
    >>> readings(np.array([12.0, 40.0]), "deaths_per_100k")[0].options
    {'per': 100000}
    """
    seen, words = values[~np.isnan(values)], fold(name)
    measurement = Reading("a measurement", {"outcome_type": "continuous"})
    if not len(seen) or seen.min() < 0:
        return [measurement]
    largest, named = seen.max(), _named_per(words)
    per = named or next((n for n in (1000, 100_000) if largest <= n), 0)
    is_rate = bool(named or _RATE.search(words))
    count = Reading("counts", {"outcome_type": "count"})
    # Each has its rank, and whether the values allow it.
    found = [
        (0, largest <= 1, Reading("proportions", {"per": 1})),
        (1 if _PERCENT.search(words) else 5, largest <= 100, Reading("percentages", {"per": 100})),
        (
            2 if named else 6 if is_rate else 8,
            per != 100 and 0 < largest <= per,
            Reading(f"a rate per {per:,}", {"per": per}),
        ),
        (9 if is_rate else 4, is_whole(seen), count),
        (7, True, measurement),
    ]
    return [reading for _, allowed, reading in sorted(found, key=lambda each: each[0]) if allowed]
