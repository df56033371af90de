"""The beta-binomial family: y is a count out of n, divided by n (docs/linden.md).

A row's error is g(s(y)) - g(s(m)), where m is the trend and s adds half an event and half a
non-event. `interface` describes the methods.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from betark_pm.kinds import Array
from betark_pm.likelihood.families.interface import Rows
from betark_pm.likelihood.families.rising import log_rising
from betark_pm.outcomes.links import Link

# A tail of up to this many counts is summed. A longer one is smooth, and is integrated.
_SUMMED = 200
_NODES = 24
_SMALLEST_TAIL = 1e-12
# Randomised residuals are the same on every call.
_RESIDUAL_SEED = 19960901


def _statistics(y: Array, n: Array) -> Array:
    k = np.rint(y * n)
    return np.stack([k, -np.log1p(n) - special.betaln(k + 1, n - k + 1)])


def _summed_below(k: Array, n: Array, a: Array, b: Array) -> Array:
    """P(K < k), term by term from 0."""
    log_mass = log_rising(b, n)[0] - log_rising(a + b, n)[0] - n * np.log1p(a / b)
    total = np.zeros(len(k))
    for j in range(int(k.max(initial=0))):
        total += np.exp(log_mass) * (j < k)
        at = np.minimum(j, n - 1)
        log_mass += np.log((n - at) * (a + at) / ((at + 1) * (b + n - at - 1))) * (j < k)
    return total


def _integrated_below(k: Array, n: Array, a: Array, b: Array) -> Array:
    """P(K < k) is P(Beta(a, b) < Beta(k, n - k + 1)). The nodes lie in the narrower of the two."""
    nodes, weights = special.roots_hermitenorm(_NODES)
    prior, counted = np.stack([a, b]), np.stack([k, n - k + 1])
    swap = (1 / prior).sum(axis=0) < (1 / counted).sum(axis=0)
    narrow, wide = np.where(swap, prior, counted), np.where(swap, counted, prior)
    # On the logit scale the narrow one is nearly normal, and the weights make up the rest.
    centre = np.log(narrow[0] / narrow[1])
    step = nodes[:, None] * np.sqrt((1 / narrow).sum(axis=0))
    excess = narrow[0] * step - narrow.sum(axis=0) * np.log1p(
        special.expit(centre) * np.expm1(step)
    )
    mass = weights[:, None] * np.exp(excess + nodes[:, None] ** 2 / 2)
    below = (mass * special.betainc(*wide, special.expit(centre + step))).sum(0) / mass.sum(0)
    return np.where(swap, 1 - below, below)


class BetaBinomialLaw:
    def __init__(self, mu: Array, rest: Array, phi: Array, n: Array) -> None:
        self.mu, self.rest, self.phi, self.n = mu, rest, phi, n

    def derivatives(self, statistics: Array) -> tuple[Array, ...]:
        """As the binomial's, plus terms that vanish without rounding error as phi grows."""
        (k, choose), mu, rest = statistics, self.mu, self.rest
        others = self.n - k
        a, b = log_rising(mu * self.phi, k), log_rising(rest * self.phi, others)
        both = log_rising(self.phi, self.n)
        extra, d_zeta, dd_zeta = (x + y - z for x, y, z in zip(a, b, both, strict=True))
        up, down = k + a[1], others + b[1]
        return (
            choose + special.xlogy(k, mu) + special.xlogy(others, rest) + extra,
            up / mu - down / rest,
            d_zeta,
            (up - a[2]) / mu**2 + (down - b[2]) / rest**2,
            b[2] / rest - a[2] / mu,
            -dd_zeta,
        )

    def log_density(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.derivatives(_statistics(y, self.n))[0]

    def variance(self) -> Array:
        return self.mu * self.rest * (1 + (self.n - 1) / (1 + self.phi)) / self.n

    def draw(self, rng: np.random.Generator) -> Array:
        rate = rng.beta(self.mu * self.phi, self.rest * self.phi)
        return rng.binomial(np.asarray(self.n).astype(np.int64), rate) / self.n

    def scoring_step(self, y: Array) -> tuple[Array, Array]:
        return y - self.mu, 1 / self.variance()

    def below(self, y: Array) -> Array:
        """The probability of a smaller count."""
        shapes = self.mu * self.phi, self.rest * self.phi
        k, n, a, b = np.broadcast_arrays(np.rint(y * self.n), self.n, *shapes)
        low = k <= np.minimum(_SUMMED, n - k)
        high, found = ~low & (n - k <= _SUMMED), np.empty(k.shape)
        middle = ~low & ~high
        found[low] = _summed_below(k[low], n[low], a[low], b[low])
        found[high] = 1 - _summed_below((n - k + 1)[high], n[high], b[high], a[high])
        found[middle] = _integrated_below(k[middle], n[middle], a[middle], b[middle])
        return found

    def normal_score(self, y: Array) -> Array:
        """Randomised within the count's own probability (Dunn and Smyth 1996)."""
        below = self.below(y)
        within = np.random.default_rng(_RESIDUAL_SEED).random(below.shape)
        tail = below + within * np.exp(self.log_density(y))
        return special.ndtri(tail.clip(_SMALLEST_TAIL, 1 - _SMALLEST_TAIL))

    def collapsed(self) -> Array:
        # Small totals cannot tell a rate near 0 from a much smaller one, which does no harm.
        return (np.minimum(self.mu, self.rest) * self.phi < 0.5) & (self.n > 100 * self.phi)


@dataclass(frozen=True, eq=False)
class BetaBinomial:
    totals: Array

    def take(self, rows: Rows) -> "BetaBinomial":
        return BetaBinomial(self.totals[rows])

    def law(self, mu: Array, rest: Array, phi: Array) -> BetaBinomialLaw:
        return BetaBinomialLaw(mu, rest, phi, self.totals)

    def statistics(self, y: Array) -> Array:
        return _statistics(y, self.totals)

    def lag_value(self, y: Array, link: Link) -> Array:
        return link.forward((self.totals * y + 0.5) / (self.totals + 1))

    def lag_centre(self, eta: Array, link: Link) -> Array:
        return self.lag_value(link.inverse(eta), link)

    def lag_slopes(self, eta: Array, link: Link) -> tuple[Array, Array, Array]:
        inner, share = link.expand(eta), self.totals / (self.totals + 1)
        centre = self.lag_value(inner.mu, link)
        outer = link.expand(centre)
        slope = share * inner.slope / outer.slope
        return centre, slope, (share * inner.curvature - outer.curvature * slope**2) / outer.slope

    def precision(self, y: Array, mu: Array, add: Callable[[Array], Array]) -> Array:
        binomial = add(mu * (1 - mu))
        counting = add(mu * (1 - mu) / self.totals)
        # Always some excess, since far out the likelihood is flat in log(phi).
        excess = np.maximum(add((y - mu) ** 2) - counting, 0.01 * counting)
        return np.clip(np.nan_to_num((binomial - counting) / excess - 1), 0.5, 1e14)

    def noisier(self, phi: Array, factor: Array) -> Array:
        others = np.maximum(self.totals - 1, 1)
        correlation = ((1 + others / (1 + phi)) * factor - 1) / others
        return 1 / correlation.clip(1e-14, 0.99) - 1

    def drifted(self, y: Array) -> Array:
        return np.zeros(y.shape[:-1], dtype=bool)

    def fast_path(self, link: Link, lags: int, *y_x_z_used: Array) -> None:
        return None
