"""Predictions at the estimate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from betark_pm.design.arrays import Design, time_order
from betark_pm.design.counts import count_totals
from betark_pm.design.series import outcome_options
from betark_pm.errors import InputError, LimitError
from betark_pm.inference.sandwich import lag_pairs
from betark_pm.kinds import Array, Prediction
from betark_pm.likelihood import ar
from betark_pm.likelihood.families import family_of
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import Link
from betark_pm.outcomes.proportion import read_later
from betark_pm.table.columns import find_column
from betark_pm.table.numbers import as_numbers
from betark_pm.table.table import Table

_MAX_PATH_CELLS = 50_000_000
_RECENT = 12

Felt = Callable[[Array, int], Array]


class Rows(NamedTuple):
    """New rows, in the order given."""

    x: Array
    z: Array
    period: Array
    unit: Array
    labels: pd.Index
    totals: Array | None


def last_periods(design: Design) -> Array:
    last = np.full(len(design.units.labels), -1)
    np.maximum.at(last, design.unit, design.period)
    return last


def later_totals(design: Design, unit: Array, data: pd.DataFrame) -> Array | None:
    """For counts, new rows' own totals where given, and otherwise their unit's recent median."""
    if (totals := count_totals(design)) is None:
        return None
    recent = pd.Series(totals).groupby(design.unit).agg(lambda n: n.tail(_RECENT).median())
    usual = recent.reindex(unit).fillna(recent.median()).round().to_numpy()
    try:
        label = find_column(data, design.spec.denominator)
    except InputError:
        return usual
    given = as_numbers(data[label])
    if ((given < 1) | (given % 1 > 0)).any():
        raise InputError(
            f"The new rows' totals in {label!r} must be whole numbers from 1 up. Correct them, or "
            "leave them blank to use the recent ones.",
            option="denominator",
        )
    return np.where(np.isnan(given), usual, given)


def new_rows(design: Design, data: pd.DataFrame) -> Rows:
    """With no time column, new rows are taken to follow their unit's fitted rows."""
    table = Table.of(data)
    data, period = table.frame, design.periods_of(table)
    unit = design.units.codes_of(data)
    if period is None:
        period = (
            last_periods(design)[unit] + 1 + pd.Series(unit).groupby(unit).cumcount().to_numpy()
        )
    x, z = design.encoder.matrices(period, unit, data)
    return Rows(x, z, period, unit, data.index, later_totals(design, unit, data))


def _run_on(errors: Array, rho: Array, felt: Felt | None = None) -> Array:
    """Replace each NaN along the last axis by what the entries before it predict."""
    k = rho.shape[-1]
    padded = np.concatenate([np.zeros((*errors.shape[:-1], k)), errors], axis=-1)
    for t in np.flatnonzero(np.isnan(errors.reshape(-1, errors.shape[-1])[0])):
        carried = (padded[..., t : t + k] * rho[..., ::-1]).sum(axis=-1)
        padded[..., t + k] = felt(carried, int(t)) if felt else carried
    return padded[..., k:]


def _felt(totals: Array | None, trend: Array, link: Link, row_of: Array) -> Felt | None:
    """The error of a count that equals its mean, given how far g(mu) lies from the trend.

    `row_of` gives each period's row, or for a period with none the row that stands in for it.
    """

    def felt(carried: Array, t: int) -> Array:
        row, eta = family_of(totals).take(row_of[t]), trend[..., row_of[t]]
        return row.lag_centre(eta + carried, link) - row.lag_centre(eta, link)

    return None if totals is None else felt


def _nearest(period: Array, wanted: Array) -> Array:
    order = np.argsort(period)
    return order[np.searchsorted(period[order], wanted).clip(max=len(period) - 1)]


def errors_before(
    design: Design, problem: Problem, b: Array, rho: Array, unit: int, end: int
) -> Array:
    """A unit's errors (draws, k) in the k periods before `end`, predicted where missing."""
    k = problem.lags
    rows = np.flatnonzero((design.unit == unit) & (design.period < end))[-(5 * k + 1) :]
    first = min(design.period[rows].min(initial=end), end - k - 1)
    check_span(len(b) * (end - first))
    errors = np.full((len(b), end - first), np.nan)
    family, trend, period = problem.family.take(rows), b @ design.x[rows].T, design.period[rows]
    errors[:, period - first] = problem.linked[0, rows] - family.lag_centre(trend, problem.link)
    row_of = _nearest(period, np.arange(first, end)) if len(rows) else rows
    felt = _felt(family.totals if len(rows) else None, trend, problem.link, row_of)
    return _run_on(errors, rho, felt)[:, end - first - k :]


def check_span(cells: int) -> None:
    if cells > _MAX_PATH_CELLS:
        raise LimitError("The new times lie too far from the data. Check them, or use fewer draws.")


def _one_step(design: Design, problem: Problem, theta: Array, rows: Rows, y: Array) -> Array:
    b, rho, _ = problem.split(theta)
    family, link = family_of(rows.totals), problem.link
    errors = family.lag_value(y, link) - family.lag_centre(rows.x @ b, link)
    errors = np.append(errors, problem.errors(design.x @ b))
    keys = np.column_stack(
        [np.append(rows.unit, design.unit), np.append(rows.period, design.period)]
    )
    # New rows come first, so they replace fitted rows of the same time.
    keys, chosen, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    carried = np.zeros(len(keys))
    for lag, weight in enumerate(rho, start=1):
        if problem.subset and lag not in problem.subset:
            continue
        later, earlier = lag_pairs(keys[:, 1], keys[:, 0], lag)
        past = np.full(len(keys), np.nan)
        past[later] = errors[chosen][earlier]
        carried += weight * past
    return np.asarray(carried[place.ravel()[: len(y)]])


def _free_running(design: Design, problem: Problem, theta: Array, rows: Rows) -> Array:
    (b, rho, _), carried = problem.split(theta[None]), np.zeros(len(rows.x))
    for unit in np.unique(rows.unit):
        mine = np.flatnonzero(rows.unit == unit)
        period, k = rows.period[mine], problem.lags
        check_span(np.ptp(period))
        past = errors_before(design, problem, b, rho, unit, period.min())[0]
        row_of = mine[_nearest(period, np.arange(period.min() - k, period.max() + 1))]
        felt = _felt(rows.totals, rows.x @ b[0], problem.link, row_of)
        errors = _run_on(np.append(past, np.full(np.ptp(period) + 1, np.nan)), rho[0], felt)
        carried[mine] = ar.carried(errors, rho[0])[period - period.min()]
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
            felt = _felt(problem.family.totals, eta, problem.link, np.arange(len(eta)))
            errors = _run_on(np.where(problem.used, np.nan, problem.errors(eta)[0]), rho, felt)
            eta[problem.lags :] += ar.carried(errors, rho)
            eta[~problem.used] = np.nan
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
