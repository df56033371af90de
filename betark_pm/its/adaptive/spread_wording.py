"""A difference in differences in words, and what makes it doubtful."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from betark_pm.errors import BetarkWarning
from betark_pm.inference.adaptive.shapes import FREE
from betark_pm.its import phrases
from betark_pm.its.adaptive import remarks, wording
from betark_pm.its.adaptive.spread_fit import SpreadFit
from betark_pm.its.answer import Wording
from betark_pm.text import count, joined, listing


def _weights(fit: SpreadFit) -> dict[Any, float]:
    """Any path counts as the free curve."""
    found: dict[Any, float] = defaultdict(float)
    for shape, weight in fit.evidence.items():
        found[shape or FREE] += weight
    return found


def evidence(fit: SpreadFit | None, share: float) -> str:
    """Which evidence the answer rests on, where the spread has this `share`."""
    own = "each treated unit's own past and its controls"
    if not fit:
        return f"The estimate and its interval come from {own}, not from the spread between units."
    others = len(fit.units) - len(fit.treated)
    spread = f"the spread between units ({len(fit.treated):,} treated, {others:,} not)"
    if share < 1:
        spread += f", with {share:.0%} of the weight, and for the rest from {own}"
    return f"The estimate and its interval come from {spread}."


def notes(fit: SpreadFit) -> tuple[str, ...]:
    found = list(phrases.data_notes(fit.given))
    if carried := fit.errors[1]:
        found.append(
            "The treated units' trend already differed from the others', so about "
            f"{carried:.0%} of that difference is carried on."
        )
    if fit.plain and fit.soft.pull.any():
        found.append(f"The link was softened {fit.design.scale.softened}, to keep every value.")
    unused = np.setdiff1d(fit.given.unit, [*fit.units, *fit.given.unit[fit.given.treated]])
    if len(unused):
        labels = listing(fit.given.units.labels[unused])
        found.append(f"Not used as controls, since their outcome never varies: {labels}.")
    return tuple(found)


def cautions(fit: SpreadFit) -> list[BetarkWarning]:
    found = remarks.of_data(fit.given) + remarks.of_lost_rows(
        fit.given,
        fit.design,
        "a period before its start, and one after it with two untreated units",
    )
    if fit.design.spec.change:
        free = replace(fit, design=replace(fit.design, spec=fit.design.spec.but(change=None)))
        found += remarks.of_fixed_shape(fit.design.schedule.changes[0], _weights(fit), free)
    return found


def _model(fit: SpreadFit) -> str:
    design = fit.design
    names = [str(covariate.column) for covariate in design.encoder.covariates]
    text = (
        f"We used difference in differences on {phrases.link_scale(design)}. A level for each "
        f"unit and an effect for each period{f', with {joined(names)},' if names else ''} were "
        "fitted to the untreated observations, and used to impute the treated ones (Borusyak et "
        "al. 2024). The treated units' effects were averaged with equal weights."
    )
    if not fit.plain:
        text += (
            " The fit was by generalised least squares, with less weight for noisier units, and "
            "errors that were a first-order autoregression plus noise and a trend for each unit."
        )
    if len(fit.shapes) > 1:
        text += (
            " We averaged over the effect's shape, which was a step, a ramp, both, a step slightly "
            "early or late, a gradual rise, a step that fades, or any path."
        )
    elif design.spec.change:
        text += f" The effect was {phrases.change(design)}."
    return text


def describe(fit: SpreadFit) -> Wording:
    design, title = fit.design, "Difference in differences"
    others = "the controls" if design.schedule.controlled else "the units not yet treated"
    shape = wording.favoured(_weights(fit)) if len(fit.shapes) > 1 else ""
    return Wording(
        label="clustered" if fit.plain else "adaptive",
        title=title if fit.plain else "Adaptive",
        basis=f"the change in {others}",
        overview=(
            f"Method: {'' if fit.plain else 'adaptive, by '}{title.lower()}, {design.link.name} "
            f"link, {count(len(fit.treated), 'treated unit')}.",
        ),
        model=_model(fit),
        intervals="come from a jackknife over units, with Welch's degrees of freedom"
        + ", and from the treated units' own earlier noise, as they were few" * fit.has_few_treated,
        estimand="These compare the treated units' observed mean with the same mean without the "
        "effect.",
        advice="Report the average effect. These terms force the effect to be a step and a ramp at "
        "the date. Only the first method allows for the differences between units.",
        caveats=(wording.favouring(shape),) if shape else (),
        less_sure="it rests on how long the units would have moved together",
    )


def mixed(main: Wording, share: float, by_spread: bool) -> Wording:
    """The words of the fit that has the more weight, when the spread has this `share`."""
    other = (
        f"{1 - share:.0%}, with a fit of each treated unit's own trend against a synthetic control"
        if by_spread
        else f"{share:.0%}, with a difference in differences whose errors were clustered by unit"
    )
    return main._replace(model=f"{main.model} That estimate was averaged, at a weight of {other}.")
