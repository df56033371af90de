"""What a report says of its methods, and the call that reproduces it."""

from dataclasses import replace

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import Options
from betark_pm.its.analysis import Analysis
from betark_pm.render.fit_sections import covariance_name, errors_name, glm_errors
from betark_pm.text import count, keywords, percent

_CHANGES = {"both": "level and slope", "level": "level", "slope": "slope"}


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _scale(design: ITSDesign) -> str:
    return "log-odds" if design.spec.link == "logit" else design.spec.link


def _periods(design: ITSDesign) -> str:
    """Those of the treated units, before and after each intervention."""
    schedule, parts = design.schedule, []
    treated = schedule.treated[design.unit]
    for which in range(schedule.count + 1):
        rows = treated & (design.segment == which)
        name = f"intervention {max(which, 1)}" if schedule.count > 1 else "the intervention"
        side = "after" if which else "before"
        if schedule.staggered:
            sizes = np.unique(design.unit[rows], return_counts=True)[1]
            fewest = f"{sizes.min():,} to " if np.ptp(sizes) else ""
            parts.append(f"{fewest}{count(sizes.max(), 'period')} {side} its start")
        elif rows.any():
            periods = np.unique(design.period[rows])
            parts.append(f"{count(len(periods), 'period')} {side} {name} ({design.span(periods)})")
    if schedule.staggered:
        return (
            f"Units started at different times ({design.span(schedule.dates(0))}), and each "
            f"contributed {_joined(parts)}."
        )
    return f"There were {_joined(parts)}."


def _data(design: ITSDesign) -> str:
    schedule, units = design.schedule, np.unique(design.unit)
    kind = "a controlled" if schedule.controlled else "an"
    text = f"We carried out {kind} interrupted time series analysis of {design.outcome_name}"
    text += f", using {design.axis.frequency} data" if design.axis.is_date else ""
    if len(units) > 1:
        treated = int(schedule.treated[units].sum())
        others = count(len(units) - treated, "control" if schedule.controlled else "untreated unit")
        text += f" from {count(treated, 'treated unit')}"
        text += f" and {others}" if treated < len(units) else ""
    return f"{text}. {_periods(design)} An intervention's own period counted as after it."


def _missing(analysis: Analysis) -> str:
    design = analysis.design
    outcome, spec, periods = design.outcome, design.spec, design.axis.periods
    spans = (
        np.ptp(periods[design.units.codes == unit]) + 1 for unit in np.unique(design.units.codes)
    )
    causes = {
        "no row in the data": sum(spans) - len(periods),
        "no outcome": outcome.n_missing,
        "no value of a covariate": len(design.incomplete),
        "an outcome of exactly 0 or 1": outcome.n_boundary if spec.boundary == "drop" else 0,
    }
    noun = "observation" if design.n_units > 1 else "period"
    lost = [f"{count(int(n), noun)} with {cause}" for cause, n in causes.items() if n]
    if spec.transition:
        lost.append(f"a transition of {count(spec.transition, 'period')} from each intervention on")
    lost += [" to ".join(dict.fromkeys(map(str, ends))) for ends in spec.exclude]
    if analysis.method == "adaptive":
        given = analysis.fits.adaptive.given
        if unused := len(given.y) - len(design.y):
            lost.append(f"{count(unused, noun)} of treated units with no comparison or no fit")
    text = f"We left out {_joined(lost)}; nothing was imputed." if lost else "No data were missing."
    if outcome.n_boundary and spec.boundary != "drop":
        moved = spec.boundary == "squeeze" and not spec.keep_bounds
        how = "were moved slightly inside that range" if moved else "were used as they stood"
        text += f" Outcomes of exactly 0 or 1 ({outcome.n_boundary:,} in all) {how}."
    return text


def _terms(design: ITSDesign) -> str:
    changes = [_CHANGES[change] for change in design.schedule.changes]
    if len(changes) > 1:
        changes = [f"{change} at intervention {i}" for i, change in enumerate(changes, 1)]
    text = f"a trend over time and a change in {', then in '.join(changes)}"
    text += " at the intervention" if len(changes) == 1 else ""
    names = [str(covariate.column) for covariate in design.encoder.covariates]
    return f"{text}, adjusted for {_joined(names)}" if names else text


def _seasons(analysis: Analysis) -> str:
    parts = []
    if seasons := analysis.design.encoder.seasons:
        waves = count(seasons.harmonics, "sine and cosine pair")
        form = "a term for each season" if seasons.levels else waves
        parts.append(f"Seasons were modelled by {form}, on a cycle of {seasons.cycle:.4g} periods.")
    if analysis.method == "adaptive":
        from betark_pm.its.adaptive import remarks

        if chosen := remarks.seasons(analysis.fits.adaptive):
            parts.append(f"We looked for seasonal waves, and kept {_joined(chosen)}.")
    return " ".join(parts) or "The model had no seasonal terms."


def _adaptive(analysis: Analysis) -> str:
    design, guided = analysis.design, analysis.fits.adaptive.members[0].weights is not None
    text = (
        f"We modelled the outcome's mean on the {_scale(design)} scale by segmented regression, "
        f"with {_terms(design)}."
    )
    if design.totals is not None:
        text += " Periods with larger denominators had more weight."
    if design.schedule.bends:
        text += " The data called for an effect that bends over time, so smooth terms allowed it."
    if design.n_units > 1:
        text += " Each treated unit had its own level, trend and effect."
    if guided:
        text += (
            " Each was set against a synthetic control: a weighted average of the units not yet "
            "treated, with non-negative, ridge-regularised weights learnt before its start, "
            "then adjusted by ridge regression beside the effect."
        )
    if any(each.regression.trend for each in analysis.fits.adaptive.members):
        text += " The controls' trends gave a heavy-tailed prior for its own."
    return (
        f"{text} {_seasons(analysis)} To allow for autocorrelation, the errors were an "
        "autoregression of order 1 to 3, plus counting noise, plus a slope that may drift. The "
        f"{percent(analysis.level)} intervals average generalised least squares over those error "
        "models, weighted by their restricted likelihood and a fixed prior (betark_pm's adaptive "
        "method)."
    )


def _paper(analysis: Analysis) -> str:
    fit, design, chosen = analysis.fits.likelihood, analysis.design, ""
    if design.spec.automatic:
        largest = len(analysis.fits.designs.paper.selection.llf[0]) - 1
        chosen = f" (AIC's order plus one, raised to 2 if lower, then capped at {largest})"
    errors = (
        errors_name(fit) + " to allow for autocorrelation" if fit.lags else "independent errors"
    )
    model = (
        f"a segmented {fit.family} regression on the {_scale(design)} scale with "
        f"{errors}{chosen}, by conditional maximum likelihood (Linden's betark model)."
    )
    if not fit.converged:
        model += " That fit did not converge."
    if analysis.method == "adaptive":
        return f"For comparison we fitted {model}"
    precision = {
        "constant": "was constant",
        "intervention": "could change at each intervention",
        "denominator": "followed the denominator",
        "both": "followed the denominator and could change at each intervention",
    }[design.spec.precision]
    text = f"We fitted {model} Its mean had {_terms(design)}, and its precision {precision}."
    if design.schedule.controlled:
        text += " The effect was the treated units' change beyond that of the controls."
    if lagged := len(design.y) - fit.nobs:
        text += f" Of the {len(design.y):,} observations, {lagged:,} served only as lags of others."
    intervals = (
        "calibrated to allow for the autocorrelation being estimated: they average the generalised "
        "least squares t distribution over its restricted likelihood, with a correction fitted by "
        "simulation"
        if analysis.method == "calibrated"
        else f"Wald intervals, with this covariance: {covariance_name(fit.cov_type, fit.cov_lags)}"
    )
    return f"{text} {_seasons(analysis)} The {percent(analysis.level)} intervals are {intervals}."


def methods(analysis: Analysis) -> list[str]:
    """Paragraphs on the data, the model, and the comparisons and software."""
    fits, adaptive = analysis.fits, analysis.method == "adaptive"
    beside = f"{_paper(analysis)} " if adaptive and not fits.no_likelihood else ""
    versions = ", ".join(f"{name} {version}" for name, version in fits.software.items())
    return [
        f"{_data(analysis.design)} {_missing(analysis)}",
        _adaptive(analysis) if adaptive else _paper(analysis),
        f"{beside}As a check we fitted a quasi-binomial logistic regression, whose standard errors "
        f"were {glm_errors(fits.comparator)}. Tests were two-sided. The effect is causal only if "
        "nothing else changed at the intervention and the earlier trend would have continued. "
        f"Software: {versions}.",
    ]


def python_call(analysis: Analysis, path: str = "report.html") -> str:
    def arguments(options: Options) -> str:
        return "".join(f", {each}" for each in keywords(options.given()))

    asked = replace(analysis.question, method=analysis.method)
    return "".join(f"{call}\n" for call in analysis.design.table.history.calls) + (
        f"its = betark_pm.ITS(data{arguments(analysis.fits.design.spec)})\n"
        f"its.fit({arguments(analysis.fits.options)[2:]}).report({path!r}{arguments(asked)})"
    )
