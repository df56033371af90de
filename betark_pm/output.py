"""Write files so that a failure damages nothing, and text never runs as a formula."""

import contextlib
import csv
import io
import os
import re
import secrets
import stat
from collections.abc import Callable
from functools import partial
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.text import xml_safe

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_atomic(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write a file whole, or leave it as it was. It keeps its permissions; links are followed."""
    payload = data.encode("utf-8", "backslashreplace") if isinstance(data, str) else data
    try:
        given = Path(path).expanduser()
        if given.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"Cannot write {path}: it names a folder. Give a file name.")
        if not given.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: the folder {given.parent} does not exist. Create it, or "
                "choose another path."
            )
        if given.exists() and not given.is_file():
            # A pipe or a device has no content to protect, and must not be replaced.
            given.write_bytes(payload)
        else:
            _replace(Path(os.path.realpath(given)), payload)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another path, or close the "
            "file if it is open."
        ) from error


def _replace(target: Path, payload: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV, without its index, whole or not at all.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, in the header
    too. Numbers, negative ones included, are written as they are. Text beyond ASCII gets a
    byte-order mark, without which Excel on Windows misreads it.
    """
    write_atomic(path, csv_text(frame))


def csv_text(frame: pd.DataFrame) -> str:
    columns = [
        column if column.dtype.kind in "fiubM" else column.astype(object).map(_defuse)
        for _, column in frame.reset_index(drop=True).items()
    ]
    safe = pd.DataFrame(dict(enumerate(columns)))
    header = [_defuse(str(name)) for name in frame.columns]
    # Where the list separator is a semicolon, an unquoted "a;=1" would split into a formula.
    text = safe.to_csv(index=False, header=header, lineterminator="\n")
    if re.search(r"[;\t\r]", text):
        text = safe.to_csv(
            index=False, header=header, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
        )
    return text if text.isascii() else "\ufeff" + text


def _defuse(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _write_parquet(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    mixed = {name: str for name, dtype in frame.dtypes.items() if dtype == np.dtype(object)}
    write_atomic(path, frame.astype(mixed).rename(columns=str).to_parquet(index=False))


def _write_workbook(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment

    book, buffer = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.freeze_panes = "B2"

    def cell(value: Any) -> Any:
        if pd.isna(value) or value == "":
            return None
        # Excel has no infinity, and keeps 15 digits of a long identifier.
        if isinstance(value, Real) and abs(float(value)) < 1e15:
            return value
        text = WriteOnlyCell(sheet, xml_safe(str(value)))
        text.data_type = "s"
        if "\n" in text.value:
            text.alignment = Alignment(wrap_text=True)
        return text

    for row in chain([frame.columns], frame.itertuples(index=False)):
        sheet.append(list(map(cell, row)))
    book.save(buffer)
    write_atomic(path, buffer.getvalue())


def table_writer(path: str | os.PathLike[str]) -> Callable[[pd.DataFrame], None]:
    """Writes a table, without its index, in the format that the path names. Text stays text."""
    writers = {".csv": write_csv, ".parquet": _write_parquet, ".xlsx": _write_workbook}
    if (suffix := Path(path).suffix.lower()) not in writers:
        raise InputError(
            f"Cannot write a table to {path}. End its name in .csv, .parquet or .xlsx.",
            option="table",
        )
    return partial(writers[suffix], path=path)
