"""Column names that are periods."""

import re
from collections.abc import Sequence

from betark_pm.table.columns import as_typed
from betark_pm.table.time.fiscal import spell_fiscal
from betark_pm.table.time.spelling import spell_text

_CODE = re.compile(r"(18|19|20)\d\d(0[1-9]|1[0-2])?")
_STEM = re.compile(r"([^\W\d_][^\d]*?)[ _.]?(\d{4}.*)")


def _period(text: str) -> str | None:
    text = re.sub(r" ?\[YR\w+\]$", "", text).strip()
    text = re.sub(r"^(\d{4})_(\d\d)$", r"\1-\2", text)
    is_time = _CODE.fullmatch(text) or spell_text(text) or spell_fiscal(text)
    return text if is_time else None


def period_headings(names: Sequence[object]) -> dict[int, str]:
    """The period that each name stands for, by position: 1993, Apr-18, 1993 [YR1993] or X1993."""
    texts = [as_typed(name)[:100] for name in names]
    found = {i: period for i, text in enumerate(texts) if (period := _period(text))}
    if len(found) > 1:
        return found
    stems = {i: m for i, text in enumerate(texts) if (m := _STEM.fullmatch(text)) and _period(m[2])}
    is_one_measure = len({match[1] for match in stems.values()}) == 1
    return {i: _period(m[2]) or "" for i, m in stems.items()} if is_one_measure else found
