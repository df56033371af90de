"""A quick least-squares fit that tells the sampler roughly where the posterior lies.

The model takes from it only the centre of the default prior on the precision, and the normal
approximation of each unit's first row. An error in the rest costs speed, never accuracy.
"""

from dataclasses import dataclass

import numpy as np

from betark_pm.bayes.structure import Structure
from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.families.beta import BETA, EDGE
from betark_pm.likelihood.score import working_model


@dataclass(frozen=True)
class FirstGuess:
    """Near this fit, a row's `response` is normal about g(mu) with precision `weight` * phi.

    `unit_log_phi` and `unit_rho` have a row for each unit, and repeat the pooled value unless
    that part varies. `errors` are the one-step errors, shared shocks included.
    """

    log_phi: float
    unit_log_phi: Array
    unit_rho: Array
    errors: Array
    response: Array
    weight: Array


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
    binomial = np.bincount(group, mu * (1 - mu) * spec.used)
    squares = np.bincount(group, (spec.design.y - mu) ** 2 * spec.used)
    return np.log(BETA.precision(binomial, squares))


def first_guess(spec: Structure) -> FirstGuess:
    design, used, lags = spec.design, spec.used, spec.lags
    linked = spec.link.forward(design.y)
    residuals = linked - design.x @ _regress(design.x, linked)
    counts = np.bincount(spec.unit, used)
    for rows, count in zip(spec.unit_rows, counts, strict=True):
        columns = spec.unit_columns[rows]
        # A unit with few rows would be fitted exactly, and look free of noise.
        share = count / (count + len(spec.terms))
        residuals[rows] -= share * columns @ _regress(columns, residuals[rows])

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
    response, weight = working_model(BETA, spec.link, design.y, centre, phi)
    return FirstGuess(log_phi, unit_log_phi, unit_rho, errors, response, weight / phi)


def shock_basis(spec: Structure, guess: FirstGuess) -> tuple[Array, Array, Array]:
    """Orthonormal patterns of shocks, with the data's information and score for each.

    A pattern that the mean terms can mimic, such as a trend, has no information.
    """
    x, size = spec.design.x, len(spec.periods)
    root = np.sqrt(spec.used * guess.weight * np.exp(guess.unit_log_phi)[spec.unit])
    filtered = x - np.einsum("npk,nk->np", _lag_matrix(x, spec.lags), guess.unit_rho[spec.unit])
    span = np.linalg.qr(root[:, None] * filtered)[0]
    overlap = np.array([np.bincount(spec.period, root * column, size) for column in span.T])
    information = np.diag(np.bincount(spec.period, root**2, size)) - overlap.T @ overlap
    scaled = root * guess.errors
    score = np.bincount(spec.period, root * (scaled - span @ (span.T @ scaled)), size)
    values, vectors = np.linalg.eigh(information)
    return vectors, np.maximum(values, 0), vectors.T @ score
