"""The files that `betark-pm its` writes."""

import argparse
import io
from pathlib import Path

import pandas as pd

from betark_pm.errors import InputError
from betark_pm.its import figure
from betark_pm.its.fit import ITSFit
from betark_pm.its.sections import Analysis
from betark_pm.output import write_atomic, write_csv

_TARGETS = ("report", "plot", "series", "predictions")


def check_targets(args: argparse.Namespace) -> None:
    """Before any work, refuse a path that is missing its folder or would replace the data."""
    taken = {Path(args.file).expanduser().resolve(): "the data file"}
    for name in _TARGETS:
        if (given := getattr(args, name)) is None:
            continue
        path = Path(given).expanduser().resolve()
        if path in taken:
            raise InputError(
                f"--{name} {given} would overwrite {taken[path]}. Choose another name."
            )
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"--{name} {given} must name a file in a folder that exists.")
        taken[path] = f"the file of --{name}"
    if args.plot and Path(args.plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {args.plot} must end in .png, .svg or .pdf.")


def _predictions(fit: ITSFit) -> pd.DataFrame:
    design = fit.model.design
    columns = [fit.predict(kind=kind) for kind in ("trend", "one_step", "free_running")]
    columns += [
        fit.residuals(kind).rename(f"{kind}_residual")
        for kind in ("quantile", "pearson", "response")
    ]
    frame = pd.DataFrame(
        {"file_row": design.index, "time": design.axis.stamps(design.axis.periods)}
    )
    if design.units.column is not None:
        frame["unit"] = design.units.labels[design.units.codes]
    return frame.assign(
        observed=design.outcome.values, **{column.name: column.to_numpy() for column in columns}
    )


def write(analysis: Analysis, args: argparse.Namespace, command: str) -> None:
    """Everything is computed before anything is written, so a failure leaves all files alone."""
    fit, documents, tables = analysis.fit, dict[str, str | bytes](), {}
    if args.report:
        from betark_pm.its.report import render

        documents[args.report] = render(analysis, command)
    if args.plot or args.series:
        frame = figure.plot_data(fit.model, fit._quietly(analysis.method, analysis.level))
        if args.series:
            tables[args.series] = frame
        if args.plot:
            from matplotlib.figure import Figure

            drawn, buffer = Figure(figsize=(9, 5), layout="constrained"), io.BytesIO()
            figure.draw(fit.model, frame, ax=drawn.subplots(), level=analysis.level)
            drawn.savefig(buffer, format=Path(args.plot).suffix[1:].lower(), dpi=150)
            documents[args.plot] = buffer.getvalue()
    if args.predictions:
        tables[args.predictions] = _predictions(fit)
    for path, document in documents.items():
        write_atomic(path, document)
    for path, table in tables.items():
        write_csv(table, path)
