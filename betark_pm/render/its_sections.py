"""An ITS analysis as sections, for the summary and the report."""

import pandas as pd

from betark_pm.its.analysis import Analysis
from betark_pm.render import check_sections, fit_sections, narrative
from betark_pm.render.document import Section, Summary, Table, once
from betark_pm.render.fit_sections import METHODS, cells, header
from betark_pm.text import number, p_value, points, share

_MEASURES = {
    "fitted": ("Fitted", share),
    "counterfactual": ("Without intervention", share),
    "difference": ("Difference, % points", points),
    "relative_change": ("Relative change, %", points),
    "odds_ratio": ("Odds ratio", lambda value: number(value, 4)),
    "events_averted": ("Events averted", lambda value: number(value, 3)),
}


def _when(key: str) -> str:
    name, _, which = key.partition("_")
    known = {"first": "First", "last": "Last", "average": "Average", "window": "Window"}
    if name not in known:
        return "At"
    return f"{known[name]} (intervention {which})" if which else known[name]


def overview(analysis: Analysis) -> list[str]:
    design, fit = analysis.design, analysis.fits.likelihood
    data = fit_sections.data_line(design, fit.nobs)
    return [data, narrative.design_line(design), *fit_sections.model_lines(fit)]


def _tests(analysis: Analysis) -> Section:
    names = {"calibrated": "Beta-AR, calibrated", "wald": "Beta-AR, Wald (MLE)"}
    names["glm"] = f"GLM + {fit_sections.COVARIANCES[analysis.fits.comparator.cov_type]}"
    rows = [
        [term.name, names[method], *cells(frame.loc[term.name])]
        for term in analysis.design.encoder.terms
        if term.effect is not None
        for method, frame in analysis.tests.items()
    ]
    table = Table(["Term", "Method", *header(analysis.level, "Std. err.")], once(rows), labels=2)
    link = analysis.design.spec.link
    scale = "log-odds" if link == "logit" else f"{link}; the GLM's is log-odds"
    title = f"Tests of the intervention (scale: {scale})"
    return Section(title, [table, narrative.advice(analysis)])


def _effects(analysis: Analysis) -> Section:
    rows = [
        [f"{_when(when)}, {row['period']}", _MEASURES[kind][0], *cells(row, _MEASURES[kind][1])]
        for (when, kind), row in analysis.effects.iterrows()
        if kind in _MEASURES
    ]
    notes = [narrative.estimand(analysis)]
    if analysis.design.schedule.count > 1:
        notes.append(
            "Rows that name an intervention set it against the trend just before it. The "
            "others are against no intervention at all."
        )
    table = Table(["Period", "Measure", *header(analysis.level)], once(rows), labels=2)
    return Section(f"Effects ({METHODS[analysis.method]} intervals)", [table, *notes])


def _trends(analysis: Analysis) -> Section:
    steps, slopes = (analysis.effects.xs(name, level=1) for name in ("change_per_period", "slope"))
    rows = [
        [
            str(when).replace("control_", "controls, ").replace("_", " ").capitalize(),
            row["period"],
            number(slopes.at[when, "estimate"]),
            *cells(row, points),
        ]
        for when, row in steps.iterrows()
    ]
    names = ["Trend", "Period", "Slope (link)", "% points a period", *header(analysis.level)[1:]]
    return Section("Trends", [Table(names, rows, labels=2)])


def _coefficients(analysis: Analysis) -> Section:
    meanings = {term.name: term.meaning for term in analysis.design.encoder.terms}

    def short(frame: pd.DataFrame, term: str) -> list[str]:
        if term not in frame.index:
            return ["", "", ""]
        row = frame.loc[term]
        return [number(row["estimate"]), number(row["std_err"]), p_value(row["p_value"])]

    beta, glm, rows = analysis.tests["wald"], analysis.tests["glm"], []
    for term in beta.index:
        other = "log precision" if term.startswith("precision:") else "autocorrelation"
        rows.append([term, meanings.get(term, other), *short(beta, term), *short(glm, term)])
    names = ["Term", "Meaning", "MLE", "Std. err.", "p", "GLM", "Std. err.", "p"]
    note = (
        "MLE is the maximum likelihood estimate of the paper's model, which params, tidy() and "
        "predict() give. The GLM is a quasi-binomial logit. Its errors: "
        f"{fit_sections.glm_errors(analysis.fits.comparator)}."
    )
    title = "All terms, with Wald tests, beside the comparator"
    return Section(title, [Table(names, rows, labels=2), note])


def results(analysis: Analysis) -> list[Section]:
    parts = (_tests, _effects, _trends, check_sections.balance, _coefficients)
    forecast = fit_sections.forecast_section(analysis.design, analysis.forecast, analysis.level)
    return [*(part(analysis) for part in parts), forecast]


def summary(analysis: Analysis) -> Summary:
    design, pointer = analysis.design, ["See the warnings at the end."] if analysis.cautions else []
    return Summary(
        [
            Section(narrative.title(design), overview(analysis)),
            Section("Finding", [narrative.finding(analysis), *pointer]),
            *results(analysis),
            *check_sections.alternatives(
                analysis, design.spec.automatic, analysis.question.placebo
            ),
            check_sections.residuals(analysis),
            fit_sections.bullets("Notes", design.notes),
            fit_sections.bullets("Warnings", analysis.cautions),
        ]
    )
