"""The analysis that the entries ask for, and the files that can be made from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from betark_pm.design.specification import FitOptions, ITSQuestion, ITSSpecification
from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis
from betark_pm.its.designs import Designs
from betark_pm.its.fits import Fits
from betark_pm.its.many.run import ManyAnalysis, analyse_each
from betark_pm.output import csv_text
from betark_pm.render import impact_figure, many_figure, many_text, report_figures
from betark_pm.render.methods import python_call
from betark_pm.render.reports import renderer
from betark_pm.results.saved.result_file import to_bytes
from betark_pm.web import recipes
from betark_pm.web.fields import OF_THE_FIT, Entries, options, spell
from betark_pm.web.preparation import Prepared

_REPORTS = {
    "report.docx": ("Word report", False),
    "report-full.docx": ("Word, with every check", True),
    "report.html": ("Web report", False),
}
_DPI = 300


class Download(NamedTuple):
    label: str
    make: Callable[[], str | bytes]


@dataclass(frozen=True, eq=False)
class Answer:
    analysis: Analysis | ManyAnalysis
    command: str
    python: str

    def _report(self, name: str, full: bool) -> str | bytes:
        render = renderer(name, many=isinstance(self.analysis, ManyAnalysis))
        return render(self.analysis, self.command + " --full" * full, spell, full)

    @property
    def downloads(self) -> dict[str, Download]:
        """By the name of the file."""
        reports = {
            name: Download(label, partial(self._report, name, full))
            for name, (label, full) in _REPORTS.items()
        }
        found = self.analysis
        return reports | (_of_one(found) if isinstance(found, Analysis) else _of_many(found))


def _of_one(analysis: Analysis) -> dict[str, Download]:
    figure = partial(report_figures.png, analysis, dpi=_DPI)
    return {
        "figure.png": Download("Figure (PNG)", partial(figure, "main", (9, 5))),
        "figure.pdf": Download(
            "Figure (PDF)", partial(report_figures.pdf, analysis, "main", (9, 5))
        ),
        "impact.png": Download(
            "Running total (PNG)", partial(figure, "impact", impact_figure.SIZE)
        ),
        "result.betark": Download(
            "Saved result", partial(to_bytes, analysis.fits, analysis.question)
        ),
    }


def _of_many(many: ManyAnalysis) -> dict[str, Download]:
    def table() -> str:
        return csv_text(many.flat.assign(error=lambda rows: rows["error"].map(spell)))

    figure = partial(many_figure.png, many, many_figure.size(many), _DPI)
    return {
        "figure.png": Download("Figure (PNG)", figure),
        "series.csv": Download("Table of all series (CSV)", table),
    }


def _schedule(entries: Entries) -> dict[str, Any]:
    """Who is treated and when, or nothing while a date is still to be chosen."""
    treated = entries["treated"]
    if entries["starts"]:
        return options(entries, ["starts"])
    if entries["staggered"] and treated:
        if entries["second"]:
            raise InputError("`second` cannot go with `staggered`. Clear one of them.")
        starts = {unit: entries["unit_starts"].get(unit) for unit in treated}
        return {"intervention": starts} if all(starts.values()) else {}
    dates = list(options(entries, ["intervention", "second"]).values())
    when = {"intervention": dates if len(dates) > 1 else entries["intervention"]}
    return when | options(entries, ["treated"]) if entries["intervention"] else {}


def analyse(prepared: Prepared) -> Answer | None:
    entries, table = prepared.entries, prepared.table
    if table is None or prepared.problem or not (schedule := _schedule(entries)):
        return None
    given = prepared.roles | schedule | options(entries, [n for n in OF_THE_FIT if n != "second"])
    spec, question = ITSSpecification.of(given), ITSQuestion.of(given)
    analysis: Analysis | ManyAnalysis
    if "by" in given:
        # In this process, since others would outlive a closed tab and pass data through the disk.
        analysis = analyse_each(
            table, spec, question, given["by"], workers=1, scheduler=None, progress=False
        )
        last = f"{many_text.python_call(analysis)}.report('report.html')"
        call = "\n".join([*table.history.calls, last])
    else:
        analysis = Analysis(Fits.of(Designs.of(table, spec), FitOptions(engine="newton")), question)
        call = python_call(analysis)
    return Answer(
        analysis, recipes.its_command(prepared, given), recipes.its_python(prepared, call)
    )
