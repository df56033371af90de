"""The vocabulary that every fit shares."""

from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.checks import check_fraction
from betark_pm.design.specification import Question
from betark_pm.errors import BetarkWarning
from betark_pm.fitting import contrasts
from betark_pm.fitting.contrasts import Combinations
from betark_pm.fitting.fit import Fit
from betark_pm.inference import wald
from betark_pm.kinds import Method


def shown(name: str) -> Any:
    """A read-only attribute that is the fit's own."""
    return property(attrgetter(f"_fit.{name}"))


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
    cautions : tuple of BetarkWarning
        What makes the fit doubtful. Each has a stable `code`, a `message` and an `option`.
    warnings, notes : tuple of str
        Those messages, and what was done to the data on the way.
    """

    _question = Question()

    def __init__(self, fit: Fit, question: Question | None = None) -> None:
        self._given, self._question = fit, question or self._question

    def _level(self, level: float | None) -> float:
        return self._question.level if level is None else level

    @property
    def _fit(self) -> Fit:
        return self._given

    llf, nobs, converged, cov_type = map(shown, ["llf", "nobs", "converged", "cov_type"])

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<{type(self).__name__}: {self.nobs} rows, {state}; see .summary()>"

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._fit.theta, index=self._fit.names, name="params", copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._fit.cov).clip(0)), index=self._fit.names, name="bse")

    @property
    def tvalues(self) -> pd.Series:
        return self.tidy()["z"].rename("tvalues").rename_axis(None)

    @property
    def pvalues(self) -> pd.Series:
        return self.tidy()["p_value"].rename("pvalues").rename_axis(None)

    @property
    def cautions(self) -> tuple[BetarkWarning, ...]:
        return tuple(self._fit.cautions)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.cautions))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._fit.notes)

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(
            self._fit.cov, index=self._fit.names, columns=self._fit.names, copy=True
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level 1 - `alpha`, in the columns lower and upper."""
        return self.tidy(level=1 - check_fraction("alpha", alpha, 0.05))[["lower", "upper"]]

    def _using(self, method: Method) -> Fit:
        return self._fit

    def tidy(self, *, method: Method = "wald", level: float | None = None) -> pd.DataFrame:
        """Each term's estimate, test and interval.

        Parameters
        ----------
        method : {"wald", "calibrated"}
            "calibrated", for a beta model, allows for the autocorrelation being estimated. It
            covers the mean terms, has its own estimate, and shows the other in the column mle.
        level : float, optional
            The default is 0.95, or for a loaded result the level that was saved.

        Returns
        -------
        pandas.DataFrame
            Indexed by term, with the columns estimate, std_err, z, p_value, lower and upper.
        """
        return self._using(method).tidy(method, self._level(level))

    def lincom(
        self, combinations: Combinations, *, method: Method = "wald", level: float | None = None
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
        fit = self._using(method)
        return fit.infer(*contrasts.parse(combinations, fit.names), method, self._level(level))

    def wald_test(self, hypotheses: Combinations) -> wald.JointTest:
        """Test that several combinations, written as for `lincom`, all hold at once.

        Returns
        -------
        JointTest
            With `statistic`, `df` and `p_value`.
        """
        _, weights, null = contrasts.parse(hypotheses, self._fit.names)
        return wald.joint_test(
            weights @ self._fit.theta - null, weights @ self._fit.cov @ weights.T
        )
