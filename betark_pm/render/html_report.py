"""The report: one HTML file with no scripts and no outside resources."""

import base64
from collections.abc import Callable
from functools import partial
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis, required
from betark_pm.render import effect_figures, its_figure, its_sections, narrative
from betark_pm.render.fit_sections import METHODS
from betark_pm.render.methods import methods, python_call
from betark_pm.render.plotting import image, mask_missing_glyphs
from betark_pm.render.residual_figure import draw_diagnostics
from betark_pm.text import percent

_DESCRIPTIONS = {
    "main": "The observed series, its fitted trends, and the trend without the intervention",
    "unit_effects": "Each treated unit's average difference, with its interval",
    "event_study": "The difference in each period since the start, with its interval",
    "sensitivity": "The average difference under other choices, with its interval",
    "residuals": "Quantile residuals over time, their QQ plot, and their autocorrelations",
}


def _sizes(analysis: Analysis) -> dict[str, list[tuple[float, float]]]:
    """Each figure for a wide screen, and again for a phone, where shrunk text is unreadable."""
    sizes = {"main": [(9, 5), (4.2, 4.4)]}
    if not analysis.fits.no_likelihood:
        sizes["residuals"] = [(9, 5.5), (4.2, 9)]
    if analysis.method == "adaptive":
        frames = {"sensitivity": analysis.sensitivity}
        if analysis.design.schedule.treated.sum() > 1:
            frames["unit_effects"] = analysis.unit_effects
        for name, frame in frames.items():
            sizes[name] = [(width, effect_figures.height(len(required(frame)))) for width in (9, 7)]
        if analysis.design.n_units > 1 and not isinstance(analysis.event_study[0], InputError):
            sizes["event_study"] = [(9, 4), (5, 4)]
    return sizes  # type: ignore[return-value]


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
    mask_missing_glyphs(figure)


def render(analysis: Analysis, command: str | None, spell: Callable[[str], str] = str) -> str:
    """`spell` rewrites the options that the cautions name."""
    source = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source).render(
        title=narrative.title(analysis.design),
        finding=narrative.finding(analysis),
        warnings=[spell(caution.message) for caution in analysis.cautions],
        overview=its_sections.overview(analysis),
        design=analysis.design,
        images={
            name: [
                base64.b64encode(image(size, partial(_draw, analysis, name))).decode()
                for size in sizes
            ]
            for name, sizes in _sizes(analysis).items()
        },
        band=f"{percent(analysis.level)} {METHODS[analysis.method]}",
        results=its_sections.results(analysis),
        checks=its_sections.checks(analysis, placebo=True),
        paper=its_sections.of_paper(analysis, lags=True),
        descriptions=_DESCRIPTIONS,
        notes=list(map(spell, analysis.notes)),
        methods=methods(analysis),
        command=command or python_call(analysis),
    )
