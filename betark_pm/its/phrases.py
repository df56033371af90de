"""The phrases that the methods' descriptions share."""

from betark_pm.design.its_terms import ITSDesign
from betark_pm.text import count, joined

_CHANGES = {"both": "level and slope", "level": "level", "slope": "slope"}


def link_scale(design: ITSDesign) -> str:
    return f"the {design.scale.link_name(design.spec.link)} scale"


def terms(design: ITSDesign) -> str:
    changes = [_CHANGES[change] for change in design.schedule.changes]
    if len(changes) > 1:
        changes = [f"{change} at intervention {i}" for i, change in enumerate(changes, 1)]
    text = f"a trend over time and a change in {', then in '.join(changes)}"
    text += " at the intervention" if len(changes) == 1 else ""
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
        parts.append(f"We looked for seasonal waves, and kept {joined(chosen)}.")
    return " ".join(parts) or "The model had no seasonal terms."
