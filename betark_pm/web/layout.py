"""Where everything stands on the page."""

from collections.abc import Mapping
from typing import Any

from htmltools import Tag, TagList, tags
from shiny import ui

from betark_pm.limits import MAX_UPLOAD_BYTES
from betark_pm.web import fields
from betark_pm.web.examples import EXAMPLES
from betark_pm.web.fields import Field

LIMIT = f"{MAX_UPLOAD_BYTES // 2**20} MB"


def _problem(name: str) -> Tag:
    return tags.p(id=f"{name}-problem", class_="problem", role="alert")


def _field(name: str, each: Field) -> Tag:
    if each.kind == "text":
        control = ui.input_text(name, each.label, placeholder=each.blank, update_on="blur")
    elif each.kind == "tick":
        control = ui.input_checkbox(name, each.label)
    elif each.kind == "ticks":
        control = ui.input_checkbox_group(name, each.label, [])
    else:
        choices = {"": each.blank, **each.choices} if each.kind == "menu" else {}
        control = ui.input_select(name, each.label, choices)
    hint = tags.p(each.hint, id=f"{name}-hint", class_="hint")
    return tags.div(control, hint, _problem(name), class_="field", data_field=name)


def _fields(group: Mapping[str, Field]) -> TagList:
    return TagList([_field(name, each) for name, each in group.items()])


def _folded(title: str, *content: Any, **attributes: Any) -> Tag:
    return tags.details(tags.summary(title), *content, **attributes)


def _progress(name: str) -> Tag:
    return tags.div(id=f"{name}-progress", class_="working", role="status")


def _file() -> Tag:
    # Not Shiny's file input, which writes to disk: page.js sends the bytes down the socket.
    chooser = tags.input(
        type="file", id="file", data_limit=MAX_UPLOAD_BYTES, data_shiny_no_bind_input=""
    )
    words = tags.strong("Drop a file here, or choose one")
    hint = tags.span(f"Excel, CSV, Stata, SPSS, SAS, R or Parquet, up to {LIMIT}.", class_="hint")
    return tags.div(
        tags.label(chooser, words, hint, class_="drop"),
        tags.p(id="file-hint"),
        _problem("file"),
        class_="field",
        data_field="file",
    )


def _form() -> Tag:
    return tags.div(
        tags.h2("1. Your data"),
        _file(),
        _fields(fields.SHEET),
        ui.input_select("example", "Or try an example", {"": "Choose an example", **EXAMPLES}),
        tags.div(
            tags.div(tags.h2("2. Its columns"), _fields(fields.COLUMNS), id="columns"),
            tags.div(tags.h2("3. The intervention"), _fields(fields.INTERVENTION), id="when"),
            tags.h2("More, if you need it"),
            _folded(
                "Controls, staggered starts, many series",
                _fields(fields.CONTROLS),
                ui.output_ui("unit_starts"),
                _fields(fields.TRENDS),
                id="controls",
            ),
            _folded("Names in the text and the figure", _fields(fields.WORDS)),
            _folded("Reshape or filter the table", _fields(fields.RESHAPING)),
            _folded("Seasons, gaps and the model", _fields(fields.MODEL)),
            _folded("Linden's beta regression", _fields(fields.LINDEN)),
            _folded("How the file is read", _fields(fields.READING | fields.DATES)),
            id="steps",
        ),
        id="form",
    )


def welcome() -> Tag:
    return tags.div(
        tags.h2("Did the intervention change the rate?"),
        tags.p(
            "This page compares what happened after an intervention with what the earlier trend "
            "would lead you to expect. It gives a sentence, a figure and a report."
        ),
        tags.p("Bring a table with a row for each month, week or other period, like this:"),
        tags.table(
            tags.tr(tags.th("month"), tags.th("readmitted"), tags.th("discharges")),
            tags.tr(tags.td("2019-01"), tags.td("41"), tags.td("260")),
            tags.tr(tags.td("2019-02"), tags.td("38"), tags.td("244")),
        ),
        tags.p("Percentages, counts and measurements work too, as does a row for each patient."),
    )


def _planner() -> Tag:
    return _folded(
        "Plan a study: power and periods needed",
        tags.p(
            "Leave the effect blank to find the smallest that can be detected, or the periods "
            "blank to find how many are needed. The plan is for one series.",
            class_="hint",
        ),
        tags.div(_fields(fields.PLAN), class_="grid"),
        tags.div(
            ui.input_action_button("plan", "Work it out", class_="btn-primary"),
            ui.input_action_button(
                "pilot",
                "Take level, noise and autocorrelation from my series",
                class_="btn-outline-primary",
            ),
            class_="buttons",
        ),
        _problem("plan"),
        _progress("plan"),
        ui.output_ui("planned"),
        id="planner",
    )


def page() -> Tag:
    return ui.page_bootstrap(
        ui.head_content(
            tags.link(rel="stylesheet", href="page.css"),
            tags.link(rel="icon", href="data:,"),
            tags.script(src="page.js", defer=True),
        ),
        tags.header(
            tags.h1("Interrupted time series"),
            tags.p("betark_pm runs on this computer. Your data do not leave it."),
        ),
        tags.p(
            "The page has lost touch with the program. Start “betark-pm app” again, and reload.",
            id="stopped",
            class_="box warning",
            role="alert",
            hidden=True,
        ),
        tags.main(
            _form(),
            tags.div(
                _progress("result"),
                _progress("download"),
                ui.output_ui("result"),
                ui.output_ui("tables"),
                _planner(),
                id="results",
            ),
        ),
        title="Interrupted time series · betark_pm",
        lang="en",
    )
