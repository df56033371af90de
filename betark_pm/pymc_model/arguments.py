"""The distribution's arguments as checked tensors, which follow any `pm.Data` among them."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.graph import rewrite_graph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from betark_pm.design.arrays import run_positions
from betark_pm.errors import BoundaryError, InputError, TimeError
from betark_pm.kinds import Array
from betark_pm.pymc_model import families
from betark_pm.table.time import build_axis

_UNSORTED = (
    "The rows must be sorted by unit and then by time, with no time repeated in a unit. "
    "Sort the data first, or let `BetaAR(...).to_pymc()` do it."
)
_RESIZED = (
    "The series' arguments now differ in length. Make each one that has an entry a row a pm.Data, "
    "the observed values, time and panel too, and change them in one call of pm.set_data."
)
_TOTALS = "The `denominator` must be whole numbers from 1 up. Leave out rows that have no total."


def require(value: Any, message: str, *conditions: Any) -> TensorVariable:
    """`value`, checked each time that it is computed. Numba can raise only built-in errors."""
    return CheckAndRaise(ValueError, message)(value, *map(pt.all, conditions))


def values_of(values: Any) -> Array:
    if isinstance(values, pt.Variable):
        values = values.eval(mode="FAST_COMPILE")
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _tensor(value: Any) -> TensorVariable:
    if isinstance(value, list | tuple) and any(isinstance(part, pt.Variable) for part in value):
        value = pt.stack([_tensor(part) for part in value], axis=-1)
    if isinstance(value, pt.Variable):
        return pt.cast(value, "float64")
    return pt.constant(values_of(value))


def _shape(value: Any) -> tuple[int, ...]:
    if not isinstance(value, pt.Variable):
        return np.shape(value)
    if None not in value.type.shape:
        return tuple(value.type.shape)
    # Shape inference alone, so that priors which cannot be drawn from still have a shape.
    shape = rewrite_graph(value.shape, include=("ShapeOpt", "canonicalize"))
    return tuple(pm.draw(shape, mode="FAST_COMPILE", random_seed=0).tolist())


def _rows_and_lags(rho: TensorVariable, **vectors: Any) -> tuple[int, int]:
    shapes = {name: shape for name, value in vectors.items() if (shape := _shape(value))}
    *rows, lags = _shape(rho)
    found = {*shapes.values(), tuple(rows)} - {()}
    if len(found) != 1 or len(min(found)) != 1:
        got = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(
            "The data, eta, phi, shock, time and panel need one entry a row, and rho the shape "
            f"(k,) or (n, k); got rho {(*rows, lags)}, {got or 'and no vector'}. Give eta an entry "
            "for each row, and stack a panel into one vector, with `panel`."
        )
    return min(found)[0], lags


def _periods_and_units(n: int, time: Any, panel: Any) -> tuple[Array, Array]:
    time, panel = (values_of(v) if isinstance(v, pt.Variable) else v for v in (time, panel))
    unit = np.zeros(n, dtype=int) if panel is None else pd.factorize(pd.Series(panel))[0]
    if (unit < 0).any():
        raise InputError("`panel` has missing values. Name every row's unit, or leave it out.")
    period = (
        np.arange(n) if time is None else build_axis(pd.DataFrame({"time": time}), "time").periods
    )
    if (np.diff(unit) < 0).any() or ((np.diff(unit) == 0) & (np.diff(period) <= 0)).any():
        raise TimeError(_UNSORTED)
    return period, unit


def _step(time: Array, period: Array) -> float:
    step = np.ptp(time) / np.ptp(period)
    if np.abs((time - time.min()) / step - (period - period.min())).max() > 0.01:
        raise TimeError("As pm.Data, `time` must count periods in equal steps, such as 0, 1, 2.")
    return float(step)


def _used(rows: Any, lags: int, time: Any, panel: Any, period: Array, unit: Array) -> Any:
    """1 for each row that has `lags` rows of its own run before it, and otherwise 0."""
    joined = pt.ones((rows - 1,), dtype=bool)
    if panel is not None:
        codes = panel if isinstance(panel, pt.Variable) else pt.constant(unit)
        joined = pt.eq(codes[1:], codes[:-1])
    if time is not None:
        steps = pt.constant(np.diff(period))
        if isinstance(time, pt.Variable):
            steps = (time[1:] - time[:-1]) / np.array(_step(values_of(time), period))
        joined = require(joined, _UNSORTED, ~joined | (steps > 0.99)) & (steps < 1.01)
    breaks = pt.cumsum(pt.concatenate([pt.ones(lags + 1, dtype="int64"), 1 - joined]))
    return pt.cast(pt.eq(breaks[lags:], breaks[:rows]), "float64")


def _check_values(values: Array, totals: Array | None, name: str, rows: Array | bool) -> None:
    with np.errstate(invalid="ignore"):
        outside = np.flatnonzero(rows & ~families.possible(values, totals))
    if len(outside):
        kind = "strictly between 0 and 1" if totals is None else "whole counts within their totals"
        raise BoundaryError(
            f"`{name}` has {len(outside)} values that are missing or not {kind}, "
            f"first at positions {outside[:5].tolist()}. Leave those rows out and pass `time`, so "
            "that the recursion restarts after each gap."
        )


def _check_fixed(**data: Any) -> None:
    for name, value in data.items():
        if isinstance(value, pt.Variable) and rvs_in_graph(value):
            raise InputError(f"`{name}` must be data: an array or a pm.Data, with nothing random.")


def prepare(
    parameters: dict[str, Any], time: Any, panel: Any, observed: Any
) -> tuple[dict[str, TensorVariable], int]:
    """The parameters that are given, with `used` as `recursion` takes it, and the lags."""
    named = {name: _tensor(value) for name, value in parameters.items() if value is not None}
    rho = named["rho"] = pt.atleast_1d(named["rho"])
    _check_fixed(time=time, panel=panel, denominator=named.get("totals"))
    vectors = {name: value for name, value in named.items() if name != "rho"}
    vectors |= {"time": time, "panel": panel, "observed": observed}
    n, lags = _rows_and_lags(rho, **vectors)
    period, unit = _periods_and_units(n, time, panel)
    later = run_positions(period, unit) >= lags
    if not later.any():
        raise InputError(
            f"No unbroken run is longer than the {lags} lags of rho, so no row would count. To "
            "give each row its own AR(1) coefficient, shape rho as (n, 1)."
        )
    totals = values_of(named["totals"]) if "totals" in named else None
    if totals is not None and not ((totals >= 1) & (totals % 1 == 0)).all():
        raise InputError(_TOTALS)
    if observed is not None:
        _check_values(values_of(observed), totals, "observed", True)
    if "initial" in named and not rvs_in_graph(named["initial"]):
        _check_values(values_of(named["initial"]), totals, "initial", ~later)

    by_row = [v for v in vectors.values() if np.ndim(v) == 1] + ([rho] if rho.ndim == 2 else [])
    sizes = [v.type.shape[0] if isinstance(v, pt.Variable) else n for v in by_row]
    rows, named["used"] = n, pt.constant(later.astype(float))
    if None in sizes or any(isinstance(v, pt.Variable) for v in (time, panel)):
        lengths = pt.stack([size or v.shape[0] for size, v in zip(sizes, by_row, strict=True)])
        rows = require(lengths.max(), _RESIZED, pt.eq(lengths, lengths.max()))
        named["used"] = _used(rows, lags, time, panel, period, unit)
    if "totals" in named:
        whole = (named["totals"] >= 1) & (named["totals"] % 1 <= 0)
        named["totals"] = require(named["totals"], _TOTALS, whole)
    for name in {"eta", "totals"} & set(named):
        named[name] = named[name] if named[name].ndim else pt.full((rows,), named[name])
    return named, lags
