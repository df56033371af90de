"""The reader that the command uses."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from betark_pm.errors import FileFormatError, InputError, LimitError
from betark_pm.table.columns import FILE_ROW
from betark_pm.table.frame import inherit
from betark_pm.table.numbers import Mark
from betark_pm.table.percentages import PercentDtype
from betark_pm.table.reading.delimited import read_delimited
from betark_pm.table.reading.encoding import decode
from betark_pm.table.reading.file_bytes import FileSource, Format, format_of, load
from betark_pm.table.reading.layout import NO_ROWS, find_table
from betark_pm.table.reading.names import other_titles
from betark_pm.table.reading.r_files import read_r, table_names
from betark_pm.table.reading.statistical import read_spss_or_sas
from betark_pm.table.reading.typed import read_parquet, read_stata
from betark_pm.table.reading.values import type_columns
from betark_pm.text import quote

_APPLIES_TO: dict[str, tuple[Format, ...]] = {
    "sheet": ("xlsx", "xls", "R"),
    "encoding": ("text",),
    "delimiter": ("text",),
    "decimal": ("text", "xlsx", "xls"),
    "header_row": ("text", "xlsx", "xls"),
}


def read_table(
    source: FileSource,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Mark | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    r"""Read a CSV, TSV, Excel, Stata, Parquet, SPSS, SAS or R file as people save it.

    The options are needed only where a file can be read in more than one way, and the error
    then names the one to give.

    Parameters
    ----------
    source : str, path or binary file
        "-" is standard input. The format is told from the content, not the name.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 1, or a data frame of an .RData file.
    encoding : str, optional
        A text file's encoding. A byte-order mark takes precedence.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text.
    delimiter : str, optional
        The character between a text file's cells, or "tab".
    header_row : int, optional
        The row that names the columns, counted from 1 as a spreadsheet shows it.

    Returns
    -------
    pandas.DataFrame
        Indexed by the row numbers of the file. ``attrs["notes"]`` holds a sentence for each
        thing that was skipped or decided. Times written as text stay text.

    Raises
    ------
    InputError
        If the file is missing, unreadable, ambiguous or too large.

    Examples
    --------
    >>> import io
    >>> table = read_table(io.BytesIO(b"Uptake\n\nmonth;rate\n2015-01;12,5%\n2015-02;25%\n"))
    >>> table["rate"].to_dict()
    {4: 0.125, 5: 0.25}
    >>> table.attrs["notes"]
    ("Skipped file row 1, above the header, starting with 'Uptake'.",)
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'`decimal` must be "." or ",", not {quote(decimal)}.')
    if header_row is not None and (not isinstance(header_row, int) or header_row < 1):
        raise InputError(f"`header_row` counts from 1, so it cannot be {header_row}.")
    content = load(source)
    kind = format_of(content)
    options = (sheet, encoding, delimiter, decimal, header_row)
    for (name, formats), value in zip(_APPLIES_TO.items(), options, strict=True):
        if value is not None and kind not in formats:
            raise InputError(f"`{name}` does not apply to {kind} files. Leave it out.")
    notes: list[str] = []
    with _plain_errors(kind):
        if kind in ("text", "xlsx", "xls"):
            if kind == "text":
                raw = read_delimited(decode(content, encoding, notes), delimiter)
            else:
                from betark_pm.table.reading.workbook import read_excel

                raw = read_excel(content, kind == "xlsx", sheet, notes)
            body, names = find_table(raw, header_row, notes)
            frame = type_columns(body, names, raw, decimal, notes)
            aliases = other_titles(raw.cells, body, names)
            frame = inherit(frame, frame, is_1904=raw.is_1904, aliases=aliases)
        else:
            frame = _read_typed(content, kind, sheet, notes)
            if frame.empty:
                raise FileFormatError(NO_ROWS)
            frame.index = pd.RangeIndex(1, len(frame) + 1, name=FILE_ROW)
    table = inherit(frame, frame)
    table.attrs["notes"] = table.reader_notes = tuple(notes)
    marked = (column for _, column in frame.items() if isinstance(column.dtype, PercentDtype))
    table.reader_percentages = tuple(column.to_numpy(float).copy() for column in marked)
    return table


def sheet_names(content: bytes) -> list[str]:
    """What `sheet` can be: a workbook's sheets, or an R file's tables."""
    with _plain_errors(kind := format_of(content)):
        if kind in ("xlsx", "xls"):
            from betark_pm.table.reading.workbook import worksheets

            return worksheets(content, kind == "xlsx")
        return table_names(content) if kind == "R" else []


def _read_typed(
    content: bytes, kind: Format, sheet: str | int | None, notes: list[str]
) -> pd.DataFrame:
    if kind == "Stata":
        return read_stata(content, notes)
    if kind == "Parquet":
        return read_parquet(content)
    return read_r(content, sheet, notes) if kind == "R" else read_spss_or_sas(content, kind, notes)


@contextmanager
def _plain_errors(kind: Format) -> Iterator[None]:
    """Turn the many ways in which libraries fail on a damaged file into one message."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise LimitError(
            "The file does not fit in memory. Save just the rows and columns that are needed."
        ) from None
    except BaseException as error:
        # A panic in the Excel library is not an Exception.
        is_failure = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if kind == "text" or not is_failure:
            raise
        raise FileFormatError(
            f"This {kind} file cannot be read: it may be damaged, cut short or protected by a "
            f"password ({quote(error)}). Save it again, or save it as CSV."
        ) from error
