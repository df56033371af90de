"""The figures that a report holds, as images."""

from functools import partial

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis, required
from betark_pm.render import effect_figures, its_figure
from betark_pm.render.fit_sections import METHODS
from betark_pm.render.plotting import image
from betark_pm.render.residual_figure import draw_diagnostics
from betark_pm.text import percent

DESCRIPTIONS = {
    "main": "The observed series, its fitted trends, and the trend without the intervention",
    "unit_effects": "Each treated unit's average difference, with its interval",
    "event_study": "The difference in each period since the start, with its interval",
    "sensitivity": "The average difference under other choices, with its interval",
    "residuals": "Quantile residuals over time, their QQ plot, and their autocorrelations",
}


def sizes(analysis: Analysis) -> dict[str, list[tuple[float, float]]]:
    """Each figure for a wide screen, and again for a phone, where shrunk text is unreadable."""
    found = {"main": [(9, 5), (4.2, 4.4)]}
    if not analysis.fits.no_likelihood:
        found["residuals"] = [(9, 5.5), (4.2, 9)]
    if analysis.method == "adaptive":
        frames = {"sensitivity": analysis.sensitivity}
        if analysis.design.schedule.treated.sum() > 1:
            frames["unit_effects"] = analysis.unit_effects
        for name, frame in frames.items():
            found[name] = [(width, effect_figures.height(len(required(frame)))) for width in (9, 7)]
        if analysis.design.n_units > 1 and not isinstance(analysis.event_study[0], InputError):
            found["event_study"] = [(9, 4), (5, 4)]
    return found  # type: ignore[return-value]


def _draw(analysis: Analysis, name: str, figure: Figure) -> None:
    if name == "main":
        its_figure.draw(
            analysis.design, analysis.series, ax=figure.subplots(), level=analysis.level
        )
    elif name in effect_figures.FIGURES:
        effect_figures.FIGURES[name](analysis, figure.subplots())
    else:
        grid = (2, 2) if figure.get_figwidth() > 5 else (4, 1)
        draw_diagnostics(analysis.residuals, figure.subplots(*grid))
    # A column name may be in a script that the figure's font lacks; the text around has it.
    glyphs = font_manager.get_font(
        font_manager.findfont(font_manager.FontProperties())
    ).get_charmap()
    for text in figure.findobj(Text):
        text.set_text("".join(c if ord(c) in glyphs or c == "\n" else "?" for c in text.get_text()))


def png(analysis: Analysis, name: str, size: tuple[float, float], dpi: int = 150) -> bytes:
    return image(size, partial(_draw, analysis, name), dpi=dpi)


def main_caption(analysis: Analysis) -> str:
    band = f"{percent(analysis.level)} {METHODS[analysis.method]}"
    text = f"The dashed line is the trend without the intervention, with its pointwise {band} band."
    if analysis.design.n_units > 1:
        text += " Points and lines are averages over each group's units."
    return text
