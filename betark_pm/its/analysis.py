"""An answer with those that stand beside it, and its checks: each computed once, when read.

Text, pages, JSON and figures format this value and nothing else, so they cannot disagree.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import BetarkWarning, InputError, distinct
from betark_pm.fitting import prediction
from betark_pm.fitting.forecasting import DRAWS, Forecast
from betark_pm.fitting.residuals import Residuals
from betark_pm.inference.intervals import Interval
from betark_pm.its import alternatives, sensitivity
from betark_pm.its.answer import Answer
from betark_pm.its.effects import average_effect
from betark_pm.its.fits import Fits
from betark_pm.its.paper import Paper
from betark_pm.kinds import ITSMethod

_QUICK_UNITS = 60
_AT_ANY_LEVEL = ("control_weights", "shapes", "onset")
_BESIDE = ("wald", "glm")
_NOT_SAVED = (
    "It was not saved, and the method has been corrected since. Ask at the `level` that was saved, "
    "or fit again with model.fit()."
)
Check: TypeAlias = pd.DataFrame | InputError
"""A check's table, or why it could not be run."""


@dataclass(frozen=True, eq=False)
class Analysis:
    fits: Fits
    question: ITSQuestion

    @property
    def method(self) -> ITSMethod:
        return self.question.method or self.fits.method

    @property
    def level(self) -> float:
        return self.question.level

    @cached_property
    def answer(self) -> Answer:
        return self.fits.answer(self.method, self.question)

    @property
    def paper(self) -> Paper:
        return self.fits.paper

    @property
    def design(self) -> ITSDesign:
        return self.answer.curves.design

    @cached_property
    def series(self) -> pd.DataFrame:
        """A unit that has no curves of its own gets them now."""
        answer, unit = self.answer, self.question.unit
        if (
            unit is not None
            and not self.design.treated[self.design.focus(unit)[self.design.unit]].any()
        ):
            units = self.design.units_in(self.design.focus(unit))
            if units and units not in answer.averages:
                found = self.fits.methods[self.method].average_of(units, self.level)
                answer = replace(answer, averages={units: found})
        return answer.series

    @cached_property
    def answers(self) -> dict[str, Answer]:
        """Of each method that can be used. The adaptive one is not fitted only to stand beside."""
        paper = self.paper
        wanted = {
            "adaptive": "adaptive" in (self.method, self.fits.method),
            "calibrated": not (paper.refusal or paper.too_large),
            "wald": not paper.refusal,
            "glm": True,
        }
        return {name: self.fits.answer(name, self.question) for name in wanted if wanted[name]}

    @property
    def own_tests(self) -> dict[str, pd.DataFrame]:
        """Of the methods that have estimates of their own, besides the MLE and the GLM's."""
        names = [name for name in self.answers if name not in _BESIDE]
        return {name: self.answers[name].tests for name in names}

    @property
    def beside(self) -> list[Answer]:
        """The answer, the paper's MLE and the comparator."""
        names = dict.fromkeys([self.method, *_BESIDE])
        return [self.answers[name] for name in names if name in self.answers]

    def is_astray(self, answer: Answer) -> bool:
        return any(c.code in self.fits.methods[answer.method].astray for c in self.side_cautions)

    @property
    def paper_answer(self) -> Answer:
        """The one to read for the terms that only the paper's model has."""
        return next(each for each in (self.answer, *self.answers.values()) if each.of_paper)

    @cached_property
    def off_the_data(self) -> tuple[float, dict[str, Interval] | None] | None:
        """If the fitted average is far from the observed one: that, and the adaptive measures."""
        y = self.design.y[self.design.treated]
        mean, spread = y.mean(), y.std() if np.ptp(y) else self.design.y.std() / 2
        allowed = min(spread / 2, (self.design.scale.room(mean) + spread) / 4)
        if abs(self.answer.average["fitted"].estimate - mean) <= allowed:
            return None
        with suppress(InputError):
            if self.answer.of_paper:
                return mean, average_effect(self.fits.curves("adaptive", self.level))
        return mean, None

    @cached_property
    def forecast(self) -> Forecast | None:
        if (ahead := self.question.forecast) is None:
            return None
        method = self.fits.methods[self.method]
        found = self._check(
            f"forecast {ahead}", lambda *_: method.forecast(ahead, self.level, DRAWS, 0)
        )
        if isinstance(found, InputError):
            raise found
        return cast(Forecast, found)

    def _own(self, name: str) -> Check:
        return self._check(
            name, lambda fits, method, level: fits.methods[method].table(name, level)
        )

    @property
    def event_study(self) -> Check:
        """Its ``attrs`` have the p-value of the leads."""
        return self._own("event_study")

    @property
    def control_weights(self) -> Check:
        return self._own("control_weights")

    @property
    def shapes(self) -> Check:
        return self._own("shapes")

    @property
    def onset(self) -> Check:
        return self._own("onset")

    @cached_property
    def earlier_fit(self) -> list[float]:
        """The typical miss before the intervention, and that of a straight line."""
        rows = self.series[(self.series["group"] == "treated") & (self.series["segment"] == 0)]
        line = np.polyval(np.polyfit(rows["period"], rows["observed"], 1), rows["period"])
        return [np.sqrt(np.mean((rows["observed"] - fit) ** 2)) for fit in (rows["fitted"], line)]

    @property
    def diagnosed(self) -> tuple[Residuals, str] | None:
        """The residuals to draw, and whose they are. Format 1 saved only those of the paper."""
        if self.answer.residuals and not self.answer.of_paper:
            return self.answer.residuals, f"the {self.answer.wording.label} method"
        return None if self.paper.refusal else (self.paper.fit.checks(), "the paper's model")

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The paper's model at its MLE, for each row of the table."""
        fit, design, axis = self.paper.fit, self.paper.fit.design, self.fits.design.axis
        columns = {"file_row": design.table.frame.index, "time": axis.stamps(axis.periods)}
        if design.units.column is not None:
            columns["unit"] = design.units.labels[design.units.codes]
        columns["observed"] = design.outcome.values
        for kind in ("trend", "one_step", "free_running"):
            columns[kind] = prediction.predict(design, fit.problem, fit.theta, None, kind).array
        residuals = fit.checks()
        columns |= {f"{kind}_residual": residuals.aligned(kind).array for kind in residuals.kinds}
        return pd.DataFrame(columns)

    def _check(
        self, name: str, check: Callable[[Fits, ITSMethod, float], Any], method: Any = None
    ) -> Any:
        """A saved answer is never mixed with new fits of a method that has changed since."""
        method, done = method or self.method, self.fits.checks
        if (key := (name, method, 0.95 if name in _AT_ANY_LEVEL else self.level)) not in done:
            try:
                if name != "unit_effects" and self.fits.is_outdated(method):
                    return InputError(_NOT_SAVED, code="not-saved")
                done[key] = check(self.fits, method, self.level)
            except InputError as error:
                done[key] = error
        return done[key]

    @cached_property
    def lag_comparison(self) -> Check:
        return self._check("lag_comparison", alternatives.across_lags, "calibrated")

    @cached_property
    def boundary_comparison(self) -> Check:
        return self._check("boundary_comparison", alternatives.across_boundaries, "calibrated")

    @cached_property
    def placebo(self) -> Check:
        return self._check("placebo", alternatives.placebo)

    @cached_property
    def sensitivity(self) -> Check:
        return self._check("sensitivity", sensitivity.across_choices)

    @cached_property
    def unit_effects(self) -> Check:
        return self._check("unit_effects", sensitivity.by_unit)

    @property
    def placebo_units_are_quick(self) -> bool:
        """Or else asked for: their cost grows with the square of the controls."""
        return self.question.placebo or self.design.n_units <= _QUICK_UNITS

    @cached_property
    def placebo_units(self) -> Check:
        return self._check("placebo_units", sensitivity.in_space)

    @cached_property
    def cautions(self) -> list[BetarkWarning]:
        """About the method asked for."""
        paper, found = self.paper, list(self.answer.cautions)
        if self.answer.of_paper:
            found += [*paper.comparator.cautions, *paper.fit.cautions_of(cast(Any, self.method))]
        return distinct([*found, *(self.forecast.cautions if self.forecast else [])])

    @cached_property
    def side_cautions(self) -> list[BetarkWarning]:
        """About the fits that stand beside the answer."""
        shown, found = (
            set(map(str, self.cautions)),
            [*self.paper.cautions, *self.paper.comparator.cautions],
        )
        return [caution for caution in distinct(found) if caution.message not in shown]

    @cached_property
    def notes(self) -> list[str]:
        return [*self.answer.notes, *self._covariate_notes()]

    def _covariate_notes(self) -> list[str]:
        design = self.design
        if not design.encoder.covariates:
            return []
        part, treated = self.answer.curves.covariate_part(), design.schedule.treated[design.unit]
        for which in range(design.schedule.count + 1):
            rows = np.flatnonzero(treated & (design.segment == which) & ~np.isnan(part))
            added = np.polyfit(design.period[rows], part[rows], 1)[0]
            if abs(added) > abs(self.answer.curves.slopes(rows, which)[0].estimate) / 5:
                return [
                    "The figure's line includes the covariates, which themselves change over time. "
                    "The slopes in the tables hold them fixed, so the two differ."
                ]
        return []


def required(check: Check) -> pd.DataFrame:
    if isinstance(check, InputError):
        raise check
    return check.copy()
