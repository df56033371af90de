"""The vocabulary that every fit shares."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from betark_pm.checks import check_choice, check_fraction
from betark_pm.design.arrays import Design, describe
from betark_pm.fitting import contrasts
from betark_pm.fitting.contrasts import Combinations
from betark_pm.inference import wald
from betark_pm.kinds import Array, Method


def as_frame(found: wald.Inference, labels: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(found._asdict(), index=pd.Index(labels, name="term"))


class Results:
    """Estimates with their covariance.

    Attributes
    ----------
    params, bse, tvalues, pvalues : pandas.Series
        Estimates, standard errors, and Wald z statistics and p-values, by term.
    llf : float
    nobs : int
        The rows that contribute to the likelihood.
    converged : bool
        If false, there are no standard errors, and `warnings` says why.
    cov_type : str
    warnings, notes : tuple of str
        What makes the fit doubtful, and what was done to the data on the way.
    """

    def __init__(
        self,
        design: Design,
        names: Sequence[str],
        theta: Array,
        cov: Array,
        *,
        llf: float,
        nobs: int,
        converged: bool,
        cov_type: str,
    ) -> None:
        self._design, self._names, self._theta, self._cov = design, list(names), theta, cov
        self.llf, self.nobs, self.converged, self.cov_type = llf, nobs, converged, cov_type
        self._problems: list[Warning] = []

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<{type(self).__name__}: {self.nobs} rows, {state}; see .summary()>"

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._theta, index=self._names, name="params", copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._cov).clip(0)), index=self._names, name="bse")

    @property
    def tvalues(self) -> pd.Series:
        return self.tidy()["z"].rename("tvalues").rename_axis(None)

    @property
    def pvalues(self) -> pd.Series:
        return self.tidy()["p_value"].rename("pvalues").rename_axis(None)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(str(problem) for problem in self._problems)

    @property
    def notes(self) -> tuple[str, ...]:
        return describe(self._design)

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._cov, index=self._names, columns=self._names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level 1 - `alpha`, in the columns lower and upper."""
        return self.tidy(level=1 - check_fraction("alpha", alpha, 0.05))[["lower", "upper"]]

    def _infer(
        self, labels: Sequence[str], weights: Array, null: Array, method: Method, level: float
    ) -> pd.DataFrame:
        check_choice("method", method, ["wald"])
        std_err = wald.standard_errors(weights, self._cov)
        level = check_fraction("level", level)
        return as_frame(wald.wald(weights @ self._theta, std_err, level, null), labels)

    def tidy(self, *, method: Method = "wald", level: float = 0.95) -> pd.DataFrame:
        """Each term's estimate, test and interval.

        Parameters
        ----------
        method : {"wald", "calibrated"}
            "calibrated", for a beta model, allows for the autocorrelation being estimated. It
            covers the mean terms, has its own estimate, and shows the other in the column mle.
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            Indexed by term, with the columns estimate, std_err, z, p_value, lower and upper.
        """
        count = self._design.x.shape[1] if method == "calibrated" else len(self._names)
        weights = np.eye(count, len(self._names))
        return self._infer(self._names[:count], weights, np.zeros(count), method, level)

    def lincom(
        self, combinations: Combinations, *, method: Method = "wald", level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate and test linear combinations of terms, each by itself.

        Parameters
        ----------
        combinations : str, dict or list of these
            Such as ``"trend + slope_change"`` or ``{"trend": 1, "slope_change": 1}``. A constant,
            as in ``"trend = 0.01"``, moves the null value of the test and nothing else.
        method, level
            As for `tidy`.

        Returns
        -------
        pandas.DataFrame
            As from `tidy`, with a row for each combination.
        """
        return self._infer(*contrasts.parse(combinations, self._names), method, level)

    def wald_test(self, hypotheses: Combinations) -> wald.JointTest:
        """Test that several combinations, written as for `lincom`, all hold at once.

        Returns
        -------
        JointTest
            With `statistic`, `df` and `pvalue`.
        """
        _, weights, null = contrasts.parse(hypotheses, self._names)
        return wald.joint_test(weights @ self._theta - null, weights @ self._cov @ weights.T)
