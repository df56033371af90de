"""The report: one HTML file with no scripts and no outside resources."""

import base64
from collections.abc import Callable
from importlib import resources

import jinja2

from betark_pm.its.analysis import Analysis
from betark_pm.render import report_figures
from betark_pm.render.contents import contents
from betark_pm.render.methods import python_call


def source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def template(name: str) -> jinja2.Template:
    """It escapes every value, and fails on a missing one."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source(name))


def render(
    analysis: Analysis, command: str | None, spell: Callable[[str], str] = str, full: bool = False
) -> str:
    """`spell` rewrites the options that the cautions name."""
    return template("report.html.jinja").render(
        **contents(analysis, spell, full)._asdict(),
        images={
            name: [
                base64.b64encode(report_figures.png(analysis, name, size)).decode()
                for size in sizes
            ]
            for name, sizes in report_figures.sizes(analysis).items()
            if full or name == "main"
        },
        caption=report_figures.main_caption(analysis),
        descriptions=report_figures.DESCRIPTIONS,
        spell=spell,
        command=command or python_call(analysis, full=full),
    )
