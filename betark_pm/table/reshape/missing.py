"""Codes that stand for a missing value."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from betark_pm.errors import DataWarning
from betark_pm.table.columns import as_option, as_typed, describe_rows
from betark_pm.table.time.source import as_number
from betark_pm.text import count, fold, listing, quote

_USUAL_CODE = re.compile(r"-?(9+[78]?|88+|77+)(\.9+)?|-1")


def blank_codes(
    data: pd.DataFrame, codes: Sequence[object], spared: Sequence[Hashable], notes: list[str]
) -> pd.DataFrame:
    """Blank the cells that hold a code, as a number or as text, but in the columns `spared`."""
    words = {fold(as_typed(code)) for code in codes}
    numbers = [number for word in words if (number := as_number(word)) is not None]
    data, found = data.copy(deep=False), []
    for label, column in data.items():
        if label in spared or column.dtype.kind in "mMb":
            continue
        if column.dtype.kind in "fiu":
            # A file may hold -99.9 in single precision.
            stored = [*numbers, *np.array(numbers, np.float32).tolist()]
            hit = np.isin(column.to_numpy(float, na_value=np.nan), stored)
        else:
            which, levels = pd.factorize(column)
            texts = [fold(as_typed(level)) for level in levels]
            is_code = [t in words or as_number(t.replace(",", ".")) in numbers for t in texts]
            hit = np.array([*is_code, False])[which]
        if hit.any():
            data[label] = column.mask(hit)
            found.append(f"{count(hit.sum(), 'cell')} of {quote(label)}")
    notes.append(f"Read as missing for holding {listing(codes)}: {', '.join(found) or 'no cell'}.")
    return data


def suspect_codes(column: pd.Series) -> list[DataWarning]:
    """Point out a value such as -999 that lies far from a column's other numbers."""
    if column.dtype.kind not in "fiu":
        return []
    values = column.to_numpy(float, na_value=np.nan)
    levels = np.unique(values[~np.isnan(values)])
    ends = np.unique([*levels[:3], *levels[-3:]])
    codes = [end for end in ends if _USUAL_CODE.fullmatch(f"{end:.7g}")]
    rest = levels[~np.isin(levels, codes)]
    if len(rest) < 2:
        return []
    reach = 2 * (rest[-1] - rest[0])
    far = [
        code
        for code in codes
        if code > rest[-1] + reach or code < rest[0] - reach or code <= -99 < 0 <= rest[0]
        if code != -1 or (rest[0] > 0 and len(rest) > 2)
    ]
    if not far:
        return []
    shown = [f"{code:.7g}" for code in far]
    text = (
        f"Column {quote(column.name)} holds {' and '.join(shown)} in "
        f"{describe_rows(column.index[np.isin(values, far)])}, far from its other values "
        f"({rest[0]:.6g} to {rest[-1]:.6g}), and that was used as a number. If it is a code for a "
        f"missing value, reshape with {as_option('missing', shown)}."
    )
    return [DataWarning(text, code="missing-code")]
