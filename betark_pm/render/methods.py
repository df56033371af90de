"""What a report says of its methods, and the call that reproduces it."""

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import Options
from betark_pm.fitting.wording import glm_errors
from betark_pm.its.analysis import Analysis
from betark_pm.its.methods.likelihood import described
from betark_pm.render.narrative import intervention_name, outcome_name
from betark_pm.text import count, joined, keywords, percent

_PERIODS = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
}


def _periods(design: ITSDesign) -> str:
    """Those of the treated units, before and after each intervention."""
    schedule, parts = design.schedule, []
    treated, noun = schedule.treated[design.unit], _PERIODS.get(design.axis.frequency, "period")
    for which in range(schedule.count + 1):
        rows = treated & (design.segment == which)
        name = intervention_name(design.spec, max(which - 1, 0) if schedule.count > 1 else None)
        side = "after" if which else "before"
        if schedule.staggered:
            sizes = np.unique(design.unit[rows], return_counts=True)[1]
            fewest = f"{sizes.min():,} to " if np.ptp(sizes) else ""
            parts.append(f"{fewest}{count(sizes.max(), noun)} {side} its start")
        elif rows.any():
            periods = np.unique(design.period[rows])
            parts.append(f"{count(len(periods), noun)} {side} {name} ({design.span(periods)})")
    if schedule.staggered:
        return (
            f"Units started {intervention_name(design.spec)} at different times "
            f"({design.span(schedule.dates(0))}), and each contributed {joined(parts)}."
        )
    return f"There were {joined(parts)}."


def _data(design: ITSDesign) -> str:
    schedule, units = design.schedule, np.unique(design.unit)
    kind = "a controlled" if schedule.controlled else "an"
    text = (
        f"We carried out {kind} interrupted time series analysis (Lopez Bernal et al. 2017) of "
        f"{outcome_name(design)}"
    )
    text += f", using {design.axis.frequency} data" if design.axis.is_date else ""
    if len(units) > 1:
        treated = int(schedule.treated[units].sum())
        others = count(len(units) - treated, "control" if schedule.controlled else "untreated unit")
        text += f" from {count(treated, 'treated unit')}"
        text += f" and {others}" if treated < len(units) else ""
    return f"{text}. {_periods(design)} The period of a start counted as after it."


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
    elif design.partly_treated:
        lost.append(f"the partly treated {joined(design.partly_treated)}")
    lost += design.exclusions
    if unused := len(analysis.fits.design.y) - len(design.y):
        lost.append(f"{count(unused, noun)} of treated units with no comparison or no fit")
    text = f"We left out {joined(lost)}; nothing was imputed." if lost else "No data were missing."
    if outcome.n_boundary and spec.boundary != "drop":
        moved = spec.boundary == "squeeze" and not spec.keep_bounds
        how = "were moved slightly inside that range" if moved else "were used as they stood"
        text += f" Outcomes of exactly 0 or 1 ({outcome.n_boundary:,} in all) {how}."
    return text


def _comparisons(analysis: Analysis) -> str:
    paper = analysis.paper
    stands_beside = not (analysis.answer.of_paper or paper.refusal)
    beside = f"For comparison we fitted {described(paper)} " if stands_beside else ""
    return (
        f"{beside}As a check we fitted a {analysis.design.scale.glm.name}, whose standard errors "
        f"were {glm_errors(paper.comparator)}. "
    )


def methods(analysis: Analysis, full: bool = True) -> list[str]:
    """Paragraphs on the data and the model. If `full`, also on the fits that stand beside it."""
    wording, software = analysis.answer.wording, analysis.fits.software
    names = software if full else ["betark_pm"]
    versions = ", ".join(f"{name} {software[name]}" for name in software if name in names)
    return [
        f"{_data(analysis.design)} {_missing(analysis)}",
        f"{wording.model} The {percent(analysis.level)} intervals {wording.intervals}. "
        f"{_comparisons(analysis) if full else ''}Tests were two-sided. Software: {versions}.",
    ]


def python_call(analysis: Analysis, path: str = "report.html", full: bool = False) -> str:
    def arguments(options: Options) -> str:
        return "".join(f", {each}" for each in keywords(options.given()))

    asked = analysis.question.but(method=analysis.method)
    return "".join(f"{call}\n" for call in analysis.design.table.history.calls) + (
        f"its = betark_pm.ITS(data{arguments(analysis.fits.design.spec)})\n"
        f"its.fit({arguments(analysis.paper.options)[2:]})"
        f".report({path!r}{arguments(asked)}{', full=True' * full})"
    )
