"""Read Stata and Parquet files, whose columns come with names and types."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.io.stata import StataReader

from betark_pm import limits
from betark_pm.table.reading import guards
from betark_pm.text import listing

_VARIABLE_WIDTH = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def read_stata(content: bytes, notes: list[str]) -> pd.DataFrame:
    """Read a .dta file, with formatted dates as dates and fully labelled values as labels."""
    stored, _ = _stata(content, convert_dates=False, convert_categoricals=False)
    guards.check_shape(*stored.shape)
    try:
        shown, is_latin = _stata(content, order_categoricals=False)
    except ValueError:
        # pandas cannot use value labels that repeat.
        shown, is_latin = _stata(content, convert_categoricals=False)
    if is_latin:
        notes.append("Some text in the file is not UTF-8, and was read as latin-1.")
    labelled, partly = [], []
    for name, column in shown.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            if all(isinstance(level, str) for level in column.cat.categories):
                labelled.append(name)
            else:
                shown[name] = stored[name]
                partly.append(name)
        elif column.dtype.kind == "M":
            shown[name] = _weeks_as_text(column, stored[name])
        elif pd.api.types.is_string_dtype(column.dtype):
            shown[name] = column.mask(column == "")
    if labelled:
        notes.append(f"Value labels were used for {listing(labelled)}, which makes categories.")
    if partly:
        notes.append(
            f"Only some values of {listing(partly)} have labels, so the numbers were used. Check "
            "that none is a code for a missing value."
        )
    return shown


class _QuietReader(StataReader):
    """Forestalls pandas's two warnings, since catching one would affect every thread."""

    is_latin = False

    def _decode(self, s: bytes) -> str:
        try:
            return s.partition(b"\0")[0].decode(self._encoding)
        except UnicodeDecodeError:
            self.is_latin = True
            return s.partition(b"\0")[0].decode("latin-1")

    def _get_fmtlist(self) -> list[str]:
        # Times with leap seconds stay numbers in any case.
        return ["%f" if f.startswith(("%tC", "tC")) else f for f in super()._get_fmtlist()]


def _stata(content: bytes, **options: Any) -> tuple[pd.DataFrame, bool]:
    with _QuietReader(io.BytesIO(content), **options) as reader:
        try:
            return reader.read(limits.MAX_ROWS + 1), reader.is_latin
        except StopIteration:
            return pd.DataFrame(), False


def _weeks_as_text(dates: pd.Series, stored: pd.Series) -> pd.Series:
    """Write %tw dates as 2015w12, since Stata's weeks are not those of any calendar."""
    years, weeks = dates.dt.year, (dates.dt.day_of_year - 1) // 7 + 1
    if not np.array_equal(52 * (years - 1960) + weeks - 1, stored, equal_nan=True):
        return dates
    text = years.astype("Int64").astype(str) + "w" + weeks.astype("Int64").astype(str)
    return text.mask(dates.isna())


def read_parquet(content: bytes) -> pd.DataFrame:
    """Read a Parquet file. A stored index that has a name or holds dates becomes a column."""
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(pa.BufferReader(content))
    guards.check_shape(metadata.num_rows, metadata.num_columns)
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    size = sum(group.total_byte_size for group in groups)
    guards.check_unpacked_size(size)
    schema = metadata.schema.to_arrow_schema()
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    # Repeated text is stored once, so its full size shows only after reading it in that form.
    text = [name for name in flat if schema.field(name).type in _VARIABLE_WIDTH]
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=text)
    table = file.read(flat, use_threads=False)
    for name in text:
        for chunk in table[name].chunks:
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        guards.check_unpacked_size(size)
    table = table.cast(pa.schema([schema.field(name) for name in flat], table.schema.metadata))
    frame = table.to_pandas(date_as_object=False, use_threads=False)
    is_column = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    return frame.reset_index(drop=not is_column or bool(set(frame.index.names) & set(frame)))
