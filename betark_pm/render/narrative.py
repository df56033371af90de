"""The ITS analysis in sentences."""

import math
from collections.abc import Iterable

from betark_pm.design.its_terms import ITSDesign
from betark_pm.its.analysis import Analysis
from betark_pm.its.estimand import GAP_THAT_MATTERS
from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.render.fit_sections import METHODS, covariance_name
from betark_pm.text import count, listing, p_equals, percent, points


def title(design: ITSDesign) -> str:
    return f"Interrupted time series of {design.outcome_name}"


def _difference(found: Iterable[float], scale: OutcomeScale, kind: str) -> str:
    *sizes, p_value = found
    estimate, lower, upper = map(scale.points, sizes)
    return f"{estimate} {scale.unit} ({kind} interval {lower} to {upper}; {p_equals(p_value)})"


def _sentence(analysis: Analysis, which: int) -> str:
    schedule, subject = analysis.design.schedule, analysis.design.outcome_name
    rows = analysis.effects.loc[f"average{schedule.suffix(which)}"]
    gap, relative = rows.loc["difference"], rows.at["relative_change", "estimate"]
    if not schedule.treated.all():
        subject += " in the treated units" if schedule.treated.sum() > 1 else " in the treated unit"
    basis = "the earlier trend and the controls" if schedule.controlled else "the earlier trend"
    if analysis.method == "adaptive":
        guided = analysis.fits.adaptive.members[0].weights is not None
        others = "the controls" if schedule.controlled else "the units not yet treated"
        basis = f"the earlier trend and {others}" if guided else "the earlier trend"
    name = f"intervention {which + 1}" if schedule.count > 1 else "the intervention"
    scale, kind = (
        analysis.design.scale,
        f"{percent(analysis.level)} {METHODS[analysis.method]}",
    )
    text = (
        f"After {name} ({gap['period']}), the fitted {subject} averaged "
        f"{scale.value(rows.at['fitted', 'estimate'])}, against "
        f"{scale.value(rows.at['counterfactual', 'estimate'])} expected from {basis}: "
        "a difference of "
    )
    if math.isnan(gap["lower"]):
        estimate = f"{scale.points(gap['estimate'])} {scale.unit}"
        why = "did not converge" if math.isnan(gap["p_value"]) else "is too vague to give one"
        return f"{text}{estimate}, with no interval, since the fit {why}."
    text += f"{_difference(gap.iloc[1:], scale, kind)}, or {points(relative)}% in relative terms."
    if gap["lower"] <= 0 <= gap["upper"]:
        text += " The data are compatible with no average effect."
        first = analysis.effects.loc[(f"first{schedule.suffix(which)}", "difference")]
        if analysis.method == "adaptive" and first["p_value"] < 0.01:
            text += (
                f" The immediate change is clear, {_difference(first.iloc[1:], scale, kind)}; the "
                "average is less sure, since it rests on where the trend would have gone."
            )
    return text


def _allows_for_shocks(analysis: Analysis) -> bool:
    return analysis.method == "wald" and analysis.fits.options.cov in ("driscoll-kraay", "pcse")


def finding(analysis: Analysis) -> str:
    design, fits = analysis.design, analysis.fits
    sentences = [_sentence(analysis, which) for which in range(design.schedule.count)]
    noisy = analysis.method != "adaptive" and abs(fits.marginal_gap) >= GAP_THAT_MATTERS
    if analysis.method != "adaptive" and fits.shocks_matter and not _allows_for_shocks(analysis):
        sentences.append("The uncertainty is understated, because the units share shocks.")
    scale, (observed, adaptive) = design.scale, analysis.off_the_data or (None, None)
    if noisy:
        sentences.append(
            "These figures describe the trend, which in a series this noisy is not the mean: the "
            "observed average in the treated periods was "
            f"{scale.value(design.y[design.treated].mean())}."
        )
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


def advice(analysis: Analysis) -> str:
    """Which test to report, and why."""
    if analysis.fits.method == "adaptive":
        return (
            "Report the adaptive rows: they allow for seasons, bending trends and counting noise. "
            "The others assume straight trends, and Wald and Newey-West tests raise false alarms "
            "too often in short or persistent series."
        )
    fits, fit = analysis.fits, analysis.fits.likelihood
    if fits.too_large:
        return (
            "Only Wald tests are available for a model this large; they hold if the series is long."
        )
    if fits.shocks_matter and fit.cov_type in ("oim", "cluster"):
        return (
            "Report none of these rows: the units share shocks, which they do not allow for, so "
            'refit with `cov="pcse"` or analyse the total of the units as one series.'
        )
    if fits.method == "wald":
        errors = covariance_name(fit.cov_type, fit.cov_lags)
        return f"Report the Wald rows: only they have the errors that were asked for, {errors}."
    if not fit.lags:
        return (
            "Report the calibrated rows, but only if the residuals show no autocorrelation: with "
            "no lags, every test here assumes that there is none."
        )
    return (
        "Report the calibrated rows: they allow for the autocorrelation being estimated, while "
        "Wald and Newey-West tests find effects that are not there too often in short or "
        "persistent series."
    )


def design_line(design: ITSDesign) -> str:
    schedule, treated = design.schedule, design.schedule.treated
    dates = ", ".join(design.span(schedule.dates(which)) for which in range(schedule.count))
    text = f"{'Interventions' if schedule.count > 1 else 'Intervention'}: {dates} (first treated "
    text += "period, by unit)" if schedule.staggered else "period)"
    if not treated.all():
        others = count((~treated).sum(), "control" if schedule.controlled else "untreated unit")
        text += f". Treated: {listing(design.units.labels[treated])}; {others}"
    return text + "."


def estimand(analysis: Analysis) -> str:
    if analysis.method == "adaptive":
        return (
            "These compare the outcome's fitted mean, with its seasons and bends, with the same "
            "mean without the intervention's change of level and slope."
        )
    text = (
        "These compare the fitted trend (the inverse link of the terms, without autocorrelation) "
        "with the same trend without the intervention's terms."
    )
    if (gap := abs(analysis.fits.marginal_gap)) > 0:
        size = f"about {gap:.0%}" if gap >= 0.01 else "under 1%"
        text += f" By simulation, the outcome's mean differs from that trend by {size}."
    return text
