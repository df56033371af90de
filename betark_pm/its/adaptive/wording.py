"""An adaptive fit in words."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from betark_pm.inference.adaptive.shapes import FREE, Shape
from betark_pm.its import phrases
from betark_pm.its.adaptive import timing
from betark_pm.its.adaptive.fit import AdaptiveFit
from betark_pm.its.answer import Wording
from betark_pm.kinds import Array
from betark_pm.text import count, listing

# A family of shapes is named in the finding if it has this weight. None starts with half.
_FAVOURED = 0.8


def _seasons(fit: AdaptiveFit) -> list[str]:
    own = [each.regression.seasons for each in fit.members]
    kept = [[season.harmonics for season in each] for each in own]
    return phrases.chosen_seasons([season.cycle for season in own[0]], kept)


def notes(fit: AdaptiveFit, outliers: Array) -> tuple[str, ...]:
    in_full = any(each.whole for each in fit.members)
    found = phrases.adaptive_notes(fit.given, fit.design, outliers, _seasons(fit), in_full)
    if shocked := sorted({unit for each in fit.members for unit in each.shocked}):
        labels = listing(fit.design.units.labels[shocked])
        found += (f"Left out as controls, for a change of their own after a start: {labels}.",)
    return found


def favoured(shapes: Mapping[Shape, float]) -> str:
    """The family that the weights of these `shapes` favour, if they favour one."""
    weights: dict[Any, float] = defaultdict(float)
    for shape, weight in shapes.items():
        weights[shape.family] += weight
    family, weight = max(weights.items(), key=lambda pair: pair[1])
    # The free curve can take most other shapes, so it is no rival of theirs.
    rivals = 1 - weights[FREE.family] * (family != FREE.family)
    if len(shapes) == 1 or weight < _FAVOURED * rivals:
        return ""
    likeliest = max((each for each in shapes if each.family == family), key=shapes.__getitem__)
    return family.format(delay=count(likeliest.delay, "period"))


def favouring(family: str, after: str = "") -> str:
    return f"Of the shapes that an effect{after} could have, the data favour {family}."


def _shapes(fit: AdaptiveFit, delays: Sequence[int | None]) -> tuple[str, ...]:
    """A change that began before its date has none of the shapes."""
    found = []
    for which, delay in enumerate(delays):
        if (delay or 0) >= 0 and (family := favoured(timing.shape_weights(fit, which))):
            found.append(favouring(family, f" after intervention {which + 1}" * (len(delays) > 1)))
    return tuple(found)


def _model(fit: AdaptiveFit) -> str:
    design, averaged = fit.design, len(fit.options[0]) > 1
    effect = f"an effect of {'each' if design.schedule.count > 1 else 'the'} intervention"
    terms = phrases.terms(design, effect * averaged)
    text = f"We modelled the outcome on {phrases.link_scale(design)}, with {terms}."
    if np.max([each.regression.soft.pull for each in fit.members]) > 0.05:
        text += (
            f" That scale was softened {design.scale.softened}, so that every value could be used."
        )
    if design.spec.totals is not None:
        larger = "larger denominators" if design.spec.exposure is None else "more exposure"
        text += f" Periods with {larger} had more weight."
    if design.n_units > 1:
        text += " Each treated unit had its own level, trend and size of effect."
    if fit.members[0].weights is not None:
        text += f" {phrases.SYNTHETIC_CONTROL}"
    shapes = (
        "; and over the effect's shape, which was a step, a ramp, both, a step up to one period "
        "early or six late, a gradual rise to a plateau, a step that fades, or a freer curve"
    )
    return (
        f"{text} {phrases.seasons(design, _seasons(fit))} We used Bayesian model averaging "
        "(Hoeting et al. 1999): over the size of the trend, from none to steep; over the errors, "
        "which were a first-order autoregression plus independent noise, with a slope that may "
        f"wander{shapes * averaged}."
    )


def wording(fit: AdaptiveFit, delays: Sequence[int | None]) -> Wording:
    design = fit.design
    return Wording(
        label="adaptive",
        title="Adaptive",
        basis=phrases.basis(design, fit.members[0].weights is not None),
        overview=(
            f"Method: adaptive, {design.spec.link} link. Error models in which the slope moves "
            f"have {fit.drift:.0%} of the weight.",
        ),
        model=_model(fit),
        intervals="come from that average of models, and so include the doubt between them. The "
        "prior weights on trends and errors were fitted to public series at false dates (the "
        "adaptive method of betark_pm)",
        estimand="These compare the outcome's fitted mean, with its seasons and bends, with the "
        "same mean without the effect.",
        advice="Report the average effect. These terms force the effect to be a step and a ramp at "
        "the date. The adaptive ones allow for seasons, bending trends and counting noise. The "
        "others assume straight trends, and Wald and Newey-West tests raise false alarms too often "
        "in short or persistent series.",
        caveats=_shapes(fit, delays),
        less_sure="it rests on where the trend would have gone",
    )
