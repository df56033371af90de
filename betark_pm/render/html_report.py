"""The report: one HTML file with no scripts and no outside resources."""

import base64
from collections.abc import Callable
from importlib import resources

import jinja2

from betark_pm.its.analysis import Analysis
from betark_pm.render import its_sections, narrative, report_figures
from betark_pm.render.methods import methods, python_call


def source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def template(name: str) -> jinja2.Template:
    """It escapes every value, and fails on a missing one."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source(name))


def render(analysis: Analysis, command: str | None, spell: Callable[[str], str] = str) -> str:
    """`spell` rewrites the options that the cautions name."""
    return template("report.html.jinja").render(
        title=narrative.title(analysis.design),
        finding=narrative.finding(analysis),
        warnings=[spell(caution.message) for caution in analysis.cautions],
        overview=its_sections.overview(analysis),
        images={
            name: [
                base64.b64encode(report_figures.png(analysis, name, size)).decode()
                for size in sizes
            ]
            for name, sizes in report_figures.sizes(analysis).items()
        },
        caption=report_figures.main_caption(analysis),
        results=its_sections.results(analysis),
        checks=its_sections.checks(analysis, placebo=True),
        paper=its_sections.of_paper(analysis, lags=True),
        descriptions=report_figures.DESCRIPTIONS,
        notes=list(map(spell, analysis.notes)),
        methods=methods(analysis),
        command=command or python_call(analysis),
    )
