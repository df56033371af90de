"""A formula's fit with a question put to it: the numbers that its summary and JSON show."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from betark_pm.design.specification import Question
from betark_pm.errors import BetarkWarning, distinct
from betark_pm.fitting.forecasting import DRAWS, Forecast
from betark_pm.fitting.likelihood_fit import LikelihoodFit


@dataclass(frozen=True, eq=False)
class FormulaAnalysis:
    fit: LikelihoodFit
    question: Question

    @cached_property
    def tests(self) -> dict[str, pd.DataFrame]:
        """By method. The Wald tests are always there."""
        methods = dict.fromkeys([self.question.method or "wald", "wald"])
        return {method: self.fit.tidy(method, self.question.level) for method in methods}

    @property
    def own_tests(self) -> dict[str, pd.DataFrame]:
        """Of the methods that have estimates of their own, besides the MLE."""
        return {method: frame for method, frame in self.tests.items() if method != "wald"}

    @cached_property
    def forecast(self) -> Forecast | None:
        fit, asked = self.fit, self.question
        if asked.forecast is None:
            return None
        return fit.forecast(asked.forecast, asked.method or fit.method, asked.level, DRAWS, 0)

    @cached_property
    def cautions(self) -> list[BetarkWarning]:
        found = [*self.fit.cautions, *self.fit.cautions_of(self.question.method or "wald")]
        if self.forecast:
            found += self.fit.cautions_of(self.forecast.method) + self.forecast.cautions
        return distinct(found)
