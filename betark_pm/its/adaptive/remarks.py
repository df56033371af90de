"""What makes the adaptive fit doubtful."""

import numpy as np

from betark_pm.errors import BetarkWarning, DataWarning, InferenceWarning, InputError
from betark_pm.its.adaptive.fit import AdaptiveFit, fit_adaptive
from betark_pm.its.adaptive.members import cycles_of
from betark_pm.its.answer import term_tests
from betark_pm.its.effects import average_effect
from betark_pm.text import count, listing, p_equals

_CYCLES_NEEDED = 1.9
_FEW_ROWS = 20


def _of_outliers(fit: AdaptiveFit) -> list[BetarkWarning]:
    """Outliers drive the result if they decide a test, move it or double its interval."""
    if not len(rows := fit.outliers):
        return []
    try:
        fits = fit, fit_adaptive(fit.without(rows))
    except InputError:
        return []
    ours, other = (average_effect(each.curves)["difference"] for each in fits)
    terms = fit.given.encoder.effect_names
    decided = [list(term_tests(each.curves, terms)["p_value"] < 0.05) for each in fits]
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
        f"{verb} the result: {fit.design.name_rows(rows)}. Without {them} the average "
        "difference is "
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
    # These two are about the beta law and the pooled model.
    found = [c for c in fit.given.cautions if c.code not in ("near-boundary", "one-treated-unit")]
    found += _of_outliers(fit) + (_of_lost_rows(fit) if fit.given.n_units > 1 else [])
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
