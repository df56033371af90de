"""The recursion run forwards, in NumPy."""

import numpy as np

from betark_pm.kinds import Array
from betark_pm.likelihood.families.beta import BETA, EDGE
from betark_pm.likelihood.families.interface import Family
from betark_pm.outcomes.links import Link

__all__ = ["EDGE", "simulate"]


def simulate(
    eta: Array,
    rho: Array,
    phi: Array | float,
    link: Link,
    rng: np.random.Generator,
    *,
    past: Array | None = None,
    family: Family = BETA,
    shock: Array | None = None,
) -> Array:
    """Draw paths around the linear predictor `eta` (paths, n).

    `past` (paths, k) holds the errors just before the first row, oldest first.
    Without it the first k rows have no feedback, as in the paper. `shock` is added to g(mu).
    """
    (paths, n), k = eta.shape, rho.shape[-1]
    eta_t, phi_t = np.ascontiguousarray(eta.T), np.broadcast_to(phi, eta.shape).T
    oldest_first = np.broadcast_to(rho, (paths, k)).T[::-1]
    errors, y = np.zeros((k + n, paths)), np.empty((n, paths))
    if past is not None:
        errors[:k] = past.T
    for t in range(n):
        row, centre = family.take(t), eta_t[t] if shock is None else eta_t[t] + shock[:, t]
        if past is not None or t >= k:
            centre = centre + (oldest_first * errors[t : t + k]).sum(axis=0)
        mu = link.inverse(centre).clip(EDGE, 1 - EDGE)
        y[t] = row.law(mu, 1 - mu, phi_t[t]).draw(rng)
        errors[k + t] = row.lag_value(y[t], link) - row.lag_centre(eta_t[t], link)
    return np.ascontiguousarray(y.T)
