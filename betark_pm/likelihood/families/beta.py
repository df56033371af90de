"""The beta family: y ~ Beta(mu phi, (1 - mu) phi). `interface` describes the methods."""

from collections.abc import Callable

import numpy as np
from scipy import special

from betark_pm.kinds import Array
from betark_pm.likelihood.families.interface import Rows
from betark_pm.likelihood.newton import Objective
from betark_pm.outcomes.links import Link

# With persistent rho and low precision a path can run into 0 or 1, since E[g(y)] is not g(mu).
# Draws are held this far inside, so that they stay finite on the link scale.
EDGE = 1e-12
_SERIES_FROM = 10
_SMALLEST_SHAPE = 0.5


def trigamma(x: Array) -> Array:
    """By its asymptotic series, to 1e-12; SciPy's `polygamma` is many times slower."""
    shifted = np.zeros_like(x)
    if (x < _SERIES_FROM).any():
        for _ in range(_SERIES_FROM):
            shifted += 1 / (x * x)
            x = x + 1
    r = 1 / x
    s = r * r
    tail = 1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66)))
    return shifted + r + s * (0.5 + r * tail)


class BetaLaw:
    def __init__(self, mu: Array, rest: Array, phi: Array) -> None:
        self.mu, self.rest, self.phi, self.a, self.b = mu, rest, phi, mu * phi, rest * phi

    def _log_density(self, log_y: Array, log_rest: Array) -> Array:
        normaliser = special.gammaln(self.phi) - special.gammaln(self.a) - special.gammaln(self.b)
        return normaliser + (self.a - 1) * log_y + (self.b - 1) * log_rest

    def log_density(self, y: Array) -> Array:
        return self._log_density(np.log(y), np.log1p(-y))

    def variance(self) -> Array:
        return self.mu * self.rest / (1 + self.phi)

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.beta(self.a, self.b).clip(EDGE, 1 - EDGE)

    def derivatives(self, statistics: Array) -> tuple[Array, ...]:
        a, b, phi = shapes = np.stack([self.a, self.b, self.phi])
        psi, psi1 = special.digamma(shapes), trigamma(shapes) * shapes
        low, high = statistics[0] - psi[0], statistics[1] - psi[1]
        d_mu, d_zeta = phi * (low - high), phi * psi[2] + a * low + b * high
        i_mu = phi * (psi1[0] / self.mu + psi1[1] / self.rest)
        i_zeta = a * psi1[0] + b * psi1[1] - phi * psi1[2] - d_zeta
        i_cross = phi * (psi1[0] - psi1[1]) - d_mu
        return self._log_density(*statistics), d_mu, d_zeta, i_mu, i_cross, i_zeta

    def logit_moments(self) -> tuple[Array, Array]:
        """The mean and variance of logit(y)."""
        a, b = np.asarray(self.a), np.asarray(self.b)
        return special.digamma(a) - special.digamma(b), trigamma(a) + trigamma(b)

    def scoring_step(self, y: Array) -> tuple[Array, Array]:
        mean, variance = self.logit_moments()
        return (special.logit(y) - mean) / (self.phi * variance), self.phi**2 * variance

    def normal_score(self, y: Array) -> Array:
        below = special.betainc(self.a, self.b, y)
        far, z = below > 0.999, special.ndtri(below.clip(1e-300))
        z[far] = -special.ndtri(special.betaincc(self.a[far], self.b[far], y[far]).clip(1e-300))
        return np.asarray(z)

    def collapsed(self) -> Array:
        return np.minimum(self.a, self.b) < _SMALLEST_SHAPE


class Beta:
    totals = None

    def take(self, rows: Rows) -> "Beta":
        return self

    def law(self, mu: Array, rest: Array, phi: Array) -> BetaLaw:
        return BetaLaw(mu, rest, phi)

    def statistics(self, y: Array) -> Array:
        return np.stack([np.log(y), np.log1p(-y)])

    def lag_value(self, y: Array, link: Link) -> Array:
        return link.forward(y)

    def lag_centre(self, eta: Array, link: Link) -> Array:
        return eta

    def lag_slopes(self, eta: Array, link: Link) -> None:
        return None

    def precision(self, y: Array, mu: Array, add: Callable[[Array], Array]) -> Array:
        ratio = add(mu * (1 - mu)) / np.maximum(add((y - mu) ** 2), 1e-300)
        return np.clip(np.nan_to_num(ratio - 1), 0.5, 1e14)

    def noisier(self, phi: Array, factor: Array) -> Array:
        return phi / factor

    def drifted(self, y: Array) -> Array:
        return np.asarray(((y <= EDGE) | (y >= 1 - EDGE)).any(axis=-1))

    def fast_path(self, link: Link, lags: int, *y_x_z_used: Array) -> Objective | None:
        if link.name != "logit":
            return None
        from betark_pm.likelihood.families import beta_kernel

        return beta_kernel.objective(lags, *y_x_z_used)


BETA = Beta()
