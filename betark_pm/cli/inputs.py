"""Options that the commands share: the file, its columns, and how a model is fitted."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from betark_pm.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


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


def add_data_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the data")
    group.add_argument(
        "--time",
        nargs="+",
        metavar="COL",
        help="the column of times, or a year column and a month, quarter or week column",
    )
    group.add_argument("--denominator", metavar="COL", help="the totals, if the outcome is a count")
    group.add_argument("--panel", metavar="COL", help="the column that names each row's unit")
    scale = group.add_mutually_exclusive_group()
    scale.add_argument("--percent", action="store_true", help="the outcome is on a 0-100 scale")
    scale.add_argument(
        "--per", type=float, default=1.0, metavar="N", help="the outcome is a rate per N"
    )
    group.add_argument(
        "--boundary",
        choices=["refuse", "squeeze", "drop"],
        default="refuse",
        help="what to do with outcomes of exactly 0 or 1 (default: refuse)",
    )
    group.add_argument("--freq", help="the frequency, such as monthly, if it is inferred wrongly")
    group.add_argument("--date-order", choices=["dmy", "mdy"], help="how to read 01/02/2015")


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the fit")
    group.add_argument(
        "--link",
        choices=["logit", "probit", "cloglog", "loglog", "cauchit"],
        default="logit",
        help="(default: logit)",
    )
    group.add_argument(
        "--engine",
        choices=["map", "newton"],
        default="map",
        help="map (default) uses PyMC; newton gives the same fit without loading it",
    )
    group.add_argument(
        "--cov",
        choices=["oim", "driscoll-kraay", "cluster", "pcse"],
        default="oim",
        help="Wald errors: observed information (default), or robust ones for a panel",
    )
    group.add_argument("--cov-lags", type=int, metavar="K", help="the lag of Driscoll-Kraay errors")
    group.add_argument("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    group.add_argument("--forecast", type=int, metavar="N", help="also forecast N periods")
    group.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def split_pair(text: str, columns: Iterable[object]) -> tuple[str, str]:
    """COL=VALUE, where either side may hold an equals sign of its own."""
    from betark_pm.text import fold

    cuts = [(text[:i], text[i + 1 :]) for i, character in enumerate(text) if character == "="]
    if not cuts:
        raise InputError(f"--where takes COL=VALUE, such as region=North; got {text!r}.")
    names = set(map(fold, columns))
    return next((cut for cut in cuts if fold(cut[0]) in names), cuts[0])


def load(args: argparse.Namespace) -> "pd.DataFrame":
    from betark_pm.table.columns import select_rows
    from betark_pm.table.reading import read_table

    table = read_table(
        args.file,
        sheet=args.sheet,
        encoding=args.encoding,
        decimal=args.decimal,
        delimiter=args.delimiter,
        header_row=args.header_row,
    )
    for condition in args.where:
        table = select_rows(table, dict([split_pair(condition, table.columns)]))
    if args.where:
        kept = f"Kept the rows where {' and '.join(args.where)}."
        table.attrs["notes"] = (*table.attrs.get("notes", ()), kept)
    return table


def data_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that `BetaAR` and `ITS` share."""
    return {
        "time": args.time[0] if args.time and len(args.time) == 1 else args.time,
        "denominator": args.denominator,
        "panel": args.panel,
        "per": 100.0 if args.percent else args.per,
        "boundary": args.boundary,
        "freq": args.freq,
        "date_order": args.date_order,
    }
