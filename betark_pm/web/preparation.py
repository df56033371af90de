"""A file and the entries to a series, as far as they allow, with the choices found on the way."""

import io
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd

from betark_pm.design.reshaping import reshaped
from betark_pm.design.reshaping_options import Reshaping
from betark_pm.design.series import read_series
from betark_pm.design.specification import ITSSpecification
from betark_pm.errors import InputError
from betark_pm.outcomes.readings import Reading
from betark_pm.table.columns import as_typed, select_rows
from betark_pm.table.reading import read_table, sheet_names
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis
from betark_pm.web.examples import Source
from betark_pm.web.fields import FILTERS, OF_THE_FILE, Entries, Problem, blank_entries, options
from betark_pm.web.guesses import guess, likely_readings

_MOST_CHOICES = 2000
_ROLES = ("time", "time_part", "outcome", "denominator", "panel")
_STEPS = [option.name for option in fields(Reshaping) if option.metadata]
_SCALE = ("outcome_type", "per")
_BEHIND_THE_VALUES = (
    "time",
    "outcome",
    "denominator",
    *(name + "_is" for name in FILTERS),
    *_STEPS,
)


@dataclass(eq=False)
class Prepared:
    """Each step fills in its part. `entries` gains guesses, and loses what is no longer offered."""

    source: Source
    entries: Entries
    offers: dict[str, list[str]] = field(default_factory=dict)
    settled: tuple[Source | None, list[Hashable]] = field(default_factory=lambda: (None, []))
    """The last file that could be read, and its columns."""
    reading: dict[str, Any] = field(default_factory=dict)
    read: Table | None = None
    where: dict[str, str] = field(default_factory=dict)
    selected: pd.DataFrame | None = None
    steps: dict[str, Any] = field(default_factory=dict)
    roles: dict[str, Any] = field(default_factory=dict)
    assumed: list[Reading] = field(default_factory=list)
    """While the page's own choice of what the outcome holds stands: that, and then the others."""
    table: Table | None = None
    axis: TimeAxis | None = None
    points: pd.DataFrame | None = None
    """Each row's period, unit and proportion."""
    problem: Problem | None = None

    def offer(self, name: str, choices: Iterable[object]) -> None:
        self.offers[name] = offered = list(dict.fromkeys(map(as_typed, choices)))
        held = self.entries[name]
        if isinstance(held, tuple):
            self.entries[name] = tuple(each for each in held if each in offered)
        elif held not in offered:
            self.entries[name] = ""


def _levels(column: pd.Series, option: str) -> list[object]:
    if len(levels := column.dropna().unique()) > _MOST_CHOICES:
        raise InputError(
            f"That column has {len(levels):,} different values, and the page lists at most "
            f"{_MOST_CHOICES:,}. Choose another.",
            option=option,
        )
    return list(levels)


def _read(now: Prepared, last: Prepared) -> Table:
    source = now.source
    if (source.entries and source is not last.source) or source.name != last.source.name:
        now.entries |= dict.fromkeys(OF_THE_FILE, "")
    if source is not last.source or "sheet" not in now.offers:
        now.offers["sheet"] = []  # which is what remains if the file is damaged
        now.offer("sheet", names if len(names := sheet_names(source.content)) > 1 else ())
    now.reading = options(now.entries, OF_THE_FILE)
    if last.read and (last.source, last.reading) == (source, now.reading):
        return last.read
    return Table.of(read_table(io.BytesIO(source.content), **now.reading))


def _settle(now: Prepared, columns: list[Hashable]) -> None:
    """A corrected file, told by its name or its columns, keeps the entries. Any other does not."""
    source, (earlier, known) = now.source, now.settled
    now.settled = source, columns
    if earlier is None or earlier is source:
        now.entries |= {} if earlier else source.entries
    elif source.entries or earlier.entries or (earlier.name != source.name and known != columns):
        reading = {name: now.entries[name] for name in OF_THE_FILE}
        now.entries |= blank_entries() | reading | dict(source.entries)
        now.offers, now.assumed = {"sheet": now.offers["sheet"]}, []


def _columns(now: Prepared, frame: pd.DataFrame) -> None:
    """Offer the file's columns and those that reshaping will make, and guess their roles."""
    entries, made, before = now.entries, {}, now.offers.get("time")
    for name in ("names_from", "values_from"):
        now.offer(name, frame)
    now.offer("unit_columns", frame if entries["units_in_columns"] else ())
    if entries["units_in_columns"]:
        made = {"outcome": "value", "panel": "unit"}
    elif entries["time_in_columns"]:
        made = {"outcome": "value", "time": "time"}
    names = _levels(frame[entries["names_from"]], "names_from") if entries["names_from"] else []
    for name in (*_ROLES, "covariates"):
        now.offer(name, [*frame, *made.values(), *names])
    if before != now.offers["time"]:
        if not entries["outcome"]:
            entries |= {name: value for name, value in guess(frame).items() if not entries[name]}
        elif not entries["panel"] and (found := guess(frame)).get("time") == entries["time"]:
            entries["panel"] = found.get("panel", "")
        entries |= {"denominator": "", **made} if made else {}


def _carry_totals(now: Prepared, last: Prepared) -> None:
    """When the kind of outcome changes, its totals move to the field that this kind has."""
    entries, kind = now.entries, now.entries["outcome_type"]
    if now.source is last.source and kind != last.entries["outcome_type"]:
        totals = entries["denominator"] or entries["exposure"]
        entries |= {"denominator": totals * (not kind), "exposure": totals * (kind == "count")}


def _assume(now: Prepared, last: Prepared, table: Table) -> None:
    """Preselect what an outcome outside 0 to 1 holds, until the user says or the column changes."""
    entries = now.entries

    def changed(names: Iterable[str]) -> bool:
        return any(entries[name] != last.entries[name] for name in names)

    is_new = now.read is not last.read or changed(_BEHIND_THE_VALUES)
    if entries["exposure"]:
        now.assumed = []
    elif now.assumed and (is_new or changed(_SCALE)):
        chosen, now.assumed = now.assumed[0].options, []
        entries |= {name: "" for name in chosen if entries[name] == str(chosen[name])}
    if is_new and not any(entries[name] for name in ("denominator", *_SCALE)):
        # What is wrong with the column is reported when it is read.
        with suppress(InputError):
            unsummed = _reshape(replace(now, entries=entries | {"every": ""}), table)
            now.assumed = likely_readings(unsummed.frame, entries["outcome"])
        for name, value in now.assumed[0].options.items() if now.assumed else ():
            entries[name] = str(value)
    now.offer("exposure", now.offers["outcome"] if entries["outcome_type"] == "count" else ())


def _select(now: Prepared, read: Table) -> Table:
    frame, entries, is_open = read.frame, now.entries, True
    for name in FILTERS:
        now.offer(name, frame if is_open else ())
        now.offer(f"{name}_is", _levels(frame[entries[name]], name) if entries[name] else ())
        if is_open := bool(entries[f"{name}_is"]):
            now.where[entries[name]] = entries[f"{name}_is"]
            frame = select_rows(frame, {entries[name]: entries[f"{name}_is"]})
    now.selected = frame
    kept = " and ".join(f"{column}={value}" for column, value in now.where.items())
    return Table(frame, (*read.notes, f"Kept the rows where {kept}.")) if kept else read


def _reshape(now: Prepared, table: Table) -> Table:
    entries = now.entries
    names = ("time", "outcome", "denominator", "per", "panel", "covariates", "freq", "date_order")
    now.roles, now.steps = (
        options(entries, (*names, "outcome_type", "exposure")),
        options(entries, _STEPS),
    )
    if entries["time_part"]:
        now.roles["time"] = (entries["time"], entries["time_part"])
    if entries["by"] and entries["panel"]:
        now.roles["by"] = now.roles.pop("panel")
    if entries["unit_columns"]:
        now.steps["units_in_columns"] = entries["unit_columns"]
    return reshaped(table, Reshaping(**now.steps, **now.roles)) if now.steps else table


def _series(now: Prepared, table: Table) -> None:
    entries, panel = now.entries, now.entries["panel"] or None
    spec = ITSSpecification.of(now.roles, panel=panel, intervention=None, keep_bounds=True)
    _, _, outcome, units, axis = read_series(table, spec, spec.outcome)
    is_compared = "panel" in now.roles
    now.offer("starts", table.frame if is_compared else ())
    is_picked = is_compared and not entries["starts"]
    now.offer("treated", _levels(units.labels.to_series(), "panel") if is_picked else ())
    dates = [] if entries["starts"] else sorted(set(axis.periods.tolist()))
    for name in ("intervention", "second"):
        now.offer(name, map(axis.label, dates))
    unit = units.labels.map(as_typed)[units.codes]
    now.points = pd.DataFrame({"period": axis.periods, "unit": unit, "y": outcome.values})
    now.axis = axis


def prepare(source: Source, entries: Entries, last: Prepared | None = None) -> Prepared:
    """`last` is the one before, from which a change of file or of columns is told."""
    last, place = last or Prepared(source, entries), "file"
    # The steps that are not reached keep their choices, and so their entries.
    now = Prepared(source, dict(entries), dict(last.offers), last.settled, assumed=last.assumed)
    try:
        now.read = _read(now, last)
        place = "time"
        _settle(now, list(now.read.frame))
        _carry_totals(now, last)
        _columns(now, now.read.frame)
        table = _select(now, now.read)
        if now.entries["time"] and now.entries["outcome"]:
            _assume(now, last, table)
            now.table = _reshape(now, table)
            _series(now, now.table)
    except InputError as error:
        now.problem = Problem.of(error, place)
    return now
