"""What a report's reader should doubt, for one who has neither the data nor the program."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

import pandas as pd

from betark_pm.errors import OPTION, BetarkWarning
from betark_pm.its.analysis import Analysis
from betark_pm.its.phrases import IN_METHODS, basis
from betark_pm.render.narrative import intervention_name, where
from betark_pm.text import count, p_equals

_FAILED = "The model could not be fitted properly, so its estimates should not be relied on."
_NOT_THE_DATA = "The model's trend is not the average of the data, so the effect may be misstated."
_TOO_SURE = "so the intervals may be too narrow."
# The cautions whose own messages are for a statistician.
_PLAIN = {
    "convergence": _FAILED,
    "singular-hessian": _FAILED,
    "trend-is-not-mean": _NOT_THE_DATA,
    "trend-off-data": _NOT_THE_DATA,
    "non-stationary": "The series wanders too far for this model, so its trend and its tests are "
    "unreliable.",
    "rough-integral": "The model looks so many periods back that its p-values are approximate.",
    "many-gaps": f"Too many periods are missing for the model to bridge them, {_TOO_SURE}",
    "unequal-levels": "The units differ in level by more than the model allows, so the effect may "
    "be far off and its interval too narrow.",
    "weak-covariance": f"There are few units or periods for this kind of interval, {_TOO_SURE}",
}


def _without_advice(message: str) -> str:
    """Less the later sentences and clauses that tell the analyst which option to use."""
    quoted = {i for found in OPTION.finditer(message) for i in range(*found.span())}
    cuts = [gap.start() for gap in re.finditer(r"(?<=[.;]) ", message) if gap.start() not in quoted]
    first, *others = (message[a:b].strip() for a, b in pairwise([0, *cuts, len(message)]))
    kept = [part for part in others if not any(found["name"] for found in OPTION.finditer(part))]
    text = re.sub(r";(?= [A-Z]|$)", ".", " ".join([first, *kept]))
    return message if len(kept) == len(others) else text


def plain(cautions: Iterable[BetarkWarning]) -> list[str]:
    found = (_PLAIN.get(caution.code) or _without_advice(caution.message) for caution in cautions)
    return list(dict.fromkeys(found))


def plain_notes(notes: Iterable[str]) -> list[str]:
    return [_without_advice(note) for note in notes if not note.startswith(IN_METHODS)]


def assumption(analysis: Analysis) -> str:
    design = analysis.design
    otherwise = "the untreated units are a fair guide to what would have happened"
    if analysis.answer.wording.basis == basis(design, has_controls=False):
        otherwise = "the earlier trend would otherwise have continued"
    return (
        f"The difference is the effect of {intervention_name(design.spec)} only if nothing else "
        f"changed{where(design)} at the same time, and if {otherwise}. The data cannot prove "
        "either."
    )


def _check(analysis: Analysis, name: str) -> pd.DataFrame | None:
    found = getattr(analysis, name) if name in analysis.answer.checks else None
    return found if isinstance(found, pd.DataFrame) else None


def of_checks(analysis: Analysis) -> Iterator[str]:
    """What the full report's checks found, a sentence each."""
    scale, residuals = analysis.design.scale, analysis.answer.residuals
    if residuals and not analysis.answer.clustered and residuals.ljung_box.pvalue < 0.05:
        yield "The model leaves a pattern over time unexplained, which can make it too sure."
    study = _check(analysis, "event_study") if analysis.design.n_units > 1 else None
    if study is not None and (p_value := study.attrs["leads_p_value"]) < 0.05:
        yield (
            f"The treated units left their expected path before the start ({p_equals(p_value)}), "
            "so something else may be at work."
        )
    if (choices := _check(analysis, "sensitivity")) is not None:
        others = choices[~choices["kind"].isin(["headline", "method"])].dropna(subset="lower")
        if len(others) > 1:
            least, most = scale.points.alike(others["estimate"].min(), others["estimate"].max())
            clear = ((others["lower"] > 0) | (others["upper"] < 0)).sum()
            yield (
                f"With {len(others)} other choices of model and dates, the average difference ran "
                f"from {least} to {most} {scale.unit}. Its interval excluded 0 in "
                f"{'all' if clear == len(others) else clear or 'none'} of them."
            )
    if (placebo := _check(analysis, "placebo")) is not None:
        alarms = (placebo["p_value"] < 0.05).sum()
        yield (
            f"We also tested earlier dates, when nothing was introduced: {alarms or 'none'} of "
            f"{count(len(placebo), 'test')} found a change. About 1 in 20 would by chance."
        )
