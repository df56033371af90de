"""The result of sampling."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from betark_pm.bayes import diagnostics, labels, parameters, predictive
from betark_pm.bayes.draws import Draws
from betark_pm.bayes.nuts import Chains
from betark_pm.bayes.posterior_summary import describe_sampling, summarise
from betark_pm.bayes.settings import Settings
from betark_pm.bayes.structure import Structure
from betark_pm.checks import check_choice, check_fraction
from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError
from betark_pm.inference.intervals import FromDraws
from betark_pm.its.effects import effects_table
from betark_pm.its.linear_curves import LinearCurves
from betark_pm.its.series import series_table
from betark_pm.render.document import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Posterior(Draws):
    """What `sample` returns. Estimates are medians, and intervals are equal-tailed.

    Attributes
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        Whichever the installed ArviZ takes, with the pointwise log-likelihood and the one-step
        posterior predictive.
    converged : bool
        No divergences, R-hat at most 1.01 and ESS at least 400, for every parameter.
    cautions, warnings : tuple
        As for a fit.
    divergences, nobs : int
    priors : pandas.Series
    model : BetaAR
    """

    _stage = "Posterior"

    def __init__(
        self, spec: Structure, chains: Chains, priors: Mapping[str, str], settings: Settings
    ) -> None:
        rng = np.random.default_rng(settings.random_seed).spawn(1)[0]
        super().__init__(spec, chains.values, priors, labels.posterior_idata(spec, chains, rng))
        self._sampler = settings.sampler
        self._mixing = diagnostics.mixing(spec, chains.values)
        failures = diagnostics.sampling_problems(self._mixing, chains.statistics["diverging"])
        self.cautions = (*failures, *diagnostics.model_problems(spec, chains.values))
        self.converged = not failures
        self.warnings = tuple(map(str, self.cautions))
        self.divergences = int(chains.statistics["diverging"].sum())
        self.nobs = int(spec.used.sum())

    def tidy(self, *, level: float = 0.95) -> pd.DataFrame:
        """The population's parameters, by term.

        Returns
        -------
        pandas.DataFrame
            estimate, std_err (the posterior sd), lower, upper, prob_positive, r_hat, ess_bulk
            and ess_tail. Rows "sd:NAME" are the spreads of what varies.
        """
        named = parameters.population(self._spec, self._values)
        draws, terms = np.stack(list(named.values()), axis=-1), pd.Index(list(named), name="term")
        return parameters.summarise(draws, terms, check_fraction("level", level)).join(self._mixing)

    def tidy_units(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each unit's own value of all that varies.

        Returns
        -------
        pandas.DataFrame
            Indexed by term and unit, with the first five columns of `tidy`. A unit has no row
            for a term that is always 0 in it, such as the level change of one never treated.
        """
        spec, level = self._spec, check_fraction("level", level)
        if not spec.hierarchical:
            raise InputError("Nothing varies by unit here. Sample with varying=['Intercept', ...].")
        tables = {
            name: parameters.summarise(draws[..., informed], spec.units[informed], level)
            for name, (draws, informed) in parameters.by_unit(spec, self._values).items()
        }
        return pd.concat(tables, names=["term", "unit"])

    def plot_forest(self, term: str, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
        """Plot the units' values of one varying term, in order, against the population's.

        Parameters
        ----------
        term : str
            A term of `tidy_units`.
        level : float, default 0.95
        ax : matplotlib.axes.Axes, optional
        """
        from betark_pm.bayes.posterior_figures import draw_forest

        table = self.tidy_units(level=level)
        check_choice("term", term, table.index.unique("term"))
        is_mean = term in self._spec.terms
        units = table.loc[term].rename_axis(self._spec.design.units.column)
        label = f"{term} ({self.model.link} scale)" if is_mean else term
        zero = is_mean and term != "Intercept"
        return draw_forest(units, self.tidy(level=level).loc[term], level, label, zero, ax)

    def summary(self, *, level: float = 0.95) -> Summary:
        """The estimates, the diagnostics and the priors, as text or HTML."""
        sampling = describe_sampling(
            self._sampler, self._values, self._mixing, self.divergences, self.converged
        )
        tables = self.tidy(level=level), self.priors
        return summarise(self._spec, self._values, *tables, sampling, self.warnings, level)

    def _its(self, unit: Hashable | None, level: float) -> LinearCurves:
        if not isinstance(design := self._spec.model.design, ITSDesign):
            raise InputError(
                "Effects need an intervention: build the model with `ITS`. For a formula, see "
                "`tidy` and `plot_predictive`."
            )
        flat = predictive.flatten(self._values)
        b = flat["b"]
        if unit is not None and self._spec.terms:
            b = predictive.unit_coefficients(self._spec, flat, self._spec.find_unit(unit))
        return LinearCurves(design, FromDraws(b, check_fraction("level", level)))

    def effects(
        self,
        *,
        at: Sequence[Any] = (),
        window: tuple[Any, Any] | None = None,
        unit: Hashable | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The intervention's effects on the outcome's scale, as for a fit of `ITS`.

        Parameters
        ----------
        at : sequence of times
            More times at which to give the effect.
        window : pair of times, optional
            The first and last period of the average effect.
        unit : optional
            One unit's own effects. The default uses the population's coefficients: it describes
            a typical unit, not the mean over units.
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            With `prob_positive` in place of a p-value.
        """
        return effects_table(self._its(unit, level), at=at, window=window, unit=unit)

    def plot_data(self, *, unit: Hashable | None = None, level: float = 0.95) -> pd.DataFrame:
        """The numbers behind `plot`, which takes the same arguments."""
        return series_table(self._its(unit, level), unit=unit)

    def plot(
        self, ax: "Axes | None" = None, *, unit: Hashable | None = None, level: float = 0.95
    ) -> "Axes":
        """Plot the data, the fitted path and the counterfactual, as for a fit of `ITS`."""
        from betark_pm.render.its_figure import draw

        curves = self._its(unit, level)
        return draw(curves.design, series_table(curves, unit), ax=ax, level=level, unit=unit)
