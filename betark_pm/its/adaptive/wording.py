"""The adaptive method in words, from the facts of one fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.its import phrases
from betark_pm.its.answer import Wording
from betark_pm.kinds import Array
from betark_pm.text import count

CHECKS = (
    *("sensitivity", "placebo", "placebo_units"),
    *("unit_effects", "control_weights", "event_study"),
)


class Facts(NamedTuple):
    """`harmonics` (units, cycles) are those kept. `drift` is the weight of the models with one."""

    cycles: Sequence[float]
    harmonics: Sequence[Sequence[int]]
    outliers: Array
    drift: float
    has_controls: bool
    controls_in_full: bool
    has_trend_prior: bool


def _seasons(facts: Facts) -> list[str]:
    found = []
    for cycle, counts in zip(facts.cycles, zip(*facts.harmonics, strict=True), strict=True):
        most, some = max(counts), np.count_nonzero(counts)
        form = (
            "a full set" if most == int(cycle / 2) else count(most, "harmonic") if most else "none"
        )
        where = f" in {some} of {len(counts)} units" if some and len(counts) > 1 else ""
        found.append(f"{form}{where} on a cycle of {cycle:.4g} periods")
    return found


def notes(given: ITSDesign, design: ITSDesign, facts: Facts) -> tuple[str, ...]:
    """`design` is `given` less the rows that were not used."""
    found = [note.removesuffix(" The lags restart after each.") for note in given.notes]
    if len(facts.outliers):
        found.append(f"Far from the fitted line, and kept: {design.name_rows(facts.outliers)}.")
    if chosen := _seasons(facts):
        found.append(f"Seasons, chosen from the data: {'; '.join(chosen)}.")
    elif design.spec.seasonality is None and not design.axis.is_date:
        found.append(
            "No seasons were looked for, as the times are not dates. Give `cycle` for some."
        )
    if design.schedule.bends:
        found.append(
            "The effect is plainly more than a step and a ramp, so it was allowed to bend."
        )
    if facts.controls_in_full:
        found.append(
            "The controls changed at the intervention too, so they are subtracted in full."
        )
    if design.outcome.n_boundary and design.spec.keep_bounds:
        found.append(
            f"{count(design.outcome.n_boundary, 'value')} of exactly 0 or 1, which the adaptive "
            "method does not change."
        )
    return tuple(found)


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
        text += (
            " Each was set against a synthetic control: a weighted average of the units not yet "
            "treated, with non-negative, ridge-regularised weights learnt before its start, "
            "then adjusted by ridge regression beside the effect."
        )
    if facts.has_trend_prior:
        text += " The controls' trends gave a heavy-tailed prior for its own."
    return (
        f"{text} {phrases.seasons(design, _seasons(facts))} To allow for autocorrelation, the "
        "errors were an autoregression of order 1 to 3, plus counting noise, plus a slope that may "
        "drift."
    )


def wording(design: ITSDesign, facts: Facts) -> Wording:
    others = "the controls" if design.schedule.controlled else "the units not yet treated"
    return Wording(
        label="adaptive",
        title="Adaptive",
        basis="the earlier trend" + f" and {others}" * facts.has_controls,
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
