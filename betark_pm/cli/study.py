"""`betark-pm study`: repeat the paper's simulation study, or run a grid of your own."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from betark_pm.errors import InputError
from betark_pm.render.document import Section, Summary, Table
from betark_pm.text import number

if TYPE_CHECKING:
    import pandas as pd

_PARTS = ("main", "appendix_a", "appendix_b", "appendix_c", "example")
_METHODS = ("betark", "glm_hac", "calibrated")
_LARGEST_GRID_BYTES = 2**22
_MOST_ROWS_SHOWN = 60


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="folder for results; a stopped run resumes")
    add("--reps", type=int, default=2000, metavar="N", help="replications a cell (default 2000)")
    add("--seed", type=int, default=0, metavar="N", help="fixes every number (default 0)")
    names: dict[str, Any] = {"type": _names, "nargs": "+"}
    methods = f"any of {', '.join(_METHODS)} (default: the first two, as in the paper)"
    add("--methods", **names, metavar="NAME", help=methods)
    what = parser.add_mutually_exclusive_group().add_argument
    what("--parts", **names, metavar="PART", help=f"any of {', '.join(_PARTS)} (default: all)")
    example = '{"length": [48, 96], "step": [0, 0.1], "rho": 0.4}'
    what("--grid", metavar="FILE", help=f"your own designs as JSON, such as {example}")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="local processes (default: one a core, up to 8)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    add("--no-progress", action="store_true", help="hide the progress bar")


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError("a key is repeated")
    return dict(pairs)


def _read_grid(path: str) -> Any:
    try:
        with Path(path).expanduser().open("rb") as file:
            text = file.read(_LARGEST_GRID_BYTES + 1)
        if len(text) > _LARGEST_GRID_BYTES:
            raise ValueError("it is too large")
        return json.loads(text, object_pairs_hook=_no_repeats)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a grid in JSON: {error}. Write, for example, "
            '{"length": [48, 96], "step": [0, 0.1], "rho": [[0.3], [0.6]]}.'
        ) from error


def _counts(cells: "pd.DataFrame") -> Section:
    rows = cells[cells["term"] == "slope_change"].groupby("method", sort=False)
    totals = rows[["reps", "failed", "non_stationary"]].sum()
    body = [[str(method), *(f"{n:,}" for n in row)] for method, row in totals.iterrows()]
    table = Table(["Method", "Series", "Failed", "Non-stationary"], body)
    return Section("Fits", [table, "Every measure is over the fits that did not fail."])


def _paper_sections(tables: "dict[str, pd.DataFrame]") -> Iterator[Section]:
    from betark_pm.study import example, published

    rows = []
    for name, table in tables.items():
        if "z" in table:
            compared = table[table["published"].notna()]
            rates = published.is_rate(compared["measure"])
            for kind, z in (("rates", compared["z"][rates]), ("other", compared["z"][~rates])):
                if len(z):
                    rows.append([f"{name}.csv", kind, f"{(z.abs() <= 3).sum()} of {len(z)}"])
    if rows:
        header = ["Table", "Values", "Within 3 standard errors"]
        yield Section("Against the published values", [Table(header, rows, labels=2)])
    if "cells" in tables:
        yield _counts(tables["cells"])
    if "example" in tables:
        rows = [
            [f"AR({r['order']})", r["method"]]
            + [f"{r[name]:.5f}" for name in ("true_value", "estimate", "lower", "upper")]
            for r in tables["example"].to_dict("records")
        ]
        header = ["Order", "Method", "True", "Estimate", "95% lower", "95% upper"]
        yield Section("Example: slope change", [Table(header, rows, labels=2), example.CAVEAT])


def _grid_sections(cells: "pd.DataFrame") -> Iterator[Section]:
    design = cells.loc[:, "length":"lags"]
    varied = [name for name in design if design[name].nunique(dropna=False) > 1]
    labels = [*varied, "term", "method"]
    measures = ["true_value", "rejection", "rejection_mc_se", "coverage"]
    rows = [
        ["-" if row[name] != row[name] else str(row[name]) for name in labels]
        + [number(row[name], 3) for name in measures]
        for row in cells.head(_MOST_ROWS_SHOWN).to_dict("records")
    ]
    more = [f"cells.csv has all {len(cells):,} rows."] if len(cells) > len(rows) else []
    table = Table(labels + measures, rows, len(labels))
    yield Section("5% tests and 95% intervals", [table, *more])
    yield _counts(cells)


def run(args: argparse.Namespace) -> int:
    from betark_pm import study

    passed_on = ("out", "reps", "seed", "workers", "scheduler")
    options = {name: getattr(args, name) for name in passed_on}
    options["progress"] = not args.no_progress
    for name in ("methods", "parts"):
        if getattr(args, name) is not None:
            options[name] = [item for group in getattr(args, name) for item in group]
    try:
        if args.grid is None:
            sections = _paper_sections(study.run_paper(**options))
        else:
            sections = _grid_sections(study.run_grid(_read_grid(args.grid), **options))
    except KeyboardInterrupt:
        print("Stopped. Run the same command again to resume.", file=sys.stderr)
        return 130
    print(Summary([*sections, Section("Files", [f"Written to {args.out}"])]))
    return 0
