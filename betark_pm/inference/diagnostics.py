"""Residuals and their autocorrelation. Lags go by time, within units."""

from typing import NamedTuple

import numpy as np
from scipy import special

from betark_pm.inference.sandwich import lag_pairs
from betark_pm.inference.wald import JointTest
from betark_pm.kinds import Array, Residual
from betark_pm.likelihood.problem import Problem


def residuals(problem: Problem, theta: Array, kind: Residual) -> Array:
    """One-step residuals of one series, on the rows that are used."""
    y, (mu, law) = problem.y[:1, problem.used], problem.law(theta[None])
    if kind in ("response", "pearson"):
        return np.asarray((y - mu) / (np.sqrt(law.variance()) if kind == "pearson" else 1))[0]
    return np.asarray(law.normal_score(y)[0])


class Correlogram(NamedTuple):
    """Entries for lags 1, 2, ...; `pairs` counts the rows that have a row so far back."""

    acf: Array
    pacf: Array
    pairs: Array
    n: int

    def ljung_box(self, fitted_lags: int) -> JointTest:
        seen = self.pairs > 0
        statistic = float(self.n * (self.n + 2) * (self.acf[seen] ** 2 / self.pairs[seen]).sum())
        df = int(seen.sum()) - fitted_lags
        return JointTest(statistic, df, float(special.chdtrc(df, statistic)) if df > 0 else np.nan)


def correlogram(values: Array, period: Array, unit: Array, lags: int) -> Correlogram:
    centred = values - values.mean()
    acf, pacf, pairs = np.zeros((3, lags))
    rho = np.zeros(0)
    for j in range(lags):
        later, earlier = lag_pairs(period, unit, j + 1)
        acf[j], pairs[j] = centred[later] @ centred[earlier] / (centred @ centred), len(later)
        pacf[j] = (acf[j] - rho @ acf[:j][::-1]) / (1 - rho @ acf[:j])
        rho = np.append(rho - pacf[j] * rho[::-1], pacf[j])
    return Correlogram(acf, pacf, pairs, len(values))
