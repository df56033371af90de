"""What every fit has: estimates with their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from betark_pm.checks import check_choice, check_fraction
from betark_pm.design.arrays import Design
from betark_pm.errors import BetarkWarning
from betark_pm.inference import wald
from betark_pm.kinds import Array, Method


@lru_cache(64)
def _index(labels: tuple[str, ...], name: str | None) -> pd.Index:
    """An index of text costs more to build than a short series' tests."""
    return pd.Index(labels, name=name)


def as_frame(found: wald.Inference, labels: Sequence[str]) -> pd.DataFrame:
    index, columns = _index(tuple(labels), "term"), _index(found._fields, None)
    return pd.DataFrame(np.column_stack(found), index.copy(), columns.copy())


@dataclass(frozen=True, eq=False)
class Fit:
    """`cov_lags` is the last lag of a Bartlett kernel, if `cov_type` has one."""

    design: Design
    names: Sequence[str]
    theta: Array
    cov: Array
    llf: float
    nobs: int
    converged: bool
    cov_type: str
    cov_lags: int

    @property
    def cautions(self) -> Sequence[BetarkWarning]:
        return []

    @property
    def notes(self) -> list[str]:
        return self.design.notes

    def infer(
        self, labels: Sequence[str], weights: Array, null: Array, method: Method, level: float
    ) -> pd.DataFrame:
        check_choice("method", method, ["wald"])
        std_err, level = wald.standard_errors(weights, self.cov), check_fraction("level", level)
        return as_frame(wald.wald(weights @ self.theta, std_err, level, null), labels)

    def tidy(self, method: Method = "wald", level: float = 0.95) -> pd.DataFrame:
        count = len(self.names) if method == "wald" else self.design.x.shape[1]
        weights = np.eye(count, len(self.names))
        return self.infer(self.names[:count], weights, np.zeros(count), method, level)
