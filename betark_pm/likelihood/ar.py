"""Algebra of autoregressions. The lag is always the last axis of `rho`."""

from collections.abc import Iterator, Sequence

import numpy as np

from betark_pm.kinds import Array


def roots(rho: Array) -> Array:
    """Eigenvalues of the companion matrix, largest first. Stationary means all inside 1."""
    k = len(rho)
    if k == 0 or not np.isfinite(rho).all():
        return np.full(k, np.nan, dtype=complex)
    companion = np.eye(k, k=-1)
    companion[0] = rho
    values = np.linalg.eigvals(companion).astype(complex)
    return values[np.argsort(-np.abs(values), kind="stable")]


def to_pacf(rho: Array) -> Array:
    """Partial autocorrelations, by the Durbin-Levinson recursion run backwards."""
    pacf = np.array(rho, dtype=float)
    with np.errstate(all="ignore"):
        for order in range(pacf.shape[-1] - 1, 0, -1):
            last, lower = pacf[..., order, None], pacf[..., :order]
            pacf[..., :order] = (lower + last * lower[..., ::-1]) / (1 - last**2)
    return pacf


def is_stationary(rho: Array) -> Array:
    return np.asarray((np.abs(to_pacf(rho)) < 1).all(axis=-1))


def predictors(pacf: Array) -> Iterator[Array]:
    """Coefficients of the best linear predictor from 0, 1, ..., k earlier values."""
    rho = pacf[..., :0]
    yield rho
    for order in range(pacf.shape[-1]):
        last = pacf[..., order, None]
        rho = np.concatenate([rho - last * rho[..., ::-1], last], axis=-1)
        yield rho


def from_pacf(pacf: Array) -> Array:
    *_, rho = predictors(pacf)
    return rho


def spread(values: Array, subset: Sequence[int]) -> Array:
    """All k coefficients, given those of the lags in `subset`."""
    rho = np.zeros((*values.shape[:-1], max(subset)))
    rho[..., np.subtract(subset, 1)] = values
    return rho


def lagged(values: Array, k: int) -> Array:
    """A view of lags 1..k for entries k.. of the last axis: (..., n) to (..., k, n - k)."""
    windows = np.lib.stride_tricks.sliding_window_view(values, values.shape[-1] - k, axis=-1)
    return windows[..., :k, :][..., ::-1, :]


def carried(values: Array, rho: Array) -> Array:
    """The sum of rho_i * values[t - i] for t = k.., along the last axis."""
    return np.einsum("...k,...kn->...n", rho, lagged(values, rho.shape[-1]))
