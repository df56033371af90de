"""The paper's model as two methods: its Wald tests, and the calibrated ones."""

from abc import abstractmethod
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.fitting.forecasting import Forecast
from betark_pm.fitting.wording import covariance_name, errors_name, model_lines
from betark_pm.its import phrases
from betark_pm.its.answer import Answer, Wording
from betark_pm.its.estimand import GAP_THAT_MATTERS, of_seasons
from betark_pm.its.linear_curves import LinearCurves
from betark_pm.its.methods.interface import Method, Remainder
from betark_pm.its.paper import Paper
from betark_pm.kinds import Method as Name

_PRECISIONS = {
    "constant": "was constant",
    "intervention": "could change at each intervention",
    "denominator": "followed the denominator",
    "both": "followed the denominator and could change at each intervention",
}


def described(paper: Paper) -> str:
    """The model, to follow "We fitted"."""
    fit, chosen = paper.fit, ""
    if paper.largest_order is not None:
        chosen = (
            f" (AIC's order plus one, raised to 2 if lower, then capped at {paper.largest_order})"
        )
    errors = (
        f"{errors_name(fit)} to allow for autocorrelation" if fit.lags else "independent errors"
    )
    return (
        f"a segmented {fit.family} regression on {phrases.link_scale(paper.designs.first)} with "
        f"{errors}{chosen}, by conditional maximum likelihood (Linden's betark model)."
        + ("" if fit.converged else " That fit did not converge.")
    )


class _OfPaper(Method):
    name: ClassVar[Name]
    label: ClassVar[str]
    title: ClassVar[str]
    shows: ClassVar[tuple[str, ...]] = ()
    of_paper = True

    @property
    def _design(self) -> ITSDesign:
        return cast(ITSDesign, self.paper.fit.design)

    def curves(self, level: float) -> LinearCurves:
        return LinearCurves(self._design, self.paper.fit.uncertainty(self.name, level))

    def answer(self, question: ITSQuestion) -> Answer:
        paper, fit = self.paper, self.paper.fit
        wording = Wording(
            label=self.label,
            title=f"{fit.family.capitalize()}{'-' if fit.family == 'beta' else ' '}{self.title}",
            basis=phrases.basis(self._design, self._design.schedule.controlled),
            overview=tuple(model_lines(fit)),
            model=self._model(),
            intervals=self._intervals(),
            estimand=self._estimand(),
            advice=self._advice(),
            caveats=self._caveats(),
        )
        return Answer(
            self.name,
            question,
            self.curves(question.level),
            wording,
            cautions=(*paper.cautions, *of_seasons(fit)),
            notes=tuple(fit.notes),
            residuals=fit.checks(),
            checks=(*self.shows, *(() if paper.too_large else ("placebo",))),
            of_paper=True,
            marginal_gap=paper.marginal_gap,
        )

    @property
    def choices(self) -> dict[str, Any]:
        lags, family = self.paper.fit.named_lags, self._design.spec.family
        return {"lags": lags, "family": family, "keep_bounds": False}

    @property
    def converged(self) -> bool:
        return self.paper.fit.converged

    def forecast(self, future: Any, level: float, draws: int, seed: int) -> Forecast:
        return self.paper.fit.forecast(future, self.name, level, draws, seed)

    def remainder(self, tests: pd.DataFrame) -> Remainder:
        design = self._design
        rows = np.flatnonzero(design.schedule.treated[design.unit])
        x, effect = design.x[rows], design.encoder.effect_columns()
        z = design.link.forward(design.y[rows]) - x[:, effect] @ tests["estimate"].to_numpy()
        return Remainder(rows, z, z - x @ np.linalg.lstsq(x, z)[0])

    @abstractmethod
    def _intervals(self) -> str: ...

    @property
    def _allows_for_shocks(self) -> bool:
        return False

    @property
    def _shocks_matter(self) -> bool:
        """Shocks that all units share cancel in a comparison with controls."""
        return bool(self.paper.fit.shared_shocks) and not self._design.schedule.controlled

    def _model(self) -> str:
        design = self._design
        text = (
            f"We fitted {described(self.paper)} Its mean had {phrases.terms(design)}, and its "
            f"precision {_PRECISIONS[design.spec.precision]}."
        )
        if design.schedule.controlled:
            text += " The effect was the treated units' change beyond that of the controls."
        if lagged := len(design.y) - self.paper.fit.nobs:
            text += (
                f" Of the {len(design.y):,} observations, {lagged:,} served only as lags of others."
            )
        return f"{text} {phrases.seasons(design, [])}"

    def _estimand(self) -> str:
        text = (
            "These compare the fitted trend (the inverse link of the terms, without "
            "autocorrelation) with the same trend without the intervention's terms."
        )
        if (gap := abs(self.paper.marginal_gap)) > 0:
            size = f"about {gap:.0%}" if gap >= 0.01 else "under 1%"
            text += f" By simulation, the outcome's mean differs from that trend by {size}."
        return text

    def _caveats(self) -> tuple[str, ...]:
        design, found = self._design, []
        if self._shocks_matter and not self._allows_for_shocks:
            found.append("The uncertainty is understated, because the units share shocks.")
        if abs(self.paper.marginal_gap) >= GAP_THAT_MATTERS:
            found.append(
                "These figures describe the trend, which in a series this noisy is not the mean: "
                "the observed average in the treated periods was "
                f"{design.scale.value(design.y[design.treated].mean())}."
            )
        return tuple(found)

    def _advice(self) -> str:
        fit = self.paper.fit
        if self.paper.too_large:
            return (
                "Only Wald tests are available for a model this large; they hold if the series is "
                "long."
            )
        if self._shocks_matter and fit.cov_type in ("oim", "cluster"):
            return (
                "Report none of these rows: the units share shocks, which they do not allow for, "
                'so refit with `cov="pcse"` or analyse the total of the units as one series.'
            )
        if fit.cov_type != "oim":
            errors = covariance_name(fit.cov_type, fit.cov_lags)
            return f"Report the Wald rows: only they have the errors that were asked for, {errors}."
        if not fit.lags:
            return (
                "Report the calibrated rows, but only if the residuals show no autocorrelation: "
                "with no lags, every test here assumes that there is none."
            )
        return (
            "Report the calibrated rows: they allow for the autocorrelation being estimated, while "
            "Wald and Newey-West tests find effects that are not there too often in short or "
            "persistent series."
        )


class Calibrated(_OfPaper):
    name, label, title = "calibrated", "calibrated", "AR, calibrated"
    row_label = "the paper's model, calibrated"

    def _intervals(self) -> str:
        return (
            "are calibrated to allow for the autocorrelation being estimated: they average the "
            "generalised least squares t distribution over its restricted likelihood, with a "
            "correction fitted by simulation"
        )


class Wald(_OfPaper):
    name, label, title = "wald", "Wald", "AR, Wald (MLE)"
    row_label = "the paper's model, Wald"
    shows = ("paper_table",)
    astray = frozenset(
        ["trend-off-data", "trend-is-not-mean", "non-stationary", "unequal-levels", "collapsed"]
    )

    def _intervals(self) -> str:
        errors = covariance_name(self.paper.fit.cov_type, self.paper.fit.cov_lags)
        return (
            f"are Wald intervals, with this covariance: {errors}. In short or persistent series "
            "such intervals tend to be too narrow"
        )

    @property
    def _allows_for_shocks(self) -> bool:
        return self.paper.fit.cov_type in ("driscoll-kraay", "pcse")
