"""The figures that a report holds, as images."""

from functools import partial

from matplotlib.figure import Figure

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis
from betark_pm.render import effect_figures, its_figure
from betark_pm.render.impact_figure import HEIGHTS, draw_impact
from betark_pm.render.plotting import image, mask_missing_glyphs
from betark_pm.render.residual_figure import draw_diagnostics
from betark_pm.text import percent

DESCRIPTIONS = {
    "main": "The observed series, and what was expected without the intervention",
    "impact": "The series, its difference from what was expected, and the running total of that",
    "unit_effects": "Each treated unit's average difference, with its interval",
    "event_study": "The difference in each period since the start, with its interval",
    "sensitivity": "The average difference under other choices, with its interval",
    "residuals": "Quantile residuals over time, their QQ plot, and their autocorrelations",
}


def sizes(analysis: Analysis) -> dict[str, list[tuple[float, float]]]:
    """Each figure for a wide screen, and again for a phone, where shrunk text is unreadable."""
    found: dict[str, list[tuple[float, float]]] = {"main": [(9, 5), (4.2, 4.4)]}
    if analysis.diagnosed:
        found["residuals"] = [(9, 5.5), (4.2, 9)]
    wanted = {
        "sensitivity": True,
        "unit_effects": analysis.design.schedule.treated.sum() > 1,
        "event_study": analysis.design.n_units > 1,
    }
    for name in filter(wanted.get, analysis.answer.checks):
        if not isinstance(frame := getattr(analysis, name), InputError):
            tall = effect_figures.height(len(frame))
            found[name] = [(9, 4), (5, 4)] if name == "event_study" else [(9, tall), (7, tall)]
    return found


def _draw(analysis: Analysis, name: str, figure: Figure) -> None:
    if name == "main":
        its_figure.draw(
            analysis.design, analysis.series, ax=figure.subplots(), level=analysis.level
        )
    elif name == "impact":
        draw_impact(analysis, figure.subplots(3, sharex=True, height_ratios=HEIGHTS))
    elif name in effect_figures.FIGURES:
        effect_figures.FIGURES[name](analysis, figure.subplots())
    elif analysis.diagnosed:
        grid = (2, 2) if figure.get_figwidth() > 5 else (4, 1)
        draw_diagnostics(*analysis.diagnosed, figure.subplots(*grid))
    mask_missing_glyphs(figure)


def png(analysis: Analysis, name: str, size: tuple[float, float], dpi: int = 150) -> bytes:
    return image(size, partial(_draw, analysis, name), dpi=dpi)


def pdf(analysis: Analysis, name: str, size: tuple[float, float]) -> bytes:
    return image(size, partial(_draw, analysis, name), "pdf")


def main_caption(analysis: Analysis) -> str:
    design, series = analysis.design, analysis.series
    band = f"{percent(analysis.level)} {analysis.answer.wording.label}"
    text = f"The effect is measured against the dashed line, which has a pointwise {band} band."
    if (series["fitted"] - series["trend"]).abs().max() > 0:
        text += " The lines include the seasons."
    if series["units"].max() > 1:
        text += " Points and lines are averages over each group's units."
    if series["started"].between(1, series["units"] - 1).any() and design.schedule.staggered:
        text += (
            " Units that have yet to start are included, so until all have, the gap is smaller "
            "than the effect in those that have."
        )
    return text
