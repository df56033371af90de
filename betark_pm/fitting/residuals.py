"""A fit's one-step residuals, and what they show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from betark_pm.checks import check_count
from betark_pm.design.arrays import Design
from betark_pm.errors import InputError
from betark_pm.inference import diagnostics
from betark_pm.inference.wald import JointTest
from betark_pm.kinds import Array


@dataclass(frozen=True, eq=False)
class Residuals:
    """Each of the `kinds` is for the design's rows that are `used`.

    `fitted_lags` each cost a degree of freedom, and `reach` is the longest lag looked at.
    """

    design: Design
    used: Array
    kinds: Mapping[str, Array]
    fitted_lags: Sequence[int]
    reach: int | None = None

    @property
    def values(self) -> Array:
        return self.kinds["quantile"]

    def aligned(self, kind: str) -> pd.Series:
        values = np.full(len(self.design.y), np.nan)
        values[self.used] = self.kinds[kind]
        return self.design.aligned(values, kind)

    @cached_property
    def correlogram(self) -> diagnostics.Correlogram:
        design, lags, period = self.design, self.reach, self.design.period[self.used]
        longest = max(len(np.unique(period)) - 1, 1)
        if lags is None:
            cycle = min(round(design.axis.cycle or 12), 52)
            beyond = max(self.fitted_lags, default=0) + 3
            lags = min(max(min(max(cycle, 12), longest // 3), beyond), longest)
        if check_count("lags", lags, least=1) > longest:
            raise InputError(f"lags={lags} reaches past the residuals. Use {longest} or fewer.")
        return diagnostics.correlogram(self.values, period, design.unit[self.used], lags)

    @property
    def acf(self) -> pd.DataFrame:
        acf, pacf, pairs, n = self.correlogram
        columns = {"acf": acf, "pacf": pacf, "bound": 1.96 * np.sqrt(pairs) / n}
        frame = pd.DataFrame(columns, index=pd.RangeIndex(1, len(acf) + 1, name="lag"))
        frame.loc[pairs == 0] = np.nan
        return frame

    @property
    def ljung_box(self) -> JointTest:
        found = self.correlogram
        return found.ljung_box(sum(lag <= len(found.acf) for lag in self.fitted_lags))

    @property
    def far(self) -> pd.Index:
        """The table's rows beyond what a right model leaves in one series out of a hundred."""
        far = np.abs(self.values) > -special.ndtri(0.005 / len(self.values))
        return self.design.table.frame.index[np.sort(self.design.rows[self.used][far])]
