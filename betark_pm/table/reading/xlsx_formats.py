"""Look inside an .xlsx file for what the Excel library does not tell: sizes and percent formats."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

from betark_pm import limits
from betark_pm.errors import FileFormatError, LimitError
from betark_pm.table.reading import guards
from betark_pm.table.reading.file_bytes import SUPPORTED

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c( [^<>]*?)? r="([A-Z]{1,3})(\d+)"([^<>]*)(?<!/)>')
_STYLE = re.compile(rb' s="(\d+)"')
_SHARED_TEXT = re.compile(rb' t="s"[^<>]*>\s*<(?:\w+:)?v>(\d+)<')
_END_OF_TEXT = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_BUILT_IN_PERCENT = {"9", "10"}
_CHUNK_BYTES = 2**22
_MAX_PART_BYTES = 2**26


class Package:
    """The zip archive behind a workbook."""

    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        guards.check_unpacked_size(sum(part.file_size for part in self._archive.infolist()))
        if "xl/workbook.xml" not in self._archive.namelist():
            raise FileFormatError(
                f"The file is a zip archive, but not an .xlsx workbook. Unpack it. Or: {SUPPORTED}"
            )
        self._styles = self._percent_styles()
        settings = self._parse("xl/workbook.xml").iterfind("{*}workbookPr")
        self.is_1904 = any(entry.get("date1904") in ("1", "true") for entry in settings)
        self._text_sizes = self._shared_text_sizes()

    def inspect(self, sheet: str) -> dict[int, list[int]]:
        """Refuse a sheet that spans too many cells, and return each column's rows of percentages.

        The library holds a sheet as a full rectangle, so one stray cell in the far corner would
        exhaust memory. It also copies a shared text into each cell that uses it.
        """
        percent: dict[int, list[int]] = {}
        height, width, text, rest = 0, 0, 0, b""
        for chunk in self._chunks(self._path_of(sheet)):
            found = _FILLED_CELL.findall(rest + chunk)
            rest = chunk[-200:]
            for before, letters, row, after in found if self._styles else ():
                if (style := _STYLE.search(before + after)) and int(style[1]) in self._styles:
                    percent.setdefault(_position(letters), []).append(int(row))
            height = max(height, max((int(cell[2]) for cell in found), default=0))
            width = max([width, *(_position(letters) + 1 for letters in {c[1] for c in found})])
            guards.check_shape(height, width)
            used = [int(index) for index in _SHARED_TEXT.findall(chunk)]
            text += int(self._text_sizes.take(used, mode="clip").sum())
            guards.check_unpacked_size(text)
        return percent

    def _chunks(self, path: str) -> Iterator[bytes]:
        with self._archive.open(path) as part:
            while chunk := part.read(_CHUNK_BYTES):
                yield chunk

    def _shared_text_sizes(self) -> np.ndarray:
        sizes = [0]
        if "xl/sharedStrings.xml" in self._archive.namelist():
            rest = b""
            for chunk in self._chunks("xl/sharedStrings.xml"):
                *texts, rest = _END_OF_TEXT.split(rest + chunk)
                sizes[-1:] = [*map(len, texts), 0]
                if len(sizes) > limits.MAX_CELLS or len(rest) > _CHUNK_BYTES:
                    raise LimitError(
                        "The workbook has too much text to read. Save the sheet as CSV."
                    )
        return np.array(sizes)

    def _parse(self, path: str) -> ElementTree.Element:
        if self._archive.getinfo(path).file_size > _MAX_PART_BYTES:
            raise LimitError("The workbook has too much formatting to read. Save the sheet as CSV.")
        return ElementTree.fromstring(self._archive.read(path))

    def _path_of(self, sheet: str) -> str:
        entries = self._parse("xl/workbook.xml").iterfind(".//{*}sheet")
        entry = next(entry for entry in entries if entry.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = self._parse("xl/_rels/workbook.xml.rels")
        target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
        return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")

    def _percent_styles(self) -> set[int]:
        if "xl/styles.xml" not in self._archive.namelist():
            return set()
        styles = self._parse("xl/styles.xml")
        formats = _BUILT_IN_PERCENT | {
            entry.get("numFmtId")
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
            if is_percent_format(entry.get("formatCode", ""))
        }
        entries = styles.iterfind("{*}cellXfs/{*}xf")
        return {i for i, entry in enumerate(entries) if entry.get("numFmtId") in formats}


def is_percent_format(code: str) -> bool:
    """A quoted or escaped % is only a suffix: the cell is not scaled by 100."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)


def _position(letters: bytes) -> int:
    return sum(26**i * (letter - 64) for i, letter in enumerate(reversed(letters))) - 1
