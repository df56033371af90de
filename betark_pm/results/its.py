"""The result of an ITS fit."""

import os
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from betark_pm.checks import emit
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.its import alternatives
from betark_pm.its.analysis import Analysis, required
from betark_pm.its.fits import Fits
from betark_pm.kinds import ITSMethod
from betark_pm.output import write_atomic
from betark_pm.render import its_sections, narrative
from betark_pm.render.document import Summary
from betark_pm.results.beta_ar import BetaARResults
from betark_pm.results.comparator import GlmHacResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ITSResults(BetaARResults):
    """A fitted `ITS`: all of `BetaARResults`, with effects, checks, a figure and a report.

    Attributes
    ----------
    method : str
        Behind the finding, the effects, the figure, forecasts and the report. `params`, `tidy()`
        and `predict()` are the paper's maximum likelihood estimate, whatever it is.
    comparator : GlmHacResults
        The quasi-binomial GLM on the same rows and terms, with as many Newey-West lags.
    """

    def __init__(self, model: Any, fits: Fits) -> None:
        self.model, self._fits, self._analyses = model, fits, dict[str, Analysis]()

    @cached_property
    def _fit(self) -> LikelihoodFit:  # type: ignore[override]
        """Beside an adaptive headline, the paper's model is fitted and warns when first needed."""
        emit(c for c in self._fits.paper_cautions if c.message not in self.warnings)
        return self._fits.likelihood

    def __repr__(self) -> str:
        if self.method != "adaptive":
            return super().__repr__()
        return f"<ITSResults: {len(self._fits.design.y)} rows, adaptive; see .summary()>"

    @property
    def method(self) -> ITSMethod:
        return self._fits.method

    @property
    def cautions(self) -> tuple[BetarkWarning, ...]:
        return tuple(self._fits.cautions(self.method))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._analysis().notes)

    @property
    def comparator(self) -> GlmHacResults:
        emit(c for c in self._fits.comparator.cautions if c.message not in self.warnings)
        return GlmHacResults(self._fits.comparator)

    def _saved(self) -> Fits:
        return self._fits

    def _using(self, method: ITSMethod) -> Any:
        if method != "adaptive":
            return super()._using(method)
        emit(c for c in self._fits.adaptive_cautions if c.message not in self.warnings)
        return self._fits.adaptive

    def _analysis(self, *, warn: bool = False, **asked: Any) -> Analysis:
        """A bare frame has no place for its method's cautions, so `warn` issues them."""
        question = ITSQuestion(**asked)
        found = self._analyses.setdefault(repr(question), Analysis(self._fits, question))
        if warn:
            self._using(found.method)
        return found

    def effects(
        self,
        *,
        at: Any = (),
        window: Sequence[Any] | None = None,
        unit: Hashable | None = None,
        method: ITSMethod | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The effect on the scale of the proportion.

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
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            The columns period, estimate, lower, upper and p_value, indexed by when and measure.

            For "first", "last", "average", each `at` and "window", the measures are fitted,
            counterfactual, difference, relative_change, odds_ratio and, with a denominator,
            events_averted. The counterfactual has no intervention at all. With several,
            "average_2" and the like set one intervention against the trend just before it.

            For "before" and "after", they are the slope on the link scale, and the
            change_per_period in the proportion that it amounts to.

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
        table = asked.effects.copy()
        table.attrs = {"method": asked.method, "level": level}
        if asked.method == "adaptive":
            table.attrs["marginal_gap"] = 0.0
        elif not self._fits.too_large:
            table.attrs["marginal_gap"] = self._fits.marginal_gap
        return table

    def finding(self, *, method: ITSMethod | None = None, level: float = 0.95) -> str:
        """The average effect in a sentence."""
        return narrative.finding(self._analysis(method=method, level=level))

    def balance(self, *, method: ITSMethod | None = None, level: float = 0.95) -> pd.DataFrame:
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

    def compare_lags(self, *, level: float = 0.95) -> pd.DataFrame:
        """How the fit and the effect move with the number of lags.

        Returns
        -------
        pandas.DataFrame
            Indexed by lags and term. The tests are calibrated, each on all the rows that its order
            can use. llf, aic and bic are on the nobs rows that all the orders share.
        """
        return required(self._analysis(level=level).lag_comparison)

    def compare_boundaries(self, *, level: float = 0.95) -> pd.DataFrame:
        """Calibrated tests of the effect with exact 0s and 1s squeezed, and with them dropped."""
        return required(self._analysis(level=level).boundary_comparison)

    def placebo(
        self, dates: Any = None, *, method: ITSMethod | None = None, level: float = 0.95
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
        asked = self._analysis(method=method, level=level)
        if dates is None:
            return required(asked.placebo)
        return alternatives.placebo(self._fits, asked.method, level, dates)

    def plot_data(
        self, *, unit: Hashable | None = None, method: ITSMethod | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The numbers behind `plot`: a row for each group and period, averaged over its units.

        Returns
        -------
        pandas.DataFrame
            The columns time, period, group, segment, observed, fitted and counterfactual; trend
            and counterfactual_trend, the same two in an average season; the latter's pointwise
            band, lower and upper; and with several interventions, previous_trend.
        """
        return self._analysis(method=method, level=level, unit=unit, warn=True).series.copy()

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        unit: Hashable | None = None,
        method: ITSMethod | None = None,
        level: float = 0.95,
    ) -> "Axes":
        """Draw the data, the fitted trends and the counterfactual with its band; return `ax`."""
        from betark_pm.render.its_figure import draw

        frame = self.plot_data(unit=unit, method=method, level=level)
        return draw(self._fits.design, frame, ax=ax, level=level, unit=unit)

    def sensitivity(self, *, method: ITSMethod | None = None, level: float = 0.95) -> pd.DataFrame:
        """The average difference under other seasons, trends, windows and methods.

        Returns
        -------
        pandas.DataFrame
            Indexed by choice, the headline first, with the columns kind, estimate, lower, upper,
            p_value and relative_change.
        """
        return required(self._analysis(method=method, level=level).sensitivity)

    def unit_effects(self, *, method: ITSMethod | None = None, level: float = 0.95) -> pd.DataFrame:
        """Each treated unit's average difference, over its own treated periods."""
        return required(self._analysis(method=method, level=level, warn=True).unit_effects)

    def placebo_units(
        self, *, method: ITSMethod | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each control analysed as if it were treated, beside the treated units.

        Returns
        -------
        pandas.DataFrame
            The average differences by unit, in order of `rank`: 1 has the smallest p-value. With
            no effect, the row that is `treated` is as likely to have any rank as a control is.
        """
        return required(self._analysis(method=method, level=level).placebo_units)

    def control_weights(self) -> pd.DataFrame:
        """The adaptive method's synthetic control.

        Returns
        -------
        pandas.DataFrame
            Indexed by treated unit and control. `weight` comes from the earlier periods, and sums
            to 1 in a unit. `coefficient` is what the fit makes of it. Their sum, `strength`, is how
            far the unit moves with its controls: 1 in step, 0 not at all.
        """
        return required(self._analysis().control_weights)

    def event_study(self, *, level: float = 0.95) -> pd.DataFrame:
        """The adaptive method's difference in each period since the start, with no shape assumed.

        Returns
        -------
        pandas.DataFrame
            Indexed by periods since the start, with the columns of `effects`. Negative ones are
            leads, which should be near 0; ``attrs["leads_p_value"]`` tests them together.
        """
        table, leads = self._analysis(method="adaptive", level=level, warn=True).event_study
        frame = required(table)
        frame.attrs = {"leads_p_value": leads}
        return frame

    def plot_event_study(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw `event_study`; return `ax`."""
        return self._draw("event_study", ax, method="adaptive", level=level)

    def plot_sensitivity(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw `sensitivity`; return `ax`."""
        return self._draw("sensitivity", ax, level=level)

    def plot_forest(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Draw `unit_effects` about their average; return `ax`."""
        return self._draw("unit_effects", ax, level=level)

    def _draw(self, name: str, ax: "Axes | None", **asked: Any) -> "Axes":
        from betark_pm.render.effect_figures import FIGURES

        return FIGURES[name](self._analysis(**asked), ax)

    def summary(
        self,
        *,
        method: ITSMethod | None = None,
        level: float = 0.95,
        at: Any = (),
        window: Sequence[Any] | None = None,
        placebo: bool = False,
    ) -> Summary:
        """The analysis as text in a terminal, or HTML in a notebook.

        Parameters
        ----------
        method, level, at, window
            As for `effects`.
        placebo : bool, default False
            Add the placebo check.
        """
        asked = self._analysis(method=method, level=level, at=at, window=window, placebo=placebo)
        return its_sections.summary(asked)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        method: ITSMethod | None = None,
        level: float = 0.95,
        at: Any = (),
        window: Sequence[Any] | None = None,
        command: str | None = None,
    ) -> None:
        """Write the analysis as a Word document if `path` ends in .docx, and else as HTML.

        Parameters
        ----------
        path : str or path
        method, level, at, window
            As for `summary`.
        command : str, optional
            What reproduces the report. The default is the Python call.
        """
        from betark_pm.render.reports import renderer

        analysis = self._analysis(method=method, level=level, at=at, window=window)
        write_atomic(path, renderer(path)(analysis, command, str))
