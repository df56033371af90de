"""The analysis in sentences."""

import math

import pandas as pd

from betark_pm.its.base import ITSBase
from betark_pm.its.fit import ITSFit
from betark_pm.kinds import Method
from betark_pm.render.fit_sections import covariance_name, outcome_name
from betark_pm.text import count, listing, number, p_value, percent

METHODS = {"calibrated": "calibrated", "wald": "Wald"}


def points(value: float) -> str:
    """A proportion, or a difference of them, in percent."""
    return number(100 * value, 3)


def share(value: float) -> str:
    """A proportion in percent, with three figures of its distance from the nearer bound."""
    if not 0.9 < value < 1:
        return points(value) + "%" * (not math.isnan(value))
    return f"{100 * value:.{min(2 - math.floor(math.log10(100 * (1 - value))), 8)}f}%"


def p_equals(value: float) -> str:
    text = p_value(value)
    return "p < 0.001" if text.startswith("<") else f"p = {text}"


def dates(model: ITSBase, which: int) -> str:
    ends = model._plan.dates(which)[[0, -1]]
    return " to ".join(dict.fromkeys(model.design.axis.label(int(end)) for end in ends))


def _sentence(fit: ITSFit, rows: pd.DataFrame, which: int, method: Method, level: float) -> str:
    model, gap = fit.model, rows.loc["difference"]
    plan, relative = model._plan, rows.at["relative_change", "estimate"]
    subject = outcome_name(model.design) + (
        ""
        if plan.treated.all()
        else " in the treated units"
        if plan.treated.sum() > 1
        else " in the treated unit"
    )
    basis = "the earlier trend and the controls" if plan.controlled else "the earlier trend"
    name = f"intervention {which + 1}" if plan.count > 1 else "the intervention"
    text = (
        f"After {name} ({gap['period']}), the fitted {subject} averaged "
        f"{share(rows.at['fitted', 'estimate'])}, against "
        f"{share(rows.at['counterfactual', 'estimate'])} expected from {basis}: a difference of "
        f"{points(gap['estimate'])} percentage points"
    )
    if math.isnan(gap["lower"]):
        return f"{text}, with no interval, since the fit did not converge."
    text += (
        f" ({percent(level)} {METHODS[method]} interval {points(gap['lower'])} to "
        f"{points(gap['upper'])}; {p_equals(gap['p_value'])}), or "
        f"{points(relative)}% in relative terms."
    )
    if gap["lower"] <= 0 <= gap["upper"]:
        text += " The data are compatible with no average effect."
    return text


def finding(fit: ITSFit, effects: pd.DataFrame, method: Method, level: float) -> str:
    plan = fit.model._plan
    sentences = [
        _sentence(fit, effects.loc[f"average{plan.suffix(which)}"], which, method, level)
        for which in range(plan.count)
    ]
    if fit._shocks_matter and not method == fit._recommended == "wald":
        sentences.append("The uncertainty is understated, because the units share shocks.")
    if fit._gap_matters:
        design = fit._design
        treated = plan.treated[design.unit] & (plan.segment(design.period, design.unit) > 0)
        sentences.append(
            "These figures describe the trend, which in a series this noisy is not the mean: the "
            f"observed average in the treated periods was {share(design.y[treated].mean())}."
        )
    return " ".join(sentences)


def advice(fit: ITSFit) -> str:
    """Which test to report, and why."""
    if not fit._can_calibrate:
        return (
            "Only Wald tests are available for a model this large; they hold if the series is long."
        )
    if fit._recommended == "wald":
        return (
            f"Report the Wald rows: the units share shocks, which its "
            f"{covariance_name(fit.cov_type, fit._cov_lags)} errors allow "
            "for and the calibrated test does not."
        )
    if fit._shocks_matter:
        return (
            "Report none of these rows: the units share shocks, which they do not allow for, so "
            "refit with cov='pcse' (--cov) or analyse the units' total as one series."
        )
    if not fit.model.lags:
        return (
            "Report the calibrated rows, but only if the residuals show no autocorrelation: with "
            "no lags, every test here assumes that there is none."
        )
    return (
        "Report the calibrated rows: they allow for the autocorrelation being estimated, while "
        "Wald and Newey-West tests find effects that are not there too often in short or "
        "persistent series."
    )


def design_line(model: ITSBase) -> str:
    plan, labels = model._plan, model.design.units.labels
    text = "Intervention" + "s" * (plan.count > 1) + ": "
    text += ", ".join(dates(model, which) for which in range(plan.count))
    text += " (first treated period" + ", by unit)" * plan.staggered + ")" * (not plan.staggered)
    if not plan.treated.all():
        others = "control" if plan.controlled else "untreated unit"
        text += f". Treated: {listing(labels[plan.treated])}; "
        text += count(int((~plan.treated).sum()), others)
    return text + "."


def estimand(fit: ITSFit) -> str:
    text = (
        "These compare the fitted trend (the inverse link of the terms, without autocorrelation) "
        "with the same trend without the intervention's terms."
    )
    if fit._can_calibrate and fit.model.lags:
        gap = abs(fit._marginal_gap)
        size = f"about {gap:.0%}" if gap >= 0.01 else "under 1%"
        text += f" By simulation, the outcome's mean differs from that trend by {size}."
    return text
