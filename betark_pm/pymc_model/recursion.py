"""The recursion as PyTensor graphs: a scan that draws it, and two log-densities.

`eta`, `phi` and `used` have one entry a row. `rho` is (k,), or (n, k) to vary by row. `used` is
false for the first k rows of each run, which get no feedback and no density. `phi` may be a
scalar. `shock` is added to g(mu) after the feedback. With `totals` the series is of
beta-binomial counts, and otherwise of beta proportions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable

from betark_pm.pymc_model import compat, families, links


def scan_draws(
    eta: TensorVariable,
    rho: TensorVariable,
    phi: TensorVariable,
    used: TensorVariable,
    *,
    lags: int,
    link: str,
    shock: Any = 0.0,
    totals: TensorVariable | None = None,
    initial: tuple[TensorVariable, TensorVariable] | None = None,
    uncompiled: bool = False,
) -> TensorVariable:
    """Run the recursion. `initial` marks some rows that are not used, and gives their values."""
    if lags == 0:
        return families.draw(*links.inverse(link, eta + shock), phi, totals)

    def lag_matrix(values: TensorVariable, fill: float) -> TensorVariable:
        padded = pt.concatenate([pt.full((lags,), fill, dtype=values.dtype), values])
        return pt.stack([padded[lags - i : -i] for i in range(1, lags + 1)], axis=1)

    weights = pt.broadcast_to(rho, (eta.shape[0], lags)) * used[:, None]
    centres = lag_matrix(families.lag_centre(link, eta, totals), 0.0)
    centre = eta + shock - (weights * centres).sum(axis=1)
    if initial is not None:
        kept, values = initial
        given = weights * lag_matrix(pt.cast(kept, "float64"), 0.0)
        known = families.lag_value(link, pt.switch(kept, values, 0.5), totals)
        centre += (given * lag_matrix(known, 0.0)).sum(axis=1)
        weights -= given
    sizes = [] if totals is None else [totals, lag_matrix(totals, 1.0)]

    def step(centre_t: Any, weights_t: Any, phi_t: Any, *state: Any) -> Any:
        total, earlier_totals = state[:2] if sizes else (None, None)
        *oldest_first, rng = state[len(sizes) :]
        past = families.lag_value(link, pt.stack(oldest_first[::-1]), earlier_totals)
        means = links.inverse(link, centre_t + (weights_t * past).sum())
        mu, rest = (pt.maximum(mean, np.array(1e-300)) for mean in means)
        return families.draw(mu, rest, phi_t, total, rng).owner.outputs[::-1]

    before = pt.zeros(lags, dtype="int64") if sizes else pt.full((lags,), 0.5, dtype="float64")
    taps = {"initial": before, "taps": list(range(-lags, 0))} if lags > 1 else before[0]
    draws, _ = pytensor.scan(
        step,
        sequences=[centre, weights, pt.broadcast_to(phi, eta.shape), *sizes],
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
    terms = pm.logp(series, pt.cast(y, series.dtype))
    return used * graph_replace(terms, dict(zip(plain, real, strict=True)), strict=False)


def closed_logp(
    y: Any,
    eta: Any,
    rho: Any,
    phi: Any,
    used: Any,
    *,
    lags: int,
    link: str,
    shock: Any = 0.0,
    totals: Any = None,
) -> TensorVariable:
    """The same log-density with no loop, since the lags are observed."""
    if lags:
        value = links.forward(link, y) if totals is None else families.lag_value(link, y, totals)
        errors = pt.concatenate([pt.zeros(lags), value - families.lag_centre(link, eta, totals)])
        for i in range(1, lags + 1):
            eta = eta + rho[..., i - 1] * errors[lags - i : -i]
    mu, rest = links.inverse(link, (eta + shock) * used)
    return used * families.log_density(y, mu, rest, phi, totals)


LOG_DENSITIES: dict[str, Callable[..., TensorVariable]] = {"closed": closed_logp, "scan": scan_logp}
