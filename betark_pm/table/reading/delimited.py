"""Split text into cells at commas, semicolons, tabs or bars."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from betark_pm import limits
from betark_pm.errors import FileFormatError, LimitError
from betark_pm.table.reading import guards
from betark_pm.table.reading.file_bytes import SUPPORTED
from betark_pm.table.reading.sheet import Sheet
from betark_pm.table.time.spelling import spell_text
from betark_pm.text import quote

# The comma comes last, since it loses ties: it also turns up inside numbers and names.
_DELIMITERS = "\t;|,"
_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")
_VALUE = re.compile(
    r"[-+]?\d[\d.,/: '\xa0\u202f-]*%?|[a-zA-Z]{1,9}[- ]?\d{2,5}|\d{4}-?[a-zA-Z]\d\d?"
)
_MARKUP = re.compile(r'\s*(<(!doctype|html|\?xml|table)|\{\s*"|\[\s*[{\[])', re.IGNORECASE)
_SAMPLE_LINES = 300
_SPACES = " \t\n\r\v\f\x1c\x1d\x1e\x1f"
_EDGE = 2**15
_CHUNK_CELLS = 200_000


def read_delimited(text: str, delimiter: str | None) -> Sheet:
    """Split text into a sheet, finding the delimiter unless it is given."""
    if not text or text.isspace():
        raise FileFormatError("The file is empty. Check that it is the right one.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileFormatError(
            f"Line {line} of the file holds a NUL character, so the file may be damaged. Remove "
            "the character, or export the file again."
        )
    if _MARKUP.match(text):
        raise FileFormatError(f"The file holds HTML, XML or JSON, not a table. {SUPPORTED}")
    guards.check_shape((text.count("\n") or text.count("\r")) - 1)
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):
        # Excel hides this line, and numbers the rows from the next.
        delimiter, text = delimiter or declared[1], _LINE.sub("", text, count=1) or "\n"
    delimiter = _find_delimiter(text) if delimiter is None else _NAMED.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise FileFormatError(
            f'`delimiter` must be one character or "tab", not {quote(delimiter)}.'
        )
    tables, lengths = _split_quickly(text, delimiter) or _split(text, delimiter)
    cells = pa.concat_tables(tables, promote_options="default").to_pandas(
        types_mapper=lambda _: pd.StringDtype("pyarrow")
    )
    cells.index, cells.columns = pd.RangeIndex(1, len(cells) + 1), pd.RangeIndex(cells.shape[1])
    return Sheet(cells, pd.Series(lengths, index=cells.index), delimiter)


def _split(text: str, delimiter: str) -> tuple[list[pa.Table], np.ndarray]:
    """The cells in pieces, and each row's number of fields."""
    lengths: list[int] = []
    tables, width = [], 0
    for chunk in _chunks(text, delimiter):
        lengths.extend(map(len, chunk))
        width = max(width, *lengths[-len(chunk) :])
        guards.check_shape(len(lengths) - 1, width)
        columns = list(zip_longest(*chunk, fillvalue="")) or [("",) * len(chunk)]
        tables.append(_trimmed_table(pa.array(column, pa.large_string()) for column in columns))
    return tables, np.array(lengths, dtype=int)


def _split_quickly(text: str, delimiter: str) -> tuple[list[pa.Table], np.ndarray] | None:
    """Leave the middle of a long file to Arrow, if it has one whole row on each line."""
    if len(text) < 4 * _EDGE or delimiter == " " or not delimiter.isascii():
        return None
    start, end = text.find("\n", _EDGE) + 1, text.rfind("\n", 0, -_EDGE) + 1
    middle = text[start:end].encode()
    # Arrow takes a quotation mark after a space as text.
    if not 0 < start < end or (b'"' in middle and (middle.count(b'"') % 2 or b' "' in middle)):
        return None
    try:
        (head, above), (tail, below) = (
            _split(text[:start], delimiter),
            _split(text[end:], delimiter),
        )
        names, rows = (
            list(map(str, range(above[-1]))),
            int((np.frombuffer(middle, np.uint8) == 10).sum()),
        )
        guards.check_shape(len(above) + rows + len(below) - 1, max(above.max(), below.max()))
        table = arrow_csv.read_csv(
            pa.BufferReader(middle),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                strings_can_be_null=True,
                null_values=[""],
                check_utf8=False,
            ),
        )
    except (FileFormatError, pa.ArrowInvalid):
        return None
    if table.shape != (rows, len(names)):
        return None
    lengths = np.concatenate([above, np.full(rows, len(names)), below])
    marks = set(_SPACES + "=") - {"\n", "\r", delimiter}
    if not middle.isascii() or any(mark.encode() in middle for mark in marks):
        table = _trimmed_table(table.columns)
    return [*head, table, *tail], lengths


def _trimmed_table(columns: Iterable[pa.Array]) -> pa.Table:
    return pa.table({str(i): _trimmed(column) for i, column in enumerate(columns)})


def _trimmed(column: pa.Array) -> pa.Array:
    is_ascii = pc.all(pc.string_is_ascii(column)).as_py()
    text = pc.ascii_trim(column, _SPACES) if is_ascii else pc.utf8_trim_whitespace(column)
    if pc.any(pc.starts_with(text, '="')).as_py():
        # Exports write ="007" to stop Excel from converting a value.
        text = pc.replace_substring_regex(text, '^="([^"]*)"$', r"\1")
    empty = pc.equal(text, "")
    return pc.if_else(empty, None, text) if pc.any(empty).as_py() else text


def _lines(text: str) -> Iterator[str]:
    for match in _LINE.finditer(text):
        if match.end() - match.start() > limits.MAX_LINE_CHARACTERS:
            raise LimitError(
                f"The file has a line longer than the limit of {limits.MAX_LINE_CHARACTERS:,} "
                "characters. Check that it is a table, with one row on each line."
            )
        yield match[0]


def _chunks(text: str, delimiter: str) -> Iterator[list[list[str]]]:
    chunk: list[list[str]] = []
    width, start, closing = 1, 1, "\0"

    def lines() -> Iterator[str]:
        yield from _lines(text)
        yield closing

    # The closing line comes back as a row of its own unless a quotation mark was left open.
    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if row == [closing]:
                if chunk:
                    yield chunk
                return
            if row and row[-1].endswith(closing):
                break
            if reader.line_num > start and _swallows_rows(row, delimiter, width):
                break
            chunk.append(row)
            start = reader.line_num + 1
            if len(row) > width:
                width = len(row)
                guards.check_shape(len(chunk), width)
            if len(chunk) * width >= _CHUNK_CELLS:
                yield chunk
                chunk = []
    except csv.Error:
        pass
    raise FileFormatError(
        f"Line {start} of the file has a quotation mark that is not closed, or a cell too long "
        "to read. Correct that line."
    )


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Tell whether a cell of several lines is really rows, caught between two stray quotes."""
    if width < 2:
        return False
    for position, cell in enumerate(row):
        for line in cell.splitlines()[1:]:
            fields = line.split(delimiter)
            is_row = len(fields) == width or (position and len(fields) == position + 1)
            if is_row and any(_VALUE.fullmatch(field) for field in fields):
                return True
    return False


def _find_delimiter(text: str) -> str:
    sample = [line for line in islice(_lines(text), _SAMPLE_LINES) if line.strip()]
    sample = [line[:10_000] for line in sample]
    best, best_score = ";", (0, 0)
    for delimiter in _DELIMITERS:
        try:
            rows = list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        split = [row for row in rows if len(row) > 1]
        # The right delimiter leaves the most characters inside whole numbers and dates.
        cells = (cell.strip() for row in split for cell in row)
        in_values = sum(len(cell) for cell in cells if _VALUE.fullmatch(cell) or spell_text(cell))
        if (in_values, len(split)) > best_score and (in_values or len(split) > len(rows) / 2):
            best, best_score = delimiter, (in_values, len(split))
    if best == "," and _is_one_column(sample):
        return ";"
    return best


def _is_one_column(sample: list[str]) -> bool:
    """Tell whether the commas are all inside the numbers of a single column, such as 0,35."""
    with_commas = [line.strip() for line in sample if "," in line]
    return "," not in sample[0] and all(re.fullmatch(r"-?\d+,\d+ ?%?", x) for x in with_commas)
