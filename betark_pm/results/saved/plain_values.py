"""Cells, columns, frames and messages as JSON and arrays, and back."""

import datetime as dt
import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from betark_pm import errors
from betark_pm.design.specification import Starts
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.table.percentages import PercentArray, PercentDtype
from betark_pm.text import quote

Record = dict[str, Any]

_NULLABLE = {f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)}
_NULLABLE |= {"Float32", "Float64", "boolean", "string"}
_MESSAGES: dict[str, Any] = {
    "data": errors.DataWarning,
    "convergence": errors.ConvergenceWarning,
    "singular": errors.SingularHessianWarning,
    "non-stationary": errors.NonStationaryWarning,
    "inference": errors.InferenceWarning,
    "drift": errors.DriftWarning,
    "caution": BetarkWarning,
    "limit": errors.LimitError,
    "boundary": errors.BoundaryError,
    "collinearity": errors.CollinearityError,
    "time": errors.TimeError,
    "refusal": InputError,
}


def write_zone(zone: Any) -> str | float | None:
    """Its name, or its seconds east of UTC."""
    if zone is None or zone is dt.UTC:
        return zone and "UTC"
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    if not name and zone.utcoffset(None) is None:
        raise InputError(f"The time zone {quote(zone)} has no name to save. Use tz_convert(name).")
    return name or float(zone.utcoffset(None).total_seconds())


def read_zone(zone: str | float) -> dt.tzinfo:
    if isinstance(zone, str):
        return dt.UTC if zone == "UTC" else ZoneInfo(zone)
    return dt.timezone(dt.timedelta(seconds=zone))


def _read_time(text: str, zone: str | float | None) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(read_zone(zone))


def write_cell(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return {"datetime64": [str(value)]}
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    match value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value:
        case float() as number if not math.isfinite(number):
            return {"float": [str(number)]}
        case bool() | int() | float() | str() as plain:
            return plain
        case tuple() | list():
            return list(map(write_cell, value))
        case Starts():
            return {"by_unit": write_cell(value.pairs)}
        case dt.datetime():
            kind = "timestamp" if isinstance(value, pd.Timestamp) else "datetime"
            return {kind: [value.isoformat(), write_zone(value.tzinfo)]}
        case dt.date():
            return {"date": [value.isoformat()]}
        case pd.Period():
            return {"period": [value.ordinal, value.freqstr]}
        case Decimal():
            return {"decimal": [str(value)]}
    return str(value)


_CELLS: dict[str, Callable[..., Any]] = {
    "float": float,
    "by_unit": lambda *pairs: Starts(read_cell(list(pairs))),
    "timestamp": _read_time,
    "datetime": lambda text, zone: _read_time(text, zone).to_pydatetime(),
    "datetime64": np.datetime64,
    "date": dt.date.fromisoformat,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "decimal": Decimal,
}


def read_cell(stored: Any) -> Any:
    if isinstance(stored, dict):
        ((kind, parts),) = stored.items()
        return _CELLS[kind](*parts)
    return tuple(map(read_cell, stored)) if isinstance(stored, list) else stored


def write_column(column: pd.Series | pd.Index) -> Record:
    values, dtype = column.array, column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        return write_column(pa.array(values).to_pandas(date_as_object=False))
    if isinstance(dtype, PercentDtype):
        return {"type": "percent", "values": np.asarray(values), "largest": dtype.largest}
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = np.asarray(values.tz_convert(None))
        return {"type": "zoned", "values": utc, "zone": write_zone(dtype.tz)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"type": "period", "values": values.asi8, "freq": values.freqstr}
    if isinstance(dtype, pd.CategoricalDtype):
        values = values.remove_unused_categories()
        levels = {"levels": write_column(values.categories), "ordered": bool(dtype.ordered)}
        return {"type": "category", "codes": values.codes} | levels
    if dtype.kind in "biufmM" and dtype.name not in _NULLABLE:
        return {"type": "plain", "values": np.asarray(values)}
    codes, cells = pd.factorize(np.asarray(values, object))
    found = {"type": "cells", "codes": codes, "cells": list(map(write_cell, cells))}
    return found | {"nullable": dtype.name if dtype.name in _NULLABLE else None}


def read_column(stored: Record) -> Any:
    match stored["type"]:
        case "plain":
            return stored["values"]
        case "percent":
            return PercentArray.of(stored["values"], dtype=PercentDtype(stored["largest"]))
        case "zoned":
            return pd.DatetimeIndex(stored["values"], tz="UTC").tz_convert(
                read_zone(stored["zone"])
            )
        case "period":
            return pd.PeriodIndex.from_ordinals(stored["values"], freq=stored["freq"])
        case "category":
            levels = read_column(stored["levels"])
            return pd.Categorical.from_codes(stored["codes"], levels, stored["ordered"])
    cells = np.fromiter([*map(read_cell, stored["cells"]), None], object)[stored["codes"]]
    return pd.array(cells, stored["nullable"]) if stored["nullable"] in _NULLABLE else cells


def write_frame(frame: pd.DataFrame) -> Record:
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    parts = {"index": levels, "columns": (column for _, column in frame.items())}
    return {
        part: [{"name": write_cell(each.name)} | write_column(each) for each in columns]
        for part, columns in parts.items()
    }


def read_frame(stored: Record) -> pd.DataFrame:
    levels = [
        pd.Index(read_column(each), name=read_cell(each["name"]), tupleize_cols=False)
        for each in stored["index"]
    ]
    index = levels[0]
    if len(levels) > 1:
        # Levels in their order of appearance keep the index sorted, so that lookups do not warn.
        codes, labels = zip(*map(pd.factorize, levels), strict=True)
        index = pd.MultiIndex(labels, codes, names=[level.name for level in levels])
    return pd.DataFrame({read_cell(c["name"]): read_column(c) for c in stored["columns"]}, index)


def write_messages(messages: Iterable[BetarkWarning | InputError]) -> list[Record]:
    return [
        {"kind": next(name for name, kind in _MESSAGES.items() if isinstance(each, kind))}
        | {"code": each.code, "option": each.option, "message": each.message}
        for each in messages
    ]


def read_messages(stored: list[Record]) -> list[Any]:
    return [
        _MESSAGES[each["kind"]](each["message"], code=each["code"], option=each["option"])
        for each in stored
    ]
