"""The report: one HTML file with no scripts and no outside resources."""

import base64
import platform
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import metadata, resources

import jinja2
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from betark_pm.design.specification import Options
from betark_pm.its.analysis import Analysis
from betark_pm.render import check_sections, its_figure, its_sections, narrative
from betark_pm.render.fit_sections import METHODS, covariance_name, errors_name, glm_errors
from betark_pm.render.plotting import image
from betark_pm.render.residual_figure import draw_diagnostics
from betark_pm.text import percent
from betark_pm.version import __version__

# Each figure for a wide screen, and again for a phone, where shrunk text is unreadable.
_SIZES = {"main": [(9, 5), (4.2, 4.4)], "residuals": [(9, 5.5), (4.2, 9)]}


def _draw(analysis: Analysis, name: str, figure: Figure) -> None:
    if name == "main":
        its_figure.draw(
            analysis.design, analysis.series, ax=figure.subplots(), level=analysis.level
        )
    else:
        grid = (2, 2) if figure.get_figwidth() > 5 else (4, 1)
        draw_diagnostics(analysis.residuals, figure.subplots(*grid))
    # A column name may be in a script that the figure's font lacks; the text around has it.
    glyphs = font_manager.get_font(
        font_manager.findfont(font_manager.FontProperties())
    ).get_charmap()
    for text in figure.findobj(Text):
        text.set_text("".join(c if ord(c) in glyphs or c == "\n" else "?" for c in text.get_text()))


def _python_call(analysis: Analysis) -> str:
    def arguments(options: Options) -> str:
        return "".join(f", {name}={value!r}" for name, value in options.given().items())

    asked = replace(analysis.question, method=analysis.method)
    return (
        f"its = betark_pm.ITS(data{arguments(analysis.design.spec)})\n"
        f"its.fit({arguments(analysis.fits.options)[2:]}).report('report.html'{arguments(asked)})"
    )


def _methods(analysis: Analysis) -> str:
    fit, design = analysis.fits.likelihood, analysis.design
    chosen = ""
    if design.spec.automatic:
        largest = len(analysis.fits.model.selection.llf[0]) - 1
        chosen = f" (AIC's order plus one, raised to 2 if lower, then capped at {largest})"
    intervals = (
        "calibrated: they average the generalised least squares t distribution over the restricted "
        "likelihood of the autocorrelation, with a correction fitted by simulation"
        if analysis.method == "calibrated"
        else f"Wald intervals, with this covariance: {covariance_name(fit.cov_type, fit.cov_lags)}"
    )
    packages = ["numpy", "scipy", "pandas"] + (["pymc", "pytensor"] if fit.engine == "map" else [])
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    encoder = design.encoder
    return (
        f"We fitted a segmented {fit.family} regression with a {design.spec.link} link and "
        f"{errors_name(fit)}{chosen}, by conditional maximum likelihood (Linden's betark "
        f"model). The mean terms were {', '.join(encoder.x_names)}, and the log-precision terms "
        f"{', '.join(encoder.z_names)}. The {percent(analysis.level)} intervals are {intervals}. "
        f"The comparator is a quasi-binomial logit whose errors are "
        f"{glm_errors(analysis.fits.comparator)}. The effect is causal only if nothing else "
        "changed at the intervention and the earlier trend would have continued. Software: "
        f"betark_pm {__version__}, Python {platform.python_version()}, {versions}."
    )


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
            for name, sizes in _SIZES.items()
        },
        band=f"{percent(analysis.level)} {METHODS[analysis.method]}",
        results=[*its_sections.results(analysis), check_sections.residuals(analysis)],
        checks=check_sections.alternatives(analysis, lags=True, placebo=True),
        methods=_methods(analysis),
        command=command or _python_call(analysis),
    )
