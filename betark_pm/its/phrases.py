"""The phrases that the methods' descriptions share."""

from collections.abc import Sequence

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.kinds import Array
from betark_pm.text import count, joined

_CHANGES = {"both": "level and slope", "level": "level", "slope": "slope"}
_SEASONS, _BOUNDS = "The fit found ", "The adaptive method takes "
IN_METHODS = (_SEASONS, _BOUNDS)
"""How the notes begin that a methods section repeats."""
SYNTHETIC_CONTROL = (
    "Each was set against a synthetic control (after Abadie et al. 2010): a weighted average of "
    "the units not yet treated, with non-negative, ridge-regularised weights learnt before its "
    "start, then adjusted by ridge regression beside the effect."
)


def basis(design: ITSDesign, has_controls: bool) -> str:
    others = "the controls" if design.schedule.controlled else "the units not yet treated"
    return "the earlier trend" + f" and {others}" * has_controls


def link_scale(design: ITSDesign) -> str:
    return f"the {design.scale.link_name(design.spec.link)} scale"


def change(design: ITSDesign) -> str:
    changes = [_CHANGES[change] for change in design.schedule.changes]
    if len(changes) > 1:
        changes = [f"{change} at intervention {i}" for i, change in enumerate(changes, 1)]
    at = " at the intervention" * (len(changes) == 1)
    return f"a change in {', then in '.join(changes)}{at}"


def terms(design: ITSDesign, effect: str = "") -> str:
    """`effect` stands in for the changes of level and slope."""
    text = f"a trend over time and {effect or change(design)}"
    names = [str(covariate.column) for covariate in design.encoder.covariates]
    return f"{text}, adjusted for {joined(names)}" if names else text


def seasons(design: ITSDesign, chosen: list[str]) -> str:
    """Those that were named, and those `chosen` from the data."""
    parts = []
    if named := design.encoder.seasons:
        waves = count(named.harmonics, "sine and cosine pair")
        form = "a term for each season" if named.levels else waves
        parts.append(f"Seasons were modelled by {form}, on a cycle of {named.cycle:.4g} periods.")
    if chosen:
        parts.append(f"We looked for seasons, and found {joined(chosen)}.")
    return " ".join(parts) or "The model had no seasonal terms."


def chosen_seasons(cycles: Sequence[float], harmonics: Sequence[Sequence[int]]) -> list[str]:
    """`harmonics` (units, cycles) are those that were kept."""
    found = []
    for cycle, counts in zip(cycles, zip(*harmonics, strict=True), strict=True):
        most, some = max(counts), np.count_nonzero(counts)
        form = "all harmonics" if most == int(cycle / 2) else count(most, "harmonic")
        pattern = f"a seasonal pattern ({form})" if most else "no seasonal pattern"
        where = f" in {some} of {len(counts)} units" if some and len(counts) > 1 else ""
        found.append(f"{pattern}{where} that repeats every {cycle:.4g} periods")
    return found


def data_notes(design: ITSDesign) -> list[str]:
    """For a method that has no lags."""
    return [note.removesuffix(" The lags restart after each.") for note in design.notes]


def adaptive_notes(
    given: ITSDesign, design: ITSDesign, outliers: Array, chosen: list[str], controls_in_full: bool
) -> tuple[str, ...]:
    """`design` is `given` less the rows that were not used."""
    found = data_notes(given)
    if len(outliers):
        found.append(f"Far from the fitted line, and kept: {design.name_rows(outliers)}.")
    if chosen:
        found.append(f"{_SEASONS}{joined(chosen)}.")
    elif design.spec.seasonality is None and not design.axis.is_date:
        found.append(
            "No seasons were looked for, as the times are not dates. Give `cycle` for some."
        )
    if design.schedule.bends:
        found.append(
            "The effect is plainly more than a step and a ramp, so it was allowed to bend."
        )
    if controls_in_full:
        found.append(
            "The controls changed at the intervention too, so they are subtracted in full."
        )
    if design.outcome.n_boundary and design.spec.keep_bounds:
        found.append(
            f"{_BOUNDS}the {count(design.outcome.n_boundary, 'value')} of exactly 0 or 1 unchanged."
        )
    return tuple(found)
