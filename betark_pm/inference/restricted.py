"""The distribution of the autocorrelation under the restricted likelihood, as weighted points.

The points are partial autocorrelations, so each is stationary. They are fixed Sobol points,
moved and scaled to where the distribution lies: the same data always give the same answer.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from betark_pm.inference.working import Moments
from betark_pm.kinds import Array
from betark_pm.likelihood import ar

# The weight is (1 - sum(rho)) ** -_UNIT_ROOT_WEIGHT, on uniform partial autocorrelations.
_UNIT_ROOT_WEIGHT = 0.5
_FURTHEST = 9.0
_MOST_FEEDBACK = 0.95
_RIDGE = 1e-13
_BLOCK_CELLS = 4_000_000
_MAX_ROUNDS = 8


@dataclass(frozen=True)
class Mixture:
    """For each series and point: b is multivariate t, with scale matrix `root' root`.

    `weights` is (batch, points), and the other arrays start with those axes. `variance` is the
    error variance as a multiple of the one that the MLE's precision implies.
    """

    weights: Array
    pacf: Array
    b: Array
    root: Array
    variance: Array
    df: int
    shortest_restart: float
    damping: Array

    @property
    def feedback(self) -> Array:
        """The partial autocorrelations of the model's own rho. For counts, `pacf` is damped."""
        most = np.maximum(np.abs(self.pacf), _MOST_FEEDBACK)
        return np.asarray((self.pacf / self.damping[:, None, None]).clip(-most, most))

    @property
    def effective_points(self) -> Array:
        return np.asarray(1 / (self.weights**2).sum(axis=1))

    @property
    def log_effective_rows(self) -> Array:
        """The log of how many independent rows would estimate a mean as well as the series."""
        shortfall = -2 * np.arctanh(self.pacf).sum(axis=-1)
        return np.asarray(np.log(self.df) + (self.weights * shortfall).sum(axis=1))

    @property
    def mean(self) -> Array:
        return np.einsum("bs,bsp->bp", self.weights, self.b)

    @property
    def rho(self) -> Array:
        """Stationary AR coefficients, from the mean partial autocorrelations."""
        return ar.from_pacf(np.einsum("bs,bsk->bk", self.weights, self.feedback))


@cache
def _points(k: int, count: int) -> tuple[Array, Array]:
    """Standard points with heavy tails, and their log-density."""
    from scipy.stats import qmc

    # The first coordinate has a long tail towards the unit root.
    df = np.array([1.5] + [3.0 + k] * (k - 1))
    cube = qmc.Sobol(k, rng=0).random(count) if k > 1 else (np.arange(count)[:, None] + 0.5) / count
    points = special.stdtrit(df, cube.clip(0.1 / count, 1 - 0.1 / count))
    return points, np.log1p(points**2 / df) @ (-(df + 1) / 2)


def _place(points: Array, centre: Array, cov: Array) -> Array:
    """Standard points moved to each series' centre and spread. The Jacobian is constant.

    Far out towards the unit root the later coordinates stop following the first, so its pull on
    them levels off.
    """
    root, levelled = np.linalg.cholesky(cov), points.copy()
    levelled[:, 0] = 2 * np.tanh(points[:, 0] / 2)
    z = levelled @ root.mT
    z[..., 0] = root[:, :1, 0] * points[:, 0]
    return np.asarray(centre[:, None] + z)


def _factor(moments: Moments, series: Array, pacf: Array) -> tuple[Array, Array]:
    """The restricted log-likelihood, and the Cholesky factor for x and the response."""
    batch, count, k = pacf.shape
    c, kept = moments.products[0].shape[-1], len(moments.undo) + 1
    shrink = np.ones((batch, count, k + 1))
    shrink[..., :k] = np.cumprod((1 - pacf**2)[..., ::-1], axis=-1)[..., ::-1]
    gram = np.zeros((batch, count, c * c))
    for j, rho in enumerate(ar.predictors(pacf)):
        taps = np.concatenate([np.ones((batch, count, 1)), -rho], axis=-1)
        pairs = (shrink[..., j, None] * taps)[..., :, None] * taps[..., None, :]
        products = moments.products[j][series].reshape(batch, -1, c * c)
        gram += pairs.reshape(batch, count, -1) @ products
    # Next to a unit root the filtered intercept is lost in rounding; this keeps it positive.
    size = np.einsum("biijj->bj", moments.products[k][series])
    gram[..., :: c + 1] += _RIDGE * (taps**2).sum(axis=-1, keepdims=True) * size[:, None]
    factor = np.linalg.cholesky(gram.reshape(batch, count, c, c))
    logs = np.log(np.diagonal(factor, axis1=-2, axis2=-1))
    llf = np.log(shrink) @ moments.counts / 2 - logs[..., :-1].sum(axis=-1)
    return llf - moments.df * logs[..., -1], factor[..., -kept:, -kept:]


def _from_atanh(z: Array) -> tuple[Array, Array]:
    """The pacf and log prior weight of points z = atanh(pacf)."""
    below, above = -np.logaddexp(0, 2 * z), -np.logaddexp(0, -2 * z)
    prior = ((1 - _UNIT_ROOT_WEIGHT) * below + above).sum(axis=-1)
    return np.tanh(z.clip(-_FURTHEST, _FURTHEST)), prior


def _from_subset(z: Array, subset: tuple[int, ...]) -> tuple[Array, Array]:
    """The same for a subset of lags: z is -log(1 - sum(rho)) / 2, then every rho but the first.

    The weight is on uniform coefficients, and is 0 where they are not stationary.
    """
    free = z.copy()
    free[..., 0] = -np.expm1(-2 * z[..., 0].clip(-_FURTHEST, _FURTHEST)) - z[..., 1:].sum(axis=-1)
    pacf = ar.to_pacf(ar.spread(free, subset))
    stationary = (np.abs(pacf) < 1).all(axis=-1)
    pacf[~stationary] = 0.0
    return pacf, np.where(stationary, -2 * (1 - _UNIT_ROOT_WEIGHT) * z[..., 0], -np.inf)


def _subset_guess(moments: Moments) -> tuple[Array, Array]:
    """Least squares, shrunk until it is safely stationary, in the terms of `_from_subset`."""
    lags, gamma = np.array(moments.subset), moments.products[-1][..., -1, -1]
    inverse = np.linalg.pinv(gamma[:, lags[:, None], lags])
    rho = np.einsum("bij,bj->bi", inverse, gamma[:, lags, 0])
    while (outside := ~ar.is_stationary(ar.spread(1.02 * rho, moments.subset))).any():
        rho[outside] = 0.9 * np.nan_to_num(rho[outside])
    left = gamma[:, 0, 0] - np.einsum("bi,bi->b", rho, gamma[:, lags, 0])
    cov = inverse * (np.abs(left) / moments.counts[-1])[:, None, None]
    shortfall, change = 1 - rho.sum(axis=1), np.tile(np.eye(len(lags)), (len(rho), 1, 1))
    change[:, 0] = 1 / (2 * np.maximum(shortfall, np.sqrt(cov.sum(axis=(1, 2)))))[:, None]
    z = np.column_stack([-np.log(shortfall) / 2, rho[:, 1:]])
    return z, change @ cov @ change.mT + 1e-9 * np.eye(len(lags))


def _weigh(moments: Moments, series: Array, z: Array, density: Array) -> tuple[Array, Array, Array]:
    """Importance weights of the points z, with their pacf and factors."""
    pacf, prior = _from_subset(z, moments.subset) if moments.subset else _from_atanh(z)
    cells = len(series) * (moments.products[0].shape[-1] ** 2 + (moments.lags + 1) ** 2)
    blocks = np.array_split(pacf, min(1 + z.shape[1] * cells // _BLOCK_CELLS, z.shape[1]), axis=1)
    parts = [_factor(moments, series, block) for block in blocks]
    llf, factor = (
        np.concatenate([np.array(a) for a in part], axis=1) for part in zip(*parts, strict=True)
    )
    log_weights = llf + prior - density
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True), pacf, factor


def _first_guess(moments: Moments) -> tuple[Array, Array]:
    """Burg's estimate of atanh(pacf) from the residuals, and its large-sample covariance."""
    k, gamma = moments.lags, moments.products[-1][..., -1, -1]
    pacf = np.zeros((len(gamma), k))
    forward = np.zeros((len(gamma), k + 1))
    forward[:, 0] = 1.0
    for j in range(k):
        pair = np.stack([forward[:, : j + 2], forward[:, j + 1 :: -1]], axis=1)
        square = pair @ gamma[:, : j + 2, : j + 2] @ pair.mT
        pacf[:, j] = (2 * square[:, 0, 1] / np.einsum("bii->b", square)).clip(-0.9999, 0.9999)
        forward[:, : j + 2] -= pacf[:, j, None] * pair[:, 1]
    # The Gohberg-Semencul formula gives the inverse autocovariance matrix from rho.
    lag: Array = np.subtract.outer(np.arange(k), np.arange(k))
    first, second = (np.tril(forward[:, taps]) for taps in (np.abs(lag), k - np.abs(lag)))
    cov_rho = (first @ first.mT - second @ second.mT) / max(moments.df - k, 1)
    z = np.arctanh(pacf)
    moved = ar.from_pacf(np.tanh(z[:, None] + 1e-6 * np.eye(k)))
    back = np.linalg.pinv((moved + forward[:, None, 1:]).mT / 1e-6)
    return z, back @ cov_rho @ back.mT + 1e-9 * np.eye(k)


def _adapt(moments: Moments, count: int) -> tuple[Array, Array]:
    """Move the points' centre and spread towards the weighted points' own, until they agree."""
    centre, cov = _subset_guess(moments) if moments.subset else _first_guess(moments)
    k = centre.shape[1]
    # Least-squares residuals understate persistence, the more so in a short series.
    cov[:, 0, 0] += 10 / moments.df
    centre[:, 0] += 2 * cov[:, 0, 0].clip(0, 0.2)
    points, density = _points(k, count)
    active = np.arange(len(centre))
    for turn in range(_MAX_ROUNDS):
        z = _place(points, centre[active], cov[active])
        weights, _, _ = _weigh(moments, active, z, density)
        effective = 1 / (weights**2).sum(axis=1)
        centre[active] += (effective / (effective + k / 4))[:, None] * (
            np.einsum("bs,bsk->bk", weights, z) - centre[active]
        )
        z -= centre[active, None]
        trust = (effective / (effective + 3 * k))[:, None, None]
        cov[active] += trust * ((z * weights[..., None]).mT @ z - cov[active])
        active = active[(effective < 0.3 * count) | (turn == 0)]
        if not len(active):
            break
    return centre, cov


def _invert_lower(factor: Array) -> Array:
    inverse = np.zeros_like(factor)
    for i in range(factor.shape[-1]):
        inverse[..., i, :i] = -np.einsum(
            "...j,...jk->...k", factor[..., i, :i], inverse[..., :i, :i]
        )
        inverse[..., i, i] = 1.0
        inverse[..., i, : i + 1] /= factor[..., i, i, None]
    return inverse


def mixture(moments: Moments, *, refine: int = 1) -> Mixture:
    """Integrate over the autocorrelation. `refine` multiplies the number of points."""
    k = len(moments.subset) or moments.lags
    p, everyone = len(moments.undo), np.arange(len(moments.origin))
    if k == 0:
        z, density = np.zeros((len(everyone), 1, 0)), np.zeros(1)
    else:
        count = refine * (128 if k == 1 else 512 if k <= 4 else 4096)
        while count * p * p > 10 * _BLOCK_CELLS and count > 128:
            count //= 2
        centre, cov = _adapt(moments, count // 4)
        points, density = _points(k, count)
        z = _place(points, centre, cov)
    weights, pacf, factor = _weigh(moments, everyone, z, density)
    inverse = _invert_lower(factor[..., :p, :p])
    inverse = (inverse.reshape(-1, p) @ moments.undo.T).reshape(inverse.shape)
    b = moments.origin[:, None] + np.einsum("bsi,bsip->bsp", factor[..., p, :p], inverse)
    # Counts vary at least as binomial ones do, though a few events often seem to vary less.
    variance = np.maximum(factor[..., p, p] ** 2 / moments.df, moments.counting[:, None])
    root = inverse * np.sqrt(variance)[..., None, None]
    shared = moments.df, moments.shortest_restart, moments.damping
    return Mixture(weights, pacf, b, root, variance, *shared)
