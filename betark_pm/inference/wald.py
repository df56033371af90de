"""Large-sample tests and intervals from an estimate and its covariance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from betark_pm.errors import InputError
from betark_pm.kinds import Array


class Inference(NamedTuple):
    """Arrays of one shape. `z` is the normal deviate that has the same two-sided p-value."""

    estimate: Array
    std_err: Array
    z: Array
    p_value: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class JointTest:
    """A chi-squared test that several combinations of terms hold at once."""

    statistic: float
    df: int
    pvalue: float

    @property
    def p_value(self) -> float:
        return self.pvalue

    def __str__(self) -> str:
        return f"chi2({self.df}) = {self.statistic:.2f}, p = {self.pvalue:.3g}"


def wald(estimate: Array, std_err: Array, level: float, null: Array | float = 0.0) -> Inference:
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (estimate - null) / std_err
    reach = special.ndtri(0.5 + level / 2) * std_err
    p_value = 2 * special.ndtr(-np.abs(z))
    return Inference(estimate, std_err, z, p_value, estimate - reach, estimate + reach)


def standard_errors(contrasts: Array, cov: Array) -> Array:
    return np.sqrt(np.maximum(((contrasts @ cov) * contrasts).sum(axis=-1), 0.0))


def joint_test(difference: Array, cov: Array) -> JointTest:
    df = len(difference)
    if not np.isfinite(cov).all():
        return JointTest(np.nan, df, np.nan)
    scale = np.sqrt(np.diag(cov))
    if (scale == 0).any() or np.linalg.eigvalsh(cov / np.outer(scale, scale))[0] < 1e-12:
        raise InputError(
            "These hypotheses cannot be tested together: one follows from the others, or there "
            "are more of them than a robust covariance has clusters. Test fewer at once."
        )
    z = difference / scale
    statistic = float(z @ np.linalg.solve(cov / np.outer(scale, scale), z))
    return JointTest(statistic, df, float(special.chdtrc(df, statistic)))
