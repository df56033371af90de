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


class Adaptive(Method):
    name = row_label = "adaptive"

    @cached_property
    def fit(self) -> "AdaptiveFit":
        from betark_pm.its.adaptive.fit import fit_adaptive

        return fit_adaptive(self.designs.exact)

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
            wording.wording(design, fit.facts),
            cautions=tuple(remarks.cautions(fit)),
            notes=wording.notes(fit.given, design, fit.facts),
            residuals=fit.residuals(),
            checks=wording.CHECKS,
            averages={untreated: self.average_of(untreated, question.level)} if untreated else {},
        )

    def variants(self) -> Iterator[tuple[str, str, dict[str, Any] | ITSDesign]]:
        yield "trend", "straight, with no drift", {"straight": True}
        if len(far := self.fit.outliers):
            yield "outliers", f"without {self.fit.design.name_rows(far)}", self.fit.without(far)

    def average_of(self, units: tuple[int, ...], level: float) -> Curves | None:
        from betark_pm.its.adaptive.fit import fit_average

        found = fit_average(self.fit.design, units)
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
            for each, mean in zip(own, fit.pool.means, strict=True)
        ]
        z = np.concatenate([each.response.z for each in own]) - np.concatenate(guided)
        z -= fit.curves.paths.effects[rows].sum(axis=1)
        return Remainder(rows, z, np.concatenate([each.residuals for each in own]))

    def event_study(self, level: float) -> pd.DataFrame:
        from betark_pm.its.adaptive.event_study import event_study

        table, table.attrs["leads_p_value"] = event_study(self.fit, level)
        return table

    def control_weights(self) -> pd.DataFrame:
        return self.fit.control_weights()
