"""The rising factorial a (a + 1) ... (a + k - 1), relative to a^k.

A difference of two log-gammas is lost in rounding once a is large, which is where counts with
little overdispersion take it. So Stirling's leading terms are cancelled by hand.
"""

import numpy as np
from scipy import special

from betark_pm.kinds import Array
from betark_pm.likelihood.families.beta import trigamma

_SERIES_FROM = 10


def _remainders(x: Array) -> tuple[Array, Array, Array]:
    """Log-gamma less Stirling's formula, digamma less log(x), and trigamma less 1 / x."""
    r = 1 / np.maximum(x, _SERIES_FROM)
    s = r * r
    gamma = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    psi = -r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    psi1 = s * (0.5 + r * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66)))))
    if (small := x < _SERIES_FROM).any():
        x = x[small]
        log_x = np.log(x)
        gamma[small] = special.gammaln(x) - (x - 0.5) * log_x + x - np.log(2 * np.pi) / 2
        psi[small], psi1[small] = special.digamma(x) - log_x, trigamma(x) - 1 / x
    return gamma, psi, psi1


def log_rising(a: Array, k: Array) -> tuple[Array, Array, Array]:
    """Its logarithm, and the first two derivatives of that in log(a)."""
    end, growth = a + k, np.log1p(k / a)
    both = _remainders(np.stack([end, np.broadcast_to(a, end.shape)]))
    gamma, psi, psi1 = (pair[0] - pair[1] for pair in both)
    first = a * (growth + psi) - k
    return (end - 0.5) * growth - k + gamma, first, first + k * k / end + a * a * psi1
