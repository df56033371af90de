"""The container: a zip of one JSON document and the arrays that it points to."""

import io
import json
import math
import zipfile
from typing import Any

import numpy as np

from betark_pm import limits
from betark_pm.errors import FileFormatError, LimitError
from betark_pm.kinds import Array
from betark_pm.text import quote

FORMAT = 2
_NAME, _DOCUMENT = "betark_pm result", "result.json"
# Parsed JSON takes many times its size in memory, so it has a limit of its own.
_MOST_JSON_BYTES = 2**26


def pack(document: dict[str, Any]) -> bytes:
    """The same document always gives the same bytes. Equal arrays are stored once."""
    names: dict[bytes, str] = {}

    def refer(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()
        np.save(buffer := io.BytesIO(), np.ascontiguousarray(value), allow_pickle=False)
        return {"npy": names.setdefault(buffer.getvalue(), f"arrays/{len(names)}.npy")}

    whole = {"format": _NAME, "format_version": FORMAT} | document
    text = json.dumps(whole, default=refer, allow_nan=False, indent=1)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for data, name in ({text.encode(): _DOCUMENT} | names).items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _array(data: bytes) -> Array:
    """The bytes that are there set its size, whatever its header claims."""
    if np.lib.format.read_magic(file := io.BytesIO(data)) != (1, 0):
        raise ValueError("an array has an unknown header")
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "biufmM" or is_fortran:
        raise ValueError("an array holds something other than numbers")
    if math.prod(max(size, 1) for size in shape) > limits.MAX_UNPACKED_BYTES:
        raise ValueError("an array has an impossible shape")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape).copy()


def check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise LimitError(
            f"A saved result can have at most {limits.MAX_FILE_BYTES // 2**20} MB. Fit fewer units "
            "or longer periods.",
            code="result-too-large",
        )


def unpack(data: bytes) -> dict[str, Any]:
    """Nothing is written to disk, and every read counts towards one limit."""
    check_size(len(data))
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    if archive is None or _DOCUMENT not in archive.namelist():
        raise FileFormatError(
            "This is not a saved result. Those are written by fit.save(path); for a table of "
            "data, use betark_pm.read_table(path).",
            code="not-a-result",
        )
    left = limits.MAX_UNPACKED_BYTES

    def read(name: str, most: float = math.inf) -> bytes:
        nonlocal left
        entry, allowed = archive.getinfo(name), min(most, left)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it has an unknown compression")
        if entry.file_size > allowed:
            raise LimitError(
                f"The result unpacks to more than its limit, at {quote(name)}. Fit fewer units or "
                "longer periods.",
                code="result-too-large",
            )
        left -= entry.file_size
        with archive.open(entry) as file:
            return file.read(entry.file_size + 1)

    text = read(_DOCUMENT, _MOST_JSON_BYTES)
    head = json.loads(text)
    if head["format"] != _NAME or head["format_version"] < 1:
        raise ValueError("it does not name its format")
    if head["format_version"] > FORMAT:
        raise FileFormatError(
            f"The result is in format {quote(head['format_version'])}, and this release reads up "
            f"to format {FORMAT}. Upgrade betark_pm to open it.",
            code="newer-result",
        )
    del head
    return dict(
        json.loads(
            text, object_hook=lambda each: _array(read(each["npy"])) if "npy" in each else each
        )
    )
