"""The report on many series: one HTML file, whose only script sorts, searches and pages a table."""

import base64
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from betark_pm.its.many.run import ManyAnalysis
from betark_pm.render import many_figure, many_text, small_charts
from betark_pm.render.html_report import source, template
from betark_pm.render.references import cited
from betark_pm.text import printable


def _rows(many: ManyAnalysis, spell: Callable[[str], str]) -> list[dict[str, Any]]:
    """Each series' cells as text, and their ranks, by which the page sorts. A blank has none."""
    table, forms = many.table, many_text.COLUMNS
    remarks = table["cautions"] + table["error"].map(spell)
    texts = [
        [printable(str(row.Index)), *many_text.cells(many, row), printable(remark)]
        for row, remark in zip(table.itertuples(), remarks, strict=True)
    ]
    keys = table[list(forms)].assign(remarks=remarks.where(remarks != ""))
    ranks = keys.rank(method="dense").fillna(0).to_numpy(int)
    ranks = np.column_stack([np.arange(len(table)) + 1, ranks]).tolist()
    return [{"text": text, "rank": rank} for text, rank in zip(texts, ranks, strict=True)]


def _encoded(png: bytes) -> str:
    return base64.b64encode(png).decode()


def render(
    many: ManyAnalysis, command: str | None, spell: Callable[[str], str] = str, full: bool = False
) -> str:
    """`spell` rewrites the options that the messages name."""
    script, problems = source("many_report.js"), many_text.problems(many)
    methods = many_text.methods(many)
    return template("many_report.html.jinja").render(
        title=many_text.title(many),
        finding=many_text.finding(many),
        warnings=[*(spell(each.message) for each in many.cautions), many_text.assumption(many)],
        image=_encoded(many_figure.png(many, many_figure.size(many))),
        caption=many_figure.caption(many),
        pooled=many_text.pooled(many),
        header=[many.labels.name, *many_text.COLUMNS.values()],
        rows=_rows(many, spell),
        legend=many_text.legend(many),
        lists={problems.title: problems.blocks, "Notes on the data": many.notes},
        sheets=[(_encoded(png), name) for png, name in small_charts.sheets(many, full, 9, 120)],
        sheet_legend=small_charts.legend(many, full),
        spell=spell,
        methods=methods,
        references=cited(methods),
        command=command or many_text.python_call(many),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
