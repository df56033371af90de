"""The file that a command reads."""

import argparse
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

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
        help="keep matching rows, or drop them with COL!=VALUE; repeat a column to keep several",
    )
    group.add_argument("--sheet", help="a workbook's sheet, by name or by position from 1")
    group.add_argument("--encoding", help="such as utf-8 or cp1252")
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--delimiter", metavar="CHAR", help="the character between cells, or tab")
    group.add_argument("--header-row", type=int, metavar="N", help="the row that names the columns")


class Condition(NamedTuple):
    column: str
    value: str
    drops: bool


def read_condition(text: str, columns: Iterable[object]) -> Condition:
    """COL=VALUE or COL!=VALUE, where either side may hold an equals sign of its own."""
    from betark_pm.table.columns import as_option

    signs = [sign for pattern in ("!=", "=") for sign in re.finditer(pattern, text)]
    cuts = [Condition(text[: s.start()], text[s.end() :], s[0] == "!=") for s in signs]
    names = set(map(fold, columns))
    known = next((cut for cut in cuts if fold(cut.column) in names), None)
    if known is None and (match := re.fullmatch(r"([^=]+?) *([<>]=?) *(.+)", text)):
        side = {"<": "to", ">": "from_"}[match[2][0]]
        raise InputError(
            f"--where only tests equality, as in region=North or region!=England; got {text!r}. "
            "For a range of dates, use `from_` and `to`, which include their ends"
            + (f": {as_option(side, match[3])}." if "=" in match[2] else "."),
            option="where",
        )
    if not cuts:
        raise InputError(f"--where takes COL=VALUE, such as region=North; got {text!r}.")
    return known or min(cuts, key=lambda cut: len(cut.column))


def _grouped(conditions: Iterable[Condition]) -> dict[tuple[bool, str], list[Condition]]:
    """By column, with those that drop rows first. Values kept in a column are alternatives."""
    found: dict[tuple[bool, str], list[Condition]] = {}
    for each in sorted(conditions, key=lambda each: not each.drops):
        found.setdefault((each.drops, fold(each.column)), []).append(each)
    return found


def _select(frame: "pd.DataFrame", conditions: Iterable[Condition]) -> "pd.DataFrame":
    from betark_pm.table.columns import select_rows

    for (drops, _), same in _grouped(conditions).items():
        frame = select_rows(frame, {same[0].column: [each.value for each in same]}, drop=drops)
    return frame


def _in_words(conditions: Iterable[Condition]) -> str:
    parts = [
        (" and " if drops else " or ").join(f"{c}{'!' * drops}={value}" for c, value, _ in same)
        for (drops, _), same in _grouped(conditions).items()
    ]
    return f"Kept the rows where {(', and ' if ' or ' in ''.join(parts) else ' and ').join(parts)}."


def _reshaping(args: argparse.Namespace, data: "pd.DataFrame") -> Reshaping:
    roles = flags.values(DataOptions, args)
    roles.pop("boundary", None)
    roles |= {name: getattr(args, name, None) for name in ("outcome", "by", "exposure")}
    roles["outcome_type"] = getattr(args, "outcome_type", None) or "proportion"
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
    from betark_pm.table.columns import has_column
    from betark_pm.table.reading import read_table
    from betark_pm.table.table import Table

    names = ("sheet", "encoding", "decimal", "delimiter", "header_row")
    table = Table.of(read_table(args.file, **{name: getattr(args, name) for name in names}))
    asked = _reshaping(args, table.frame) if flags.values(Reshaping, args) else None
    where = {text: read_condition(text, table.frame.columns) for text in args.where}
    # A condition on a column that reshaping makes has to wait for it.
    later = [text for text in where if asked and not has_column(table.frame, where[text].column)]
    frame = _select(table.frame, (where[text] for text in where if text not in later))
    table = Table(frame, (*table.notes, *([_in_words(where.values())] if where else [])))

    def select(made: "pd.DataFrame") -> "pd.DataFrame":
        return _select(made, (read_condition(text, made.columns) for text in later))

    return reshaped(table, asked, select) if asked else table
