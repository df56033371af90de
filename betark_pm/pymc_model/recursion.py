"""The beta-AR recursion as PyTensor graphs: a scan that draws it, and two log-densities.

`eta`, `phi` and `used` have one entry a row. `rho` is (k,), or (n, k) to vary by row. `used` is
false for the first k rows of each run, which get no feedback and no density. `phi` may be a
scalar. `shock` is added to g(mu) after the feedback.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable

from betark_pm.likelihood.recursion import EDGE
from betark_pm.pymc_model import compat, links


def scan_draws(
    eta: TensorVariable,
    rho: TensorVariable,
    phi: TensorVariable,
    used: TensorVariable,
    *,
    lags: int,
    link: str,
    shock: Any = 0.0,
    initial: TensorVariable | None = None,
    uncompiled: bool = False,
) -> TensorVariable:
    """Run the recursion. With `initial`, rows that are not used feed back its values."""
    if lags == 0:
        mu, rest = links.inverse(link, eta + shock)
        return pm.Beta.dist(alpha=mu * phi, beta=rest * phi, dtype="float64")

    def lag_matrix(values: TensorVariable, fill: float) -> TensorVariable:
        padded = pt.concatenate([pt.full((lags,), fill, dtype=values.dtype), values])
        return pt.stack([padded[lags - i : -i] for i in range(1, lags + 1)], axis=1)

    weights = pt.broadcast_to(rho, (eta.shape[0], lags)) * used[:, None]
    centre = eta + shock - (weights * lag_matrix(eta, 0.0)).sum(axis=1)
    if initial is not None:
        given = weights * lag_matrix(1.0 - used, 0.0)
        known = links.forward(link, pt.switch(used, 0.5, initial))
        centre += (given * lag_matrix(known, 0.0)).sum(axis=1)
        weights -= given

    def step(centre_t: Any, weights_t: Any, phi_t: Any, *state: Any) -> Any:
        *oldest_first, rng = state
        past = pt.clip(pt.stack(oldest_first[::-1]), *np.array([[EDGE], [1 - EDGE]]))
        means = links.inverse(link, centre_t + (weights_t * links.forward(link, past)).sum())
        alpha, beta = (pt.maximum(mean, np.array(1e-300)) * phi_t for mean in means)
        return pm.Beta.dist(alpha=alpha, beta=beta, rng=rng, dtype="float64").owner.outputs[::-1]

    before = pt.full((lags,), 0.5, dtype="float64")
    taps = {"initial": before, "taps": list(range(-lags, 0))} if lags > 1 else before[0]
    draws, _ = pytensor.scan(
        step,
        sequences=[centre, weights, pt.broadcast_to(phi, eta.shape)],
        outputs_info=[taps, pytensor.shared(np.random.default_rng())],
        mode=compat.scan_mode(uncompiled=uncompiled),
        return_updates=False,
    )
    return draws


def scan_logp(
    y: Any, eta: Any, rho: Any, phi: Any, used: Any, *, shock: Any = 0.0, **form: Any
) -> TensorVariable:
    """The log-density that PyMC derives from the scan. `form` is for `scan_draws`."""
    # Stand-ins keep PyMC from taking the caller's priors for part of the series.
    real = [eta, rho, phi, pt.as_tensor(shock)]
    plain = [tensor.type() for tensor in real]
    series = scan_draws(plain[0], plain[1], plain[2], used, shock=plain[3], **form)
    terms = pm.logp(series, y)
    return used * graph_replace(terms, dict(zip(plain, real, strict=True)), strict=False)


def closed_logp(
    y: Any, eta: Any, rho: Any, phi: Any, used: Any, *, lags: int, link: str, shock: Any = 0.0
) -> TensorVariable:
    """The same log-density with no loop, since the lags are observed."""
    if lags:
        errors = pt.concatenate([pt.zeros(lags), links.forward(link, y) - eta])
        for i in range(1, lags + 1):
            eta = eta + rho[..., i - 1] * errors[lags - i : -i]
    mu, rest = links.inverse(link, (eta + shock) * used)
    alpha, beta = mu * phi, rest * phi
    normaliser = pt.gammaln(phi) - pt.gammaln(alpha) - pt.gammaln(beta)
    return used * (normaliser + (alpha - 1) * pt.log(y) + (beta - 1) * pt.log1p(-y))


LOG_DENSITIES: dict[str, Callable[..., TensorVariable]] = {"closed": closed_logp, "scan": scan_logp}
