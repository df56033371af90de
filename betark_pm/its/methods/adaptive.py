"""The adaptive method. Its modules load Numba, so they are imported when it is first used."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from betark_pm.checks import check_fraction
from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import InputError
from betark_pm.fitting.forecasting import Forecast
from betark_pm.its.answer import Answer
from betark_pm.its.curves import Curves
from betark_pm.its.methods.interface import Method, Remainder

if TYPE_CHECKING:
    from betark_pm.its.adaptive.fit import AdaptiveFit
    from betark_pm.its.adaptive.remarks import Oddities
    from betark_pm.its.adaptive.spread_fit import SpreadFit
    from betark_pm.its.averages import Averaged

_CHECKS = (
    *("shapes", "onset", "sensitivity", "placebo", "placebo_units"),
    *("unit_effects", "control_weights", "event_study"),
)
_OF_OWN_FITS = ("onset", "placebo_units", "control_weights")
# With more treated units, fitting each is too slow for a table of other choices.
_QUICK_UNITS = 60


class Adaptive(Method):
    """It has two fits: of each unit's own series, and of the `spread` between a panel's units.

    The effect is their weighted average. All else is read from the one that has the more weight.
    """

    name = row_label = "adaptive"

    @cached_property
    def fit(self) -> "AdaptiveFit":
        from betark_pm.its.adaptive.fit import fit_adaptive

        return fit_adaptive(self.designs.exact)

    @cached_property
    def _oddities(self) -> "Oddities":
        from betark_pm.its.adaptive.remarks import oddities

        return oddities(self.fit)

    @cached_property
    def spread(self) -> "SpreadFit | None":
        """None if it has no weight."""
        from betark_pm.its.adaptive.spread_fit import fit_spread

        design = self.designs.exact
        found = None if design.spec.trends == "own" else fit_spread(design)
        if design.spec.trends == "parallel" and not found:
            raise InputError(
                '`trends="parallel"` needs one intervention, and two units that are still '
                "untreated after it. Name the `treated` units among more, or leave out `trends`."
            )
        return found if found and found.share else None

    @cached_property
    def _own(self) -> "AdaptiveFit | None":
        """None if it has no weight, or if only the spread can be fitted."""
        if not self.spread:
            return self.fit
        with suppress(InputError):
            return self.fit if self.spread.share < 1 else None
        return None

    @property
    def _leading(self) -> "SpreadFit | None":
        """The spread, if it has the more weight."""
        spread = self.spread
        return spread if spread and (spread.share >= 0.5 or not self._own) else None

    @cached_property
    def _curves(self) -> "Averaged":
        from betark_pm.its.blended_curves import BlendedCurves

        spread, own = self.spread, self._own
        if not (spread and own):
            return (spread or self.fit).curves
        if self._leading:
            return BlendedCurves(spread.curves, own.curves, 1 - spread.share)
        return BlendedCurves(own.curves, spread.curves, spread.share)

    def curves(self, level: float) -> Curves:
        return self._curves.at(level)

    def answer(self, question: ITSQuestion) -> Answer:
        from betark_pm.its.adaptive import spread_wording

        spread, schedule = self.spread, self.designs.exact.schedule
        found = (
            self._by_spread(self._leading, question) if self._leading else self._by_own(question)
        )
        if not schedule.has_comparison:
            return found
        share = (spread.share if self._own else 1.0) if spread else 0.0
        found = replace(found, notes=(*found.notes, spread_wording.evidence(spread, share)))
        if 0 < share < 1:
            mixed = spread_wording.mixed(found.wording, share, bool(self._leading))
            return replace(found, wording=mixed)
        return found

    def _by_own(self, question: ITSQuestion) -> Answer:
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

    def _by_spread(self, fit: "SpreadFit", question: ITSQuestion) -> Answer:
        from betark_pm.its.adaptive import spread_wording

        return Answer(
            self.name,
            question,
            self.curves(question.level),
            spread_wording.describe(fit),
            cautions=tuple(spread_wording.cautions(fit)),
            notes=spread_wording.notes(fit),
            residuals=fit.residuals(),
            checks=tuple(name for name in _CHECKS if name not in _OF_OWN_FITS),
            clustered=not fit.has_few_treated,
        )

    def variants(self) -> Iterator[tuple[str, str, dict[str, Any] | ITSDesign]]:
        spec, schedule = self.designs.first.spec, self.designs.first.schedule
        if not self._leading:
            yield "trend", "straight, with no drift", {"straight": True}
        if spec.change is None:
            yield "trend", "a step and a ramp alone", {"change": "both"}
        if schedule.has_comparison and spec.trends != "parallel":
            yield "trend", "parallel trends", {"trends": "parallel"}
        if self.spread and schedule.treated.sum() <= _QUICK_UNITS:
            yield "trend", "each unit's own trend", {"trends": "own"}
        if not self._leading and len(far := self._oddities.outliers):
            yield "outliers", f"without {self.fit.design.name_rows(far)}", self.fit.without(far)

    def average_of(self, units: tuple[int, ...], level: float) -> Curves | None:
        from betark_pm.its.adaptive.fit import fit_alone

        if self._leading:
            return None
        one = self.fit.design.averaged(units)
        found = fit_alone(one, np.arange(len(one.y)))
        return found.curves.at(level) if found else None

    def forecast(self, future: Any, level: float, draws: int, seed: int) -> Forecast:
        from betark_pm.its.adaptive.forecasts import forecast

        return forecast(self.designs.exact, future, check_fraction("level", level), draws, seed)

    def remainder(self, tests: pd.DataFrame) -> Remainder:
        if spread := self._leading:
            rows = np.flatnonzero(np.isin(spread.design.unit, spread.treated))
            rest = (
                spread.differences.residuals[: len(spread.treated)] - spread.curves.effects.mean()
            )
            rest = (rest - rest[:, :1])[tuple(spread.cells[:, rows])]
            return Remainder(rows, rest, rest - rest.mean())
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

        spread = self._leading
        if name == "event_study" and spread:
            return event_study.of_spread(spread, level)
        if name == "event_study":
            return event_study.event_study(self.fit, level)
        if name == "control_weights":
            return (spread or self.fit).control_weights()
        return {"shapes": timing.shape_table, "onset": timing.onset_table}[name](spread or self.fit)
