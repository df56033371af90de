"""What makes the adaptive fit doubtful."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import BetarkWarning, DataWarning, InferenceWarning, InputError
from betark_pm.inference.adaptive import shapes
from betark_pm.inference.adaptive.outliers import outliers
from betark_pm.its.adaptive import timing, wording
from betark_pm.its.adaptive.fit import AdaptiveFit, fit_adaptive
from betark_pm.its.adaptive.members import cycles_of
from betark_pm.its.adaptive.spread_fit import SpreadFit
from betark_pm.its.effects import average_effect
from betark_pm.kinds import Array
from betark_pm.text import count, listing

_CYCLES_NEEDED = 1.9
_FEW_ROWS = 10
# A change began well away from its date if it is this sure to be so many periods to one side.
_CLEARLY, _WELL_AWAY = 0.95, 3
# A shape is rejected if its weight falls from a fifth or more to this.
_REJECTED = 0.01


class Oddities(NamedTuple):
    """Each intervention's likeliest delay if it clearly began away from its date, and otherwise
    None; and the design's rows that lie far from the rest, once that is allowed for."""

    delays: list[int | None]
    outliers: Array


def oddities(fit: AdaptiveFit) -> Oddities:
    delays, far = list[int | None](), []
    for which in range(fit.design.schedule.count):
        each, chances = timing.onset(fit, which)
        away = max(chances[each >= _WELL_AWAY].sum(), chances[each <= -_WELL_AWAY].sum())
        delays.append(int(each[chances.argmax()]) if away >= _CLEARLY else None)
    for member, effect in zip(fit.members, fit.effects, strict=True):
        since = fit.design.period[member.rows, None] - fit.design.schedule.starts[:, member.unit]
        steps = [since[:, i] >= delay for i, delay in enumerate(delays) if delay is not None]
        columns = np.column_stack([member.segmented(fit.design), effect, *steps])
        far.append(member.rows[outliers(member.regression, columns)])
    return Oddities(delays, np.sort(np.concatenate(far)))


def _of_onset(fit: AdaptiveFit, which: int, delay: int) -> BetarkWarning:
    design, dates = fit.design, fit.design.schedule.dates(which)
    meaning = (
        "The intervention cannot have caused a change that came before it, and the effects are "
        "measured from the date given. Check the date, or look for another cause."
        if delay < 0
        else "The average covers every period from the date given. If that is too early, correct "
        "it; if the intervention took time to act, `transition` leaves those periods out."
    )
    text = (
        f"The change began about {design.span(dates + delay)}, {count(abs(delay), 'period')} "
        f"{'before' if delay < 0 else 'after'} the date given, {design.span(dates)}. {meaning}"
    )
    return InferenceWarning(text, code="onset-elsewhere", option="intervention")


def of_fixed_shape(
    change: str, weights: Mapping[shapes.Shape, float], free: AdaptiveFit | SpreadFit
) -> list[BetarkWarning]:
    """By the `weights` of the shapes in the `free` fit. Both changes together include each."""
    own = shapes.FIXED.values() if change == "both" else [shapes.FIXED[change]]
    if sum(weights[shape] for shape in own) >= _REJECTED:
        return []
    better, found = wording.favoured(weights), average_effect(free.curves)["difference"]
    text = (
        f'The data reject the shape that `change="{change}"` fixes'
        f"{better and f', and favour {better}'}, so its interval may be far off. Averaged over "
        f"shapes, the average difference is {free.design.scale.stated(found, '95%')}. "
        "Leave out `change` for that answer."
    )
    return [InferenceWarning(text, code="shape-rejected")]


def _of_fixed_shapes(fit: AdaptiveFit) -> list[BetarkWarning]:
    free = replace(fit, design=replace(fit.design, spec=fit.design.spec.but(change=None)))
    for which, change in enumerate(fit.design.schedule.changes):
        if found := of_fixed_shape(change, timing.shape_weights(free, which), free):
            return found
    return []


def _of_outliers(fit: AdaptiveFit, rows: Array) -> list[BetarkWarning]:
    """Outliers drive the result if they decide its test, move it or double its interval."""
    if not len(rows):
        return []
    try:
        fits = fit, fit_adaptive(fit.without(rows))
    except InputError:
        return []
    ours, other = (average_effect(each.curves)["difference"] for each in fits)
    agree = (ours.evidence < 0.05) == (other.evidence < 0.05)
    width = other.upper - other.lower
    if (
        agree
        and abs(ours.estimate - other.estimate) < width / 4
        and ours.upper - ours.lower < 2 * width
    ):
        return []
    scale, (them, verb) = (
        fit.design.scale,
        ("them", "Outliers drive") if len(rows) > 1 else ("it", "An outlier drives"),
    )
    text = (
        f"{verb} the result: {fit.design.name_rows(rows)}. Without {them} the average "
        f"difference is {scale.stated(other, '95%')}, against "
        f"{scale.points.alike(*ours[:3])[0]}. Check the data; `exclude` leaves a date out."
    )
    return [DataWarning(text, code="influential-outlier")]


def _of_panel(fit: AdaptiveFit) -> list[BetarkWarning]:
    schedule, needs = fit.given.schedule, "three periods with a comparison before and after"
    found = of_lost_rows(fit.given, fit.design, needs)
    if schedule.has_comparison and fit.members[0].weights is None:
        text = (
            "No untreated unit has data for long enough after a start, so each unit is set "
            "against its own earlier trend alone, and a change that all share counts as the effect."
        )
        found.insert(0, InferenceWarning(text, code="no-comparison"))
    return found


def of_lost_rows(given: ITSDesign, design: ITSDesign, needs: str) -> list[BetarkWarning]:
    """`design` is `given` less the rows that a fit could not use. A unit `needs` something."""
    found, kept = list[BetarkWarning](), design.unit[design.treated]
    lost = given.treated & ~np.isin(given.rows, design.rows)
    untreated = np.bincount(given.period, ~given.treated)[given.period]
    alone = lost & (np.isin(given.unit, kept) | (untreated == 0))
    if alone.any():
        text = (
            f"{'Too few units are' if untreated[alone].any() else 'No unit is'} untreated in "
            f"{count(len(np.unique(given.period[alone])), 'period')} "
            f"({given.span(given.period[alone])}), so there is no comparison, and the effects "
            "leave those periods out."
        )
        found.append(InferenceWarning(text, code="no-comparison"))
    if len(unfitted := np.setdiff1d(given.unit[given.treated], kept)):
        text = (
            f"The effects leave out {listing(given.units.labels[unfitted])}: a unit needs an "
            f"outcome that varies, and {needs}."
        )
        found.append(InferenceWarning(text, code="unit-left-out"))
    return found


def of_data(design: ITSDesign) -> list[BetarkWarning]:
    # These two are about the beta law and the pooled model.
    return [c for c in design.cautions if c.code not in ("near-boundary", "one-treated-unit")]


def cautions(fit: AdaptiveFit, odd: Oddities) -> list[BetarkWarning]:
    found = of_data(fit.given)
    found += [_of_onset(fit, *each) for each in enumerate(odd.delays) if each[1] is not None]  # type: ignore[arg-type]
    found += _of_fixed_shapes(fit) if fit.design.spec.change else []
    found += _of_outliers(fit, odd.outliers) + (_of_panel(fit) if fit.given.n_units > 1 else [])
    design = fit.design
    span, longest = np.ptp(design.period) + 1, max(cycles_of(design), default=0)
    if span < _CYCLES_NEEDED * longest:
        text = (
            f"The series is too short to tell a season from an effect: it has {span} periods, and "
            f"a cycle has {longest:.4g}. Two cycles are needed. If there are no such seasons, "
            'say so with `seasonality="none"`.'
        )
        found.append(InferenceWarning(text, code="short-for-seasons"))
    if (rows := max(len(each.rows) for each in fit.members)) < _FEW_ROWS:
        text = (
            f"{rows} periods say little about how the errors persist: the method's false alarms "
            f"were checked from {_FEW_ROWS} periods. Treat a marginal result as inconclusive."
        )
        found.append(InferenceWarning(text, code="few-rows"))
    return found
