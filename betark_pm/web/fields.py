"""The page's fields, each named after its option, and messages in the fields' words."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

from betark_pm.design.reshaping_options import Reshaping
from betark_pm.design.specification import ITSQuestion, ITSSpecification, as_list
from betark_pm.errors import OPTION, InputError
from betark_pm.text import quote

Entries = dict[str, Any]
"""What each field holds: text, a tick, or several texts. A blank leaves its option out."""

_OPTIONS = {
    option.name: option.metadata
    for kind in (Reshaping, ITSQuestion, ITSSpecification)
    for option in fields(kind)
    if option.metadata
}


@dataclass(frozen=True)
class Field:
    """A "list" or "ticks" offers choices from the data. `blank` says what no entry means."""

    label: str
    kind: Literal["text", "menu", "list", "tick", "ticks"] = "text"
    blank: str = ""
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    parse: Callable[[str], Any] = str

    @property
    def empty(self) -> Any:
        return {"tick": False, "ticks": ()}.get(self.kind, "")


def _menu(name: str, label: str, blank: str, hint: str = "", **words: str) -> Field:
    """The option's own choices. One that `words` gives as "" is the default, which is blank."""
    named = {c: words.get(c, c.capitalize()) for c in get_args(_OPTIONS[name]["kind"])}
    return Field(label, "menu", blank, hint, {c: word for c, word in named.items() if word})


def _items(text: str) -> list[str]:
    return [item.strip().replace(" to ", "..") for item in re.split("[,;]", text) if item.strip()]


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.split()]


_SCALES = {"100": "A percentage"} | {str(10**n): f"A rate per {10**n:,}" for n in range(3, 7)}
_LEVELS = {"0.8": "80%", "0.9": "90%", "0.99": "99%"}
_EFFECTS = {"slope": "A gradual change in trend"}
_TESTS = {"calibrated": "Calibrated, for named lags (quicker)"}
FILTERS = ("where", "where_2", "where_3")

SHEET = {"sheet": Field("Sheet", "list", "Choose a sheet")}
COLUMNS = {
    "time": Field("Date", "list", "Choose a column"),
    "outcome": Field("Outcome", "list", "Choose a column", "A count, a rate or a measurement."),
    "outcome_type": _menu(
        "outcome_type",
        "Kind of outcome",
        "A share of a total",
        proportion="",
        count="A count of events",
        continuous="A measurement",
    ),
    "denominator": Field("Denominator", "list", "None", "What a count is out of."),
    "exposure": Field("Exposure", "list", "None", "Person-time or population, for events."),
    "per": Field("Scale", "menu", "As it is", choices=_SCALES, parse=int),
}
INTERVENTION = {
    "intervention": Field("First period of the intervention", "list", "Choose a date"),
}
CONTROLS = {
    "panel": Field("Unit", "list", "One series only", "The column of hospitals, regions or such."),
    "by": Field("Analyse each unit apart", "tick", hint="For many series, with no controls."),
    "starts": Field(
        "Column of starts",
        "list",
        "None",
        "Each unit's first treated period. It is empty or 0 for a control.",
    ),
    "treated": Field(
        "Treated units",
        "ticks",
        hint="The others are controls. Tick none if all were treated at once.",
    ),
    "staggered": Field("They start at different times", "tick"),
}
TRENDS = {
    "trends": _menu(
        "trends",
        "The units' trends",
        "Let the design decide",
        parallel="Parallel: difference in differences",
        own="Each unit has its own",
    ),
}
WORDS = {
    "label": Field("Name of the outcome", blank="Such as readmissions within 30 days"),
    "intervention_label": Field("Name of the intervention", blank="Such as the smoking ban"),
    "better": _menu("better", "Which is better", "Make no judgement"),
}
RESHAPING = {
    "every": _menu(
        "every", "Add up the rows by", "Leave as they are", "With no totals, each row is one case."
    ),
    "time_part": Field("Month, quarter or week", "list", "None", "If “Date” holds only the year."),
    **{
        name + part: Field(label, "list", blank)
        for name, lead in zip(FILTERS, ("Keep rows where", "And where", "And also"), strict=True)
        for part, label, blank in (("", lead, "No condition"), ("_is", "equals", "Choose a value"))
    },
    "from_": Field("Keep dates from", blank="The first"),
    "to": Field("Keep dates up to", blank="The last"),
    "units_in_columns": Field("Each unit has its own column", "tick"),
    "unit_columns": Field("The units' columns", "ticks", hint="Tick none to take all."),
    "time_in_columns": Field("Each period has its own column", "tick"),
    "names_from": Field("Column that names the measures", "list", "None"),
    "values_from": Field("Column of their values", "list", "None"),
    "fiscal_start": Field("First month of the fiscal year", blank="Such as April"),
    "missing": Field("Codes for a missing value", blank="Such as -99, 999", parse=_items),
}
MODEL = {
    "change": _menu(
        "change",
        "Shape of the effect",
        "Any: let the data say",
        both="Level and trend",
        level="Level",
        slope="Trend",
    ),
    "second": Field("A second intervention", "list", "None"),
    "transition": Field("Phase-in periods to leave out", blank="0", parse=int),
    "exclude": Field("Dates to leave out", blank="Such as 2020-03 to 2020-06", parse=_items),
    "covariates": Field("Adjust for", "ticks"),
    "seasonality": _menu(
        "seasonality",
        "Seasons",
        "Chosen from the data",
        harmonics="A smooth cycle",
        dummies="A level for each season",
    ),
    "cycle": Field("Periods in a cycle", blank="From the dates", parse=float),
    "level": Field("Confidence level", "menu", "95%", choices=_LEVELS, parse=float),
    "link": Field(
        "Scale of a measurement",
        "menu",
        "As it is",
        "Logarithms suit one that is positive and skewed.",
        {"log": "Logarithms"},
    ),
}
LINDEN = {
    "method": _menu(
        "method",
        "Model",
        "Automatic",
        "Automatic is the adaptive method, or with lags, Linden's model with calibrated tests.",
        adaptive="",
        wald="Linden's model, Wald tests",
        calibrated="Linden's model, calibrated tests",
    ),
    "lags": Field(
        "Autocorrelation lags",
        blank="Automatic",
        hint="The model's order k, such as 2.",
        parse=_OPTIONS["lags"]["kind"],
    ),
    "family": _menu("family", "Distribution", "Automatic"),
    "boundary": _menu(
        "boundary",
        "Outcomes of exactly 0% or 100%",
        "Leave as they are",
        refuse="",
        squeeze="Move slightly inward",
        drop="Drop those rows",
    ),
    "precision": _menu(
        "precision",
        "Noise changes with",
        "Nothing",
        constant="",
        intervention="The intervention",
        denominator="The totals",
    ),
}
READING = {
    "header_row": Field("Row of column names", blank="Automatic", parse=int),
    "decimal": Field("Decimal mark", "menu", "Automatic", choices={".": "Point", ",": "Comma"}),
    "delimiter": Field("Character between cells", blank="Automatic"),
    "encoding": Field("Text encoding", blank="Automatic"),
}
DATES = {
    "date_order": _menu(
        "date_order", "Order of day and month", "Automatic", dmy="Day first", mdy="Month first"
    ),
    "freq": Field("Frequency", blank="Automatic", hint="Such as weekly or monthly."),
}
PLAN = {
    "effect": Field("Kind of effect", "menu", "A sudden change in level", choices=_EFFECTS),
    "effect_percent": Field("Effect, in percent", hint="-20 takes 10% to 8%.", parse=float),
    "before": Field("Periods before", parse=int),
    "after": Field("Periods after", parse=int),
    "baseline": Field("Usual level", hint="From 0 to 1: 0.1 is 10%.", parse=float),
    "cv": Field("Noise", hint="A period's standard deviation, over the level.", parse=float),
    "rho": Field("Autocorrelation", hint="0 is none; 0.3 is moderate.", parse=_numbers),
    "total": Field("Denominator of each period", hint="Optional: plans for counts.", parse=int),
    "test": Field("Test", "menu", "Adaptive, as on this page", choices=_TESTS),
    "target": Field("Power wanted", blank="0.8", parse=float),
    "max_periods": Field("Most periods to try", blank="500", parse=int),
}
OF_THE_FIT = TRENDS | WORDS | MODEL | LINDEN
OF_THE_FILE = SHEET | READING
ANALYSIS = COLUMNS | INTERVENTION | CONTROLS | RESHAPING | OF_THE_FIT | OF_THE_FILE | DATES
FIELDS = ANALYSIS | PLAN


def blank_entries() -> Entries:
    return {name: each.empty for name, each in ANALYSIS.items()} | {"unit_starts": {}}


def options(entries: Entries, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named entries that are not blank, as Python takes them."""
    found = {}
    for name in names:
        each, value = FIELDS[name], entries[name]
        value = value.strip() if each.kind == "text" else value
        if not value:
            continue
        try:
            found[name] = each.parse(value) if isinstance(value, str) else value
        except ValueError:
            wanted = "number, such as 0.5" if each.parse in (float, _numbers) else "whole number"
            raise InputError(f"`{name}` takes a {wanted}, not {quote(value)}.") from None
    return found


def spell(message: str) -> str:
    """Write the options that a message names as the labels of their fields.

    Examples
    --------
    >>> spell("Column 'a `per` b' needs `per=100`, or a `denominator`.")
    "Column 'a `per` b' needs “Scale” set to “A percentage”, or a “Denominator”."
    """

    def as_label(match: re.Match[str]) -> str:
        name, text = match["name"], match["value"]
        if name not in FIELDS:
            return match[0] if name is None else f"{match[0]} (in Python)"
        each = FIELDS[name]
        if text in (None, "True"):
            return f"“{each.label}”"
        words = [text]
        with suppress(ValueError, SyntaxError):
            words = [str(word) for word in as_list(ast.literal_eval(text))]
        if name == "time" and len(words) == 2:
            part = FIELDS["time_part"].label
            return f"“{each.label}” set to “{words[0]}” and “{part}” set to “{words[1]}”"
        return f"“{each.label}” set to “{', '.join(each.choices.get(w, w) for w in words)}”"

    return OPTION.sub(as_label, message)


@dataclass(frozen=True)
class Problem:
    """An error, and the field that it stands beside."""

    field: str
    text: str

    @classmethod
    def of(cls, error: InputError, otherwise: str) -> "Problem":
        name, text = error.option if error.option in FIELDS else otherwise, error.message
        if error.option in FIELDS and f"`{name}" not in text:
            # The shared checks of numbers open with the bare name.
            text = re.sub(rf"^(With \S+ )?{name}(?= must|=)", f"`{name}`", text)
        return cls(name, spell(text))
