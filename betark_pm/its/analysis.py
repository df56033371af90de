"""The answer to one question about an ITS: frames and cautions, each computed once, when read.

Text, pages, JSON and figures format this value and nothing else, so they cannot disagree.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import BetarkWarning, InputError, distinct
from betark_pm.fitting import prediction
from betark_pm.fitting.forecasting import DRAWS, Forecast
from betark_pm.fitting.residuals import ResidualChecks
from betark_pm.inference.intervals import Interval
from betark_pm.its import alternatives, sensitivity
from betark_pm.its.curves import Curves
from betark_pm.its.effects import average_effect, effects_table
from betark_pm.its.fits import Fits
from betark_pm.its.series import series_table
from betark_pm.kinds import ITSMethod

_QUICK_UNITS = 60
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
    def curves(self) -> Curves:
        return self.fits.curves(self.method, self.level)

    @property
    def design(self) -> ITSDesign:
        return self.curves.design

    @cached_property
    def effects(self) -> pd.DataFrame:
        asked = self.question
        return effects_table(self.curves, asked.at, asked.window, asked.unit)

    @cached_property
    def series(self) -> pd.DataFrame:
        return series_table(self.curves, self.question.unit)

    @cached_property
    def tests(self) -> dict[str, pd.DataFrame]:
        """The tests of each method that can be used, with the comparator's under "glm"."""
        fits, level, found = self.fits, self.level, {}
        if "adaptive" in (self.method, fits.method):
            found["adaptive"] = fits.tests("adaptive", level)
        if not fits.no_likelihood:
            found |= {} if fits.too_large else {"calibrated": fits.tests("calibrated", level)}
            found["wald"] = fits.likelihood.tidy(level=level)
        return found | {"glm": fits.comparator.tidy(level=level)}

    @cached_property
    def average(self) -> dict[str, Interval]:
        return average_effect(self.curves)

    @cached_property
    def averages(self) -> dict[str, dict[str, Interval]]:
        """The average effect by the method asked for, the paper's MLE and the comparator."""
        others = [method for method in ("wald", "glm") if method in set(self.tests) - {self.method}]
        found: dict[str, dict[str, Interval]] = {self.method: self.average}
        return found | {m: average_effect(self.fits.curves(m, self.level)) for m in others}

    @cached_property
    def off_the_data(self) -> tuple[float, dict[str, Interval] | None] | None:
        """If the fitted average is far from the observed one: that, and the adaptive measures."""
        y = self.design.y[self.design.treated]
        mean, spread = y.mean(), y.std() if np.ptp(y) else self.design.y.std() / 2
        allowed = min(spread / 2, (self.design.scale.room(mean) + spread) / 4)
        if abs(self.average["fitted"].estimate - mean) <= allowed:
            return None
        with suppress(InputError):
            if self.method != "adaptive":
                return mean, average_effect(self.fits.curves("adaptive", self.level))
        return mean, None

    @cached_property
    def forecast(self) -> Forecast | None:
        if (ahead := self.question.forecast) is None:
            return None
        return self.fits.forecast(ahead, self.method, self.level, DRAWS, 0)

    @cached_property
    def event_study(self) -> tuple[Check, float]:
        """The adaptive method's table, and the p-value of its leads."""
        from betark_pm.its.adaptive.event_study import event_study

        def run(fits: Fits, _: ITSMethod, level: float) -> pd.DataFrame:
            table, table.attrs["leads_p_value"] = event_study(fits.adaptive, level)
            return table

        found = self._check("event_study", run, "adaptive")
        return found, np.nan if isinstance(found, InputError) else found.attrs["leads_p_value"]

    @cached_property
    def control_weights(self) -> Check:
        return self._check(
            "control_weights", lambda fits, *_: sensitivity.control_weights(fits), "adaptive"
        )

    @cached_property
    def earlier_fit(self) -> list[float]:
        """The typical miss before the intervention, and that of a straight line."""
        rows = self.series[(self.series["group"] == "treated") & (self.series["segment"] == 0)]
        line = np.polyval(np.polyfit(rows["period"], rows["observed"], 1), rows["period"])
        return [np.sqrt(np.mean((rows["observed"] - fit) ** 2)) for fit in (rows["fitted"], line)]

    @cached_property
    def residuals(self) -> ResidualChecks:
        return self.fits.likelihood.checks()

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The paper's model at its MLE, for each row of the table."""
        fit, design, axis = self.fits.likelihood, self.fits.likelihood.design, self.fits.design.axis
        columns = {"file_row": design.table.frame.index, "time": axis.stamps(axis.periods)}
        if design.units.column is not None:
            columns["unit"] = design.units.labels[design.units.codes]
        columns["observed"] = design.outcome.values
        for kind in ("trend", "one_step", "free_running"):
            columns[kind] = prediction.predict(design, fit.problem, fit.theta, None, kind).array
        for residual in ("quantile", "pearson", "response"):
            columns[f"{residual}_residual"] = fit.aligned_residuals(residual).array
        return pd.DataFrame(columns)

    def _check(
        self, name: str, check: Callable[[Fits, ITSMethod, float], pd.DataFrame], method: ITSMethod
    ) -> Check:
        done, key = self.fits.checks, (name, method, self.level)
        if key not in done:
            try:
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
        return self._check("placebo", alternatives.placebo, self.method)

    @cached_property
    def sensitivity(self) -> Check:
        return self._check("sensitivity", sensitivity.across_choices, self.method)

    @cached_property
    def unit_effects(self) -> Check:
        return self._check("unit_effects", sensitivity.by_unit, self.method)

    @property
    def placebo_units_are_quick(self) -> bool:
        """Or else asked for: their cost grows with the square of the controls."""
        return self.question.placebo or self.design.n_units <= _QUICK_UNITS

    @cached_property
    def placebo_units(self) -> Check:
        return self._check("placebo_units", sensitivity.in_space, self.method)

    @cached_property
    def cautions(self) -> list[BetarkWarning]:
        """About the method asked for."""
        fits, found = self.fits, list(self.fits.cautions(self.method))
        if self.method != "adaptive":
            found += fits.comparator.cautions + fits.likelihood.cautions_of(self.method)
        return distinct(found + (self.forecast.cautions if self.forecast else []))

    @cached_property
    def side_cautions(self) -> list[BetarkWarning]:
        """About the fits that stand beside an adaptive answer."""
        fits, shown = self.fits, set(map(str, self.cautions))
        found = ([] if fits.no_likelihood else fits.paper_cautions) + fits.comparator.cautions
        return [caution for caution in distinct(found) if caution.message not in shown]

    @cached_property
    def notes(self) -> list[str]:
        if self.method != "adaptive":
            return self.fits.likelihood.notes + self._covariate_notes()
        from betark_pm.its.adaptive import remarks

        return remarks.notes(self.fits.adaptive, self.fits.outliers) + self._covariate_notes()

    def _covariate_notes(self) -> list[str]:
        design = self.design
        if not design.encoder.covariates:
            return []
        part, treated = self.curves.covariate_part(), design.schedule.treated[design.unit]
        for which in range(design.schedule.count + 1):
            rows = np.flatnonzero(treated & (design.segment == which) & ~np.isnan(part))
            added = np.polyfit(design.period[rows], part[rows], 1)[0]
            if abs(added) > abs(self.curves.slopes(rows, which)[0].estimate) / 5:
                return [
                    "The figure's line includes the covariates, which themselves change over time. "
                    "The slopes in the tables hold them fixed, so the two differ."
                ]
        return []


def required(check: Check) -> pd.DataFrame:
    if isinstance(check, InputError):
        raise check
    return check.copy()
