"""A file's cells as they stand, before any row is known to be a header, data or a footnote."""

import datetime as dt
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from betark_pm.table.numbers import Cells
from betark_pm.table.time.fiscal import spell_fiscal
from betark_pm.table.time.spelling import month_number, spell_text

BLANK, MARKER, VALUE, TEXT = range(4)
# These cannot be used as numbers, but they show that their row is data.
_FLAWED_NUMBER = re.compile(
    r"-?inf|-?\d[\d.,]*%? ?([*\u2020\u2021]+|[(\[][a-z][)\]])", re.IGNORECASE
)


@dataclass(frozen=True)
class Sheet:
    """Raw cells, by row number from 1 and column from 0. Text is trimmed, and a blank is null.

    A text file has a `delimiter`, and each row's number of fields in `lengths`. A workbook has, by
    column, the rows that it displays as `percent`.
    """

    cells: pd.DataFrame
    lengths: pd.Series | None = None
    delimiter: str | None = None
    percent: dict[int, list[int]] = field(default_factory=dict)
    is_1904: bool = False


def column_letter(position: int) -> str:
    """Name a column as a spreadsheet does: 0 is A, and 27 is AB."""
    rest, letter = divmod(position, 26)
    return (column_letter(rest - 1) if rest else "") + chr(ord("A") + letter)


def as_text(cell: object) -> str:
    """Write a cell as a name: on one line, with single spaces."""
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(re.sub("[\ufeff\u200b]", "", str(cell)).split())


def classify(cells: pd.DataFrame) -> np.ndarray:
    """Tell whether each cell is BLANK, a missing MARKER, a VALUE (number or time) or TEXT."""
    codes, levels = pd.factorize(cells.to_numpy(dtype=object).ravel())
    parsed = Cells.of(pd.Series(levels, dtype=object))
    kinds = np.where(parsed.numeric, VALUE, np.where(parsed.missing, MARKER, TEXT))
    for i in np.flatnonzero(kinds != VALUE):
        cell = levels[i]
        if not isinstance(cell, str):
            kinds[i] = VALUE if isinstance(cell, dt.date) else TEXT
        elif len(cell) == 1 and cell.isalpha():
            kinds[i] = TEXT  # x marks a suppressed cell, but more often it names a column.
        elif any(
            test(cell)
            for test in (spell_text, month_number, spell_fiscal, _FLAWED_NUMBER.fullmatch)
        ):
            kinds[i] = VALUE
    return np.append(kinds, BLANK)[codes].reshape(cells.shape)
