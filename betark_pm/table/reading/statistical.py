"""Read SPSS, SAS and R files, through the libraries of the `formats` extra."""

import re
import tempfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import FileFormatError
from betark_pm.table.reading import guards
from betark_pm.table.reading.file_bytes import Format, unpack
from betark_pm.table.reading.labels import with_labels
from betark_pm.text import listing, suggest

# Formats of months, quarters and weeks that the library leaves as numbers, with their epochs.
_DATES = {
    "SPSS": (r"(MOYR|QYR|WKYR)\d*", "1582-10-14", 86_400),
    "SAS": (r"(MONYY|YYMON|(MMYY|YYMM|YYQR?)[CDNPS]?|YEAR|WORDDAT[EX])\d*\.?", "1960-01-01", 1),
}


def _library(name: str, kind: Format) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise FileFormatError(
            f'Reading {kind} files needs an extra: pip install "betark-pm[formats]". Or save the '
            "table as CSV.",
            code="missing-extra",
        ) from None


def read_spss_or_sas(content: bytes, kind: Format, notes: list[str]) -> pd.DataFrame:
    """Values that the file declares missing are blank."""
    library = _library("pyreadstat", kind)
    read = library.read_xport if content.startswith(b"HEADER") else library.read_sas7bdat
    read = library.read_sav if kind == "SPSS" else read
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(content)
        about = read(str(path), metadataonly=True)[1]
        guards.check_shape(about.number_rows or 0, about.number_columns)
        frame, about = read(str(path), dates_as_pandas_datetime=True)
    guards.check_shape(*frame.shape)
    pattern, epoch, per_day = _DATES[kind]
    for name, form in about.original_variable_types.items():
        if re.fullmatch(pattern, form or "") and frame[name].dtype.kind == "f":
            frame[name] = _dates(frame[name].to_numpy() // per_day, epoch, 86_400)
    return with_labels(frame, about.variable_value_labels, notes)


def _dates(counts: Any, epoch: str = "1970-01-01", unit: int = 1) -> np.ndarray:
    """From counts of `unit` seconds. R's NA is a NaN that signals when it is touched."""
    with np.errstate(invalid="ignore"):
        seconds: np.ndarray = np.ma.filled(np.ma.asarray(counts, float), np.nan) * unit
        return np.datetime64(epoch, "s") + seconds.astype("m8[s]")


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    return pd.DatetimeIndex(_dates(seconds), tz="UTC").tz_convert(zone).array


def read_r(content: bytes, name: str | int | None) -> pd.DataFrame:
    """Read an .rds file, or the one data frame of an .RData file, or the one named."""
    rdata = _library("rdata", "R")
    content = unpack(content)
    is_workspace = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    classes |= dict.fromkeys(
        ["tbl_df", "spec_tbl_df", "grouped_df", "data.table"], classes["data.frame"]
    )
    classes |= dict.fromkeys(["Date", "IDate"], lambda days, _: _dates(days, unit=86_400))
    classes |= dict.fromkeys(["haven_labelled", "labelled", "AsIs"], lambda values, _: values)
    found = rdata.conversion.convert(
        parsed, constructor_dict=classes | {"POSIXct": _moments}, default_encoding="utf-8"
    )
    objects = found if isinstance(found, dict) else {"": found}
    tables = {str(key): table for key, table in objects.items() if isinstance(table, pd.DataFrame)}
    if not tables:
        raise FileFormatError("The R file holds no data frame. Save one with saveRDS().")
    if name is not None and name not in tables:
        raise FileFormatError(f"The R file has no such `sheet`. {suggest(name, tables, 'tables')}")
    if name is None and len(tables) > 1:
        raise FileFormatError(
            f"The R file has several data frames: {listing(tables, 20)}. Choose one with `sheet`.",
            code="several-sheets",
        )
    frame = tables[next(iter(tables)) if name is None else str(name)]
    guards.check_shape(*frame.shape)
    return frame.rename(columns=str)
