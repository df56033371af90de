"""The paper's model and its comparator on an ITS design, each fitted when first read."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from betark_pm.design.specification import FitOptions
from betark_pm.errors import BetarkWarning, InferenceWarning, InputError, LimitError, distinct
from betark_pm.fitting.glm_fit import GlmFit, fit_comparator
from betark_pm.fitting.likelihood_fit import LikelihoodFit, fit_likelihood
from betark_pm.its import estimand
from betark_pm.its.designs import Designs
from betark_pm.kinds import HacCovariance


@dataclass(frozen=True, eq=False)
class Paper:
    designs: Designs
    options: FitOptions
    refine: int

    @cached_property
    def attempt(self) -> LikelihoodFit | InputError:
        try:
            return fit_likelihood(self.designs.paper, self.options, self.refine)
        except InputError as error:
            return error

    @property
    def fit(self) -> LikelihoodFit:
        if isinstance(self.attempt, InputError):
            raise self.attempt
        return self.attempt

    @property
    def refusal(self) -> InputError | None:
        """Why the model cannot be fitted, if it cannot."""
        return self.attempt if isinstance(self.attempt, InputError) else None

    @cached_property
    def largest_order(self) -> int | None:
        """Of those that its number of lags was chosen from, if it was chosen."""
        if self.refusal or not self.designs.first.spec.automatic:
            return None
        return len(self.designs.paper.selection.llf[0]) - 1

    @cached_property
    def comparator(self) -> GlmFit:
        choices: dict[str, HacCovariance] = {"oim": "newey-west", "cluster": "cluster"}
        cov, design = choices.get(self.options.cov, "driscoll-kraay"), self.designs.first
        if not self.refusal:
            return fit_comparator(self.fit.design, self.fit.cov_lags, cov)
        # Newey and West's own rule stands in for the order of a model that has none.
        periods = len(np.unique(design.period))
        return fit_comparator(design, int(4 * (periods / 100) ** (2 / 9)), cov)

    @cached_property
    def too_large(self) -> tuple[BetarkWarning, ...]:
        """Why a model that was fitted cannot be calibrated, if it cannot."""
        try:
            _ = self.refusal or self.fit.mixture
        except LimitError as error:
            return (InferenceWarning(str(error), code="too-large-to-calibrate"),)
        return ()

    @cached_property
    def marginal_gap(self) -> float:
        if self.refusal or self.too_large:
            return np.nan
        return estimand.marginal_gap(self.designs.first, self.fit)

    @cached_property
    def cautions(self) -> tuple[BetarkWarning, ...]:
        if self.refusal:
            return ()
        fit, design = self.fit, self.designs.first
        more = self.too_large or fit.cautions_of("calibrated")[len(fit.shared_shocks) :]
        found = [*fit.cautions, *more, *estimand.of_gap(design, self.marginal_gap)]
        if not any(caution.code == "unequal-levels" for caution in found):
            found += estimand.of_levels(design)
        return tuple(distinct(found))


@dataclass(frozen=True, eq=False)
class KeptPaper(Paper):
    """As it was saved: each result is a field, so nothing is fitted."""

    attempt: LikelihoodFit | InputError = field()
    largest_order: int | None = field()
    comparator: GlmFit = field()
    too_large: tuple[BetarkWarning, ...] = field()
    marginal_gap: float = field()
    cautions: tuple[BetarkWarning, ...] = field()
