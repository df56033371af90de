"""The error models that are averaged over, as points of a unit cube, and their prior.

An error is an AR(1), AR(2) or AR(3), plus counting noise, plus a slope that drifts. The points are
fixed, so the same data always give the same answer.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from betark_pm.kinds import Array

POINTS = 384
# Fitted by benchmarks/tune_adaptive.py: the log of the prior is `features` times these.
PRIOR = np.concatenate(
    [
        [0.25, 0.22, 0.54, 0.44, -2.21, -0.46, 1.19, 0.59, 1.29, -0.53, 0.45, 0.07, 1.53],
        [-0.65, 0.21, 0.92, -0.13, -0.59, 0.04, 0.51, -0.68, -0.44, -0.21, 0.48],
    ]
)
# A longer series has a sharper likelihood. Past each length, more points are laid near the best.
_FINER = {150: 0.16, 600: 0.08, 3000: 0.04, 20_000: 0.02}
_LEADERS = 12


@cache
def cube() -> Array:
    from scipy.stats import qmc

    return np.ascontiguousarray(qmc.Sobol(7, rng=0).random(512)[:POINTS].T)


def parameters(u: Array, span: int) -> Array:
    """Rows: three partial autocorrelations, the share of counting noise, and log10 of the drift.

    The drift is the variance of the slope's steps times `span` cubed; -inf is none.
    """
    first = np.tanh(-0.8 + 3.4 * u[0] + max(np.log(span / 100) / 2, 0) * u[0] ** 8)
    second = np.where(u[5] > 0.4, np.tanh(1.6 * (u[1] - 0.5)), 0.0)
    third = np.where(u[5] > 0.7, 0.7 * (u[2] - 0.5), 0.0)
    drift = 1.5 + 5.5 * u[4] ** 1.3 + max(3 * np.log10(span / 100), 0) * u[4] ** 4
    noise = ((u[3] - 0.35) / 0.65).clip(0)
    return np.array([first, second, third, noise, np.where(u[6] < 0.4, drift, -np.inf)])


def features(values: Array) -> Array:
    """Terms in the parameters, and in the spectrum's slopes, on which a test's error depends."""
    first, second, third, noise, drift = values
    a, drifts = np.arctanh(first).clip(max=2.6) - 0.9, np.isfinite(drift)
    size = np.where(drifts, drift.clip(max=7) - 3.5, 0.0)
    own = [a, a**2, second != 0, second, third != 0, third, noise == 0, noise, a * noise]
    own += [drifts, size, size**2 / 2, drifts * a]
    # For a series of 100 periods, whatever its own length: the prior is on the parameters.
    models, angles = pack(values, 100), 2 * np.pi / np.array([200, 24, 8, 3])[:, None]
    gain = np.abs(1 - np.exp(-1j * angles * np.arange(1, 4)) @ models[:3]) ** 2
    spectrum = np.log(models[3] / gain + noise + models[8] / angles**4)
    slow, middle, fast = (-np.diff(spectrum, axis=0)).clip(-3, 8) - [[2], [1], [0.7]]
    slow = slow / 2.5
    shape = [
        slow,
        middle,
        fast,
        slow**2,
        middle**2,
        fast**2,
        slow * middle,
        slow * fast,
        middle * fast,
    ]
    return np.array([*own, *shape, slow**3 / 2, middle**3 / 2], dtype=float)


def pack(values: Array, span: int) -> Array:
    """Rows: three AR coefficients, their shocks' variance, three autocovariances, noise, drift."""
    first, second, third, noise, drift = values
    lead, share = first * (1 - second), 1 - noise
    rho = [lead - third * second, second - third * lead, third]
    shock = share * (1 - first**2) * (1 - second**2) * (1 - third**2)
    covariances = [share, share * first, share * (lead * first + second)]
    return np.array([*rho, shock, *covariances, noise, 10**drift / float(span) ** 3])


@lru_cache(64)
def few(span: int) -> Array:
    """Sixteen models that span the others, for choosing the seasons."""
    steady = [(rho, 0.0, -np.inf) for rho in (-0.4, 0, 0.2, 0.4, 0.7, 0.95)]
    steady += [(0.9, 0.5, -np.inf), (0.95, 0.8, -np.inf)]
    drifting = [(rho, 0, size) for rho in (0, 0.4, 0.8) for size in (2.5, 4)]
    first, noise, drift = np.array([*steady, *drifting, (0, 0, 6), (0.4, 0, 6)]).T
    return pack(np.array([first, 0 * first, 0 * first, noise, drift]), span)


@lru_cache(64)
def usual(span: int) -> tuple[Array, Array]:
    """The fixed points' models and features."""
    values = parameters(cube(), span)
    return pack(values, span), features(values)


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def lay_out(log_likelihood: Callable[[Array], Array], span: int) -> tuple[Array, Array, Array]:
    """The models, their features, and their log-weights before the prior.

    Later points fill boxes about the leaders, and are weighted down by how densely they lie.
    """
    points, (models, terms) = cube(), usual(span)
    llf, boxes = log_likelihood(models), list[tuple[Array, Array]]()
    crowding = np.zeros(POINTS)
    for reach in (reach for length, reach in _FINER.items() if span > length):
        centres = points[:, np.argsort(-llf - PRIOR @ terms)[:_LEADERS]]
        low, high = (centres - reach).clip(0), (centres + reach).clip(max=1)
        boxes += zip(low.T[..., None], high.T[..., None], strict=True)
        which = np.arange(POINTS) * _LEADERS // POINTS
        new = low[:, which] + (high - low)[:, which] * cube()
        values = parameters(new, span)
        points, terms = np.hstack([points, new]), np.hstack([terms, features(values)])
        models = np.hstack([models, added := pack(values, span)])
        llf = np.append(llf, log_likelihood(added))
        inside = (((a <= points) & (points <= b)).all(axis=0) / (b - a).prod() for a, b in boxes)
        crowding = np.log1p(sum(inside) / _LEADERS)
    return models, terms, llf - crowding


def weigh(terms: Array, log_weights: Array, shares: Array) -> tuple[Array, Array]:
    """The models that carry any weight, and their weights: each row's own, mixed in `shares`."""
    weights = shares / shares.sum() @ [_normalised(row) for row in log_weights + PRIOR @ terms]
    kept = np.flatnonzero(weights > 1e-5)
    return kept, weights[kept] / weights[kept].sum()
