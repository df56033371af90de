"""Give each column its type, with one view of the decimal mark for the whole file."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa

from betark_pm.errors import FileFormatError
from betark_pm.table.columns import describe_rows
from betark_pm.table.numbers import Cells, Mark
from betark_pm.table.percentages import PercentArray, with_signs
from betark_pm.table.reading.sheet import Sheet
from betark_pm.text import listing, quote


def type_columns(
    body: pd.DataFrame, names: list[str], sheet: Sheet, decimal: Mark | None, notes: list[str]
) -> pd.DataFrame:
    """Turn raw cells into numbers, dates and text.

    A column with a bad cell keeps that cell as text. It is refused only if it comes to be used.
    """
    columns = [Cells.of(body[key].rename(name)) for key, name in zip(body, names, strict=True)]
    proven = {mark for cells in columns if _is_mostly_numbers(cells) for mark in cells.marks}
    typed, markers = {}, {}
    for position, name, cells in zip(body, names, columns, strict=True):
        if not _is_mostly_numbers(cells) or cells.is_code or len(cells.marks) > 1:
            typed[name] = _other_column(cells)
            continue
        mark = _choose_mark(cells, decimal, proven, sheet.delimiter, notes)
        values = cells.read(mark)
        present = ~np.isnan(values)
        shown = ~np.isnan(cells.stored) & body.index.isin(sheet.percent.get(position, []))
        signed = cells.percent | shown
        bare = present & ~signed & (values != 0) & signed.any()
        is_mixed = bare.any() and (cells.percent.any() or not _is_alike(values, bare, shown))
        if (~present & ~cells.missing).any() or is_mixed:
            column = cells.series.to_numpy(dtype=object, copy=True)
            column[present & ~signed] = values[present & ~signed]
            if is_mixed or not bare.any():
                column[shown] = with_signs(values[shown])
            typed[name] = pd.Series(column, index=body.index, dtype=object)
            continue
        if bare.any():
            notes.append(
                f"Column {quote(name)} is formatted as percentages but for "
                f"{describe_rows(body.index[bare])}. Those are of the same size as proportions, "
                "and were read so."
            )
        if (marked := cells.missing & ~cells.blank).any():
            markers[name] = cells.series[marked].unique()
        is_whole = ((np.abs(values) < 2**53) & (values == np.rint(values))).all()
        if signed.any():
            values = PercentArray.of(values)
        elif is_whole:
            values = values.astype(np.int64)
        typed[name] = pd.Series(values, index=body.index)
    if markers:
        found = dict.fromkeys(marker for column in markers.values() for marker in column)
        notes.append(f"Cells marked {listing(found)} were read as missing, in {listing(markers)}.")
    return pd.DataFrame(typed)


def _is_alike(values: np.ndarray, bare: np.ndarray, shown: np.ndarray) -> bool:
    """Tell whether plain numbers beside percent-formatted cells are proportions too."""
    largest = np.abs(values[shown]).max()
    return bool(np.abs(values[bare]).max() <= min(10 * largest, max(1, largest)))


def _is_mostly_numbers(cells: Cells) -> bool:
    return bool(cells.numeric.sum() > cells.other.sum())


def _choose_mark(
    cells: Cells, decimal: Mark | None, proven: set[Mark], delimiter: str | None, notes: list[str]
) -> Mark:
    if decimal and cells.marks - {decimal} and cells.doubtful.any():
        raise FileFormatError(
            f"Column {quote(cells.series.name)} has numbers that do not fit the decimal mark "
            f"{quote(decimal)}, in "
            f"{describe_rows(cells.series.index[cells.numeric & ~cells.fits[decimal]])}. Correct "
            "them, or `decimal`."
        )
    if cells.marks:
        return next(iter(cells.marks))
    doubtful = cells.doubtful
    if decimal or not doubtful.any():
        return decimal or "."
    example = str(cells.series[doubtful].iloc[0])
    by_size = cells.mark_by_size()
    evidence = proven | {by_size} if by_size else proven
    if len(proven) == 2 and by_size:
        evidence = {by_size}
    if len(evidence) == 1:
        mark = next(iter(evidence))
    elif not by_size and _is_usual(cells, example, delimiter):
        mark = "."
    else:
        raise FileFormatError(
            f"In column {quote(cells.series.name)}, {quote(example)} "
            f"({describe_rows(cells.series.index[doubtful][:1])}) may have decimals or a "
            "thousands separator, and the file does not settle which. Give the decimal mark with "
            '`decimal="."` or `decimal=","`.',
            code="ambiguous-decimal",
        )
    is_plain = mark == "." and "." in example and (delimiter == "," or cells.percent.any())
    if proven != {mark} and not is_plain:
        notes.append(
            f"In column {quote(cells.series.name)}, {quote(example)} was read as "
            f"{cells.read(mark)[doubtful][0]:.10g}. If that is wrong, give the decimal mark "
            "with `decimal`."
        )
    return mark


def _is_usual(cells: Cells, example: str, delimiter: str | None) -> bool:
    """Tell whether a file's delimiter makes a decimal point safe to assume."""
    if "," in example:
        return delimiter == "," and not cells.percent.any()
    if delimiter == "," or cells.percent.any():
        return True
    # Three decimals in every cell is a fixed format. Whole numbers among them suggest counts.
    return delimiter != ";" and bool((cells.doubtful | cells.missing).all())


def _other_column(cells: Cells) -> pd.Series:
    series = cells.series
    if cells.blank.all():
        return pd.Series(np.nan, index=series.index)
    if series.dtype == object:
        kinds = set(map(type, series[~cells.blank]))
        if kinds <= {dt.date, dt.datetime}:
            return pd.Series(series.to_numpy().astype("M8[ms]"), index=series.index)
        if not kinds <= {str, bool}:
            return series
    text = (pa.array(series) if series.dtype != object else cells.text).to_pandas()
    text = text.set_axis(series.index)
    if not cells.blank.any() and text.iloc[0].lower() in ("true", "false"):
        lower = text.str.lower()
        if lower.isin(["true", "false"]).all():
            return lower == "true"
    return text.where(~cells.blank, np.nan) if cells.blank.any() else text
