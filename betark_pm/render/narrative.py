"""The ITS analysis in sentences."""

import math
from collections.abc import Iterable

import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.its.analysis import Analysis
from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.text import count, listing, number, p_equals, percent, points


def title(design: ITSDesign) -> str:
    return f"Interrupted time series of {design.outcome_name}"


def _difference(found: Iterable[float], scale: OutcomeScale, kind: str) -> str:
    *sizes, p_value = found
    estimate, lower, upper = map(scale.points, sizes)
    return f"{estimate} {scale.unit} ({kind} interval {lower} to {upper}; {p_equals(p_value)})"


def _in_all(rows: pd.DataFrame, scale: OutcomeScale) -> str:
    """The events gained or lost over the whole stretch, and the ratio if there is one."""
    ends = ["estimate", "lower", "upper"]
    averted, *others = rows.loc["events_averted"][ends]
    lower, upper = (number(end, 3) for end in sorted(math.copysign(1, averted) * n for n in others))
    text = (
        f" That is {number(abs(averted), 3)} {'more' if averted < 0 else 'fewer'} events in all "
        f"({lower} to {upper})"
    )
    if math.isnan((ratio := rows.loc[scale.pooling.measure])["estimate"]):
        return f"{text}."
    estimate, lower, upper = (number(value, 3) for value in ratio[ends])
    return f"{text}, and a {scale.pooled_name} of {estimate} ({lower} to {upper})."


def _sentence(analysis: Analysis, which: int) -> str:
    schedule, subject = analysis.design.schedule, analysis.design.outcome_name
    rows = analysis.answer.effects.loc[f"average{schedule.suffix(which)}"]
    gap, relative = rows.loc["difference"], rows.at["relative_change", "estimate"]
    if not schedule.treated.all():
        subject += " in the treated units" if schedule.treated.sum() > 1 else " in the treated unit"
    name = f"intervention {which + 1}" if schedule.count > 1 else "the intervention"
    scale, wording = analysis.design.scale, analysis.answer.wording
    kind = f"{percent(analysis.level)} {wording.label}"
    text = (
        f"After {name} ({gap['period']}), the fitted {subject} averaged "
        f"{scale.value(rows.at['fitted', 'estimate'])}, against "
        f"{scale.value(rows.at['counterfactual', 'estimate'])} expected from {wording.basis}: "
        "a difference of "
    )
    if math.isnan(gap["lower"]):
        estimate = f"{scale.points(gap['estimate'])} {scale.unit}"
        why = "did not converge" if math.isnan(gap["p_value"]) else "is too vague to give one"
        return f"{text}{estimate}, with no interval, since the fit {why}."
    text += _difference(gap.iloc[1:], scale, kind)
    text += "." if math.isnan(relative) else f", or {points(relative)}% in relative terms."
    if scale.has_total:
        text += _in_all(rows, scale)
    if gap["lower"] <= 0 <= gap["upper"]:
        text += " The data are compatible with no average effect."
        first = analysis.answer.effects.loc[(f"first{schedule.suffix(which)}", "difference")]
        if wording.less_sure and first["p_value"] < 0.01:
            text += (
                f" The immediate change is clear, {_difference(first.iloc[1:], scale, kind)}; the "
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
            f"{_difference(adaptive['difference'], scale, percent(analysis.level))}."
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
