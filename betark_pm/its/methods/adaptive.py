"""The adaptive method. Its modules load Numba, so they are imported when it is first used."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from betark_pm.checks import check_fraction
from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.fitting.forecasting import Forecast
from betark_pm.its.answer import Answer
from betark_pm.its.curves import Curves
from betark_pm.its.methods.interface import Method, Remainder

if TYPE_CHECKING:
    from betark_pm.its.adaptive.fit import AdaptiveFit
    from betark_pm.its.adaptive.remarks import Oddities

_CHECKS = (
    *("shapes", "onset", "sensitivity", "placebo", "placebo_units"),
    *("unit_effects", "control_weights", "event_study"),
)


class Adaptive(Method):
    name = row_label = "adaptive"

    @cached_property
    def fit(self) -> "AdaptiveFit":
        from betark_pm.its.adaptive.fit import fit_adaptive

        return fit_adaptive(self.designs.exact)

    @cached_property
    def _oddities(self) -> "Oddities":
        from betark_pm.its.adaptive.remarks import oddities

        return oddities(self.fit)

    def curves(self, level: float) -> Curves:
        return self.fit.curves.at(level)

    def answer(self, question: ITSQuestion) -> Answer:
        from betark_pm.its.adaptive import remarks, wording

        fit, design = self.fit, self.fit.design
        untreated = design.units_in(~design.schedule.treated)
        return Answer(
            self.name,
            question,
            self.curves(question.level),
            wording.wording(fit, self._oddities.delays),
            cautions=tuple(remarks.cautions(fit, self._oddities)),
            notes=wording.notes(fit, self._oddities.outliers),
            residuals=fit.residuals(),
            checks=_CHECKS,
            averages={untreated: self.average_of(untreated, question.level)} if untreated else {},
        )

    def variants(self) -> Iterator[tuple[str, str, dict[str, Any] | ITSDesign]]:
        yield "trend", "straight, with no drift", {"straight": True}
        if self.designs.first.spec.change is None:
            yield "trend", "a step and a ramp alone", {"change": "both"}
        if len(far := self._oddities.outliers):
            yield "outliers", f"without {self.fit.design.name_rows(far)}", self.fit.without(far)

    def average_of(self, units: tuple[int, ...], level: float) -> Curves | None:
        from betark_pm.its.adaptive.fit import fit_alone

        one = self.fit.design.averaged(units)
        found = fit_alone(one, np.arange(len(one.y)))
        return found.curves.at(level) if found else None

    def forecast(self, future: Any, level: float, draws: int, seed: int) -> Forecast:
        from betark_pm.its.adaptive.forecasts import forecast

        return forecast(self.designs.exact, future, check_fraction("level", level), draws, seed)

    def remainder(self, tests: pd.DataFrame) -> Remainder:
        fit, own = self.fit, [each.regression for each in self.fit.members]
        rows = np.concatenate([each.rows for each in fit.members])
        # What the controls explain has already cancelled.
        guided = [
            each.offset + each.columns[:, each.guides] @ mean[each.guides]
            for each, mean in zip(own, fit.means, strict=True)
        ]
        z = np.concatenate([each.z for each in own]) - np.concatenate(guided)
        residuals = [each.regression.residuals(each.segmented(fit.design)) for each in fit.members]
        return Remainder(rows, z - np.concatenate(fit.effects), np.concatenate(residuals))

    def table(self, name: str, level: float) -> pd.DataFrame:
        from betark_pm.its.adaptive import event_study, timing

        if name == "event_study":
            return event_study.event_study(self.fit, level)
        if name == "control_weights":
            return self.fit.control_weights()
        return {"shapes": timing.shape_table, "onset": timing.onset_table}[name](self.fit)
