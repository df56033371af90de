"""Read SPSS and SAS files, through a library of the `formats` extra."""

import re
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import FileFormatError
from betark_pm.table.reading import guards
from betark_pm.table.reading.file_bytes import Format
from betark_pm.table.reading.labels import with_labels

# Formats of months, quarters and weeks that the library leaves as numbers, with their epochs.
_DATES = {
    "SPSS": (r"(MOYR|QYR|WKYR)\d*", "1582-10-14", 86_400),
    "SAS": (r"(MONYY|YYMON|(MMYY|YYMM|YYQR?)[CDNPS]?|YEAR|WORDDAT[EX])\d*\.?", "1960-01-01", 1),
}


def library(name: str, kind: Format) -> Any:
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
    reader = library("pyreadstat", kind)
    read = reader.read_xport if content.startswith(b"HEADER") else reader.read_sas7bdat
    read = reader.read_sav if kind == "SPSS" else read
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(content)
        about = read(str(path), metadataonly=True)[1]
        guards.check_shape(about.number_rows or 0, about.number_columns)
        frame, about = read(str(path), dates_as_pandas_datetime=True)
    guards.check_shape(*frame.shape)
    pattern, epoch, per_day = _DATES[kind]
    for name, form in about.original_variable_types.items():
        if re.fullmatch(pattern, form or "") and frame[name].dtype.kind == "f":
            frame[name] = as_dates(frame[name].to_numpy() // per_day, epoch, 86_400)
    return with_labels(frame, about.variable_value_labels, notes)


def as_dates(counts: Any, epoch: str = "1970-01-01", unit: int = 1) -> np.ndarray:
    """From counts of `unit` seconds. R's NA is a NaN that signals when it is touched."""
    with np.errstate(invalid="ignore"):
        seconds: np.ndarray = np.ma.filled(np.ma.asarray(counts, float), np.nan) * unit
        return np.datetime64(epoch, "s") + seconds.astype("m8[s]")
