"""The answer to one question about an ITS: frames and cautions, each computed once, when read.

Text, pages, JSON and figures format this value and nothing else, so they cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import BetarkWarning, InputError, distinct
from betark_pm.fitting import prediction
from betark_pm.fitting.forecasting import DRAWS, Forecast
from betark_pm.fitting.residuals import ResidualChecks
from betark_pm.inference.intervals import Uncertainty
from betark_pm.its import alternatives
from betark_pm.its.effects import effects_table
from betark_pm.its.fits import Fits
from betark_pm.its.series import series_table
from betark_pm.kinds import Method

Check: TypeAlias = pd.DataFrame | InputError
"""A check's table, or why it could not be run."""


@dataclass(frozen=True, eq=False)
class Analysis:
    fits: Fits
    question: ITSQuestion

    @property
    def design(self) -> ITSDesign:
        return self.fits.design

    @property
    def method(self) -> Method:
        return self.question.method or self.fits.method

    @property
    def level(self) -> float:
        return self.question.level

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return self.fits.likelihood.uncertainty(self.method, self.level)

    @cached_property
    def effects(self) -> pd.DataFrame:
        asked = self.question
        return effects_table(self.design, self.uncertainty, asked.at, asked.window, asked.unit)

    @cached_property
    def series(self) -> pd.DataFrame:
        return series_table(self.design, self.uncertainty, self.question.unit)

    @cached_property
    def tests(self) -> dict[str, pd.DataFrame]:
        """Each method's tests of its terms, with the comparator's under "glm"."""
        fits, level = self.fits, self.level
        found = {} if fits.too_large else {"calibrated": fits.tests("calibrated", level)}
        wald, glm = (fit.tidy(level=level) for fit in (fits.likelihood, fits.comparator))
        return found | {"wald": wald, "glm": glm}

    @cached_property
    def forecast(self) -> Forecast | None:
        if (ahead := self.question.forecast) is None:
            return None
        return self.fits.likelihood.forecast(ahead, self.method, self.level, DRAWS, 0)

    @cached_property
    def residuals(self) -> ResidualChecks:
        return self.fits.likelihood.checks()

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The paper's model at its MLE, for each row of the table."""
        fit, design, axis = self.fits.likelihood, self.design, self.design.axis
        columns = {"file_row": design.table.frame.index, "time": axis.stamps(axis.periods)}
        if design.units.column is not None:
            columns["unit"] = design.units.labels[design.units.codes]
        columns["observed"] = design.outcome.values
        for kind in ("trend", "one_step", "free_running"):
            columns[kind] = prediction.predict(design, fit.problem, fit.theta, None, kind).array
        for residual in ("quantile", "pearson", "response"):
            columns[f"{residual}_residual"] = fit.aligned_residuals(residual).array
        return pd.DataFrame(columns)

    def _check(self, check: Callable[[Fits, Method, float], pd.DataFrame], method: Method) -> Check:
        try:
            return check(self.fits, method, self.level)
        except InputError as error:
            return error

    @cached_property
    def lag_comparison(self) -> Check:
        return self._check(alternatives.across_lags, "calibrated")

    @cached_property
    def boundary_comparison(self) -> Check:
        return self._check(alternatives.across_boundaries, "calibrated")

    @cached_property
    def placebo(self) -> Check:
        return self._check(alternatives.placebo, self.method)

    @cached_property
    def cautions(self) -> list[BetarkWarning]:
        fits = self.fits
        found = fits.cautions + fits.comparator.cautions + fits.likelihood.cautions_of(self.method)
        return distinct(found + (self.forecast.cautions if self.forecast else []))


def required(check: Check) -> pd.DataFrame:
    if isinstance(check, InputError):
        raise check
    return check.copy()
