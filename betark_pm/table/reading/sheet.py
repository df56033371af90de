"""A file's cells as they stand, before any row is known to be a header, data or a footnote."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from betark_pm.table.numbers import Cells
from betark_pm.table.time.spelling import month_number, spell_text

BLANK, MARKER, VALUE, TEXT = range(4)
# These cannot be used as numbers, but they show that their row is data.
_FLAWED_NUMBER = re.compile(
    r"-?inf|-?\d[\d.,]*%? ?([*\u2020\u2021]+|[(\[][a-z][)\]])", re.IGNORECASE
)


@dataclass(frozen=True)
class Sheet:
    """Raw cells.

    Attributes
    ----------
    cells : pandas.DataFrame
        Indexed by row number from 1 and by column position from 0, as a spreadsheet shows
        them. Text is trimmed, and a blank cell is null.
    lengths : pandas.Series or None
        The number of fields in each row of a text file.
    delimiter : str or None
        None for a workbook.
    percent : frozenset of int
        The columns that a workbook displays as percentages.
    """

    cells: pd.DataFrame
    lengths: pd.Series | None = None
    delimiter: str | None = None
    percent: frozenset[int] = frozenset()


def column_letter(position: int) -> str:
    """Name a column as a spreadsheet does.

    Examples
    --------
    >>> column_letter(0), column_letter(27)
    ('A', 'AB')
    """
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
        elif spell_text(cell) or month_number(cell) or _FLAWED_NUMBER.fullmatch(cell):
            kinds[i] = VALUE
    return np.append(kinds, BLANK)[codes].reshape(cells.shape)
