"""An ITS analysis as sections, for the summary and the report."""

import pandas as pd

from betark_pm.its.analysis import Analysis
from betark_pm.render import check_sections, fit_sections, narrative, panel_sections
from betark_pm.render.document import Section, Summary, Table, once
from betark_pm.render.fit_sections import METHODS, cells, header
from betark_pm.text import number, p_value

_ASTRAY = {
    "wald": {
        "trend-off-data",
        "trend-is-not-mean",
        "non-stationary",
        "unequal-levels",
        "collapsed",
    },
    "glm": {"unequal-levels"},
}


def when_label(key: str) -> str:
    name, _, which = key.partition("_")
    known = {"first": "First", "last": "Last", "average": "Average", "window": "Window"}
    if name not in known:
        return "At"
    return f"{known[name]} (intervention {which})" if which else known[name]


def overview(analysis: Analysis) -> list[str]:
    design, fits = analysis.design, analysis.fits
    if analysis.method != "adaptive":
        data = fit_sections.data_line(design, fits.likelihood.nobs)
        return [data, narrative.design_line(design), *fit_sections.model_lines(fits.likelihood)]
    method = (
        f"Method: adaptive, {design.spec.link} link. Error models in which the slope drifts have "
        f"{fits.adaptive.pool.drift:.0%} of the weight."
    )
    return [fit_sections.data_line(design, len(design.y)), narrative.design_line(design), method]


def _names(analysis: Analysis) -> dict[str, str]:
    errors = fit_sections.COVARIANCES[analysis.fits.comparator.cov_type]
    counts = not analysis.fits.no_likelihood and analysis.fits.likelihood.family != "beta"
    model = "Beta-binomial AR" if counts else "Beta-AR"
    names = {"adaptive": "Adaptive", "calibrated": f"{model}, calibrated"}
    return names | {"wald": f"{model}, Wald (MLE)", "glm": f"GLM + {errors}"}


def beside(analysis: Analysis) -> Section:
    """The headline beside the paper's MLE and the GLM."""
    scale, names, fits, rows = analysis.design.scale, _names(analysis), analysis.fits, []
    terms = [term.name for term in analysis.fits.design.encoder.terms if term.effect is not None][
        :2
    ]
    for method, found in analysis.averages.items():
        gap = pd.Series(found["difference"], ["estimate", "lower", "upper", "p_value"])
        failed = " (not converged)" if gap[1:].isna().all() else ""
        if _ASTRAY.get(method, set()) & {caution.code for caution in analysis.side_cautions}:
            failed = failed or " (unreliable here)"
        tests = map(p_value, analysis.tests[method].loc[terms, "p_value"])
        rows.append(
            [
                names[method] + failed,
                scale.bare(found["fitted"].estimate),
                *cells(gap, scale.points),
                *tests,
            ]
        )
    of_terms = [f"p, {term.replace('_change', '').replace('_', ' ')}" for term in terms]
    table = Table(["Method", "Fitted", "Difference", *header(analysis.level)[1:], *of_terms], rows)
    absent = (
        [f"The paper's model was not fitted. {fits.no_likelihood}"] if fits.no_likelihood else []
    )
    return Section("The average effect by method (report the first)", [table, *absent])


def _tests(analysis: Analysis) -> Section:
    names = _names(analysis)
    rows = [
        [term.name, names[method], *cells(frame.loc[term.name])]
        for term in analysis.fits.design.encoder.terms
        if term.effect is not None
        for method, frame in analysis.tests.items()
    ]
    table = Table(["Term", "Method", *header(analysis.level, "Std. err.")], once(rows), labels=2)
    link = analysis.design.spec.link
    scale = analysis.design.scale.link_name(link)
    if link != "logit":
        scale += "; the GLM's is log-odds"
    title = f"Tests of the intervention (scale: {scale})"
    return Section(title, [table, narrative.advice(analysis)])


def _effects(analysis: Analysis) -> Section:
    measures = analysis.design.scale.measures
    rows = [
        [f"{when_label(when)}, {row['period']}", measures[kind][0], *cells(row, measures[kind][1])]
        for (when, kind), row in analysis.effects.iterrows()
        if kind in measures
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
    scale = analysis.design.scale
    steps, slopes = (analysis.effects.xs(name, level=1) for name in ("change_per_period", "slope"))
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
    parts = [beside, _tests, _effects, _trends]
    if analysis.method != "adaptive":
        parts += [check_sections.balance]
    elif analysis.design.n_units > 1:
        parts += [panel_sections.weights, panel_sections.units, panel_sections.leads]
    forecast = fit_sections.forecast_section(analysis.design, analysis.forecast, analysis.level)
    return [*(part(analysis) for part in parts), forecast]


def placebos(analysis: Analysis) -> list[Section]:
    if analysis.method == "adaptive":
        return [check_sections.placebo(analysis), panel_sections.placebo_units(analysis)]
    return [] if analysis.fits.too_large else [check_sections.placebo(analysis)]


def checks(analysis: Analysis, placebo: bool) -> list[Section]:
    """Of the method asked for."""
    adaptive = analysis.method == "adaptive"
    found = [check_sections.sensitivity(analysis)] if adaptive else []
    return found + (placebos(analysis) if placebo else [])


def of_paper(analysis: Analysis, lags: bool) -> list[Section]:
    """The paper's model in full, whether it is the headline or stands beside it."""
    fits, adaptive = analysis.fits, analysis.method == "adaptive"
    doubts = fit_sections.bullets(
        "Warnings about the fits beside the headline", analysis.side_cautions
    )
    if fits.no_likelihood:
        return [doubts]
    fit, known = fits.likelihood, analysis.notes
    lines = [
        *fit_sections.model_lines(fit),
        *(note for note in fit.notes if not note.startswith(tuple(known))),
    ]
    return [
        Section("The paper's model, beside the headline", lines if adaptive else []),
        _coefficients(analysis),
        *([check_sections.balance(analysis)] if adaptive else []),
        *check_sections.alternatives(analysis, lags),
        check_sections.residuals(analysis),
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
