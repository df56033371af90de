"""What the adaptive fit chose, and what makes it doubtful."""

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import BetarkWarning, DataWarning, InferenceWarning, InputError
from betark_pm.its.adaptive.curves import AdaptiveCurves
from betark_pm.its.adaptive.fit import AdaptiveFit, fit_adaptive
from betark_pm.its.adaptive.members import cycles_of
from betark_pm.its.effects import average_effect
from betark_pm.kinds import Array
from betark_pm.text import count, listing, p_equals

_CYCLES_NEEDED = 1.9
_FEW_ROWS = 20


def outliers(fit: AdaptiveFit) -> Array:
    """The design's rows that lie far from the rest."""
    return np.sort(np.concatenate([each.rows[each.outliers] for each in fit.members]))


def without(fit: AdaptiveFit, rows: Array) -> ITSDesign:
    return fit.given.take(~np.isin(fit.given.rows, fit.design.rows[rows]))


def name_rows(fit: AdaptiveFit, rows: Array) -> str:
    design = fit.design
    names = [design.axis.label(design.period[row]) for row in rows[:5]]
    if design.units.column is not None:
        names = [
            f"{name} in {listing([design.units.labels[design.unit[row]]])}"
            for name, row in zip(names, rows, strict=False)
        ]
    return ", ".join(names) + (f" and {len(rows) - 5} more" if len(rows) > 5 else "")


def of_outliers(fit: AdaptiveFit, rows: Array) -> list[BetarkWarning]:
    """Outliers drive the result if they decide a test, move it or double its interval."""
    if not len(rows):
        return []
    try:
        fits = fit, fit_adaptive(without(fit, rows))
    except InputError:
        return []
    ours, other = (average_effect(AdaptiveCurves(each, 0.95))["difference"] for each in fits)
    terms = [term.name for term in fit.given.encoder.terms if term.effect is not None]
    decided = [list(each.tidy().loc[terms, "p_value"] < 0.05) for each in fits]
    agree = decided[0] == decided[1] and (ours.evidence < 0.05) == (other.evidence < 0.05)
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
        f"{verb} the result: {name_rows(fit, rows)}. Without {them} the average difference is "
        f"{scale.points(other.estimate)} {scale.unit} (95% interval {scale.points(other.lower)} to "
        f"{scale.points(other.upper)}; {p_equals(other.evidence)}), against "
        f"{scale.points(ours.estimate)}. Check the data; `exclude` leaves a date out."
    )
    return [DataWarning(text, code="influential-outlier")]


def _of_lost_rows(fit: AdaptiveFit) -> list[BetarkWarning]:
    given, schedule, found = fit.given, fit.given.schedule, list[BetarkWarning]()
    if (schedule.controlled or schedule.staggered) and fit.members[0].weights is None:
        text = (
            "No untreated unit has data for long enough after a start, so each unit is set "
            "against its own earlier trend alone, and a change that all share counts as the effect."
        )
        found.append(InferenceWarning(text, code="no-comparison"))
    lost = ~np.isin(given.rows, fit.design.rows)
    alone = lost & ~np.isin(given.period, given.period[~given.treated])
    if alone.any():
        text = (
            f"No unit is untreated in {count(len(np.unique(given.period[alone])), 'period')} "
            f"({given.span(given.period[alone])}), so there is no comparison, and the effects "
            "leave those periods out."
        )
        found.append(InferenceWarning(text, code="no-comparison"))
    unfitted = np.setdiff1d(given.unit[given.treated], [each.unit for each in fit.members])
    if len(unfitted):
        text = (
            f"The effects leave out {listing(given.units.labels[unfitted])}: a unit needs an "
            "outcome that varies, and three periods with a comparison before and after."
        )
        found.append(InferenceWarning(text, code="unit-left-out"))
    return found


def cautions(fit: AdaptiveFit) -> list[BetarkWarning]:
    """But for those of outliers."""
    design, found = fit.design, _of_lost_rows(fit) if fit.given.n_units > 1 else []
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


def seasons(fit: AdaptiveFit) -> list[str]:
    found = []
    for i, cycle in enumerate(cycles_of(fit.design)):
        counts = [each.regression.seasons[i].harmonics for each in fit.members]
        most, some = max(counts), np.count_nonzero(counts)
        form = (
            "a full set" if most == int(cycle / 2) else count(most, "harmonic") if most else "none"
        )
        where = f" in {some} of {len(counts)} units" if some and len(counts) > 1 else ""
        found.append(f"{form}{where} on a cycle of {cycle:.4g} periods")
    return found


def notes(fit: AdaptiveFit, far: Array) -> list[str]:
    design = fit.design
    found = [note.removesuffix(" The lags restart after each.") for note in fit.given.notes]
    if len(far):
        found.append(f"Far from the fitted line, and kept: {name_rows(fit, far)}.")
    if chosen := seasons(fit):
        found.append(f"Seasons, chosen from the data: {'; '.join(chosen)}.")
    elif design.spec.seasonality is None and not design.axis.is_date:
        found.append(
            "No seasons were looked for, as the times are not dates. Give `cycle` for some."
        )
    if design.schedule.bends:
        found.append(
            "The effect is plainly more than a step and a ramp, so it was allowed to bend."
        )
    if any(each.whole for each in fit.members):
        found.append(
            "The controls changed at the intervention too, so they are subtracted in full."
        )
    if design.outcome.n_boundary and design.spec.keep_bounds:
        found.append(
            f"{count(design.outcome.n_boundary, 'value')} of exactly 0 or 1, which the adaptive "
            "method does not change."
        )
    return found
