"""The file that a command reads."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from betark_pm.errors import InputError
from betark_pm.text import fold

if TYPE_CHECKING:
    from betark_pm.table.table import Table

FILE_HELP = "CSV, Excel, Stata or Parquet; - for standard input"


def add_file_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the file (needed only where it is ambiguous)")
    group.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COL=VALUE",
        help="keep the rows that match; may be repeated",
    )
    group.add_argument("--sheet", help="a workbook's sheet, by name or by position from 1")
    group.add_argument("--encoding", help="such as utf-8 or cp1252")
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--delimiter", metavar="CHAR", help="the character between cells, or tab")
    group.add_argument("--header-row", type=int, metavar="N", help="the row that names the columns")


def split_pair(text: str, columns: Iterable[object]) -> tuple[str, str]:
    """COL=VALUE, where either side may hold an equals sign of its own."""
    cuts = [(text[:i], text[i + 1 :]) for i, character in enumerate(text) if character == "="]
    if not cuts:
        raise InputError(f"--where takes COL=VALUE, such as region=North; got {text!r}.")
    names = set(map(fold, columns))
    return next((cut for cut in cuts if fold(cut[0]) in names), cuts[0])


def load(args: argparse.Namespace) -> "Table":
    from betark_pm.table.columns import select_rows
    from betark_pm.table.reading import read_table
    from betark_pm.table.table import Table

    names = ("sheet", "encoding", "decimal", "delimiter", "header_row")
    table = Table.of(read_table(args.file, **{name: getattr(args, name) for name in names}))
    frame, kept = table.frame, f"Kept the rows where {' and '.join(args.where)}."
    for condition in args.where:
        frame = select_rows(frame, dict([split_pair(condition, frame.columns)]))
    return Table(frame, (*table.notes, kept)) if args.where else table
