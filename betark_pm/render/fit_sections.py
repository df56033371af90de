"""The summaries of plain fits, and the sections that an ITS summary shares with them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from betark_pm.design.arrays import Design
from betark_pm.fitting.analysis import FormulaAnalysis
from betark_pm.fitting.forecasting import Forecast
from betark_pm.fitting.glm_fit import GlmFit
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.fitting.wording import glm_errors, model_lines, state
from betark_pm.outcomes.form import NUMBER
from betark_pm.render.cells import cells, header
from betark_pm.render.document import Section, Summary, Table
from betark_pm.text import count, number, percent

METHODS = {"adaptive": "adaptive", "calibrated": "calibrated", "wald": "Wald"}


def data_line(design: Design, nobs: int) -> str:
    axis, rows = design.axis, len(design.y)
    text = count(rows, "row")
    if design.units.column is not None:
        text += f" in {count(design.n_units, 'unit')} of {design.units.column}"
    if axis.columns:
        text += f", {design.span(design.period)} (frequency: {axis.frequency})"
    if nobs < rows:
        text += f"; {nobs:,} enter the likelihood, and the others serve as their lags"
    return f"Data: {text}."


def _coefficients(frame: pd.DataFrame, level: float) -> Table:
    """An estimate keeps four figures, to be compared with other programs' output."""
    rows = [["Term", *header(level, "Std. err.")]]
    rows += [
        [str(term), number(row["estimate"]), *cells(row)[1:]] for term, row in frame.iterrows()
    ]
    for row, z in zip(rows, ["z", *frame["z"].map("{:.2f}".format)], strict=True):
        row.insert(-1, z.replace("nan", "-"))
    return Table(rows[0], rows[1:])


def paper_table(fit: LikelihoodFit, level: float) -> Section:
    """As the paper prints it: the coefficients, rho and the precision, with Wald tests."""
    frame, lines = fit.tidy("wald", level), model_lines(fit)
    if fit.design.z.shape[1] == 1:
        phi, lower, upper = NUMBER.alike(*np.exp(frame.iloc[-1][["estimate", "lower", "upper"]]))
        lines.append(
            f"The precision's term is its logarithm: phi is {phi} ({percent(level)} interval "
            f"{lower} to {upper})."
        )
    return Section("Linden's model, with Wald tests", [_coefficients(frame, level), *lines])


def bullets(title: str, texts: Iterable[object]) -> Section:
    return Section(title, [f"* {text}" for text in texts])


def forecast_times(design: Design, forecast: Forecast) -> pd.DataFrame:
    """The forecast, indexed by its times as the user writes them."""
    labels = list(map(design.axis.label, forecast.period))
    return (
        forecast.table.assign(time=labels) if design.axis.is_date else forecast.table
    ).set_index("time")


def forecast_section(design: Design, forecast: Forecast | None, level: float) -> Section:
    if forecast is None:
        return Section("", [])
    frame = forecast_times(design, forecast).reset_index()
    scale, labels, rows = design.scale, frame.filter(["time", "unit"]).astype(str), []
    for label, row in zip(labels.to_numpy(), frame.itertuples(), strict=True):
        mean, lower, upper = scale.bare.alike(row.mean, row.lower, row.upper)
        rows.append([*label, mean + scale.after, f"{lower} to {upper}{scale.after}"])
    names = ["Period", "Unit"][: labels.shape[1]]
    titles = [*names, "Mean", f"{percent(level)} interval"]
    if "total" in frame:
        titles.append("Out of")
        rows = [[*row, f"{total:,}"] for row, total in zip(rows, frame["total"], strict=True)]
    table = Table(titles, rows, len(names))
    return Section(f"Forecast ({METHODS[forecast.method]} intervals)", [table])


def glm_summary(fit: GlmFit, level: float) -> Summary:
    scale = fit.design.scale
    kind = "Fractional regression" if scale.has_paper else "Regression"
    lines = [
        data_line(fit.design, fit.nobs),
        f"Model: {scale.glm.family} GLM, {scale.glm.link.name} link, {state(fit.converged)}. "
        f"Errors: {glm_errors(fit)}.",
    ]
    return Summary(
        [
            Section(f"{kind} of {fit.design.outcome_name}", lines),
            Section("Wald tests", [_coefficients(fit.tidy(level=level), level)]),
            bullets("Notes", fit.design.notes),
            bullets("Warnings", fit.cautions),
        ]
    )


def formula_summary(analysis: FormulaAnalysis) -> Summary:
    fit, design, level = analysis.fit, analysis.fit.design, analysis.question.level
    advice = (
        "Wald p-values are too small in short or persistent series. For the mean terms, report "
        '`method="calibrated"`.'
    )
    more = [advice] if fit.lags and len(analysis.tests) == 1 else []
    lines = [data_line(design, fit.nobs), *model_lines(fit)]
    return Summary(
        [
            Section(f"{fit.family.capitalize()} regression of {design.outcome_name}", lines),
            *(
                Section(f"{method.capitalize()} tests", [_coefficients(frame, level), *more])
                for method, frame in analysis.tests.items()
            ),
            forecast_section(design, analysis.forecast, level),
            bullets("Notes", design.notes),
            bullets("Warnings", analysis.cautions),
        ]
    )
