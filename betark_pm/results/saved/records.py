"""Frozen values as JSON and arrays, and back. No input is checked and nothing is fitted.

A record is written as its kind and its fields, so both names are part of the format:
`tests/results/saved/test_format_2.py` holds them.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.specification import Options
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.results.saved import plain_values as plain
from betark_pm.results.saved.plain_values import Record
from betark_pm.table.table import Table

_ROWS = "y:n x:n,p z:n,q period:n unit:n position:n rows:n"
_FIT = "names:p theta:p cov:p,p"
# Each kind's class, and the shapes that its arrays must share. No other class is ever made.
KINDS = {
    "its_result": ("its.fits.KeptFits", ""),
    "answer": ("its.answer.Answer", ""),
    "wording": ("its.answer.Wording", ""),
    "residuals": ("fitting.residuals.Residuals", ""),
    "forecast": ("fitting.forecasting.Forecast", ""),
    "linear_curves": ("its.linear_curves.LinearCurves", ""),
    "normal": ("inference.intervals.FromCovariance", "centre:p cov:p,p"),
    "calibrated": ("inference.intervals.FromMixture", ""),
    "mixture": ("inference.restricted.Mixture", "weights:s,m pacf:s,m,k b:s,m,p root:s,m,p,p"),
    "shape_curves": ("its.shape_curves.ShapeCurves", ""),
    "unit_curve": ("its.shape_curves.UnitCurve", "rows:n fitted:n seasonal:n spread:n,q"),
    "course": ("inference.courses.Course", ""),
    "softened_link": ("inference.courses.Softened", ""),
    "pool": ("inference.pool.Pool", ""),
    "estimates": ("inference.pool.Estimates", "picks:j,k b:j,k root:r,j,k"),
    "spread_curves": ("its.spread_curves.SpreadCurves", ""),
    "spread": ("inference.spread.Spread", ""),
    "cohort": ("inference.spread.Cohort", "units:c b:c,j shapes:j,k loading:j,q cov:j,j"),
    "blended_curves": ("its.blended_curves.BlendedCurves", ""),
    "path_curves": ("results.saved.format_1.curves.PathCurves", ""),
    "paths": (
        "results.saved.format_1.curves.Paths",
        "fitted:n seasonal:n covariates:n effects:n,e",
    ),
    "unit_terms": ("results.saved.format_1.curves.UnitTerms", "terms:k centre:k"),
    "error_pool": ("results.saved.format_1.pool.ErrorPool", "models:9,m weights:m"),
    "error_estimates": (
        "results.saved.format_1.pool.Estimates",
        "period:n columns:n,p ridge:p b:p,m root:k,k,m sigma:m loading:n variance:n",
    ),
    "paper": ("its.paper.KeptPaper", ""),
    "likelihood_fit": ("fitting.likelihood_fit.KeptLikelihood", _FIT),
    "glm_fit": ("fitting.glm_fit.GlmFit", _FIT),
    "its_question": ("design.specification.ITSQuestion", ""),
    "question": ("design.specification.Question", ""),
    "fit_options": ("design.specification.FitOptions", ""),
    "its_options": ("design.specification.ITSSpecification", ""),
    "formula_options": ("design.specification.FormulaSpecification", ""),
    "designs": ("its.designs.Designs", ""),
    "its_design": ("design.its_terms.ITSDesign", _ROWS),
    "design": ("design.arrays.Design", _ROWS),
    "its_terms": ("design.its_terms.ITSEncoder", ""),
    "formula_terms": ("results.saved.stored_formula.Unevaluated", ""),
    "schedule": ("design.schedule.Schedule", "starts:i,u treated:u"),
    "seasons": ("design.its_terms.Seasons", ""),
    "covariate": ("design.its_terms.Covariate", ""),
    "outcome": ("outcomes.column.Outcome", ""),
    "units": ("design.units.Units", ""),
    "axis": ("table.time.axis.TimeAxis", ""),
    "grid": ("table.time.grid.Grid", ""),
    "dialect": ("table.time.column.Dialect", ""),
    "week_calendar": ("table.time.weeks.WeekCalendar", ""),
    **{
        clock.lower(): (f"table.time.clocks.{clock}", "")
        for clock in ("Numbers", "Months", "Weeks", "Days", "Weekdays", "Seconds")
    },
}
_NAMES = {f"betark_pm.{home}": kind for kind, (home, _) in KINDS.items()}


def class_of(kind: str) -> Any:
    """Imported late, since some load Numba."""
    module, _, name = f"betark_pm.{KINDS[kind][0]}".rpartition(".")
    return getattr(import_module(module), name)


def field_names(cls: Any) -> dict[str, str]:
    """Each key in the file, with its field."""
    names = [each.name for each in fields(cls)] if is_dataclass(cls) else cls._fields
    return {name.lstrip("_"): name for name in names}


def make(kind: str, values: Mapping[str, Any]) -> Any:
    """Keys that are unknown are passed over, and fields that are absent take their defaults."""
    cls, sizes = class_of(kind), {"9": 9}
    for name, shape in (each.split(":") for each in KINDS[kind][1].split()):
        found = np.shape(values[name])
        letters = shape.split(",")
        if len(found) != len(letters) or found != tuple(map(sizes.setdefault, letters, found)):
            raise ValueError(f"the {name} of its {kind} has the shape {found}, which does not fit")
    if issubclass(cls, Options):
        return cls.unchecked(values)
    return cls(**{name: values[key] for key, name in field_names(cls).items() if key in values})


def write(value: Any, seen: dict[int, tuple[int, Any]]) -> Any:
    """A record that was `seen` before is written as the number of its first appearance."""
    if id(value) in seen:
        return {"is": "same", "as": seen[id(value)][0]}
    if kind := _NAMES.get(f"{type(value).__module__}.{type(value).__name__}"):
        names = field_names(type(value)).items()
        found = {key: write(getattr(value, name), seen) for key, name in names}
        seen[id(value)] = len(seen), value
        return {"is": kind, "id": len(seen) - 1} | found
    match value:
        case np.ndarray():
            return value
        case Table():
            return {"is": "table"}
        case pd.DataFrame():
            return {"is": "frame", "attrs": write(value.attrs, seen)} | plain.write_frame(value)
        case pd.Index():
            return {"is": "index"} | plain.write_frame(pd.DataFrame(index=value))
        case BetarkWarning() | InputError():
            return {"is": "message"} | plain.write_messages([value])[0]
        case dt.tzinfo():
            return {"is": "zone", "zone": plain.write_zone(value)}
        case Mapping():
            return {"is": "mapping", "items": write(list(value.items()), seen)}
        case tuple() | list():
            return [write(each, seen) for each in value]
    return plain.write_cell(value)


def read(stored: Any, table: Table, seen: dict[int, Any]) -> Any:
    """Lists come back as tuples."""
    if isinstance(stored, list):
        return tuple(read(each, table, seen) for each in stored)
    match stored.get("is") if isinstance(stored, dict) else None:
        case None:
            return plain.read_cell(stored)
        case "same":
            return seen[stored["as"]]
        case "table":
            return table
        case "frame":
            frame = plain.read_frame(stored)
            frame.attrs = read(stored["attrs"], table, seen)
            return frame
        case "index":
            return plain.read_frame(stored).index
        case "message":
            return plain.read_messages([stored])[0]
        case "zone":
            return plain.read_zone(stored["zone"])
        case "mapping":
            return dict(read(stored["items"], table, seen))
    return _read_record(stored, table, seen)


def _read_record(stored: Record, table: Table, seen: dict[int, Any]) -> Any:
    keys = [key for key in field_names(class_of(stored["is"])) if key in stored]
    seen[stored["id"]] = make(stored["is"], {key: read(stored[key], table, seen) for key in keys})
    return seen[stored["id"]]
