"""A distribution that a user gives as a prior: checked, measured and named."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.utils import ParameterValueError
from pymc.pytensorf import rvs_in_graph
from pytensor.tensor import TensorVariable

from betark_pm.errors import InputError
from betark_pm.text import number

_NORMAL_IQR = 1.349


@dataclass(frozen=True)
class UserPrior:
    """`centre` and `scale` are those of a normal distribution with about the same quartiles."""

    dist: TensorVariable
    text: str
    centre: float
    scale: float
    bounded: bool

    def fresh(self) -> TensorVariable:
        """An independent copy, since one object may be the prior of several parameters."""
        return change_dist_size(self.dist, ())

    def register(self, name: str) -> TensorVariable:
        """A copy, as a variable of the current model."""
        model, copy = pm.modelcontext(None), self.fresh()
        usual = float(support_point(self.dist).eval(mode="FAST_COMPILE"))
        # PyMC would start some truncated priors on their bound. A start is set only then,
        # since `pm.do` refuses a model that has one.
        return model.register_rv(copy, name, initval=self.centre if usual in self._ends else None)

    @property
    def _ends(self) -> tuple[float, ...]:
        if not self.bounded:
            return -np.inf, np.inf
        transform = _default_transform(self.dist.owner.op, self.dist)
        inputs = self.dist.owner.inputs
        far = [transform.backward(np.float64(end), *inputs) for end in (-np.inf, np.inf)]
        with np.errstate(all="ignore"):
            return tuple(float(end.eval(mode="FAST_COMPILE")) for end in far)

    def within(self, lower: float, upper: float) -> bool:
        return lower <= min(self._ends) and max(self._ends) <= upper


def inspect_prior(name: str, dist: Any) -> UserPrior:
    def refuse(cause: str) -> InputError:
        return InputError(
            f"The prior of {name!r} {cause}. Give one continuous, proper distribution with fixed "
            "parameters, made by `.dist`, such as pm.Normal.dist(0, 0.5)."
        )

    op = getattr(getattr(dist, "owner", None), "op", None)
    if not isinstance(op, MeasurableOp):
        raise refuse("is not a PyMC distribution")
    if dist.name is not None:
        raise refuse("is a variable of a model")
    if dist.ndim or not dist.dtype.startswith("float"):
        raise refuse("is not a single real number")
    density = pm.logp(dist, centre := dist.type())
    if rvs_in_graph(density):
        raise refuse("has random parameters")
    try:
        density.eval({centre: 0.0}, mode="FAST_COMPILE")
        draws = pm.draw(change_dist_size(dist, (2000,)), mode="FAST_COMPILE", random_seed=0)
    except (NotImplementedError, OverflowError, ParameterValueError, ValueError) as error:
        raise refuse(
            "cannot be drawn from: it may be improper, or have impossible parameters"
        ) from error
    low, middle, high = np.quantile(draws, [0.25, 0.5, 0.75])
    if not high > low:
        raise refuse("has no spread")
    family = op._print_name[0]  # noqa: SLF001
    text = f"{family}, given: middle half about {number(low, 2)} to {number(high, 2)}"
    bounded = _default_transform(op, dist) is not None
    return UserPrior(dist, text, float(middle), float(high - low) / _NORMAL_IQR, bounded)
