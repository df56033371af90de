"""The file that a command reads."""

import argparse
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from betark_pm.cli import flags
from betark_pm.design.reshaping_options import Reshaping
from betark_pm.design.specification import DataOptions
from betark_pm.errors import InputError
from betark_pm.text import fold

if TYPE_CHECKING:
    import pandas as pd

    from betark_pm.table.table import Table

FILE_HELP = "CSV, Excel, Stata, Parquet, SPSS, SAS or R; - for standard input"


def add_file_options(parser: argparse.ArgumentParser) -> None:
    flags.add(parser, Reshaping, "reshaping, for a table without one row for each unit and period")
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
    from betark_pm.table.columns import as_option

    cuts = [(text[:i], text[i + 1 :]) for i, character in enumerate(text) if character == "="]
    names = set(map(fold, columns))
    known = next((cut for cut in cuts if fold(cut[0]) in names), None)
    if known is None and (match := re.fullmatch(r"(.+?) *([<>]=?|!=) *(.+)", text)):
        side = {"<": "to", ">": "from_"}.get(match[2][0])
        raise InputError(
            f"--where only tests equality, as in region=North; got {text!r}. For a range of dates, "
            "use `from_` and `to`, which include their ends"
            + (f": {as_option(side, match[3])}." if side and "=" in match[2] else "."),
            option="where",
        )
    if not cuts:
        raise InputError(f"--where takes COL=VALUE, such as region=North; got {text!r}.")
    return known or cuts[0]


def _reshaping(args: argparse.Namespace, data: "pd.DataFrame") -> Reshaping:
    roles = flags.values(DataOptions, args)
    roles.pop("boundary", None)
    roles |= {name: getattr(args, name, None) for name in ("outcome", "by")}
    roles["covariates"] = getattr(args, "covariates", None) or ()
    if getattr(args, "formula", None):
        from betark_pm.design.formula import named_columns

        roles["outcome"], roles["covariates"] = named_columns(
            args.formula, args.precision or "~ 1", data
        )
    return flags.read(Reshaping, args, **roles)


def load(args: argparse.Namespace) -> "Table":
    """Read the file, pick its rows, and reshape it."""
    from betark_pm.design.reshaping import reshaped
    from betark_pm.table.columns import has_column, select_rows
    from betark_pm.table.reading import read_table
    from betark_pm.table.table import Table

    names = ("sheet", "encoding", "decimal", "delimiter", "header_row")
    table = Table.of(read_table(args.file, **{name: getattr(args, name) for name in names}))
    kept = [f"Kept the rows where {' and '.join(args.where)}."] if args.where else []
    asked = _reshaping(args, table.frame) if flags.values(Reshaping, args) else None

    def select(frame: "pd.DataFrame", conditions: list[str]) -> "pd.DataFrame":
        for condition in conditions:
            frame = select_rows(frame, dict([split_pair(condition, frame.columns)]))
        return frame

    # A condition on a column that reshaping makes has to wait for it.
    pairs = {text: split_pair(text, table.frame.columns) for text in args.where}
    later = [text for text, pair in pairs.items() if asked and not has_column(table.frame, pair[0])]
    frame = select(table.frame, [text for text in pairs if text not in later])
    table = Table(frame, (*table.notes, *kept))
    return reshaped(table, asked, lambda frame: select(frame, later)) if asked else table
