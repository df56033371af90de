"""Forecasts by simulation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from betark_pm.checks import check_count
from betark_pm.design.arrays import Design, time_order
from betark_pm.errors import BetarkWarning, DriftWarning, InputError, TimeError
from betark_pm.fitting.prediction import (
    Rows,
    check_span,
    errors_before,
    last_periods,
    later_totals,
    new_rows,
)
from betark_pm.inference.restricted import Mixture
from betark_pm.kinds import Array, Method
from betark_pm.likelihood import ar, recursion
from betark_pm.likelihood.families import Family, family_of
from betark_pm.likelihood.problem import Problem

DRAWS = 4000


class Forecast(NamedTuple):
    table: pd.DataFrame
    period: Array
    method: Method
    cautions: list[BetarkWarning]


class Parameters(NamedTuple):
    """Draws, one a row. `noise` multiplies the variance that d implies."""

    b: Array
    rho: Array
    d: Array
    noise: Array


def future_rows(design: Design, future: int | pd.DataFrame) -> Rows:
    if hasattr(future, "columns"):
        return new_rows(design, future)
    steps, units = check_count("future", future, least=1), np.unique(design.unit)
    check_span(100 * steps * len(units))
    unit = np.repeat(units, steps)
    period = last_periods(design)[unit] + np.tile(np.arange(1, steps + 1), len(units))
    known = pd.DataFrame(index=range(len(unit)))
    if len(design.axis.columns) == 1:
        known[design.axis.columns[0]] = design.axis.stamps(period)
    if design.units.column is not None:
        known[design.units.column] = design.units.labels[unit]
    try:
        x, z = design.encoder.matrices(period, unit, known)
    except InputError as error:
        if error.code == "untrusted-formula":
            raise
        raise InputError(
            "The model's terms need more than the time. Pass the future rows as a DataFrame, with "
            "their times and the values of their covariates."
        ) from error
    return Rows(x, z, period, unit, known.index, later_totals(design, unit, known))


def _normal(mean: Array, cov: Array, count: int, rng: np.random.Generator) -> Array:
    scale = np.sqrt(np.diag(cov)).clip(1e-300)
    unit = cov / scale / scale[:, None]
    return mean + scale * rng.multivariate_normal(
        0 * mean, unit, count, method="eigh", check_valid="ignore"
    )


def draw_wald(
    problem: Problem, theta: Array, cov: Array, count: int, rng: np.random.Generator
) -> Parameters:
    return Parameters(*problem.split(_normal(theta, cov, count, rng)), np.ones(count))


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
    noise = mix.variance[0, points] * inflation
    if problem.family.totals is None:
        noise *= np.exp((d - fitted) @ problem.z[problem.used].mean(axis=0))
    else:
        d = np.tile(fitted, (count, 1))
    return Parameters(b, ar.from_pacf(mix.feedback[0, points]), d, noise)


def _precision(family: Family, z: Array, fitted: Array, drawn: Parameters) -> Array:
    """(draws, rows). For counts it is 1 / phi that is nearly normal, since it may well be 0."""
    if family.totals is None:
        phi = np.exp(drawn.d @ z.T)
    else:
        phi = np.exp(z @ fitted) / np.maximum(1 - (drawn.d - fitted) @ z.T, 1e-6)
    return family.noisier(phi, drawn.noise[:, None])


def _paths(
    design: Design,
    problem: Problem,
    theta: Array,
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
    check_span(len(drawn.b) * (period[-1] - first))
    nearest = mine[np.searchsorted(period, np.arange(first, period[-1] + 1))]
    eta, family = drawn.b @ rows.x[nearest].T, family_of(rows.totals).take(nearest)
    phi = _precision(family, rows.z[nearest], problem.split(theta)[2], drawn)
    past = errors_before(design, problem, drawn.b, drawn.rho, unit, first)
    paths = recursion.simulate(eta, drawn.rho, phi, problem.link, rng, past=past, family=family)
    return paths[:, period - first]


def forecast(
    design: Design,
    problem: Problem,
    theta: Array,
    rows: Rows,
    drawn: Parameters,
    method: Method,
    level: float,
    rng: np.random.Generator,
) -> Forecast:
    if np.isnan(rows.x).any() or np.isnan(rows.z).any():
        raise InputError("A future row lacks a covariate. Fill it in, or leave the row out.")
    order = time_order(rows.labels, design.axis, rows.period, rows.unit)
    table, drifted = np.zeros((len(order), 4)), 0.0
    for unit in np.unique(rows.unit):
        mine = order[rows.unit[order] == unit]
        paths = _paths(design, problem, theta, rows, mine, drawn, rng)
        quantiles = np.quantile(paths, [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
        table[mine] = np.vstack([paths.mean(axis=0), quantiles]).T
        drifted = max(drifted, problem.family.drifted(paths).mean())
    cautions: list[BetarkWarning] = []
    if drifted > 0.005:
        text = (
            f"{drifted:.0%} of the forecast paths ran into 0 or 1 and were held just inside, as "
            "happens with persistent errors and low precision. Forecast fewer periods."
        )
        cautions.append(DriftWarning(text))
    frame = pd.DataFrame(table, index=rows.labels, columns=["mean", "median", "lower", "upper"])
    if rows.totals is not None:
        frame["total"] = rows.totals.astype(int)
    if design.units.column is not None:
        frame.insert(0, "unit", design.units.labels[rows.unit])
    frame.insert(0, "time", design.axis.stamps(rows.period))
    return Forecast(frame, rows.period, method, cautions)
