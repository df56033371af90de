"""Changes of variable under which a posterior is close to a standard normal.

They are PyMC transforms with exact Jacobians, so they change how a sampler moves and never
what it converges to. Each reads its variable's parameters: a mean, an sd, then its own inputs.
"""

import hashlib
import inspect
from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable

from betark_pm.bayes import cholesky
from betark_pm.pymc_model import compat

_OUTPUT_DIMS = {"colour": (1, 1, 3), "whiten": (1,), "pull_back": (1, 1, 2, 1, 1, 1)}


class Kernel(compat.Op):
    """A function of `cholesky` as one node: as a graph it compiles and runs far slower."""

    __props__ = ("function",)

    def __init__(self, function: str) -> None:
        self.function = function

    def __str__(self) -> str:
        """PyTensor shows this when a backend, such as JAX, cannot run the node."""
        return "whitening (for this backend, build the model with to_pymc(whiten=False))"

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [
            pt.tensor(dtype="float64", shape=(None,) * n) for n in _OUTPUT_DIMS[self.function]
        ]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        results = getattr(cholesky, self.function)(*inputs)
        for cell, result in zip(storage, results if len(storage) > 1 else [results], strict=True):
            cell[0] = result

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if self.function != "colour":
            remedy = "For second derivatives, build the model with to_pymc(whiten=False)."
            return [grad_not_implemented(self, *each, remedy) for each in enumerate(inputs)]
        theta, _, factors = outputs
        by_outputs = [
            pt.zeros_like(output) if isinstance(by.type, DisconnectedType) else by
            for output, by in zip(outputs[:2], cotangents, strict=False)
        ]
        by_z, *by_others = Kernel("pull_back")(*by_outputs, theta, factors, *inputs[1:])
        mean, columns, group = (grad_undefined(self, i, inputs[i]) for i in (1, 7, 8))
        return [by_z, mean, *by_others, columns, group]


@register_funcify_and_cache_key(Kernel)
def _for_numba(op: Kernel, **_: Any) -> tuple[Any, str]:
    function = getattr(cholesky, op.function)

    @numba_njit
    def call(*inputs: Any) -> Any:
        return function(*inputs)

    # PyTensor keeps compiled graphs on disk, and must not reuse those of another release.
    return call, hashlib.sha256((op.function + inspect.getsource(cholesky)).encode()).hexdigest()


def _parameters(inputs: Sequence[Any]) -> list[TensorVariable]:
    """A `CustomDist`'s inputs, without the size before them and the generators after."""
    return [value for value in inputs[1:] if isinstance(value, TensorVariable)]


class Regression(Transform):
    """Whitens coefficients given rho and phi. Its inputs are those of `cholesky.colour`."""

    name = "whitened"
    ndim_supp = 1

    def forward(self, value: Any, *inputs: Any) -> TensorVariable:
        *_, factors = Kernel("colour")(value, *_parameters(inputs))
        return pt.specify_shape(Kernel("whiten")(value, factors), value.type.shape)

    def backward(self, value: Any, *inputs: Any) -> TensorVariable:
        return pt.specify_shape(Kernel("colour")(value, *_parameters(inputs))[0], value.type.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> TensorVariable:
        return Kernel("colour")(value, *_parameters(inputs))[1][0]


class Linear(Transform):
    """A fixed map. Its inputs are a centre, a triangular matrix and that matrix's inverse."""

    name = "whitened"
    ndim_supp = 1

    def forward(self, value: Any, *inputs: Any) -> TensorVariable:
        centre, _, inverse = _parameters(inputs)[2:]
        return pt.dot(inverse, value - centre)

    def backward(self, value: Any, *inputs: Any) -> TensorVariable:
        centre, matrix, _ = _parameters(inputs)[2:]
        return centre + pt.dot(matrix, value)

    def log_jac_det(self, value: Any, *inputs: Any) -> TensorVariable:
        return pt.log(pt.diagonal(_parameters(inputs)[3])).sum()


class Shrunk(Transform):
    """Whitens zero-mean normal effects. Its inputs are the data's information and score for each.

    This is the centred form where the data outweigh the prior and the non-centred form where
    they do not, so neither funnel appears.
    """

    name = "whitened"
    ndim_supp = 0

    @staticmethod
    def _moments(inputs: Sequence[Any]) -> tuple[TensorVariable, TensorVariable]:
        _, sd, information, score = _parameters(inputs)
        variance = 1 / (information + 1 / sd**2)
        return score * variance, pt.sqrt(variance)

    def forward(self, value: Any, *inputs: Any) -> TensorVariable:
        centre, scale = self._moments(inputs)
        return (value - centre) / scale

    def backward(self, value: Any, *inputs: Any) -> TensorVariable:
        centre, scale = self._moments(inputs)
        return centre + scale * value

    def log_jac_det(self, value: Any, *inputs: Any) -> TensorVariable:
        return pt.log(self._moments(inputs)[1])
