"""Draws of the parameters, from the prior or the posterior, and the series that they predict."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from betark_pm.bayes import labels, predictive
from betark_pm.bayes.structure import Structure
from betark_pm.checks import check_count, check_fraction, emit, respelt, takes_random_seed
from betark_pm.errors import DriftWarning, InputError, LimitError
from betark_pm.kinds import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = Literal["one_step", "free_running"]


class Draws:
    """What `sample_prior` returns, and the part of a `Posterior` that it shares.

    Attributes
    ----------
    model : BetaAR
    idata : arviz.InferenceData or xarray.DataTree
        Whichever the installed ArviZ takes. Its predictive group is the one-step one.
    priors : pandas.Series
        Each parameter's prior, under the name that overrides it.
    """

    _stage = "Prior"

    def __init__(
        self, spec: Structure, values: Mapping[str, Array], priors: Mapping[str, str], idata: Any
    ) -> None:
        self._spec, self._values = spec, values
        self.model, self.idata = spec.model, idata
        self.priors = pd.Series(priors, name="prior")

    def __repr__(self) -> str:
        return f"<{self._stage}: {self._values['b'][..., 0].size:,} draws>"

    def _generator(self, seed: int | None) -> np.random.Generator:
        if not labels.fits_in_memory(self._spec, self._values):
            raise LimitError(
                f"Draws times rows come to more than {labels.MAX_CELLS:,} predictions. Sample "
                "fewer `draws`."
            )
        seed = None if seed is None else check_count("seed", seed)
        return np.random.default_rng(seed)

    @takes_random_seed
    def predict_one_step(self, *, seed: int | None = None) -> xr.DataArray:
        """Draw each row given the observed rows before it.

        These follow the data closely when rho is high, even under a wrong trend. Shared shocks
        keep their drawn values.

        Returns
        -------
        xarray.DataArray
            Proportions by chain, draw and each row that counts in the likelihood.
        """
        rng = self._generator(seed)
        return labels.by_row(self._spec, predictive.one_step(self._spec, self._values, rng))

    @takes_random_seed
    def predict_free_running(self, *, seed: int | None = None) -> xr.DataArray:
        """Draw whole series that feed back their own values, as a forecast must.

        Each unbroken run starts from its first k observed rows. Shared shocks are drawn anew.

        Returns
        -------
        xarray.DataArray
            As for `predict_one_step`. ``attrs["drifted"]`` is the share of series that ran
            into 0 or 1; a posterior also warns of them.
        """
        spec = self._spec
        paths = predictive.free_running(spec, self._values, self._generator(seed))
        units = np.split(paths, np.flatnonzero(np.diff(spec.unit[spec.used])) + 1, axis=-1)
        share = float(np.mean([spec.family.drifted(unit).mean() for unit in units]))
        self._report_drift(share, 0)
        return labels.by_row(spec, paths).assign_attrs(drifted=share)

    def _report_drift(self, share: float, harmless: float) -> None:
        # A weak prior is meant to include absurd series.
        if share > harmless and self._stage != "Prior":
            text = (
                f"{100 * share:.2g}% of the simulated series ran into 0 or 1, and were held just "
                "inside. Summarise them by quantiles that lie within the rest, not by means."
            )
            emit([DriftWarning(text)])

    @takes_random_seed
    def plot_predictive(
        self,
        kind: Kind = "free_running",
        *,
        unit: Hashable | None = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
        seed: int | None = None,
    ) -> "Axes":
        """Plot the data over the predictions' median and interval.

        Parameters
        ----------
        kind : {"free_running", "one_step"}
        unit : optional
            In a panel, the unit to show.
        level : float, default 0.95
        ax : matplotlib.axes.Axes, optional
        seed : int, optional
        """
        from betark_pm.bayes.posterior_figures import draw_predictive

        spec, level = self._spec, check_fraction("level", level)
        kind = respelt("kind", kind, Kind)
        if unit is None and len(spec.units) > 1:
            raise InputError(f"Name the unit to show, such as unit={spec.units.tolist()[0]!r}.")
        chosen = 0 if unit is None else spec.find_unit(unit)
        predict = predictive.one_step if kind == "one_step" else predictive.free_running
        paths = predict(spec, self._values, self._generator(seed))
        paths = paths[..., spec.unit[spec.used] == chosen]
        self._report_drift(float(spec.family.drifted(paths).mean()), (1 - level) / 2)
        title = f"{self._stage} predictive, {kind.replace('_', '-')}"
        title += "" if unit is None else f": {unit}"
        paths, examples = paths.reshape(-1, paths.shape[-1]), 0 if kind == "one_step" else 3
        return draw_predictive(spec, chosen, paths, level, examples, title, ax)
