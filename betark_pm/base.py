"""A checked model before it is fitted: what results and samplers read from it."""

import numpy as np
import pandas as pd

from betark_pm.design.arrays import Design, check_estimable
from betark_pm.kinds import Array, LinkName
from betark_pm.likelihood.links import get_link
from betark_pm.likelihood.noise import check_noise
from betark_pm.likelihood.problem import Problem


class ModelBase:
    design: Design
    link: LinkName

    def _adopt(self, design: Design, lags: int, link: LinkName) -> None:
        self.design, self._lags, self.link = design, lags, link
        design.parameter_names(lags)
        check_estimable(design, lags)
        check_noise(self._problem(lags), design.outcome.name)

    @property
    def lags(self) -> int:
        return self._lags

    def _problem(self, lags: int) -> Problem:
        design = self.design
        used = design.position >= lags
        return Problem(design.y[np.newaxis], design.x, design.z, used, lags, get_link(self.link))

    def _matrices_at(self, period: Array, unit: Array) -> tuple[Array, Array]:
        """The design at any periods. An InputError means that the terms need more than those."""
        axis, units = self.design.axis, self.design.units
        columns = {axis.columns[0]: axis.stamps(period)} if len(axis.columns) == 1 else {}
        if units.column is not None:
            columns[units.column] = units.labels[unit]
        return self.design.encoder.encode(pd.DataFrame(columns, index=range(len(period))))

    def _cautions(self) -> list[Warning]:
        """What is doubtful about the data and the design, however the model is fitted."""
        return list(self.design.outcome.cautions)
