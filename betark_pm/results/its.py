"""The result of an ITS fit."""

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from betark_pm.api.glm_hac import GlmHacResults
from betark_pm.checks import emit
from betark_pm.errors import InputError
from betark_pm.its import alternatives as checks
from betark_pm.its.effects import effects_table
from betark_pm.its.fit import ITSFit
from betark_pm.kinds import Method
from betark_pm.output import write_atomic
from betark_pm.render import its_figure as figure
from betark_pm.render import its_sections as sections
from betark_pm.render import narrative
from betark_pm.render.document import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ITSResults(ITSFit):
    """A fitted `ITS`: all of `BetaARResults`, with effects, checks, a figure and a report.

    Attributes
    ----------
    comparator : GlmHacResults
        The quasi-binomial GLM on the same rows and terms, with as many Newey-West lags.
    """

    @property
    def comparator(self) -> GlmHacResults:
        emit(problem for problem in self._comparator._problems if str(problem) not in self.warnings)
        return self._comparator

    def effects(
        self,
        *,
        at: Any = (),
        window: Sequence[Any] | None = None,
        unit: Hashable | None = None,
        method: Method = "calibrated",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The effect on the scale of the proportion.

        The estimand is the trend, the inverse link of x'b, against the same without the
        intervention's terms. When precision is low it differs from the outcome's mean; the gap is
        in ``attrs["marginal_gap"]``, and a large one is among the fit's warnings.

        Parameters
        ----------
        at : time or list of times, optional
            More periods to report. They may lie after the data, if there are no covariates.
        window : pair of times, optional
            The first and last period of another average.
        unit : optional
            One treated unit of a panel. The default averages over them.
        method : {"calibrated", "wald"}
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
        table = effects_table(
            self.model, self._uncertainty(method, level), at=at, window=window, unit=unit
        )
        table.attrs = {"method": method, "level": level}
        if self._can_calibrate:
            table.attrs["marginal_gap"] = self._marginal_gap
        return table

    def finding(self, *, method: Method | None = None, level: float = 0.95) -> str:
        """The average effect in a sentence. `method` defaults to the one that `summary` advises."""
        method = self._recommended if method is None else method
        return narrative.finding(
            self, effects_table(self.model, self._quietly(method, level)), method, level
        )

    def balance(self, *, method: Method = "calibrated", level: float = 0.95) -> pd.DataFrame:
        """In a controlled design, test that the groups had the same level and trend before.

        Returns
        -------
        pandas.DataFrame
            The rows baseline_gap and trend_gap of `tidy`.
        """
        if not self.model._plan.controlled:
            raise InputError(
                "Balance compares treated units with controls. Name them with `treated`."
            )
        return self.lincom(["baseline_gap", "trend_gap"], method=method, level=level)

    def compare_lags(self, *, level: float = 0.95) -> pd.DataFrame:
        """How the fit and the effect move with the number of lags.

        Returns
        -------
        pandas.DataFrame
            Indexed by lags and term. The tests are calibrated, each on all the rows that its order
            can use. llf, aic and bic are on the nobs rows that all the orders share.
        """
        return checks.across_lags(self, level)

    def compare_boundaries(self, *, level: float = 0.95) -> pd.DataFrame:
        """Calibrated tests of the effect with exact 0s and 1s squeezed, and with them dropped."""
        return checks.across_boundaries(self, level)

    def placebo(self, dates: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Test for an effect at false dates, using only the periods before the real one.

        Parameters
        ----------
        dates : time or list of times, optional
            The default is up to seven, spread over the middle of those periods.
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            Calibrated tests, indexed by date and term. About 1 in 20 has p < 0.05 by chance, and
            neighbouring dates tend to agree.
        """
        return checks.placebo(self.model, dates, level)

    def plot_data(
        self, *, unit: Hashable | None = None, method: Method = "calibrated", level: float = 0.95
    ) -> pd.DataFrame:
        """The numbers behind `plot`: a row for each group and period, averaged over its units.

        Returns
        -------
        pandas.DataFrame
            The columns time, period, group, segment, observed, fitted and counterfactual; trend
            and counterfactual_trend, the same two in an average season; the latter's pointwise
            band, lower and upper; and with several interventions, previous_trend.
        """
        return figure.plot_data(self.model, self._uncertainty(method, level), unit=unit)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        unit: Hashable | None = None,
        method: Method = "calibrated",
        level: float = 0.95,
    ) -> "Axes":
        """Draw the data, the fitted trends and the counterfactual with its band; return `ax`."""
        frame = self.plot_data(unit=unit, method=method, level=level)
        return figure.draw(self.model, frame, ax=ax, level=level, unit=unit)

    def summary(
        self,
        *,
        method: Method | None = None,
        level: float = 0.95,
        at: Any = (),
        window: Sequence[Any] | None = None,
        placebo: bool = False,
    ) -> Summary:
        """The analysis as text in a terminal, or HTML in a notebook.

        Parameters
        ----------
        method : {"calibrated", "wald"}, optional
            For the finding and the effects. The default is the one that the summary advises.
        level, at, window
            As for `effects`.
        placebo : bool, default False
            Add the placebo check.
        """
        analysis = sections.Analysis(self, method or self._recommended, level, at, window)
        return Summary(analysis.sections(placebo=placebo))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        method: Method | None = None,
        level: float = 0.95,
        at: Any = (),
        window: Sequence[Any] | None = None,
        command: str | None = None,
    ) -> None:
        """Write the analysis as one self-contained HTML file.

        Parameters
        ----------
        path : str or path
        method, level, at, window
            As for `summary`.
        command : str, optional
            What reproduces the report. The default is the Python call.
        """
        from betark_pm.render.html_report import render

        analysis = sections.Analysis(self, method or self._recommended, level, at, window)
        write_atomic(path, render(analysis, command))
