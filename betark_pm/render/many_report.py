"""The report on many series: one HTML file, whose only script sorts, searches and pages a table."""

import base64
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from betark_pm.its.many.run import ManyAnalysis
from betark_pm.render import many_figure, many_text
from betark_pm.render.html_report import source, template
from betark_pm.render.plotting import image, mask_missing_glyphs
from betark_pm.text import keywords, printable
from betark_pm.version import __version__


def _rows(many: ManyAnalysis, spell: Callable[[str], str]) -> list[dict[str, Any]]:
    """Each series' cells as text, and their ranks, by which the page sorts. A blank has none."""
    table, forms = many.table, many_text.columns(many)
    remarks = table["cautions"] + table["error"].map(spell)
    cells = [map(form, table[name]) for name, (_, form) in forms.items()]
    texts = zip(map(printable, map(str, table.index)), *cells, map(printable, remarks), strict=True)
    keys = table[list(forms)].assign(remarks=remarks.where(remarks != ""))
    ranks = keys.rank(method="dense").fillna(0).to_numpy(int)
    ranks = np.column_stack([np.arange(len(table)) + 1, ranks]).tolist()
    return [{"text": text, "rank": rank} for text, rank in zip(texts, ranks, strict=True)]


def render(many: ManyAnalysis, command: str | None, spell: Callable[[str], str] = str) -> str:
    """`spell` rewrites the options that the messages name."""

    def draw(figure: Figure) -> None:
        many_figure.draw(many, figure.subplots())
        mask_missing_glyphs(figure)

    script = source("many_report.js")
    options = {"by": many.labels.name, **many.spec.given(), "level": many.level}
    options |= {} if " or " in many.method else {"method": many.method}
    call = ", ".join(keywords(options))
    problems = many_text.problems(many)
    return template("many_report.html.jinja").render(
        title=many_text.title(many),
        finding=many_text.finding(many),
        warnings=[spell(caution.message) for caution in many.cautions],
        image=base64.b64encode(image(many_figure.size(many), draw)).decode(),
        is_forest=many_figure.is_forest(many),
        pooled=many_text.pooled(many),
        header=[many.labels.name, *(name for name, _ in many_text.columns(many).values())],
        rows=_rows(many, spell),
        legend=many_text.legend(many),
        lists={problems.title: problems.blocks, "Notes on the data": many.notes},
        spell=spell,
        method=many.method,
        measure=many.scale.pooled_name,
        is_ratio=many.scale.pooling.is_ratio,
        version=__version__,
        command=command or f"betark_pm.its_by(data, {call})",
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
