"""Refuse a table that is too large, before it is held in memory."""

from betark_pm import limits
from betark_pm.errors import LimitError

_REMEDY = "Save just the rows and columns that the analysis needs."


def _check(size: float, limit: float, verb: str, unit: str, more: str = "") -> None:
    if size > limit:
        raise LimitError(f"The file {verb} the limit of {limit:,.0f} {unit}. {_REMEDY}{more}")


def check_file_size(size: int) -> None:
    _check(size / 2**20, limits.MAX_FILE_BYTES / 2**20, "is over", "MB")


def check_unpacked_size(size: int) -> None:
    _check(size / 2**20, limits.MAX_UNPACKED_BYTES / 2**20, "unpacks to more than", "MB")


def check_shape(rows: int, columns: int = 1) -> None:
    _check(rows, limits.MAX_ROWS, "has more than", "rows")
    _check(columns, limits.MAX_COLUMNS, "has more than", "columns")
    spans = f"spans {rows:,} rows and {columns:,} columns, which is more than"
    stray = " Delete any stray cell far from the table."
    _check(rows * columns, limits.MAX_CELLS, spans, "cells", stray)
