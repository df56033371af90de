"""Refuse a table that is too large, before it is held in memory."""

from betark_pm import limits
from betark_pm.errors import LimitError

_REMEDY = "Save just the rows and columns that the analysis needs."


def check_file_size(size: int) -> None:
    """Refuse a file past the limit on size."""
    if size > limits.MAX_FILE_BYTES:
        raise LimitError(
            f"The file is over the limit of {limits.MAX_FILE_BYTES / 2**20:,.0f} MB. {_REMEDY}"
        )


def check_unpacked_size(size: int) -> None:
    """Refuse a compressed file that unpacks to too much."""
    if size > limits.MAX_UNPACKED_BYTES:
        raise LimitError(
            f"The file unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES / 2**20:,.0f} "
            f"MB. {_REMEDY}"
        )


def check_shape(rows: int, columns: int = 1) -> None:
    """Refuse too many rows, columns or cells."""
    if rows > limits.MAX_ROWS:
        raise LimitError(f"The file has more than the limit of {limits.MAX_ROWS:,} rows. {_REMEDY}")
    if columns > limits.MAX_COLUMNS:
        raise LimitError(
            f"The file has more than the limit of {limits.MAX_COLUMNS:,} columns. {_REMEDY}"
        )
    if rows * columns > limits.MAX_CELLS:
        raise LimitError(
            f"The file spans {rows:,} rows and {columns:,} columns, which is more than the limit "
            f"of {limits.MAX_CELLS:,} cells. {_REMEDY} Delete any stray cell far from the table."
        )
