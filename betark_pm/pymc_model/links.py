"""The links of `outcomes.links` as PyTensor graphs."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

# As arrays, these stay in double precision whatever floatX is.
_PI, _ROOT_2 = np.array(np.pi), np.array(np.sqrt(2))


def forward(link: str, y: TensorVariable) -> TensorVariable:
    match link:
        case "logit":
            return pt.log(y) - pt.log1p(-y)
        case "probit":
            return -pt.erfcinv(2 * y) * _ROOT_2
        case "cloglog":
            return pt.log(-pt.log1p(-y))
        case "loglog":
            return -pt.log(-pt.log(y))
    return -1 / pt.tan(y * _PI)


def inverse(link: str, eta: TensorVariable) -> tuple[TensorVariable, TensorVariable]:
    """mu and 1 - mu, each accurate where it is small."""
    match link:
        case "logit":
            return pt.sigmoid(eta), pt.sigmoid(-eta)
        case "probit":
            return pt.erfc(-eta / _ROOT_2) / 2, pt.erfc(eta / _ROOT_2) / 2
        case "cloglog":
            return -pt.expm1(-pt.exp(eta)), pt.exp(-pt.exp(eta))
        case "loglog":
            return pt.exp(-pt.exp(-eta)), -pt.expm1(-pt.exp(-eta))
    return 0.5 + pt.arctan(eta) / _PI, 0.5 - pt.arctan(eta) / _PI
