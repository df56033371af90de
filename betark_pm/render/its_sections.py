"""An ITS analysis as sections, for the summary and the report."""

import math
from collections.abc import Callable

import pandas as pd

from betark_pm.fitting.wording import glm_errors, model_lines
from betark_pm.its.analysis import Analysis
from betark_pm.its.answer import Answer
from betark_pm.outcomes.form import Form
from betark_pm.render import check_sections, fit_sections, narrative, panel_sections
from betark_pm.render.cells import cells, header
from betark_pm.render.document import Section, Summary, Table, once
from betark_pm.text import number, p_value


def when_label(key: str) -> str:
    name, _, which = key.partition("_")
    known = {"first": "First", "last": "Last", "average": "Average", "window": "Window"}
    if name not in known:
        return "At"
    return f"{known[name]} (intervention {which})" if which else known[name]


def overview(analysis: Analysis) -> list[str]:
    design, answer = analysis.design, analysis.answer
    data = fit_sections.data_line(
        design, analysis.paper.fit.nobs if answer.of_paper else len(design.y)
    )
    return [data, narrative.design_line(design), *answer.wording.overview]


def beside(analysis: Analysis) -> Section:
    """The answer beside the paper's MLE and the GLM."""
    scale, rows = analysis.design.scale, list[list[str]]()
    for answer in analysis.beside:
        gap = pd.Series(answer.average["difference"], ["estimate", "lower", "upper", "p_value"])
        failed = " (not converged)" if gap[1:].isna().all() else ""
        if analysis.is_astray(answer):
            failed = failed or " (unreliable here)"
        fitted = scale.bare(answer.average["fitted"].estimate)
        name = answer.wording.title + (failed or " (reported)" * (not rows))
        rows.append([name, fitted, *cells(gap, scale.points)])
    table = Table(["Method", "Fitted", "Difference", *header(analysis.level)[1:]], rows)
    refusal = analysis.paper.refusal
    absent = [f"The paper's model was not fitted. {refusal}"] if refusal else []
    if not scale.has_paper:
        absent = [f"The GLM is a {scale.glm.name}."]
    return Section("The average effect by method", [table, *absent])


def _term(analysis: Analysis, answer: Answer, term: str) -> list[str]:
    """The effects have the answer's change in the first period. Only in the paper's model is
    that the same test as the level's, and one question gets one answer."""
    if answer is analysis.answers[analysis.method] and not answer.of_paper and "level" in term:
        return ["", "", "see the effects", ""]
    return cells(answer.tests.loc[term])


def _tests(analysis: Analysis) -> Section:
    rows = [
        [term, answer.wording.title, *_term(analysis, answer, term)]
        for term in analysis.fits.design.encoder.effect_names
        for answer in analysis.answers.values()
    ]
    table = Table(["Term", "Method", *header(analysis.level, "Std. err.")], once(rows), labels=2)
    name, glm = analysis.design.scale.link_name, analysis.design.scale.glm.link.name
    scale = name(link := analysis.design.spec.link)
    if link != glm:
        scale += f"; the GLM's is {name(glm)}"
    title = f"Changes of level and slope by method (scale: {scale})"
    return Section(title, [table, analysis.answers[analysis.fits.method].wording.advice])


def _effect_rows(analysis: Analysis, when: str, every: bool) -> list[list[str]]:
    """Only the difference has a p-value, since the other measures restate it."""
    design, rows = analysis.design, analysis.answer.effects.loc[when]
    measures, period = design.scale.measures, rows["period"].iloc[0]
    if not every:
        name, form = measures["difference"]
        return [[f"{when_label(when)}, {period}", name, *cells(rows.loc["difference"], form)]]
    found, levels = [], ["fitted", "counterfactual"]
    for kind, (name, form) in measures.items():
        if not pd.isna((row := rows.loc[kind])["estimate"]):
            own = form.of(*rows["estimate"][levels]) if kind in levels else form
            estimate, interval, p = cells(row, own)
            if kind == "fitted" and math.isclose(row["lower"], row["upper"]):
                interval = "as observed"
            found.append(["", name, estimate, interval, p * (kind == "difference")])
    for line, label in zip(found, (f"{when_label(when)},", period), strict=False):
        line[0] = label
    if "events_averted" in rows.index:
        name, row = narrative.events(rows.loc["events_averted"], design.spec)
        found.append(["", f"{name.capitalize()} in all", *cells(row, Form())[:2], ""])
    return found


def effects(analysis: Analysis, full: bool = True) -> Section:
    """The averages come first. Unless `full`, only those of the finding have every measure."""
    design, schedule = analysis.design, analysis.design.schedule
    whens = analysis.answer.effects.xs("difference", level="measure").index
    main = [f"average{schedule.suffix(which)}" for which in range(schedule.count)]
    others = [when for when in whens if when not in main]
    if schedule.count > 1 and not full:
        others = [when for when in others if when != "first" and not when.startswith("last")]
    rows = [
        row
        for when in main + others
        for row in _effect_rows(analysis, when, full or when in main or when == "window")
    ]
    own = "each unit's own first period" if schedule.staggered else "the first period"
    note = f"First is the change in {own} of the intervention."
    if design.totals is not None:
        note += " Events are what the outcome counts. They are added up, not averaged."
    if schedule.count > 1:
        note += (
            " Rows that name an intervention set it against the trend just before it. The "
            "others are against no intervention at all."
        )
    title = (
        f"{'Every measure of the' if full else 'The estimated'} effect of "
        f"{narrative.intervention_name(design.spec)} on "
        f"{narrative.outcome_name(design)} ({analysis.answer.wording.label} intervals)"
    )
    table = Table(["Period", "Measure", *header(analysis.level)], rows, labels=2)
    return Section(title, [table, f"{note} {analysis.answer.wording.estimand}" if full else note])


def _trends(analysis: Analysis) -> Section:
    scale = analysis.design.scale
    steps, slopes = (
        analysis.answer.effects.xs(name, level=1) for name in ("change_per_period", "slope")
    )
    rows = [
        [
            str(when).replace("control_", "controls, ").replace("_", " ").capitalize(),
            row["period"],
            number(slopes.at[when, "estimate"]),
            *cells(row, scale.points),
        ]
        for when, row in steps.iterrows()
    ]
    names = [
        "Trend",
        "Period",
        "Slope (link)",
        f"{scale.short_unit} a period",
        *header(analysis.level)[1:],
    ]
    return Section("Trends", [Table(names, rows, labels=2)])


def _coefficients(analysis: Analysis) -> Section:
    meanings = {term.name: term.meaning for term in analysis.fits.design.encoder.terms}

    def short(frame: pd.DataFrame, term: str) -> list[str]:
        if term not in frame.index:
            return ["", "", ""]
        row = frame.loc[term]
        return [number(row["estimate"]), number(row["std_err"]), p_value(row["p_value"])]

    paper, rows = analysis.paper, []
    beta, glm = paper.fit.tidy(), paper.comparator.tidy()
    for term in beta.index:
        other = "log precision" if term.startswith("precision:") else "autocorrelation"
        rows.append([term, meanings.get(term, other), *short(beta, term), *short(glm, term)])
    names = ["Term", "Meaning", "MLE", "Std. err.", "p", "GLM", "Std. err.", "p"]
    note = (
        "MLE is the maximum likelihood estimate of the paper's model. "
        "The GLM is a quasi-binomial logit. Its errors: "
        f"{glm_errors(paper.comparator)}."
    )
    title = "All terms, with Wald tests, beside the comparator"
    return Section(title, [Table(names, rows, labels=2), note])


def _offered(analysis: Analysis, **parts: Callable[[Analysis], Section]) -> list[Section]:
    return [part(analysis) for name, part in parts.items() if name in analysis.answer.checks]


def results(analysis: Analysis) -> list[Section]:
    found = [part(analysis) for part in (effects, beside, _tests, _trends)]
    found += _offered(analysis, shapes=check_sections.shapes)
    if analysis.answer.of_paper:
        found.append(check_sections.balance(analysis))
    if analysis.design.n_units > 1:
        found += _offered(
            analysis,
            control_weights=panel_sections.weights,
            unit_effects=panel_sections.units,
            event_study=panel_sections.leads,
        )
    return [
        *found,
        fit_sections.forecast_section(analysis.design, analysis.forecast, analysis.level),
    ]


def placebos(analysis: Analysis) -> list[Section]:
    return _offered(
        analysis, placebo=check_sections.placebo, placebo_units=panel_sections.placebo_units
    )


def checks(analysis: Analysis, placebo: bool) -> list[Section]:
    """Of the method asked for."""
    found = _offered(analysis, sensitivity=check_sections.sensitivity)
    found += placebos(analysis) if placebo else []
    return [*found, check_sections.residuals(analysis.answer)]


def of_paper(analysis: Analysis, lags: bool) -> list[Section]:
    """The paper's model in full, whether it gives the answer or stands beside it."""
    doubts = fit_sections.bullets("Warnings about the other methods", analysis.side_cautions)
    if analysis.paper.refusal:
        return [doubts]
    if analysis.answer.of_paper:
        return [_coefficients(analysis), *check_sections.alternatives(analysis, lags), doubts]
    fit, known = analysis.paper.fit, tuple(analysis.notes)
    notes = [note for note in fit.notes if not note.startswith(known)]
    return [
        Section(
            "The paper's model (Linden's beta regression), for comparison",
            [*model_lines(fit), *notes],
        ),
        _coefficients(analysis),
        check_sections.balance(analysis),
        *check_sections.alternatives(analysis, lags),
        check_sections.residuals(analysis.paper_answer, "Residuals of the paper's model"),
        doubts,
    ]


def summary(analysis: Analysis) -> Summary:
    design, pointer = analysis.design, ["See the warnings at the end."] if analysis.cautions else []
    return Summary(
        [
            Section(narrative.title(design), overview(analysis)),
            Section("Finding", [narrative.finding(analysis), *pointer]),
            *results(analysis),
            *checks(analysis, analysis.question.placebo),
            *of_paper(analysis, design.spec.automatic),
            fit_sections.bullets("Notes", analysis.notes),
            fit_sections.bullets("Warnings", analysis.cautions),
        ]
    )
