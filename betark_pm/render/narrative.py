"""The ITS analysis in sentences."""

import math

import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSSpecification
from betark_pm.its.analysis import Analysis
from betark_pm.outcomes.form import PERCENT, RATIO, Form
from betark_pm.text import count, listing, percent

_ENDS = ["estimate", "lower", "upper"]


def outcome_name(design: ITSDesign) -> str:
    return design.spec.label or design.outcome_name


def intervention_name(spec: ITSSpecification, which: int | None = None) -> str:
    """Of them all, or of the one at this place among several."""
    label = spec.intervention_label
    if which is None:
        return label or "the intervention"
    return f"part {which + 1} of {label}" if label else f"intervention {which + 1}"


def where(design: ITSDesign) -> str:
    """The treated units, if there are others."""
    if design.schedule.treated.all():
        return ""
    treated = design.units.labels[design.schedule.treated]
    return f" in the treated {'units' if len(treated) > 1 else f'unit ({treated[0]})'}"


def title(design: ITSDesign) -> str:
    name, cause = outcome_name(design), design.spec.intervention_label
    return f"The change in {name} after {cause}" if cause else f"Interrupted time series of {name}"


def judgement(spec: ITSSpecification, lower: float, upper: float) -> str:
    """Of a difference with these ends, if its sign is clear and the good direction is known."""
    if not (spec.better and (lower > 0 or upper < 0)):
        return ""
    verdict = "better" if (upper < 0) == (spec.better == "lower") else "worse"
    return f" This is a change for the {verdict}."


def events(averted: pd.Series, spec: ITSSpecification) -> tuple[str, pd.Series]:
    """What to call the row `events_averted`, and the same with an estimate that is not negative."""
    if not averted["estimate"] < 0:
        return "events averted" if spec.better == "lower" else "fewer events", averted
    added = averted.copy()
    added[_ENDS] = -averted[["estimate", "upper", "lower"]].to_numpy()
    return "more events", added


def relative(rows: pd.DataFrame) -> str:
    """The relative change, rounded as it is beside its interval."""
    return PERCENT.alike(*rows.loc["relative_change", _ENDS])[0]


def _in_all(rows: pd.DataFrame, design: ITSDesign) -> str:
    """The events gained or lost over the whole stretch, and the ratio if there is one."""
    name, row = events(rows.loc["events_averted"], design.spec)
    estimate, lower, upper = Form().alike(*row[_ENDS])
    text = f" That is {estimate} {name} in all ({lower} to {upper})"
    if math.isnan((ratio := rows.loc[design.scale.pooling.measure])["estimate"]):
        return f"{text}."
    estimate, lower, upper = RATIO.alike(*ratio[_ENDS])
    return f"{text}, and a {design.scale.pooled_name} of {estimate} ({lower} to {upper})."


def _sentence(analysis: Analysis, which: int) -> str:
    design, wording = analysis.design, analysis.answer.wording
    schedule, scale, subject = design.schedule, design.scale, outcome_name(design) + where(design)
    rows = analysis.answer.effects.loc[f"average{schedule.suffix(which)}"]
    gap = rows.loc["difference"]
    name = intervention_name(design.spec, which if schedule.count > 1 else None)
    kind = f"{percent(analysis.level)} {wording.label}"
    fitted, expected = scale.bare.alike(*rows["estimate"][["fitted", "counterfactual"]])
    # Only the paper's model has a fitted average that is not that of the data.
    modelled = " in the model" * analysis.answer.of_paper
    text = (
        f"After {name} ({gap['period']}), {subject} averaged {fitted}{scale.after}{modelled}, "
        f"against {expected}{scale.after} expected from {wording.basis}: a difference of "
    )
    if math.isnan(gap["lower"]):
        estimate = f"{scale.points(gap['estimate'])} {scale.unit}"
        why = "did not converge" if math.isnan(gap["p_value"]) else "is too vague to give one"
        return f"{text}{estimate}, with no interval, since the fit {why}."
    text += scale.stated(gap.iloc[1:], kind)
    text += "." if relative(rows) == "-" else f", or {relative(rows)} in relative terms."
    if scale.has_total:
        text += _in_all(rows, design)
    text += judgement(design.spec, gap["lower"], gap["upper"])
    if gap["lower"] <= 0 <= gap["upper"]:
        text += " The data are compatible with no average effect."
        first = analysis.answer.effects.loc[(f"first{schedule.suffix(which)}", "difference")]
        if wording.less_sure and first["p_value"] < 0.01:
            text += (
                f" The immediate change is clear, {scale.stated(first.iloc[1:], kind)}; the "
                f"average is less sure, since {wording.less_sure}."
            )
    return text


def finding(analysis: Analysis) -> str:
    design = analysis.design
    sentences = [_sentence(analysis, which) for which in range(design.schedule.count)]
    sentences += analysis.answer.wording.caveats
    scale, (observed, adaptive) = design.scale, analysis.off_the_data or (None, None)
    if observed is not None:
        sentences.append(
            f"The fitted average is far from the observed one, {scale.value(observed)}."
        )
    if adaptive:
        sentences.append(
            "The adaptive method, which follows the data, fits "
            f"{scale.value(adaptive['fitted'].estimate)} and finds a difference of "
            f"{scale.stated(adaptive['difference'], percent(analysis.level))}."
        )
    return " ".join(sentences)


def design_line(design: ITSDesign) -> str:
    schedule, treated = design.schedule, design.schedule.treated
    dates = ", ".join(design.span(schedule.dates(which)) for which in range(schedule.count))
    text = f"{'Interventions' if schedule.count > 1 else 'Intervention'}: {dates} (first treated "
    text += "period, by unit)" if schedule.staggered else "period)"
    if not treated.all():
        others = count((~treated).sum(), "control" if schedule.controlled else "untreated unit")
        text += f". Treated: {listing(design.units.labels[treated])}; {others}"
    return text + "."
