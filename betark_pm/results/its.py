"""The result of an ITS fit."""

import os
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from betark_pm.checks import emit, takes_random_seed
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import BetarkWarning, InferenceWarning, InputError
from betark_pm.fitting.forecasting import DRAWS, Forecast
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.fitting.residuals import Residuals
from betark_pm.its import alternatives
from betark_pm.its.analysis import Analysis, required
from betark_pm.its.fits import METHODS, Fits
from betark_pm.kinds import ITSMethod
from betark_pm.output import write_atomic
from betark_pm.render import its_sections, narrative
from betark_pm.render.document import Summary
from betark_pm.results.beta_ar import BetaARResults
from betark_pm.results.comparator import GlmHacResults
from betark_pm.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ITSResults(BetaARResults):
    """A fitted `ITS`: all of `BetaARResults`, with effects, checks, a figure and a report.

    Attributes
    ----------
    method : str
        Behind the finding, the effects, the figure, forecasts and the report. `params`, `tidy()`
        and `predict()` are the paper's maximum likelihood estimate, whatever it is.
    nobs : int
        The rows in the paper's likelihood, or where that model cannot be fitted, the rows used.
    comparator : GlmHacResults
        The GLM on the same rows and terms, with Newey-West errors: quasi-binomial, or for other
        types of outcome, quasi-Poisson or least squares.
    """

    _question = ITSQuestion()

    def __init__(self, model: Any, fits: Fits, question: Any = None) -> None:
        self.model, self._fits, self._analyses = model, fits, dict[str, Analysis]()
        self._question = question or self._question

    def _warn(self, cautions: Iterable[BetarkWarning]) -> None:
        emit(caution for caution in cautions if caution.message not in self.warnings)

    @cached_property
    def _fit(self) -> LikelihoodFit:  # type: ignore[override]
        """Beside an adaptive answer, the paper's model is fitted and warns when first needed."""
        self._warn(self._fits.paper.cautions)
        return self._fits.paper.fit

    def __repr__(self) -> str:
        if METHODS[self.method].of_paper:
            return super().__repr__()
        return f"<ITSResults: {len(self._fits.design.y)} rows, {self.method}; see .summary()>"

    @property
    def method(self) -> ITSMethod:
        return self._question.method or self._fits.method

    @property
    def nobs(self) -> int:  # type: ignore[override]
        return len(self._analysis().design.y) if self._fits.paper.refusal else self._fit.nobs

    @property
    def cautions(self) -> tuple[BetarkWarning, ...]:
        return self._analysis().answer.cautions

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._analysis().notes)

    @property
    def comparator(self) -> GlmHacResults:
        self._warn(self._fits.paper.comparator.cautions)
        return GlmHacResults(self._fits.paper.comparator, self._question)

    def _saved(self) -> Fits:
        return self._fits

    def _using(self, method: Any) -> Any:
        if method not in get_args(ITSMethod) or METHODS[method].of_paper:
            return super()._using(method)
        self._warn((answer := self._analysis(method=method).answer).cautions)
        return answer

    def _analysis(self, *, warn: bool = False, **asked: Any) -> Analysis:
        """What is not `asked` is as it was saved.

        A bare frame has no place for its method's cautions, so `warn` issues them.
        """
        given = {name: value for name, value in asked.items() if value is not None}
        usual = self._question if "unit" not in given else self._question.but(at=(), window=None)
        question = replace(usual, **given)
        found = self._analyses.setdefault(repr(question), Analysis(self._fits, question))
        if warn:
            self._using(found.method)
        return found

    def _current(self, method: str) -> Fits:
        """For what a loaded result does not hold: its fits, or new ones if they would differ."""
        if not self._fits.is_outdated(method):
            return self._fits
        text = (
            f"This was not saved, so it comes from a new fit by betark_pm {__version__}, whose "
            f"{method} method differs from the one behind the saved result."
        )
        emit([InferenceWarning(text, code="not-saved")])
        return self._fits.varied()

    def _checked(self, name: str, **asked: Any) -> Analysis:
        """An analysis that can give the check of this name."""
        found = self._analysis(**asked)
        if getattr(getattr(found, name), "code", None) != "not-saved":
            return found
        return Analysis(self._current(found.method), found.question.but(method=found.method))

    def _check(self, name: str, **asked: Any) -> pd.DataFrame:
        return required(getattr(self._checked(name, **asked), name))

    def _residuals(self, method: Any, lags: int | None = None) -> Residuals:
        method = method or (self.method if self._fits.paper.refusal else "wald")
        if isinstance(found := self._using(method), LikelihoodFit):
            return super()._residuals(method, lags)
        new = (
            found.residuals
            or self._current(method).methods[method].answer(found.question).residuals
        )
        return replace(new, reach=lags)  # type: ignore[type-var,return-value]

    @takes_random_seed
    def forecast(
        self,
        future: int | pd.DataFrame,
        *,
        method: ITSMethod | None = None,
        level: float | None = None,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Forecast the outcome as `BetaARResults.forecast` does, by the fit's `method`."""
        asked = self._analysis(method=method, level=level, warn=True)
        usual = isinstance(future, int) and (draws, seed) == (DRAWS, 0)
        found: Any = usual and self._fits.checks.get(
            (f"forecast {future}", asked.method, asked.level)
        )
        if not isinstance(found, Forecast):
            found = (
                self._current(asked.method)
                .methods[asked.method]
                .forecast(future, asked.level, draws, seed)
            )
        emit(found.cautions)
        return found.table.copy()

    def plot_diagnostics(
        self, axes: "Sequence[Axes] | None" = None, *, method: ITSMethod | None = None
    ) -> "Sequence[Axes]":
        """Draw the residuals of the fit's `method` over time, their QQ plot, ACF and PACF."""
        from betark_pm.render.residual_figure import draw_diagnostics

        if not (found := self._analysis(method=method, warn=True).diagnosed):
            found = self._residuals(method), f"the {method or self.method} method"
        return draw_diagnostics(*found, axes)

    def effects(
        self,
        *,
        at: Any = None,
        window: Sequence[Any] | None = None,
        unit: Hashable | None = None,
        method: ITSMethod | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The effect on the scale of the outcome.

        The estimand is the fitted curve against the same without the intervention's terms. The
        adaptive curve is the outcome's mean. That of the paper's model is the inverse link of x'b,
        whose gap from the mean is in ``attrs["marginal_gap"]``; a large one is a caution.

        Parameters
        ----------
        at : time or list of times, optional
            More periods to report. They may lie after the data, if there are no covariates.
        window : pair of times, optional
            The first and last period of another average.
        unit : optional
            One treated unit of a panel. The default averages over them.
        method : {"adaptive", "calibrated", "wald"}, optional
            The default is the fit's `method`.
        level : float, optional
            The default is 0.95. A loaded result's defaults are the question that was saved.

        Returns
        -------
        pandas.DataFrame
            The columns period, estimate, lower, upper and p_value, indexed by when and measure.

            For "first", "last", "average", each `at` and "window", the measures are fitted,
            counterfactual, difference, relative_change, odds_ratio and, with a denominator,
            events_averted. A count has rate_ratio and events_averted. A continuous outcome has
            neither, but mean_ratio with the log link; its relative_change is NaN where the
            counterfactual is near 0 or changes sign.

            The counterfactual has no intervention at all. With several, "average_2" and the like
            set one intervention against the trend just before it.

            For "before" and "after", they are the slope on the link scale, and the
            change_per_period in the outcome that it amounts to.

        Examples
        --------
        >>> import betark_pm as bp
        >>> data = bp.simulate_its(length=100, start=0.3, step=-0.2, rho=[0.4], seed=1)
        >>> fit = bp.ITS(data, outcome="y", time="t", intervention=50).fit(engine="newton")
        >>> first = fit.effects().loc[("first", "relative_change")]
        >>> bool(first["lower"] < -0.2 < first["upper"])
        True
        """
        asked = self._analysis(
            method=method, level=level, at=at, window=window, unit=unit, warn=True
        )
        table = asked.answer.effects.copy()
        table.attrs = {"method": asked.method, "level": asked.level}
        if not np.isnan(asked.answer.marginal_gap):
            table.attrs["marginal_gap"] = asked.answer.marginal_gap
        return table

    def finding(self, *, method: ITSMethod | None = None, level: float | None = None) -> str:
        """The average effect in a sentence."""
        return narrative.finding(self._analysis(method=method, level=level))

    def balance(
        self, *, method: ITSMethod | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """In a controlled design, test that the groups had the same level and trend before.

        These are terms of the paper's model. The adaptive method does not need them to be 0.

        Returns
        -------
        pandas.DataFrame
            The rows baseline_gap and trend_gap of `tidy`.
        """
        if not self._fits.design.schedule.controlled:
            raise InputError(
                "Balance compares treated units with controls. Name them with `treated`."
            )
        chosen: Any = method or ("wald" if self.method == "wald" else "calibrated")
        return self.lincom(["baseline_gap", "trend_gap"], method=chosen, level=level)

    def compare_lags(self, *, level: float | None = None) -> pd.DataFrame:
        """How the fit and the effect move with the number of lags.

        Returns
        -------
        pandas.DataFrame
            Indexed by lags and term. The tests are calibrated, each on all the rows that its order
            can use. llf, aic and bic are on the nobs rows that all the orders share.
        """
        return self._check("lag_comparison", level=level)

    def compare_boundaries(self, *, level: float | None = None) -> pd.DataFrame:
        """Calibrated tests of the effect with exact 0s and 1s squeezed, and with them dropped."""
        return self._check("boundary_comparison", level=level)

    def placebo(
        self, dates: Any = None, *, method: ITSMethod | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """Test for an effect at false dates, using only the periods before the real one.

        Parameters
        ----------
        dates : time or list of times, optional
            The default is up to seven, spread over the middle of those periods.
        method, level
            As for `effects`.

        Returns
        -------
        pandas.DataFrame
            Tests, indexed by date and term. About 1 in 20 has p < 0.05 by chance, and
            neighbouring dates tend to agree.
        """
        if dates is None:
            return self._check("placebo", method=method, level=level)
        asked = self._analysis(method=method, level=level)
        return alternatives.placebo(self._current(asked.method), asked.method, asked.level, dates)

    def plot_data(
        self,
        *,
        unit: Hashable | None = None,
        method: ITSMethod | None = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """The numbers behind `plot`: a row for each group and period, averaged over its units.

        Returns
        -------
        pandas.DataFrame
            The columns time, period, group, segment, observed, fitted and counterfactual, with its
            pointwise band in counterfactual_lower and counterfactual_upper. With several
            interventions, previous is the outcome without the latest one. The same lines in an
            average season are trend, counterfactual_trend, lower, upper and previous_trend.
            units counts the group's units that have data, and started those treated by then.
        """
        return self._analysis(method=method, level=level, unit=unit, warn=True).series.copy()

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        unit: Hashable | None = None,
        method: ITSMethod | None = None,
        level: float | None = None,
    ) -> "Axes":
        """Draw the data, the fitted line and the counterfactual with its band; return `ax`."""
        from betark_pm.render.its_figure import draw

        frame = self.plot_data(unit=unit, method=method, level=level)
        return draw(self._fits.design, frame, ax=ax, level=self._level(level), unit=unit)

    def plot_impact(
        self,
        axes: "Sequence[Axes] | None" = None,
        *,
        unit: Hashable | None = None,
        method: ITSMethod | None = None,
        level: float | None = None,
    ) -> "Sequence[Axes]":
        """Draw `plot`, the difference in each period and its running total; return the three axes.

        The total is in events where there is a count. Its band is an interval for each total.
        """
        from betark_pm.render.impact_figure import draw_impact

        return draw_impact(self._analysis(method=method, level=level, unit=unit, warn=True), axes)

    def sensitivity(
        self, *, method: ITSMethod | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """The average difference under other seasons, trends, windows and methods.

        Returns
        -------
        pandas.DataFrame
            Indexed by choice, the reported one first, with the columns kind, estimate, lower,
            upper, p_value and relative_change.
        """
        return self._check("sensitivity", method=method, level=level)

    def unit_effects(
        self, *, method: ITSMethod | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """Each treated unit's average difference, over its own treated periods."""
        return self._check("unit_effects", method=method, level=level, warn=True)

    def placebo_units(
        self, *, method: ITSMethod | None = None, level: float | None = None
    ) -> pd.DataFrame:
        """Each control analysed as if it were treated, beside the treated units.

        Returns
        -------
        pandas.DataFrame
            The average differences by unit, in order of `rank`: 1 has the smallest p-value. With
            no effect, the row that is `treated` is as likely to have any rank as a control is.
        """
        return self._check("placebo_units", method=method, level=level)

    def shapes(self) -> pd.DataFrame:
        """The shapes of effect that the adaptive method averages over, the likeliest first.

        Returns
        -------
        pandas.DataFrame
            Indexed by shape, and first by intervention if there are several. `weight` sums to 1.
            `difference` is the average effect if that shape is the right one.

        Examples
        --------
        >>> import betark_pm as bp
        >>> data = bp.simulate_its(length=100, start=0.3, step=-0.3, cv=0.03, rho=[0.2], seed=1)
        >>> bp.ITS(data, outcome="y", time="t", intervention=48).fit().shapes().index[0]
        'step, 2 periods late'
        """
        return self._check("shapes", method="adaptive")

    def onset(self) -> pd.DataFrame:
        """When the change began, if there was one, by the adaptive method.

        Its shapes are weighed against a step in each period up to 24 from the date given.

        Returns
        -------
        pandas.DataFrame
            Indexed by period, and first by intervention if there are several. `since_start` counts
            from the date given, and `probability` sums to 1.
        """
        return self._check("onset", method="adaptive")

    def control_weights(self) -> pd.DataFrame:
        """The adaptive method's synthetic control.

        Returns
        -------
        pandas.DataFrame
            Indexed by treated unit and control. `weight` comes from the earlier periods, and sums
            to 1 in a unit. `coefficient` is what the fit makes of it. Their sum, `strength`, is how
            far the unit moves with its controls: 1 in step, 0 not at all.
        """
        return self._check("control_weights", method="adaptive")

    def event_study(self, *, level: float | None = None) -> pd.DataFrame:
        """The adaptive method's difference in each period since the start, with no shape assumed.

        Returns
        -------
        pandas.DataFrame
            Indexed by periods since the start, with the columns of `effects`. Negative ones are
            leads, which should be near 0; ``attrs["leads_p_value"]`` tests them together.
        """
        return self._check("event_study", method="adaptive", level=level, warn=True)

    def plot_event_study(self, ax: "Axes | None" = None, *, level: float | None = None) -> "Axes":
        """Draw `event_study`; return `ax`."""
        return self._draw("event_study", ax, method="adaptive", level=level)

    def plot_sensitivity(self, ax: "Axes | None" = None, *, level: float | None = None) -> "Axes":
        """Draw `sensitivity`; return `ax`."""
        return self._draw("sensitivity", ax, level=level)

    def plot_forest(self, ax: "Axes | None" = None, *, level: float | None = None) -> "Axes":
        """Draw `unit_effects` about their average; return `ax`."""
        return self._draw("unit_effects", ax, level=level)

    def _draw(self, name: str, ax: "Axes | None", **asked: Any) -> "Axes":
        from betark_pm.render.effect_figures import FIGURES

        return FIGURES[name](self._checked(name, **asked), ax)

    def summary(
        self,
        *,
        method: ITSMethod | None = None,
        level: float | None = None,
        at: Any = None,
        window: Sequence[Any] | None = None,
        placebo: bool | None = None,
    ) -> Summary:
        """The analysis as text in a terminal, or HTML in a notebook.

        Parameters
        ----------
        method, level, at, window
            As for `effects`.
        placebo : bool, optional
            Add the placebo check.
        """
        asked = self._analysis(method=method, level=level, at=at, window=window, placebo=placebo)
        return its_sections.summary(asked)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        method: ITSMethod | None = None,
        level: float | None = None,
        at: Any = None,
        window: Sequence[Any] | None = None,
        command: str | None = None,
        full: bool = False,
    ) -> None:
        """Write the analysis as a Word document if `path` ends in .docx, and else as HTML.

        It has about two pages: the finding, the figure, a table, the cautions and the methods.

        Parameters
        ----------
        path : str or path
        method, level, at, window
            As for `summary`.
        command : str, optional
            What reproduces the report. The default is the Python call.
        full : bool
            Add the other methods, every check, and the cautions' remedies.
        """
        from betark_pm.render.reports import renderer

        analysis = self._analysis(method=method, level=level, at=at, window=window)
        write_atomic(path, renderer(path)(analysis, command, str, full))
