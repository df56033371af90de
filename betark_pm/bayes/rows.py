"""The data as a PyMC model holds them, and the observed variable."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from betark_pm.bayes.structure import Structure
from betark_pm.kinds import Array, Logp
from betark_pm.pymc_model.arguments import require
from betark_pm.pymc_model.distribution import BetaAutoregressive


@dataclass(frozen=True)
class Rows:
    """`public` is for a model that is handed to the user, and not sampled by us.

    PyMC's predictive sampling redraws from its prior any parameter that depends on changed data,
    and takes a bare shared variable as changed. So there the parameters depend on constants
    alone, and only the outcome on `pm.Data`. Our own models hold everything in shared variables,
    so that compiled code is cached whatever the numbers are.
    """

    spec: Structure
    public: bool

    def fixed(self, name: str, values: Array) -> TensorVariable:
        values = np.array(values, order="C")
        if self.public:
            return pt.constant(values)
        return pytensor.shared(values, name=name, shape=values.shape)

    def data(self, name: str, values: Array, *dims: str) -> TensorVariable:
        """An entry for each row, which `pm.set_data` may replace."""
        if self.public:
            return pm.Data(name, np.array(values, order="C"), dims=(self.spec.row_dim, *dims))
        return self.fixed(name, values)

    def observe(self, logp: Logp, **parameters: Any) -> TensorVariable:
        spec = self.spec
        y = self.data("y_data", spec.as_observed(spec.design.y).astype(float))
        if (totals := spec.family.totals) is not None:
            parameters["denominator"] = self.data("denominator", totals)
        if len(spec.runs) > 1:
            run = np.cumsum(spec.design.position == 0) - 1
            parameters["panel"] = self.data("run", run) if self.public else run
        parameters |= {"link": spec.model.link, "logp": logp}
        return BetaAutoregressive("y", **parameters, observed=y, dims=spec.row_dim)

    def unchanged(self, index: Array, y: TensorVariable) -> Any:
        """`index`, for a term that was derived from the outcome and cannot follow a new one."""
        if not self.public:
            return index
        built = self.spec.as_observed(self.spec.design.y)
        checksum = pt.dot(y, pt.arange(1, y.shape[0] + 1)) / (
            built @ np.arange(1.0, len(built) + 1)
        )
        message = (
            "This hierarchical model scores its first rows from the data that it was built with. "
            "It can predict for other data, but to fit them, call to_pymc() on those data."
        )
        return require(pt.constant(index), message, abs(checksum - 1) < 1e-12)
