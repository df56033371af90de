"""Predictions at the estimate, and forecasts by simulation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from betark_pm.base import ModelBase
from betark_pm.checks import check_count, emit
from betark_pm.design.arrays import Design, check_table, time_order
from betark_pm.errors import DriftWarning, InputError, LimitError, TimeError
from betark_pm.inference.restricted import Mixture
from betark_pm.inference.sandwich import lag_pairs
from betark_pm.kinds import Array, Prediction
from betark_pm.likelihood import ar, recursion
from betark_pm.likelihood.problem import Problem

_MAX_PATH_CELLS = 50_000_000


class Rows(NamedTuple):
    """New rows, in the order given."""

    x: Array
    z: Array
    period: Array
    unit: Array
    labels: pd.Index


class Parameters(NamedTuple):
    """Draws, one a row. log(phi) is z'd + shift."""

    b: Array
    rho: Array
    d: Array
    shift: Array


def _last_periods(design: Design) -> Array:
    last = np.full(len(design.units.labels), -1)
    np.maximum.at(last, design.unit, design.period)
    return last


def _new_rows(design: Design, data: pd.DataFrame) -> Rows:
    """With no time column, new rows are taken to follow their unit's fitted rows."""
    check_table(data)
    unit = design.units.codes_of(data)
    if design.axis.columns:
        period = design.axis.periods_of(data)
    else:
        period = (
            _last_periods(design)[unit] + 1 + pd.Series(unit).groupby(unit).cumcount().to_numpy()
        )
    return Rows(*design.encoder.encode(data), period, unit, data.index)


def _run_on(errors: Array, rho: Array) -> Array:
    """Replace each NaN along the last axis by what the entries before it predict."""
    k = rho.shape[-1]
    padded = np.concatenate([np.zeros((*errors.shape[:-1], k)), errors], axis=-1)
    for t in np.flatnonzero(np.isnan(errors.reshape(-1, errors.shape[-1])[0])):
        padded[..., t + k] = (padded[..., t : t + k] * rho[..., ::-1]).sum(axis=-1)
    return padded[..., k:]


def _errors_before(
    design: Design, problem: Problem, b: Array, rho: Array, unit: int, end: int
) -> Array:
    """A unit's errors (draws, k) in the k periods before `end`, predicted where missing."""
    k = problem.lags
    rows = np.flatnonzero((design.unit == unit) & (design.period < end))[-(5 * k + 1) :]
    first = min(design.period[rows].min(initial=end), end - k - 1)
    _check_span(len(b) * (end - first))
    errors = np.full((len(b), end - first), np.nan)
    errors[:, design.period[rows] - first] = problem.linked[0, rows] - b @ design.x[rows].T
    return _run_on(errors, rho)[:, end - first - k :]


def _check_span(cells: int) -> None:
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
        _check_span(np.ptp(period))
        past = _errors_before(design, problem, b, rho, unit, period.min())[0]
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
    rows = _new_rows(design, data)
    eta = rows.x @ b
    if kind == "one_step" and problem.lags:
        time_order(rows.labels, design.axis, rows.period, rows.unit)
        eta += _one_step(design, problem, theta, rows, design.source.read_new(data))
    elif kind == "free_running":
        eta += _free_running(design, problem, theta, rows)
    return pd.Series(problem.link.inverse(eta), index=data.index, name=kind)


def future_rows(model: ModelBase, future: int | pd.DataFrame) -> Rows:
    design = model.design
    if isinstance(future, pd.DataFrame):
        return _new_rows(design, future)
    steps, units = check_count("future", future, least=1), np.unique(design.unit)
    _check_span(100 * steps * len(units))
    unit = np.repeat(units, steps)
    period = _last_periods(design)[unit] + np.tile(np.arange(1, steps + 1), len(units))
    try:
        return Rows(*model._matrices_at(period, unit), period, unit, pd.RangeIndex(len(unit)))
    except InputError as error:
        raise InputError(
            "The model's terms need more than the time. Pass the future rows as a DataFrame, with "
            "their times and the values of their covariates."
        ) from error


def _normal(mean: Array, cov: Array, count: int, rng: np.random.Generator) -> Array:
    scale = np.sqrt(np.diag(cov)).clip(1e-300)
    unit = cov / scale / scale[:, None]
    return mean + scale * rng.multivariate_normal(
        0 * mean, unit, count, method="eigh", check_valid="ignore"
    )


def draw_wald(
    problem: Problem, theta: Array, cov: Array, count: int, rng: np.random.Generator
) -> Parameters:
    return Parameters(*problem.split(_normal(theta, cov, count, rng)), np.zeros(count))


def draw_calibrated(
    mix: Mixture, problem: Problem, theta: Array, cov: Array, count: int, rng: np.random.Generator
) -> Parameters:
    """The mixture gives b, rho and the noise's size; how precision varies comes from the MLE."""
    points = rng.choice(mix.weights.shape[1], count, p=mix.weights[0])
    inflation = mix.df / rng.chisquare(mix.df, count)
    b = mix.b[0, points]
    for point in np.unique(points):
        rows = points == point
        shocks = rng.standard_normal((rows.sum(), b.shape[1])) * np.sqrt(inflation[rows, None])
        b[rows] += shocks @ mix.root[0, point]
    fitted, q = problem.split(theta)[2], problem.z.shape[1]
    d = (
        _normal(fitted, cov[-q:, -q:], count, rng)
        if np.isfinite(cov).all()
        else np.tile(fitted, (count, 1))
    )
    shift = (fitted - d) @ problem.z[problem.used].mean(axis=0) - np.log(
        mix.variance[0, points] * inflation
    )
    return Parameters(b, ar.from_pacf(mix.pacf[0, points]), d, shift)


def _paths(
    design: Design,
    problem: Problem,
    rows: Rows,
    mine: Array,
    drawn: Parameters,
    rng: np.random.Generator,
) -> Array:
    """Paths for one unit's rows `mine`, in time order. Periods between them are simulated too."""
    unit, period = int(rows.unit[mine[0]]), rows.period[mine]
    first = design.period[design.unit == unit].max(initial=-1) + 1
    if period[0] < first:
        raise TimeError(
            f"A forecast starts after the data, but {design.axis.label(int(period[0]))} lies "
            "within them. Use `predict` for those rows."
        )
    _check_span(len(drawn.b) * (period[-1] - first))
    nearest = mine[np.searchsorted(period, np.arange(first, period[-1] + 1))]
    eta = drawn.b @ rows.x[nearest].T
    phi = np.exp(drawn.d @ rows.z[nearest].T + drawn.shift[:, None])
    past = _errors_before(design, problem, drawn.b, drawn.rho, unit, first)
    return recursion.simulate(eta, drawn.rho, phi, problem.link, rng, past=past)[:, period - first]


def forecast(
    design: Design,
    problem: Problem,
    rows: Rows,
    drawn: Parameters,
    level: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    if np.isnan(rows.x).any() or np.isnan(rows.z).any():
        raise InputError("A future row lacks a covariate. Fill it in, or leave the row out.")
    order = time_order(rows.labels, design.axis, rows.period, rows.unit)
    table, drifted = np.zeros((len(order), 4)), 0.0
    for unit in np.unique(rows.unit):
        mine = order[rows.unit[order] == unit]
        paths = _paths(design, problem, rows, mine, drawn, rng)
        quantiles = np.quantile(paths, [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
        table[mine] = np.vstack([paths.mean(axis=0), quantiles]).T
        drifted = max(drifted, recursion.drifted(paths).mean())
    if drifted > 0.005:
        text = (
            f"{drifted:.0%} of the forecast paths ran into 0 or 1 and were held just inside, as "
            "happens with persistent errors and low precision. Forecast fewer periods."
        )
        emit([DriftWarning(text)])
    frame = pd.DataFrame(table, index=rows.labels, columns=["mean", "median", "lower", "upper"])
    if design.units.column is not None:
        frame.insert(0, "unit", design.units.labels[rows.unit])
    frame.insert(0, "time", design.axis.stamps(rows.period))
    return frame
