"""The adaptive method of release 0.1.0 in words."""

from typing import NamedTuple

from betark_pm.design.its_terms import ITSDesign
from betark_pm.its import phrases
from betark_pm.its.answer import Wording


class Facts(NamedTuple):
    """`drift` is the weight of the error models that have one."""

    seasons: list[str]
    drift: float
    has_controls: bool
    has_trend_prior: bool


def _model(design: ITSDesign, facts: Facts) -> str:
    text = (
        f"We modelled the outcome's mean on {phrases.link_scale(design)} by segmented regression, "
        f"with {phrases.terms(design)}."
    )
    if design.totals is not None:
        text += " Periods with larger denominators had more weight."
    if design.schedule.bends:
        text += " The data called for an effect that bends over time, so smooth terms allowed it."
    if design.n_units > 1:
        text += " Each treated unit had its own level, trend and effect."
    if facts.has_controls:
        text += f" {phrases.SYNTHETIC_CONTROL}"
    if facts.has_trend_prior:
        text += " The controls' trends gave a heavy-tailed prior for its own."
    return (
        f"{text} {phrases.seasons(design, facts.seasons)} To allow for autocorrelation, the "
        "errors were an autoregression of order 1 to 3, plus counting noise, plus a slope that may "
        "drift."
    )


def wording(design: ITSDesign, facts: Facts) -> Wording:
    return Wording(
        label="adaptive",
        title="Adaptive",
        basis=phrases.basis(design, facts.has_controls),
        overview=(
            f"Method: adaptive, {design.spec.link} link. Error models in which the slope drifts "
            f"have {facts.drift:.0%} of the weight.",
        ),
        model=_model(design, facts),
        intervals="average generalised least squares over those error models, weighted by their "
        "restricted likelihood and a fixed prior (betark_pm's adaptive method)",
        estimand="These compare the outcome's fitted mean, with its seasons and bends, with the "
        "same mean without the intervention's change of level and slope.",
        advice="Report the adaptive rows: they allow for seasons, bending trends and counting "
        "noise. The others assume straight trends, and Wald and Newey-West tests raise false "
        "alarms too often in short or persistent series.",
        less_sure="it rests on where the trend would have gone",
    )
