"""Look inside an .xls file for what the Excel library does not tell: percent formats."""

import io

import xlrd

from betark_pm.table.reading.xlsx_formats import is_percent_format


class OldBook:
    """Answers as `Package` does for an .xlsx file."""

    def __init__(self, content: bytes) -> None:
        self._book = book = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
            logfile=io.StringIO(),
        )
        self.is_1904 = book.datemode == 1
        formats = {k for k, f in book.format_map.items() if is_percent_format(f.format_str or "")}
        self._styles = {i for i, style in enumerate(book.xf_list) if style.format_key in formats}

    def inspect(self, sheet: str) -> dict[int, list[int]]:
        """Each column's rows of percentages."""
        percent: dict[int, list[int]] = {}
        for row, cells in enumerate(self._book.sheet_by_name(sheet).get_rows(), 1):
            for column, cell in enumerate(cells):
                if cell.xf_index in self._styles:
                    percent.setdefault(column, []).append(row)
        return percent
