"""The analysis that the entries ask for, and the files that can be made from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from betark_pm.design.specification import FitOptions, ITSQuestion, ITSSpecification
from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis
from betark_pm.its.designs import Designs
from betark_pm.its.fits import Fits
from betark_pm.render import html_report, its_figure, plotting, word_report
from betark_pm.results.saved.result_file import to_bytes
from betark_pm.web import recipes
from betark_pm.web.fields import MODEL, Entries, options, spell
from betark_pm.web.preparation import Prepared


@dataclass(frozen=True, eq=False)
class Answer:
    analysis: Analysis
    command: str
    python: str

    def draw(self, ax: Axes) -> None:
        found = self.analysis
        its_figure.draw(found.design, found.series, ax, level=found.level)


def _schedule(entries: Entries) -> dict[str, Any]:
    """Who is treated and when, or nothing while a date is still to be chosen."""
    treated = entries["treated"]
    if entries["staggered"] and treated:
        if entries["second"]:
            raise InputError("`second` cannot go with `staggered`. Clear one of them.")
        starts = {unit: entries["starts"].get(unit) for unit in treated}
        return {"intervention": starts} if all(starts.values()) else {}
    dates = list(options(entries, ["intervention", "second"]).values())
    when = {"intervention": dates if len(dates) > 1 else entries["intervention"]}
    return when | options(entries, ["treated"]) if entries["intervention"] else {}


def analyse(prepared: Prepared) -> Answer | None:
    entries = prepared.entries
    if prepared.table is None or prepared.problem or not (schedule := _schedule(entries)):
        return None
    given = prepared.roles | schedule | options(entries, [n for n in MODEL if n != "second"])
    question = ITSQuestion.of(given)
    designs = Designs.of(prepared.table, ITSSpecification.of(given))
    analysis = Analysis(Fits.of(designs, FitOptions(engine="newton")), question)
    command, python = recipes.its_command(prepared, given), recipes.its_python(prepared, analysis)
    return Answer(analysis, command, python)


def _html(answer: Answer) -> bytes:
    return html_report.render(answer.analysis, answer.command, spell).encode()


def _word(answer: Answer) -> bytes:
    return word_report.render(answer.analysis, answer.command, spell)


def _saved(answer: Answer) -> bytes:
    return to_bytes(answer.analysis.fits, answer.analysis.question)


def _figure(answer: Answer, form: str) -> bytes:
    return plotting.image((9, 5), lambda figure: answer.draw(figure.subplots()), form, dpi=300)


DOWNLOADS: dict[str, tuple[str, Callable[[Answer], bytes]]] = {
    "report.docx": ("Word report", _word),
    "report.html": ("Web report", _html),
    "figure.png": ("Figure (PNG)", lambda answer: _figure(answer, "png")),
    "figure.pdf": ("Figure (PDF)", lambda answer: _figure(answer, "pdf")),
    "result.betark": ("Saved result", _saved),
}
"""Each file's button, and what makes it."""
