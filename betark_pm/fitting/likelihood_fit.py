"""The paper's model at its maximum likelihood estimate, and the inference that starts there."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from betark_pm.checks import check_choice, check_count, check_fraction
from betark_pm.design.lags import each_lag
from betark_pm.design.specification import FitOptions
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.fitting import cautions, forecasting
from betark_pm.fitting.fit import Fit, as_frame
from betark_pm.fitting.model import Model, problem_of
from betark_pm.fitting.residuals import Residuals
from betark_pm.inference import calibrated, diagnostics, panel
from betark_pm.inference.intervals import FromCovariance, FromMixture
from betark_pm.inference.restricted import Mixture, mixture
from betark_pm.inference.working import moments
from betark_pm.kinds import Array, Covariance, Engine, FamilyName, Lags, Method, Residual
from betark_pm.likelihood import ar
from betark_pm.likelihood.estimate import estimate
from betark_pm.likelihood.noise import check_runaway
from betark_pm.likelihood.problem import Problem


@dataclass(frozen=True, eq=False)
class LikelihoodFit(Fit):
    """`refine` multiplies the calibrated method's points: one series can afford more than many."""

    named_lags: Lags
    """As the option `lags` names them."""
    engine: Engine
    singular: bool
    refine: int

    @cached_property
    def problem(self) -> Problem:
        return problem_of(self.design, self.named_lags)

    @cached_property
    def correction(self) -> Array:
        return calibrated.CORRECTION

    @property
    def lags(self) -> int:
        """The longest lag."""
        return self.problem.lags

    @property
    def family(self) -> FamilyName:
        return self.design.spec.family or "beta"

    @property
    def notes(self) -> list[str]:
        return [*self.design.notes, *cautions.of_overdispersion(self.problem, self.theta)]

    @property
    def method(self) -> Method:
        return "calibrated" if self.cov_type == "oim" else "wald"

    @property
    def aic(self) -> float:
        return -2 * self.llf + 2 * len(self.theta)

    @property
    def bic(self) -> float:
        return -2 * self.llf + float(np.log(self.nobs)) * len(self.theta)

    @property
    def roots(self) -> Array:
        return ar.roots(self.problem.split(self.theta)[1])

    @cached_property
    def shared_shocks(self) -> list[BetarkWarning]:
        design = self.design
        if design.n_units < 2 or not design.axis.columns:
            return []
        period = design.period[self.problem.used]
        return cautions.of_shared_shocks(self.residuals("pearson"), period)

    @cached_property
    def cautions(self) -> Sequence[BetarkWarning]:
        design, (b, rho, _) = self.design, self.problem.split(self.theta)
        failed = cautions.of_estimate(self.converged, self.singular, rho)
        found = [*(failed or cautions.of_trend(self.problem, b)), *design.cautions]
        found += panel.covariance_cautions(design, self.cov_type)
        if design.n_units > 1 and self.cov_type != "cluster":
            unit = design.unit[self.problem.used]
            found += cautions.of_unequal_levels(self.residuals("pearson"), unit)
        return found + (self.shared_shocks if self.cov_type in ("oim", "cluster") else [])

    @cached_property
    def mixture(self) -> Mixture:
        found = moments(self.problem, self.theta[None], self.design.period, self.design.unit)
        return mixture(found, refine=self.refine if self.problem.n_rho <= 4 else 1)

    def cautions_of(self, method: Method) -> list[BetarkWarning]:
        """Those that come with using `method`."""
        if method != "calibrated":
            return []
        return [*self.shared_shocks, *cautions.of_mixture(self.mixture, self.problem, self.theta)]

    def uncertainty(self, method: Method, level: float) -> FromCovariance | FromMixture:
        check_choice("method", method, Method)
        level, p = check_fraction("level", level), self.design.x.shape[1]
        if method == "wald":
            return FromCovariance(self.theta[:p], self.cov[:p, :p], level)
        return FromMixture(self.mixture, self.correction, level)

    def infer(
        self, labels: Sequence[str], weights: Array, null: Array, method: Method, level: float
    ) -> pd.DataFrame:
        if method == "wald":
            return super().infer(labels, weights, null, method, level)
        uncertainty, p = self.uncertainty(method, level), self.design.x.shape[1]
        if weights[:, p:].any():
            raise InputError(
                'The calibrated method covers the mean terms only. Use `method="wald"` for rho '
                "and the precision."
            )
        found = uncertainty.linear(weights[:, :p], null)
        return as_frame(found, labels).assign(mle=weights @ self.theta)

    def forecast(
        self, future: int | pd.DataFrame, method: Method, level: float, draws: int, seed: int
    ) -> forecasting.Forecast:
        self.uncertainty(method, level)
        rng, draws = np.random.default_rng(seed), check_count("draws", draws, least=100)
        given = self.problem, self.theta, self.cov, draws, rng
        if method == "wald" and not self.converged:
            raise InputError(
                'The fit did not converge, so it has no Wald covariance. Use `method="calibrated"`.'
            )
        if method == "wald":
            drawn = forecasting.draw_wald(*given)
        else:
            drawn = forecasting.draw_calibrated(self.mixture, *given)
        rows = forecasting.future_rows(self.design, future)
        fitted = self.design, self.problem, self.theta
        return forecasting.forecast(*fitted, rows, drawn, method, level, rng)

    def residuals(self, kind: Residual) -> Array:
        """On the rows that are used."""
        return diagnostics.residuals(self.problem, self.theta, kind)

    def checks(self) -> Residuals:
        kinds = {kind: self.residuals(kind) for kind in get_args(Residual)}
        return Residuals(self.design, self.problem.used, kinds, tuple(each_lag(self.named_lags)))


@dataclass(frozen=True, eq=False)
class KeptLikelihood(LikelihoodFit):
    """As it was saved: what a fit works out when first asked is a field."""

    cautions: Sequence[BetarkWarning] = field()
    correction: Array = field()
    kept_mixture: Mixture | None

    @cached_property
    def mixture(self) -> Mixture:
        return self.kept_mixture or super().mixture


def fit_likelihood(model: Model, options: FitOptions, refine: int = 4) -> LikelihoodFit:
    design, cov = model.design, options.cov
    panel.check_covariance(design, cov, options.cov_lags, Covariance)
    problem = problem_of(design, model.choose_lags())
    if options.engine == "newton":
        found = estimate(problem)
    else:
        from betark_pm.pymc_model.mle import fit_map

        found = fit_map(problem, options.logp)
    check_runaway(problem, found, design.outcome.name, cautions.for_separation(design.spec))
    theta, matrix, converged = found.theta[0], found.cov[0], bool(found.converged[0])
    cov_lags = problem.lags if options.cov_lags is None else options.cov_lags
    if cov != "oim" and converged:
        matrix = panel.robust_covariance(problem, theta, matrix, design, cov, cov_lags)
    names = design.parameter_names(problem.subset or problem.lags)
    state = float(found.llf[0]), int(problem.used.sum()), converged, cov, cov_lags
    how = problem.subset or problem.lags, options.engine, bool(found.singular[0]), refine
    return LikelihoodFit(design, names, theta, matrix, *state, *how)
