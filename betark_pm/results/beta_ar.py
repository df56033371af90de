"""The result of a beta-AR fit."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from betark_pm.checks import check_choice, emit, respelt, takes_random_seed
from betark_pm.design.specification import Question
from betark_pm.fitting import prediction
from betark_pm.fitting.analysis import FormulaAnalysis
from betark_pm.fitting.forecasting import DRAWS
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.fitting.residuals import Residuals
from betark_pm.inference.wald import JointTest
from betark_pm.kinds import Method, Prediction, Residual
from betark_pm.output import write_atomic
from betark_pm.render.document import Summary
from betark_pm.render.fit_sections import formula_summary
from betark_pm.results.estimates import Results, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BetaARResults(Results):
    """A fitted `BetaAR`. It adds to `Results`, whose tests are Wald tests by default.

    Attributes
    ----------
    model : BetaAR
    family : {"beta", "beta-binomial"}
    method : str
        Behind forecasts: "wald" with a panel-robust covariance, and otherwise "calibrated".
    aic, bic : float
        Comparable only between fits to the same rows, and so not across lag orders.
    roots : numpy.ndarray
        The AR companion matrix's eigenvalues, largest first. Stationary means all inside 1.
    """

    _fit: LikelihoodFit
    family, engine, aic, bic, roots = map(shown, ["family", "engine", "aic", "bic", "roots"])

    def __init__(self, model: Any, fit: Any, question: Question | None = None) -> None:
        super().__init__(fit, question)
        self.model = model

    @property
    def method(self) -> Any:
        return self._question.method or self._fit.method

    def _using(self, method: Method) -> LikelihoodFit:
        """The fit, once it has warned of what only this method suffers from."""
        emit(c for c in self._fit.cautions_of(method) if c.message not in self.warnings)
        return self._fit

    def predict(self, data: pd.DataFrame | None = None, *, kind: Prediction = "trend") -> pd.Series:
        """The mean at the maximum likelihood estimate, as a proportion.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            New rows, encoded as the fitted ones were. The default is the fitted rows.
        kind : {"trend", "one_step", "free_running"}
            "trend" is the inverse link of x'b, and uses no outcomes. "one_step" adds the errors
            observed in the k periods before, and is NaN where one is missing. "free_running"
            feeds its own predictions back: from the first k rows of each run, or for new rows
            from the fitted rows before them.

        Returns
        -------
        pandas.Series
            Aligned with the rows.
        """
        fit, kind = self._fit, respelt("kind", kind, Prediction)
        return prediction.predict(fit.design, fit.problem, fit.theta, data, kind)

    @takes_random_seed
    def forecast(
        self,
        future: int | pd.DataFrame,
        *,
        method: Method | None = None,
        level: float | None = None,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Forecast the outcome, with intervals for its noise and the parameters' uncertainty.

        Parameters
        ----------
        future : int or pandas.DataFrame
            How many periods after the data; or the later rows, if the terms need their values.
        method : {"calibrated", "wald"}
            Where the parameters are drawn from. The default is the fit's `method`.
        level : float, optional
            As for `tidy`.
        draws, seed : int
            The number of simulated paths, and their seed.

        Returns
        -------
        pandas.DataFrame
            The columns time, unit in a panel, mean, median, lower and upper. For counts, also
            the total assumed: that in `future`, or the median of the last 12.
        """
        method = method or self.method
        found = self._using(method).forecast(future, method, self._level(level), draws, seed)
        emit(found.cautions)
        return found.table

    def _residuals(self, method: Method | None, lags: int | None = None) -> Residuals:
        check_choice("method", method or "wald", Method)
        return replace(self._fit.checks(), reach=lags)

    def residuals(self, kind: Residual = "quantile", *, method: Any = None) -> pd.Series:
        """One-step residuals, aligned with the input rows: NaN where a row was not used.

        Parameters
        ----------
        kind : {"quantile", "pearson", "response"}
            Quantile residuals are independent standard normals if the model is right. For
            counts they are randomised within each count's probability, with a fixed seed.
        method : str, optional
            For an `ITS`, "adaptive" gives that method's own. The default is the paper's model,
            or the fit's `method` where that model cannot be fitted.
        """
        check_choice("kind", kind, Residual)
        return self._residuals(method).aligned(kind)

    def acf(self, lags: int | None = None, *, method: Any = None) -> pd.DataFrame:
        """The quantile residuals' autocorrelation and partial autocorrelation.

        Parameters
        ----------
        lags : int, optional
            The default is a seasonal cycle or 12, up to a third of the series.
        method : str, optional
            As for `residuals`.

        Returns
        -------
        pandas.DataFrame
            Indexed by lag, with the columns acf, pacf and bound. Without autocorrelation, 95% of
            values lie within the bound.
        """
        return self._residuals(method, lags).acf

    def ljung_box(self, lags: int | None = None, *, method: Any = None) -> JointTest:
        """Test for autocorrelation left in the quantile residuals, with the options of `acf`."""
        return self._residuals(method, lags).ljung_box

    def plot_diagnostics(self, axes: "Sequence[Axes] | None" = None) -> "Sequence[Axes]":
        """Draw the quantile residuals over time, their QQ plot, ACF and PACF, on four axes."""
        from betark_pm.render.residual_figure import draw_diagnostics

        return draw_diagnostics(self._fit.checks(), "the paper's model", axes)

    def summary(self, *, method: Method | None = None, level: float | None = None) -> Summary:
        """The fit as text in a terminal, or HTML in a notebook. The options are those of `tidy`."""
        asked = Question(method=method or self._question.method, level=self._level(level))
        return formula_summary(FormulaAnalysis(self._fit, asked))

    def _saved(self) -> Any:
        return self._fit

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one file, which `betark_pm.load` opens in any later release.

        It holds the columns that the model uses, so guard it as you do the data.
        """
        from betark_pm.results.saved.result_file import to_bytes

        write_atomic(path, to_bytes(self._saved(), self._question))


def likelihood_of(results: BetaARResults) -> LikelihoodFit:
    """The numbers behind a result, for the parts of this package that build on one."""
    return results._fit  # noqa: SLF001
