"""Get a file's bytes, and tell its format by its content, since names can mislead."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Literal

from betark_pm import limits
from betark_pm.errors import FileFormatError, InputError
from betark_pm.table.reading.guards import check_file_size, check_unpacked_size
from betark_pm.text import suggest

Format = Literal["text", "xlsx", "xls", "Stata", "Parquet", "SPSS", "SAS", "R"]
FileSource = str | os.PathLike[str] | BinaryIO

SUPPORTED = "Save the table as CSV, Excel (.xlsx or .xls), Stata or Parquet."
_SIGNATURES: dict[bytes, Format] = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"<stata_dta>": "Stata",
    b"PAR1\x15": "Parquet",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    bytes(12) + b"\xc2\xea\x81\x60": "SAS",
    b"HEADER RECORD*******LIB": "SAS",
}
_R = re.compile(rb"(RD[XA][23]\n)?(X\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n\d{6}\n)")
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_COMPRESSED = (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def load(source: FileSource) -> bytes:
    """Read a path, standard input ("-") or an open binary file, up to the limit on size."""
    try:
        if not isinstance(source, str | os.PathLike):
            return _drain(source)
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input. Give a file name instead.")
            return _drain(sys.stdin.buffer)
        path = Path(os.path.expanduser(source))
        if path.is_dir():
            raise InputError(f"{source} is a folder. Give the name of a file.")
        if not path.exists():
            beside = os.listdir(path.parent) if path.parent.is_dir() else []
            hint = suggest(path.name, beside, "files")
            hint = hint if hint.startswith("Did you mean") else "Check the path."
            raise InputError(f"There is no file {source}. {hint}")
        check_file_size(path.stat().st_size)
        with path.open("rb") as file:
            return _drain(file)
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror or error}. Check the path and its permissions."
        ) from error


def _drain(file: BinaryIO) -> bytes:
    if not hasattr(file, "read"):
        raise InputError(f"Cannot read a {type(file).__name__}. Give a path or an open file.")
    chunks, size = [], 0
    while chunk := file.read(min(2**24, limits.MAX_FILE_BYTES + 1)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        check_file_size(size)
    return b"".join(chunks)


def unpack(content: bytes, size: int | None = None) -> bytes:
    """Undo R's compression: of the first `size` bytes, or of all up to the limit."""
    for signature, opener in _UNPACKERS.items():
        if content.startswith(signature):
            with opener(io.BytesIO(content)) as file:
                content = file.read(size or limits.MAX_UNPACKED_BYTES + 1)
            check_unpacked_size(len(content))
            break
    return content


def format_of(content: bytes) -> Format:
    for signature, name in _SIGNATURES.items():
        if content.startswith(signature):
            return name
    # Before Stata 13: a release number, a byte order and the file type.
    if len(content) > 3 and 102 <= content[0] <= 115 and content[1:3] in (b"\1\1", b"\2\1"):
        return "Stata"
    with suppress(OSError, EOFError, lzma.LZMAError, zlib.error):
        if _R.match(unpack(content, 40)):
            return "R"
    if content.startswith(_COMPRESSED):
        raise FileFormatError("The file is compressed. Unpack it first.")
    if content.startswith(b"%PDF"):
        raise FileFormatError(f"The file is a PDF, not a table. {SUPPORTED}")
    return "text"
