"""What an ITS fit knows beyond a plain one: its doubts, its comparator, which test to trust."""

from functools import cached_property

import numpy as np
import pandas as pd

from betark_pm.api.glm_hac import GlmHacResults
from betark_pm.errors import InferenceWarning, LimitError
from betark_pm.its import estimand
from betark_pm.its.base import ITSBase
from betark_pm.kinds import Covariance, Engine, HacCovariance, Method
from betark_pm.likelihood.estimate import Estimate
from betark_pm.results.beta_ar import BetaARResults
from betark_pm.results.estimates import as_frame


class ITSFit(BetaARResults):
    model: ITSBase

    def __init__(
        self,
        model: ITSBase,
        found: Estimate,
        *,
        engine: Engine,
        cov: Covariance,
        cov_lags: int | None,
    ) -> None:
        super().__init__(model, found, engine=engine, cov=cov, cov_lags=cov_lags)
        self._can_calibrate = True
        try:
            self._problems += [
                p for p in self._calibrated_cautions() if p not in self._shared_shocks
            ]
        except LimitError as error:
            self._can_calibrate = False
            self._problems.append(InferenceWarning(str(error)))
            return
        if self._gap_matters:
            self._problems.append(InferenceWarning(estimand.gap_warning(model, self._marginal_gap)))

    @cached_property
    def _marginal_gap(self) -> float:
        return estimand.marginal_gap(
            self.model, self._mixture.mean[0], self._mixture.rho[0], self._d
        )

    @property
    def _gap_matters(self) -> bool:
        return self._can_calibrate and abs(self._marginal_gap) >= estimand.GAP_THAT_MATTERS

    @property
    def _shocks_matter(self) -> bool:
        """Shocks that all units share cancel in a comparison with controls."""
        return bool(self._shared_shocks) and not self.model._plan.controlled

    @property
    def _recommended(self) -> Method:
        robust = self._shocks_matter and self.cov_type in ("driscoll-kraay", "pcse")
        return "wald" if robust or not self._can_calibrate else "calibrated"

    def _tests(self, method: Method, level: float) -> pd.DataFrame:
        names = self._design.encoder.x_names
        return as_frame(self._quietly(method, level).linear(np.eye(len(names))), names)

    @cached_property
    def _comparator(self) -> GlmHacResults:
        choices: dict[str, HacCovariance] = {"oim": "newey-west", "cluster": "cluster"}
        return GlmHacResults(
            self._design, self._cov_lags, choices.get(self.cov_type, "driscoll-kraay")
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self.model._notes())
