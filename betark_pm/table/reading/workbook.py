"""Choose a sheet of a workbook, and get its cells."""

import datetime as dt
import io

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from betark_pm.errors import FileFormatError
from betark_pm.table.reading.sheet import VALUE, Sheet, classify
from betark_pm.table.reading.xls_formats import OldBook
from betark_pm.table.reading.xlsx_formats import Package
from betark_pm.table.time.codes import FIRST_YEAR, LAST_YEAR
from betark_pm.text import fold, listing, quote, suggest


def read_excel(content: bytes, is_xlsx: bool, sheet: str | int | None, notes: list[str]) -> Sheet:
    """Read the named sheet or, by default, the only visible one that holds a table."""
    package = Package(content) if is_xlsx else OldBook(content)
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        if sheet is not None:
            return _read_sheet(book, package, _find_sheet(book.sheet_names, sheet))
        names = [
            entry.name
            for entry in book.sheets_metadata
            if entry.typ == SheetTypeEnum.WorkSheet and entry.visible == SheetVisibleEnum.Visible
        ]
        if len(book.sheet_names) == 1:
            return _read_sheet(book, package, book.sheet_names[0])
        filled, tables = {}, {}
        for name in names:
            found = _read_sheet(book, package, name)
            if found.cells.notna().any(axis=None):
                filled[name] = found
            if _holds_table(found):
                tables[name] = found
            if len(tables) > 1:
                break
        choices = tables or filled
        if len(choices) != 1:
            raise FileFormatError(
                f"The workbook has several sheets: {listing(names or book.sheet_names, 20)}. "
                "Choose one with `sheet`.",
                code="several-sheets",
            )
        name, found = choices.popitem()
        notes.append(f"Sheet {quote(name)} was read, as no other visible sheet holds a table.")
        return found


def worksheets(content: bytes, is_xlsx: bool) -> list[str]:
    """Hidden ones too, but no charts."""
    (Package if is_xlsx else OldBook)(content)  # refuses a file that would unpack past the limits
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        return [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]


def _holds_table(sheet: Sheet) -> bool:
    values = classify(sheet.cells.dropna(how="all").head(100)) == VALUE
    return bool(values.size and values.sum(axis=0).max() >= 4)


def _find_sheet(names: list[str], sheet: str | int) -> str:
    if sheet in names:
        return str(sheet)
    matches = [name for name in names if fold(name) == fold(sheet)]
    is_position = str(sheet).isdecimal() and 1 <= int(sheet) <= len(names)
    if len(matches) == 1 and (isinstance(sheet, str) or not is_position):
        return matches[0]
    if is_position:
        return names[int(sheet) - 1]
    raise FileFormatError(
        f"The workbook has no sheet {quote(sheet)}. {suggest(sheet, names, 'sheets')} Give a "
        "`sheet` by its name, or its position from 1."
    )


def _read_sheet(book: CalamineWorkbook, package: Package | OldBook, name: str) -> Sheet:
    percent = package.inspect(name)
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None:
        return Sheet(pd.DataFrame())
    cells = np.frompyfunc(_trim, 1, 1)(np.array(sheet.to_python(skip_empty_area=False), object))
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        # A unit's name, a date or a year that is merged down a column belongs to each of its rows.
        if left == right and top < len(cells) and left < cells.shape[1]:
            label = cells[top, left]
            if isinstance(label, str | dt.date) or label in range(FIRST_YEAR, LAST_YEAR + 1):
                cells[top : bottom + 1, left] = label
    frame = pd.DataFrame(cells, index=pd.RangeIndex(1, len(cells) + 1), dtype=object)
    return Sheet(frame, percent=percent, is_1904=package.is_1904)


def _trim(cell: object) -> object:
    return (cell.strip() or None) if isinstance(cell, str) else cell
