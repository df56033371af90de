"""The whole of a file of format 1. It held no question, so it gets the default one."""

from dataclasses import replace
from typing import Any

import numpy as np

from betark_pm.design.specification import ITSQuestion, Question
from betark_pm.errors import InputError
from betark_pm.its.designs import Designs
from betark_pm.its.fits import KeptFits
from betark_pm.its.paper import KeptPaper
from betark_pm.results.saved.format_1 import paper
from betark_pm.results.saved.format_1.design import design_of, outcome_of
from betark_pm.results.saved.plain_values import Record, read_cell, read_frame, read_messages
from betark_pm.results.saved.records import class_of, field_names, make
from betark_pm.table.table import Table


def _options(kind: str, stored: Record) -> Any:
    known = field_names(class_of(kind))
    return make(kind, {name: read_cell(value) for name, value in stored.items() if name in known})


def _refusal(stored: Record) -> InputError:
    if not isinstance(error := read_messages(stored["refused"])[0], InputError):
        raise ValueError("a refusal is of the wrong kind")
    return error


def _checks(stored: list[Record]) -> dict[Any, Any]:
    found = {}
    for each in stored:
        level = 0.95 if each["check"] == "control_weights" else each["level"]
        check = _refusal(each) if "refused" in each else read_frame(each["table"])
        if "leads_p_value" in each:
            check.attrs = {"leads_p_value": read_cell(each["leads_p_value"])}  # type: ignore[union-attr]
        found[each["check"], each["method"], level] = check
    return found


def _paper(first: Any, document: Record) -> KeptPaper:
    stored, design = document["paper"], first
    if "refused" in stored:
        found: Record = {"attempt": _refusal(stored), "largest_order": None}
        found |= {"too_large": (), "marginal_gap": np.nan, "cautions": ()}
    else:
        family = first.spec.family if stored["family"] == "beta" else stored["family"]
        spec = first.spec.but(keep_bounds=False, family=family)
        design = design_of(first.table, spec, first.outcome.name, stored["rows"])
        orders = stored["lag_selection"] if spec.automatic else None
        found = {
            "attempt": paper.likelihood(design, stored),
            "largest_order": orders and len(orders["aic"]) - 1,
            "too_large": tuple(read_messages(stored["too_large"])),
            "marginal_gap": float(read_cell(stored["marginal_gap"])),
            "cautions": tuple(read_messages(stored["all_cautions"])),
        }
    options = _options("fit_options", document["fit_options"])
    comparator = paper.comparator(design, document["comparator"])
    return KeptPaper(Designs(first), options, 4, comparator=comparator, **found)


def convert(document: Record, table: Table) -> tuple[Any, Question]:
    name, rows = document["table"]["outcome"], document["rows"]
    if document["kind"] != "its":
        design = design_of(
            table, _options("formula_options", document["specification"]), name, rows
        )
        return paper.likelihood(design, document["paper"]), Question()
    spec = _options("its_options", document["specification"])
    # That was the default, and left the effect free to bend.
    spec = spec.but(change=None) if spec.change == "both" else spec
    first, answers = (
        design_of(table, spec.but(keep_bounds=document["keeps_0_and_1"]), name, rows),
        {},
    )
    if document["adaptive"]:
        from betark_pm.results.saved.format_1.adaptive import answer

        given = replace(first, spec=spec.but(keep_bounds=spec.boundary != "drop"))
        if given.spec.keep_bounds != first.spec.keep_bounds:
            outcome = outcome_of(table, given.spec, name, rows)
            given = replace(given, outcome=outcome, y=outcome.values[first.rows])
        answers["adaptive"] = answer(given, document["adaptive"])
    kept = {
        "method": ITSQuestion(method=document["method"]).method,
        "software": document["software"],
    }
    return KeptFits(
        _paper(first, document), answers, _checks(document["checks"]), **kept
    ), ITSQuestion()
