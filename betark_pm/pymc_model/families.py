"""The families of `likelihood.families` as PyTensor graphs.

With `totals`, y is a beta-binomial count. Where they are None it is a beta proportion.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from betark_pm.likelihood.recursion import EDGE
from betark_pm.pymc_model import links

_SERIES_FROM = 100


def possible(y: Any, totals: Any) -> Any:
    """It takes arrays or tensors."""
    return (y > 0) & (y < 1) if totals is None else (y >= 0) & (y <= totals) & (y % 1 <= 0)


def draw(mu: Any, rest: Any, phi: Any, totals: Any, rng: Any = None) -> TensorVariable:
    shapes = {"alpha": mu * phi, "beta": rest * phi, "rng": rng}
    if totals is None:
        return pm.Beta.dist(**shapes, dtype="float64")
    return pm.BetaBinomial.dist(n=pt.cast(totals, "int64"), **shapes)


def lag_value(link: str, y: Any, totals: Any) -> TensorVariable:
    if totals is None:
        return links.forward(link, pt.clip(y, *np.array([[EDGE], [1 - EDGE]])))
    return links.forward(link, (y + 0.5) / (totals + 1))


def lag_centre(link: str, eta: Any, totals: Any) -> TensorVariable:
    return eta if totals is None else lag_value(link, totals * links.inverse(link, eta)[0], totals)


def _stirling(x: Any) -> TensorVariable:
    return (np.array(1 / 12) - 1 / (360 * x * x)) / x


def _log_rising(a: Any, k: Any) -> TensorVariable:
    """As `rising.log_rising`. Each branch gets a harmless value where the other applies."""
    large = a > _SERIES_FROM
    low, high = pt.switch(large, 1.0, a), pt.switch(large, a, _SERIES_FROM)
    exact = pt.gammaln(low + k) - pt.gammaln(low) - k * pt.log(low)
    series = (high + k - 0.5) * pt.log1p(k / high) - k + _stirling(high + k) - _stirling(high)
    return pt.switch(large, series, exact)


def log_density(y: Any, mu: Any, rest: Any, phi: Any, totals: Any) -> TensorVariable:
    alpha, beta = mu * phi, rest * phi
    if totals is None:
        normaliser = pt.gammaln(phi) - pt.gammaln(alpha) - pt.gammaln(beta)
        return normaliser + (alpha - 1) * pt.log(y) + (beta - 1) * pt.log1p(-y)
    y = pt.cast(y, "float64")
    others = totals - y
    choose = pt.gammaln(totals + 1) - pt.gammaln(y + 1) - pt.gammaln(others + 1)
    extra = _log_rising(alpha, y) + _log_rising(beta, others) - _log_rising(phi, totals)
    return choose + y * pt.log(mu) + others * pt.log(rest) + extra
