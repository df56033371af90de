"""What the page shows of the table, the series and the answer. Tags escape their own text."""

from collections.abc import Iterable
from functools import partial

import pandas as pd
from htmltools import HTML, Tag, TagList, tags

from betark_pm.render import brief, fit_sections, narrative
from betark_pm.render.report_figures import DESCRIPTIONS
from betark_pm.table.columns import as_typed
from betark_pm.table.table import Table
from betark_pm.text import count
from betark_pm.web import figures
from betark_pm.web.answer import DOWNLOADS, Answer
from betark_pm.web.fields import FIELDS, Problem, spell
from betark_pm.web.guesses import stray_cells
from betark_pm.web.preparation import Prepared

_ROWS, _COLUMNS = 100, 40


def bullets(texts: Iterable[object]) -> Tag:
    return tags.ul([tags.li(spell(str(text))) for text in texts])


def _scrolling(label: str, content: Tag | HTML, kind: str = "") -> Tag:
    return tags.div(content, class_=f"scrolls {kind}", tabindex=0, role="region", aria_label=label)


def _cells(title: str, table: Table) -> TagList:
    frame = table.frame
    shown = frame.iloc[:_ROWS, :_COLUMNS]
    head = tags.tr([tags.th(str(name), scope="col") for name in ["Row", *shown]])
    rows = [
        tags.tr([tags.td("" if pd.isna(cell) is True else as_typed(cell)[:200]) for cell in row])
        for row in shown.itertuples()
    ]
    size = f"{count(len(frame), 'row')} and {count(frame.shape[1], 'column')}"
    if shown.shape != frame.shape:
        size += f". Shown here: {count(len(shown), 'row')} and {count(shown.shape[1], 'column')}"
    return TagList(
        tags.h2(title),
        tags.p(f"{size}.", class_="hint"),
        _scrolling(title, tags.table(tags.thead(head), tags.tbody(rows)), "cells"),
        bullets([*table.notes, *stray_cells(frame)]),
    )


def tables(prepared: Prepared) -> TagList:
    found = TagList(_cells("The table as it was read", prepared.read) if prepared.read else None)
    if prepared.table and (prepared.steps or prepared.where):
        found.append(_cells("The table that is analysed", prepared.table))
    return found


def _next_step(prepared: Prepared, problem: Problem | None) -> Tag:
    entries = prepared.entries
    if problem:
        label = f"“{FIELDS[problem.field].label}”" if problem.field in FIELDS else "the file"
        link = tags.a(f"See the message at {label}.", href=f"#{problem.field}")
        return tags.p("There is no result yet. ", link, class_="box warning")
    if prepared.points is None:
        text = "Choose the columns that hold the date and the outcome."
    elif entries["staggered"] and entries["treated"]:
        text = "Choose a start for each treated unit, under “Controls and staggered starts”."
    else:
        text = "When did the intervention begin? Click on the plot, or choose the date in step 3."
    return tags.p(text, class_="box")


def series(prepared: Prepared, problem: Problem | None, narrow: bool) -> TagList:
    """The data alone, with what is needed next."""
    found = TagList(_next_step(prepared, problem))
    if prepared.points is not None and prepared.axis is not None:
        draw = partial(figures.draw_series, prepared)
        found.append(figures.picture(draw, prepared.axis, narrow, "The outcome over time"))
    return found


def code(name: str, command: str, python: str, *more: Tag | None) -> Tag:
    return tags.details(
        tags.summary("The command and the Python that give these numbers"),
        *more,
        tags.pre(command, id=f"{name}-command"),
        tags.pre(python, id=f"{name}-python"),
    )


def _download(name: str, label: str, style: str = "btn-outline-primary") -> Tag:
    return tags.button(label, type="button", class_=f"btn {style}", data_download=name)


def result(prepared: Prepared, answer: Answer, narrow: bool) -> TagList:
    analysis, design = answer.analysis, answer.analysis.design
    effects, is_example = brief.effects(analysis), bool(prepared.source.entries)
    data = f"{fit_sections.data_line(design, len(design.y))} {narrative.design_line(design)}"
    cautions = tags.div(
        tags.h3("Cautions"), bullets(analysis.cautions), id="cautions", class_="box warning"
    )
    return TagList(
        tags.h2("Finding", tags.span("Simulated data", class_="tag") if is_example else None),
        tags.p(spell(narrative.finding(analysis)), id="finding", class_="box"),
        cautions if analysis.cautions else None,
        figures.picture(answer.draw, design.axis, narrow, DESCRIPTIONS["main"]),
        tags.p(data, class_="hint"),
        _scrolling("Effects", HTML(effects.html("h2")), "effects"),
        tags.p(
            "“Expected” is the outcome had there been no intervention. The difference is due to "
            "the intervention only if nothing else changed at the same time.",
            class_="hint",
        ),
        TagList(tags.h2("Notes"), bullets(analysis.notes)) if analysis.notes else None,
        tags.h2("Download"),
        tags.div([_download(name, each[0]) for name, each in DOWNLOADS.items()], class_="buttons"),
        tags.p("The saved result opens in Python, and holds your data.", class_="hint"),
        tags.p(id="download-problem", class_="problem", role="alert"),
        code(
            "its",
            answer.command,
            answer.python,
            tags.p("Run either in the folder that holds the file.", class_="hint"),
            _download("example", "Download the example's file") if is_example else None,
        ),
    )
