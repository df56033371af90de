"""Predictions at the estimate."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from betark_pm.design.arrays import Design, time_order
from betark_pm.design.outcome import read_later
from betark_pm.design.series import outcome_options
from betark_pm.errors import LimitError
from betark_pm.inference.sandwich import lag_pairs
from betark_pm.kinds import Array, Prediction
from betark_pm.likelihood.problem import Problem
from betark_pm.table.table import Table

_MAX_PATH_CELLS = 50_000_000


class Rows(NamedTuple):
    """New rows, in the order given."""

    x: Array
    z: Array
    period: Array
    unit: Array
    labels: pd.Index


def last_periods(design: Design) -> Array:
    last = np.full(len(design.units.labels), -1)
    np.maximum.at(last, design.unit, design.period)
    return last


def new_rows(design: Design, data: pd.DataFrame) -> Rows:
    """With no time column, new rows are taken to follow their unit's fitted rows."""
    table = Table.of(data)
    data, period = table.frame, design.periods_of(table)
    unit = design.units.codes_of(data)
    if period is None:
        period = (
            last_periods(design)[unit] + 1 + pd.Series(unit).groupby(unit).cumcount().to_numpy()
        )
    return Rows(*design.encoder.matrices(period, unit, data), period, unit, data.index)


def _run_on(errors: Array, rho: Array) -> Array:
    """Replace each NaN along the last axis by what the entries before it predict."""
    k = rho.shape[-1]
    padded = np.concatenate([np.zeros((*errors.shape[:-1], k)), errors], axis=-1)
    for t in np.flatnonzero(np.isnan(errors.reshape(-1, errors.shape[-1])[0])):
        padded[..., t + k] = (padded[..., t : t + k] * rho[..., ::-1]).sum(axis=-1)
    return padded[..., k:]


def errors_before(
    design: Design, problem: Problem, b: Array, rho: Array, unit: int, end: int
) -> Array:
    """A unit's errors (draws, k) in the k periods before `end`, predicted where missing."""
    k = problem.lags
    rows = np.flatnonzero((design.unit == unit) & (design.period < end))[-(5 * k + 1) :]
    first = min(design.period[rows].min(initial=end), end - k - 1)
    check_span(len(b) * (end - first))
    errors = np.full((len(b), end - first), np.nan)
    errors[:, design.period[rows] - first] = problem.linked[0, rows] - b @ design.x[rows].T
    return _run_on(errors, rho)[:, end - first - k :]


def check_span(cells: int) -> None:
    if cells > _MAX_PATH_CELLS:
        raise LimitError("The new times lie too far from the data. Check them, or use fewer draws.")


def _one_step(design: Design, problem: Problem, theta: Array, rows: Rows, y: Array) -> Array:
    b, rho, _ = problem.split(theta)
    errors = np.append(problem.link.forward(y) - rows.x @ b, problem.linked[0] - design.x @ b)
    keys = np.column_stack(
        [np.append(rows.unit, design.unit), np.append(rows.period, design.period)]
    )
    # New rows come first, so they replace fitted rows of the same time.
    keys, chosen, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    carried = np.zeros(len(keys))
    for lag, weight in enumerate(rho, start=1):
        later, earlier = lag_pairs(keys[:, 1], keys[:, 0], lag)
        past = np.full(len(keys), np.nan)
        past[later] = errors[chosen][earlier]
        carried += weight * past
    return np.asarray(carried[place.ravel()[: len(y)]])


def _free_running(design: Design, problem: Problem, theta: Array, rows: Rows) -> Array:
    (b, rho, _), carried = problem.split(theta[None]), np.zeros(len(rows.x))
    for unit in np.unique(rows.unit):
        period = rows.period[rows.unit == unit]
        check_span(np.ptp(period))
        past = errors_before(design, problem, b, rho, unit, period.min())[0]
        errors = _run_on(np.append(past, np.full(np.ptp(period) + 1, np.nan)), rho[0])
        carried[rows.unit == unit] = errors[problem.lags + period - period.min()]
    return carried


def predict(
    design: Design, problem: Problem, theta: Array, data: pd.DataFrame | None, kind: Prediction
) -> pd.Series:
    b, rho, _ = problem.split(theta)
    if data is None:
        eta = design.x @ b
        if kind == "one_step":
            eta = np.where(problem.used, problem.one_step(theta[None])[0], np.nan)
        elif kind == "free_running":
            carried = _run_on(np.where(problem.used, np.nan, problem.linked[0] - eta), rho)
            eta = np.where(problem.used, eta + carried, np.nan)
        return design.aligned(problem.link.inverse(eta), kind)
    rows = new_rows(design, data)
    eta = rows.x @ b
    if kind == "one_step" and problem.lags:
        time_order(rows.labels, design.axis, rows.period, rows.unit)
        options = outcome_options(design.spec)
        y = read_later(design.table.frame, Table.of(data).frame, design.outcome.name, **options)
        eta += _one_step(design, problem, theta, rows, y)
    elif kind == "free_running":
        eta += _free_running(design, problem, theta, rows)
    return pd.Series(problem.link.inverse(eta), index=rows.labels, name=kind)
