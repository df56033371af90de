"""The result of a beta-AR fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from betark_pm.base import ModelBase
from betark_pm.checks import check_choice, check_count, check_fraction, emit
from betark_pm.errors import InputError
from betark_pm.fitting import cautions, prediction
from betark_pm.inference import diagnostics, panel
from betark_pm.inference.intervals import FromCovariance, FromMixture
from betark_pm.inference.restricted import Mixture, mixture
from betark_pm.inference.wald import JointTest
from betark_pm.inference.working import moments
from betark_pm.kinds import Array, Covariance, Engine, Method, Prediction, Residual
from betark_pm.likelihood import ar
from betark_pm.likelihood.estimate import Estimate
from betark_pm.render import fit_sections as tables
from betark_pm.render.document import Section, Summary
from betark_pm.results.estimates import Results, as_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# One series can afford more integration points than a simulation study.
_REFINE = 4


class BetaARResults(Results):
    """A fitted `BetaAR`. It adds to `Results`, whose tests are Wald tests by default.

    Attributes
    ----------
    model : BetaAR
    aic, bic : float
        Comparable only between fits to the same rows, and so not across lag orders.
    roots : numpy.ndarray
        The AR companion matrix's eigenvalues, largest first. Stationary means all inside 1.
    """

    def __init__(
        self,
        model: ModelBase,
        found: Estimate,
        *,
        engine: Engine,
        cov: Covariance,
        cov_lags: int | None,
    ) -> None:
        design, problem, theta = model.design, model._problem(model.lags), found.theta[0]
        self.model, self.engine, self._problem = model, engine, problem
        self._cov_lags = model.lags if cov_lags is None else cov_lags
        matrix, converged = found.cov[0], bool(found.converged[0])
        if cov != "oim" and converged:
            matrix = panel.robust_covariance(problem, theta, matrix, design, cov, self._cov_lags)
        super().__init__(
            design,
            design.parameter_names(model.lags),
            theta,
            matrix,
            llf=float(found.llf[0]),
            nobs=int(problem.used.sum()),
            converged=converged,
            cov_type=cov,
        )
        self._b, self._rho, self._d = problem.split(theta)
        self._shared_shocks: list[Warning] = []
        self._problems = [
            *(cautions.of_estimate(found, self._rho) or cautions.of_trend(problem, self._b)),
            *model._cautions(),
            *panel.covariance_cautions(design, cov),
        ]
        if design.n_units > 1:
            residuals, used = self._residuals("pearson"), problem.used
            if design.axis.columns:
                self._shared_shocks = cautions.of_shared_shocks(residuals, design.period[used])
            if cov != "cluster":
                self._problems += cautions.of_unequal_levels(residuals, design.unit[used])
            if cov in ("oim", "cluster"):
                self._problems += self._shared_shocks

    @property
    def aic(self) -> float:
        return -2 * self.llf + 2 * len(self._theta)

    @property
    def bic(self) -> float:
        return -2 * self.llf + float(np.log(self.nobs)) * len(self._theta)

    @property
    def roots(self) -> Array:
        return ar.roots(self._rho)

    @cached_property
    def _mixture(self) -> Mixture:
        design = self._design
        found = moments(self._problem, self._theta[None], design.period, design.unit)
        return mixture(found, refine=_REFINE if self.model.lags <= 4 else 1)

    def _calibrated_cautions(self) -> list[Warning]:
        """Those that `warnings` does not hold already."""
        found = [
            *self._shared_shocks,
            *cautions.of_mixture(self._mixture, self._problem, self._theta),
        ]
        return [problem for problem in found if str(problem) not in self.warnings]

    def _quietly(self, method: Method, level: float) -> FromCovariance | FromMixture:
        """For summaries, which print the warnings that `_uncertainty` would issue."""
        check_choice("method", method, Method)
        level, p = check_fraction("level", level), len(self._b)
        if method == "wald":
            return FromCovariance(self._b, self._cov[:p, :p], level)
        return FromMixture(self._mixture, level)

    def _uncertainty(self, method: Method, level: float) -> FromCovariance | FromMixture:
        found = self._quietly(method, level)
        if method == "calibrated":
            emit(self._calibrated_cautions())
        return found

    def _infer(
        self, labels: Sequence[str], weights: Array, null: Array, method: Method, level: float
    ) -> pd.DataFrame:
        if method == "wald":
            return super()._infer(labels, weights, null, method, level)
        uncertainty, p = self._uncertainty(method, level), len(self._b)
        if weights[:, p:].any():
            raise InputError(
                "The calibrated method covers the mean terms only. Use method='wald' for rho and "
                "the precision."
            )
        found = uncertainty.linear(weights[:, :p], null)
        return as_frame(found, labels).assign(mle=weights @ self._theta)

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
        check_choice("kind", kind, Prediction)
        return prediction.predict(self._design, self._problem, self._theta, data, kind)

    def forecast(
        self,
        future: int | pd.DataFrame,
        *,
        method: Method = "calibrated",
        level: float = 0.95,
        draws: int = 4000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Forecast the outcome, with intervals for its noise and the parameters' uncertainty.

        Parameters
        ----------
        future : int or pandas.DataFrame
            How many periods after the data; or the later rows, if the terms need their values.
        method : {"calibrated", "wald"}
            Where the parameters are drawn from.
        level : float, default 0.95
        draws, seed : int
            The number of simulated paths, and their seed.

        Returns
        -------
        pandas.DataFrame
            The columns time, unit in a panel, mean, median, lower and upper.
        """
        self._uncertainty(method, level)
        rng, draws = np.random.default_rng(seed), check_count("draws", draws, least=100)
        if method == "calibrated":
            drawn = prediction.draw_calibrated(
                self._mixture, self._problem, self._theta, self._cov, draws, rng
            )
        elif self.converged:
            drawn = prediction.draw_wald(self._problem, self._theta, self._cov, draws, rng)
        else:
            raise InputError(
                "The fit did not converge, so it has no Wald covariance. Use method='calibrated'."
            )
        rows = prediction.future_rows(self.model, future)
        return prediction.forecast(self._design, self._problem, rows, drawn, level, rng)

    def _residuals(self, kind: Residual) -> Array:
        return diagnostics.residuals(self._problem, self._theta, kind)

    def residuals(self, kind: Residual = "quantile") -> pd.Series:
        """One-step residuals, aligned with the input rows: NaN where a row was not used.

        Parameters
        ----------
        kind : {"quantile", "pearson", "response"}
            Quantile residuals are independent standard normals if the model is right.
        """
        check_choice("kind", kind, Residual)
        values = np.full(len(self._design.y), np.nan)
        values[self._problem.used] = self._residuals(kind)
        return self._design.aligned(values, kind)

    def _correlogram(self, lags: int | None) -> diagnostics.Correlogram:
        design, used = self._design, self._problem.used
        period, longest = design.period[used], max(len(np.unique(design.period[used])) - 1, 1)
        if lags is None:
            cycle = min(round(design.axis.cycle or 12), 52)
            lags = min(max(min(max(cycle, 12), longest // 3), self.model.lags + 3), longest)
        if check_count("lags", lags, least=1) > longest:
            raise InputError(f"lags={lags} reaches past the residuals. Use {longest} or fewer.")
        return diagnostics.correlogram(self._residuals("quantile"), period, design.unit[used], lags)

    def acf(self, lags: int | None = None) -> pd.DataFrame:
        """The quantile residuals' autocorrelation and partial autocorrelation.

        Parameters
        ----------
        lags : int, optional
            The default is a seasonal cycle or 12, up to a third of the series.

        Returns
        -------
        pandas.DataFrame
            Indexed by lag, with the columns acf, pacf and bound. Without autocorrelation, 95% of
            values lie within the bound.
        """
        found = self._correlogram(lags)
        columns = {
            "acf": found.acf,
            "pacf": found.pacf,
            "bound": 1.96 * np.sqrt(found.pairs) / found.n,
        }
        frame = pd.DataFrame(columns, index=pd.RangeIndex(1, len(found.acf) + 1, name="lag"))
        frame.loc[found.pairs == 0] = np.nan
        return frame

    def ljung_box(self, lags: int | None = None) -> JointTest:
        """Test for autocorrelation left in the quantile residuals, up to `lags` as for `acf`."""
        return self._correlogram(lags).ljung_box(self.model.lags)

    def plot_diagnostics(self, axes: "Sequence[Axes] | None" = None) -> "Sequence[Axes]":
        """Draw the quantile residuals over time, their QQ plot, ACF and PACF, on four axes."""
        from betark_pm.render.residual_figure import draw_diagnostics

        times = self._design.axis.stamps(self._design.period[self._problem.used])
        return draw_diagnostics(times, self._residuals("quantile"), self.acf(), axes)

    def _fit_lines(self) -> list[str]:
        model = self.model
        engine = "PyMC find_MAP" if self.engine == "map" else "Newton"
        state = "converged" if self.converged else "DID NOT CONVERGE"
        lines = [
            tables.data_line(self._design, self.nobs),
            f"Model: beta regression, {model.link} link, AR({model.lags}) errors. Maximum "
            f"likelihood ({engine}), {state}. Wald errors: "
            f"{tables.covariance_name(self.cov_type, self._cov_lags)}.",
            f"Log-likelihood {self.llf:.3f}, AIC {self.aic:.1f}, BIC {self.bic:.1f}.",
        ]
        if model.lags:
            lines[-1] += f" Largest AR root {abs(self.roots[0]):.3f} (stationary if under 1)."
        return lines

    def summary(self, *, method: Method = "wald", level: float = 0.95) -> Summary:
        """The fit as text in a terminal, or HTML in a notebook. The options are those of `tidy`."""
        wald = tables.coefficients(self.tidy(level=level), level)
        title = f"Beta regression of {tables.outcome_name(self._design)}"
        sections, problems = [Section(title, self._fit_lines())], list(self.warnings)
        if method == "wald":
            advice = (
                "Wald p-values are too small in short or persistent series. For the mean terms, "
                "report method='calibrated' (--method calibrated)."
            )
            sections.append(Section("Wald tests", [wald, advice] if self.model.lags else [wald]))
        else:
            calibrated = tables.coefficients(self.tidy(method=method, level=level), level)
            sections += [Section("Calibrated tests", [calibrated]), Section("Wald tests", [wald])]
            problems += map(str, self._calibrated_cautions())
        return Summary(
            [*sections, tables.bullets("Notes", self.notes), tables.bullets("Warnings", problems)]
        )
