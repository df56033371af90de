"""Sections that summaries share."""

from collections.abc import Sequence

import pandas as pd

from betark_pm.design.arrays import Design
from betark_pm.render.document import Section, Table
from betark_pm.text import count, number, p_value, percent

COVARIANCES = {
    "oim": "observed information",
    "driscoll-kraay": "Driscoll-Kraay",
    "cluster": "clustered by unit",
    "pcse": "panel-corrected",
    "newey-west": "Newey-West",
}


def covariance_name(cov: str, lag: int) -> str:
    kernel = f" (Bartlett kernel, lag {lag})" if cov in ("driscoll-kraay", "newey-west") else ""
    return COVARIANCES[cov] + kernel


def outcome_name(design: Design) -> str:
    source = design.source
    return str(source.name) + ("" if source.denominator is None else f" / {source.denominator}")


def data_line(design: Design, nobs: int) -> str:
    axis, rows = design.axis, len(design.y)
    text = count(rows, "row")
    if design.units.column is not None:
        text += f" in {count(design.n_units, 'unit')} of {design.units.column}"
    if axis.columns:
        first, last = axis.label(int(design.period.min())), axis.label(int(design.period.max()))
        text += f", {first} to {last} (frequency: {axis.frequency})"
    if nobs < rows:
        text += f"; {nobs:,} enter the likelihood, and the others serve as their lags"
    return f"Data: {text}."


def interval(lower: float, upper: float) -> str:
    return "-" if pd.isna(lower) else f"{number(lower)} to {number(upper)}"


def inference_cells(row: pd.Series) -> list[str]:
    return [
        number(row["estimate"]),
        number(row["std_err"]),
        interval(row["lower"], row["upper"]),
        p_value(row["p_value"]),
    ]


def inference_header(level: float) -> list[str]:
    return ["Estimate", "Std. err.", f"{percent(level)} interval", "p"]


def coefficients(frame: pd.DataFrame, level: float) -> Table:
    header = ["Term", *inference_header(level)]
    rows = [[str(term), *inference_cells(row)] for term, row in frame.iterrows()]
    header.insert(-1, "z")
    for cells, z in zip(rows, frame["z"], strict=True):
        cells.insert(-1, "-" if pd.isna(z) else f"{z:.2f}")
    return Table(header, rows)


def bullets(title: str, texts: Sequence[str]) -> Section:
    return Section(title, [f"* {text}" for text in texts])
