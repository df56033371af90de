"""Read Stata and Parquet files, whose columns come with names and types."""

import io
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.io.stata import StataReader

from betark_pm import limits
from betark_pm.table.frame import FileFrame
from betark_pm.table.reading import guards
from betark_pm.table.reading.labels import with_labels

# Stata's %tC times count the leap second that came before each of these months.
_LEAP_SECONDS = np.array(
    [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
    + [
        f"{year}-01"
        for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
    ],
    "M8[s]",
)
_LEAP_SECONDS.sort()
_VARIABLE_WIDTH = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def read_stata(content: bytes, notes: list[str]) -> FileFrame:
    """Read a .dta file, with formatted dates as dates and fully labelled values as labels."""
    stored, _ = _stata(content, convert_dates=False)
    guards.check_shape(*stored.shape)
    shown, reader = _stata(content)
    if reader.is_latin:
        notes.append("Some text in the file is not UTF-8, and was read as latin-1.")
    for (name, column), form in zip(shown.items(), reader.formats, strict=False):
        if form.startswith("%tC"):
            leaps = _LEAP_SECONDS + np.arange(1, len(_LEAP_SECONDS) + 1).astype("m8[s]")
            shown[name] = column - np.searchsorted(leaps, column.to_numpy(), "right").astype(
                "m8[s]"
            )
        elif column.dtype.kind == "M":
            shown[name] = _weeks_as_text(column, stored[name])
    sets = dict(zip(shown, reader.label_names, strict=False))
    labels = {name: reader.labels[key] for name, key in sets.items() if key in reader.labels}
    return with_labels(shown, labels, notes)


class _QuietReader(StataReader):
    """Forestalls pandas's two warnings, since catching one would affect every thread."""

    is_latin = False
    formats: Sequence[str] = ()
    label_names: Sequence[str] = ()
    labels: Mapping[str, Mapping[Any, str]] = MappingProxyType({})

    def _decode(self, s: bytes) -> str:
        try:
            return s.partition(b"\0")[0].decode(self._encoding)
        except UnicodeDecodeError:
            self.is_latin = True
            return s.partition(b"\0")[0].decode("latin-1")

    def _get_fmtlist(self) -> list[str]:
        # A minus sign only aligns a date to the left.
        self.formats = [form.replace("%-", "%") for form in super()._get_fmtlist()]
        return [form.replace("%tC", "%tc") for form in self.formats]

    def _get_lbllist(self) -> list[str]:
        self.label_names = names = super()._get_lbllist()
        return names


def _stata(content: bytes, **options: Any) -> tuple[pd.DataFrame, _QuietReader]:
    with _QuietReader(io.BytesIO(content), convert_categoricals=False, **options) as reader:
        try:
            frame = reader.read(limits.MAX_ROWS + 1)
        except StopIteration:
            return pd.DataFrame(), reader
        reader.labels = reader.value_labels()
        return frame, reader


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
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    # Arrow cannot read delta-encoded text in that form, so it is measured a few rows at a time.
    delta = {chunk.path_in_schema for chunk in chunks if "DELTA" in " ".join(chunk.encodings)}
    delta, text = delta & set(text), [name for name in text if name not in delta]
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=text)
    for batch in file.iter_batches(1024, columns=list(delta), use_threads=False) if delta else ():
        size += batch.nbytes
        guards.check_unpacked_size(size)
    table = file.read(flat, use_threads=False)
    for name in text:
        for chunk in table[name].chunks:
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        guards.check_unpacked_size(size)
    table = table.cast(pa.schema([schema.field(name) for name in flat], table.schema.metadata))
    frame = table.to_pandas(date_as_object=False, use_threads=False)
    is_column = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    return frame.reset_index(drop=not is_column or bool(set(frame.index.names) & set(frame)))
