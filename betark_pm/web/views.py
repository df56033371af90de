"""What the page shows of the table, the series and the answer. Tags escape their own text."""

from collections.abc import Iterable, Sequence
from functools import partial

import pandas as pd
from htmltools import Tag, TagList, tags

from betark_pm.its.analysis import Analysis
from betark_pm.its.many.run import ManyAnalysis
from betark_pm.render import (
    brief,
    document,
    fit_sections,
    its_figure,
    many_figure,
    many_text,
    narrative,
    report_figures,
)
from betark_pm.table.columns import as_typed
from betark_pm.table.table import Table
from betark_pm.text import count, quote
from betark_pm.web import figures
from betark_pm.web.answer import Answer
from betark_pm.web.fields import FIELDS, Problem, spell
from betark_pm.web.guesses import stray_cells
from betark_pm.web.preparation import Prepared

_ROWS, _COLUMNS = 100, 40


def bullets(texts: Iterable[object]) -> Tag:
    return tags.ul([tags.li(spell(str(text))) for text in texts])


def _scrolling(label: str, content: Tag, kind: str = "") -> Tag:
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
        text = "Choose a start for each treated unit, under “Treated units”."
    else:
        text = "When did the intervention begin? Click on the plot, or choose the date in step 3."
    return tags.p(text, class_="box")


def _assumed(prepared: Prepared) -> Tag | None:
    if not (prepared.assumed and prepared.entries["outcome"]):
        return None
    chosen, *others = prepared.assumed
    meanings = ", ".join(each.meaning for each in others) + " or " * bool(others)
    return tags.p(
        f"Column {quote(prepared.entries['outcome'])} does not lie between 0 and 1, so the page "
        "took it to hold ",
        tags.strong(chosen.meaning, _add_ws=False),
        spell(
            f". Check this: it could also be {meanings}counts out of a total. To correct it, "
            "change `outcome_type`, `per` or `denominator`."
        ),
        id="assumed",
        class_="box assumed",
    )


def series(prepared: Prepared, problem: Problem | None, narrow: bool) -> TagList:
    """The data alone, with what is needed next."""
    found = TagList(_assumed(prepared), _next_step(prepared, problem))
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


def _numbers(title: str, table: document.Table) -> Tag:
    """Each cell knows its heading, which a phone shows above it."""

    def row(cells: Sequence[str]) -> Tag:
        words = [tags.th(cell, scope="row", class_="words") for cell in cells[: table.labels]]
        rest = list(zip(table.header, cells, strict=True))[table.labels :]
        return tags.tr(words, [tags.td(cell, data_heading=name) for name, cell in rest])

    head = [
        tags.th(name, scope="col", class_="words" if place < table.labels else None)
        for place, name in enumerate(table.header)
    ]
    body = tags.tbody([row(cells) for cells in table.rows])
    return _scrolling(title, tags.table(tags.thead(tags.tr(head)), body), "numbers")


def _section(section: document.Section, kind: str = "") -> Tag | None:
    blocks = [
        tags.p(spell(block), class_="hint")
        if isinstance(block, str)
        else _numbers(section.title, block)
        for block in section.blocks
    ]
    return tags.section(tags.h2(section.title), blocks, class_=kind) if blocks else None


def _of_one(analysis: Analysis, narrow: bool) -> TagList:
    design = analysis.design
    draw = partial(its_figure.draw, design, analysis.series, level=analysis.level)
    data = f"{fit_sections.data_line(design, len(design.y))} {narrative.design_line(design)}"
    return TagList(
        figures.picture(draw, design.axis, narrow, report_figures.DESCRIPTIONS["main"]),
        tags.p(f"{report_figures.main_caption(analysis)} {data}", class_="hint"),
        _section(brief.effects(analysis), "effects"),
        tags.p(
            "“Expected” is the outcome had there been no intervention. The difference is due to "
            "the intervention only if nothing else changed at the same time.",
            class_="hint",
        ),
        _section(fit_sections.paper_table(analysis.paper.fit, analysis.level), "terms")
        if analysis.answer.of_paper
        else None,
    )


def _of_many(many: ManyAnalysis, narrow: bool) -> TagList:
    width, height = many_figure.size(many)
    png = many_figure.png(many, (5.5 if narrow else width, height))
    return TagList(
        figures.still(png, many_figure.caption(many), id="figure"),
        _section(many_text.pooled(many)),
        _section(many_text.each_series(many, full=False), "effects"),
        _section(many_text.problems(many)),
    )


def result(prepared: Prepared, answer: Answer, narrow: bool) -> TagList:
    analysis, is_example = answer.analysis, bool(prepared.source.entries)
    if isinstance(analysis, Analysis):
        finding, body = narrative.finding(analysis), _of_one(analysis, narrow)
    else:
        finding, body = many_text.finding(analysis), _of_many(analysis, narrow)
    cautions = tags.div(
        tags.h3("Cautions"), bullets(analysis.cautions), id="cautions", class_="box warning"
    )
    buttons = [_download(name, each.label) for name, each in answer.downloads.items()]
    saved = tags.p("The saved result opens in Python, and holds your data.", class_="hint")
    return TagList(
        _assumed(prepared),
        tags.h2("Finding", tags.span("Simulated data", class_="tag") if is_example else None),
        tags.p(spell(finding), id="finding", class_="box"),
        cautions if analysis.cautions else None,
        body,
        TagList(tags.h2("Notes"), bullets(analysis.notes)) if analysis.notes else None,
        tags.h2("Download"),
        tags.div(buttons, class_="buttons"),
        saved if isinstance(analysis, Analysis) else None,
        tags.p(id="download-problem", class_="problem", role="alert"),
        code(
            "its",
            answer.command,
            answer.python,
            tags.p("Run either in the folder that holds the file.", class_="hint"),
            _download("example", "Download the example's file") if is_example else None,
        ),
    )
