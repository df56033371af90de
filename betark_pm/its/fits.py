"""The models fitted to one ITS design, each at most once, and which gives the headline."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import FitOptions
from betark_pm.errors import BetarkWarning, InferenceWarning, LimitError, distinct
from betark_pm.fitting.fit import as_frame
from betark_pm.fitting.glm_fit import GlmFit, fit_comparator
from betark_pm.fitting.likelihood_fit import LikelihoodFit, fit_likelihood
from betark_pm.fitting.model import Model
from betark_pm.its import estimand
from betark_pm.kinds import Array, HacCovariance, Method


@dataclass(frozen=True, eq=False)
class Fits:
    model: Model
    options: FitOptions
    refine: int = 4

    @property
    def design(self) -> ITSDesign:
        return cast(ITSDesign, self.model.design)

    @cached_property
    def likelihood(self) -> LikelihoodFit:
        return fit_likelihood(self.model, self.options, self.refine)

    @cached_property
    def comparator(self) -> GlmFit:
        choices: dict[str, HacCovariance] = {"oim": "newey-west", "cluster": "cluster"}
        cov = choices.get(self.options.cov, "driscoll-kraay")
        return fit_comparator(self.design, self.likelihood.cov_lags, cov)

    @cached_property
    def too_large(self) -> list[BetarkWarning]:
        """Why the calibrated method cannot be used, if it cannot."""
        try:
            self.likelihood.cautions_of("calibrated")
        except LimitError as error:
            return [InferenceWarning(str(error), code="too-large-to-calibrate")]
        return []

    @property
    def method(self) -> Method:
        return "wald" if self.too_large else self.likelihood.method

    @cached_property
    def marginal_gap(self) -> float:
        return np.nan if self.too_large else estimand.marginal_gap(self.design, self.likelihood)

    @property
    def shocks_matter(self) -> bool:
        """Shocks that all units share cancel in a comparison with controls."""
        return bool(self.likelihood.shared_shocks) and not self.design.schedule.controlled

    @cached_property
    def cautions(self) -> list[BetarkWarning]:
        fit = self.likelihood
        more = self.too_large or fit.cautions_of("calibrated")[len(fit.shared_shocks) :]
        return distinct(fit.cautions + more + estimand.of_gap(self.design, self.marginal_gap))

    def tests(
        self, method: Method, level: float, which: Array | slice = slice(None)
    ) -> pd.DataFrame:
        """Of the mean terms, or of those that `which` marks."""
        names = np.array(self.design.encoder.x_names, dtype=object)
        found = self.likelihood.uncertainty(method, level).linear(np.eye(len(names))[which])
        return as_frame(found, list(names[which]))
