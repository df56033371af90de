"""The files that `betark-pm its` writes."""

import argparse

import pandas as pd

from betark_pm.cli.targets import image
from betark_pm.its.fit import ITSFit
from betark_pm.output import write_atomic, write_csv
from betark_pm.render import its_figure as figure
from betark_pm.render.its_sections import Analysis

TARGETS = ("report", "plot", "series", "predictions")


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
        from betark_pm.render.html_report import render

        documents[args.report] = render(analysis, command)
    if args.plot or args.series:
        frame = figure.plot_data(fit.model, fit._quietly(analysis.method, analysis.level))
        if args.series:
            tables[args.series] = frame
        if args.plot:
            documents[args.plot] = image(
                args.plot,
                (9, 5),
                lambda ax: figure.draw(fit.model, frame, ax=ax, level=analysis.level),
            )
    if args.predictions:
        tables[args.predictions] = _predictions(fit)
    for path, document in documents.items():
        write_atomic(path, document)
    for path, table in tables.items():
        write_csv(table, path)
