"""An ITS model before it is fitted: its plan, its lags, and the variants that checks fit."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from betark_pm.base import ModelBase
from betark_pm.design.arrays import Design, check_estimable
from betark_pm.design.its_terms import ITSEncoder
from betark_pm.design.schedule import Plan
from betark_pm.errors import InferenceWarning, InputError
from betark_pm.inference import order
from betark_pm.kinds import Array, Precision
from betark_pm.likelihood.estimate import Estimate
from betark_pm.text import count


class ITSBase(ModelBase):
    _automatic: bool
    _options: dict[str, Any]
    _rebuild: Callable[..., "ITSBase"] | None = None
    """Builds the model again with other options. It is kept only if some outcome is 0 or 1."""

    @property
    def _encoder(self) -> ITSEncoder:
        return cast(ITSEncoder, self.design.encoder)

    @property
    def _plan(self) -> Plan:
        return self._encoder.plan

    @cached_property
    def _orders(self) -> list[Estimate]:
        """Fits with 0, 1, ... lags on common rows."""
        design = self.design
        for largest in range(order.largest_order(design.position, design.unit), 0, -1):
            problem = self._problem(largest)
            segments = self._plan.segment(design.period, design.unit)[problem.used]
            rows = np.bincount(segments, minlength=self._plan.count + 1)
            try:
                check_estimable(design, largest)
            except InputError:
                continue
            if largest == 1 or (rows.min() >= 2 and rows.sum() >= 2 * problem.size):
                return order.compare_orders(problem)
        return order.compare_orders(self._problem(0))

    @property
    def lags(self) -> int:
        return int(order.choose_order(self._orders)[0]) if self._automatic else self._lags

    def _variant(self, design: Design, lags: int) -> "ITSBase":
        """The same specification on another design, or with another number of lags."""
        other = copy.copy(self)
        other.__dict__.pop("_orders", None)
        other._automatic = False
        other._adopt(design, lags, self.link)
        return other

    def _replanned(self, plan: Plan, keep: Array) -> "ITSBase":
        """The model on the rows `keep`, with other interventions and the same lags."""
        design, old = self.design.take(keep), self._encoder
        precision: Precision = "denominator" if "log_denominator" in old.z_names else "constant"
        encoder = replace(old, plan=plan, precision=precision)
        covariates = design.x[:, old.timed_columns(design.period[:1], design.unit[:1]).shape[1] :]
        x = np.hstack([encoder.timed_columns(design.period, design.unit), covariates])
        z = design.z[:, [old.z_names.index(name) for name in encoder.z_names]]
        return self._variant(replace(design, x=x, z=z, encoder=encoder), self.lags)

    def _matrices_at(self, period: Array, unit: Array) -> tuple[Array, Array]:
        return self._encoder.matrices(period, unit, pd.DataFrame(index=range(len(period))))

    def _cautions(self) -> list[Warning]:
        problems, plan = super()._cautions(), self._plan
        if plan.treated.sum() == 1 and len(plan.treated) > 2:
            text = (
                "Only one unit is treated. The tests assume that it is no noisier than the others, "
                "and count anything else that happened there as the effect. Compare with an "
                "analysis that names an untreated unit as the treated one."
            )
            problems.append(InferenceWarning(text))
        return problems

    def _notes(self) -> list[str]:
        notes, plan, seasons = [], self._plan, self._encoder.seasons
        if plan.transition:
            notes.append(
                f"Left out as a transition: {count(plan.transition, 'period')} "
                "from each intervention on."
            )
        if seasons:
            form = "dummies" if seasons.levels else count(seasons.harmonics, "harmonic")
            notes.append(f"Seasons: {form}, on a cycle of {seasons.cycle:.4g} periods.")
        return notes
