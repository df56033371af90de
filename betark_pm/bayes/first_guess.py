"""A quick least-squares fit that tells the sampler roughly where the posterior lies.

The model takes from it only the centre of the default prior on the precision, and the normal
approximation of each unit's first row. An error in the rest costs speed, never accuracy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from betark_pm.bayes.structure import Structure
from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.families.beta import EDGE
from betark_pm.likelihood.score import working_model


@dataclass(frozen=True)
class FirstGuess:
    """Near this fit, a row's `response` is normal about g(mu) with precision `weight` times
    `effective(phi)`, and `linked` gives the lags. `damping`, by unit, is as in `score.Working`.

    `unit_log_phi` and `unit_rho` have a row for each unit, and repeat the pooled value unless
    that part varies. `errors` are the one-step errors, shared shocks included.
    """

    log_phi: float
    unit_log_phi: Array
    unit_rho: Array
    errors: Array
    response: Array
    weight: Array
    linked: Array
    damping: Array


def effective(phi: Any, totals: Any) -> Any:
    """What a row's information is proportional to. It takes arrays or tensors."""
    return phi if totals is None else totals * (1 + phi) / (totals + phi)


def _regress(columns: Array, target: Array) -> Array:
    size = np.linalg.norm(columns, axis=0)
    size[size == 0] = 1
    return np.linalg.lstsq(columns / size, target)[0] / size


def _lag_matrix(values: Array, lags: int) -> Array:
    """(n, ..., lags), with zeros before the first row."""
    padded = np.concatenate([np.zeros((lags, *values.shape[1:])), values])
    return np.moveaxis(ar.lagged(padded.T, lags), -1, 0)


def _period_means(spec: Structure, values: Array) -> Array:
    """What the units share in each row's period, shrunk so that a lone row keeps some error."""
    period = np.unique(spec.design.period, return_inverse=True)[1]
    return (np.bincount(period, values) / (np.bincount(period) + 1))[period]


def _log_phi(spec: Structure, mu: Array, group: Array) -> Array:
    """By the method of moments, for each group."""
    phi = spec.family.precision(spec.design.y, mu, lambda v: np.bincount(group, v * spec.used))
    return np.log(phi)


def _trend(spec: Structure, target: Array, root: Array) -> Array:
    """By least squares with weights `root` squared, and with the units' own deviations."""
    x = spec.design.x
    trend = x @ _regress(root[:, None] * x, root * target)
    for rows, count in zip(spec.unit_rows, np.bincount(spec.unit, spec.used), strict=True):
        columns, left = spec.unit_columns[rows], root[rows] * (target - trend)[rows]
        # A unit with few rows would be fitted exactly, and look free of noise.
        share = count / (count + len(spec.terms))
        trend[rows] += share * columns @ _regress(root[rows, None] * columns, left)
    return trend


def _count_trend(spec: Structure, trend: Array) -> Array:
    """Smoothing pulls small counts up. A few reweighted steps bring the trend back to them."""
    lowest, highest = (spec.family.lag_value(np.array(y), spec.link) for y in (0.0, 1.0))
    for _ in range(4):
        phi = np.exp(_log_phi(spec, spec.link.inverse(trend), 0 * spec.unit))
        response, weight = working_model(spec.family, spec.link, spec.design.y, trend, phi)
        step = _trend(spec, response, np.sqrt(weight)) - trend
        trend = (trend + step.clip(-1, 1)).clip(lowest - 3, highest + 3)
    return trend


def first_guess(spec: Structure) -> FirstGuess:
    design, used, lags, family = spec.design, spec.used, spec.lags, spec.family
    trend, damping = _trend(spec, spec.linked, np.ones(len(used))), np.ones(len(used))
    if family.totals is not None:
        trend = _count_trend(spec, trend)
    if slopes := family.lag_slopes(trend, spec.link):
        damping = slopes[1]
    residuals = spec.linked - family.lag_centre(trend, spec.link)
    linked, counts = trend + residuals, np.bincount(spec.unit, used)

    own = residuals - spec.shared_shock * _period_means(spec, residuals)
    past = _lag_matrix(own, lags) * used[:, None]
    unit_rho = np.tile(_regress(past, own), (len(counts), 1))
    for g, rows in enumerate(spec.unit_rows):
        if spec.rho_varies and counts[g] > 4 * lags:
            unit_rho[g] = _regress(past[rows], own[rows])
    errors = used * (residuals - (_lag_matrix(residuals, lags) * unit_rho[spec.unit]).sum(axis=1))

    centre = linked - errors + spec.shared_shock * _period_means(spec, errors)
    centre = np.clip(centre, *spec.link.forward(np.array([EDGE, 1 - EDGE])))
    mu = spec.link.inverse(centre)
    log_phi = float(_log_phi(spec, mu, 0 * spec.unit)[0])
    unit_log_phi = np.full(len(counts), log_phi)
    if spec.precision_varies:
        unit_log_phi = np.where(counts > 3, _log_phi(spec, mu, spec.unit), log_phi)

    phi = np.exp(unit_log_phi)[spec.unit]
    response, weight = working_model(family, spec.link, design.y, centre, phi)
    damping = np.bincount(spec.unit, damping) / np.bincount(spec.unit)
    working = response, weight / effective(phi, family.totals)
    lagged = trend + residuals / damping[spec.unit], damping
    return FirstGuess(log_phi, unit_log_phi, unit_rho, errors, *working, *lagged)


def shock_basis(spec: Structure, guess: FirstGuess) -> tuple[Array, Array, Array]:
    """Orthonormal patterns of shocks, with the data's information and score for each.

    A pattern that the mean terms can mimic, such as a trend, has no information.
    """
    x, size = spec.design.x, len(spec.periods)
    phi = effective(np.exp(guess.unit_log_phi)[spec.unit], spec.family.totals)
    root = np.sqrt(spec.used * guess.weight * phi)
    filtered = x - np.einsum("npk,nk->np", _lag_matrix(x, spec.lags), guess.unit_rho[spec.unit])
    span = np.linalg.qr(root[:, None] * filtered)[0]
    overlap = np.array([np.bincount(spec.period, root * column, size) for column in span.T])
    information = np.diag(np.bincount(spec.period, root**2, size)) - overlap.T @ overlap
    scaled = root * guess.errors / guess.damping[spec.unit]
    score = np.bincount(spec.period, root * (scaled - span @ (span.T @ scaled)), size)
    values, vectors = np.linalg.eigh(information)
    return vectors, np.maximum(values, 0), vectors.T @ score
