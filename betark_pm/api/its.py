"""An interrupted time series, from a table and a date."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from betark_pm.api.beta_ar import BetaAR
from betark_pm.checks import check_choice, check_lags, emit
from betark_pm.design.arrays import (
    OutcomeSource,
    assemble,
    check_table,
    check_width,
    find_units,
)
from betark_pm.design.its_terms import Covariate, ITSEncoder, Seasons
from betark_pm.design.schedule import as_list, check_inside, check_sides, make_plan
from betark_pm.errors import InputError
from betark_pm.its.base import ITSBase
from betark_pm.kinds import (
    Boundary,
    Change,
    Covariance,
    DateOrder,
    Engine,
    LinkName,
    Logp,
    Precision,
    Seasonality,
)
from betark_pm.results.its import ITSResults
from betark_pm.table.time import build_axis


class ITS(ITSBase, BetaAR):
    """An interrupted time series of a proportion: a `BetaAR` with segmented trends.

    The terms are Intercept, trend, level_change and slope_change, on the link scale. `trend` is
    0 in the first period. The intervention's period counts as treated, and the ramp behind
    `slope_change` is 0 in it. Slopes are per period.

    Parameters
    ----------
    data : pandas.DataFrame
        One row for each period, and unit if there are several. It is never changed.
    outcome : str
        A column of proportions, or of counts out of `denominator`.
    time : str or pair of str
        The column of times, or a year column and a month, quarter or week column.
    intervention : time, list of times, or mapping
        The first treated period. With several, the terms are numbered, as in level_change_2. A
        mapping gives each treated unit its own start; units not in it are never treated.
    lags : int or "auto", default "auto"
        "auto" takes one lag more than AIC prefers on common rows, from 2 to 4 where the series
        is long enough. That guards the level at some cost in power; give the order if you know it.
    denominator : str, optional
    change : {"both", "level", "slope"}, or one for each intervention
    transition : int, default 0
        Leave out this many periods, starting with each intervention's own.
    panel : str, optional
        The column that names each row's unit.
    treated : unit or list of units, optional
        Makes the others controls. level_change and slope_change are then the treated units'
        changes beyond the controls'.
    seasonality : {"harmonics", "dummies"}, optional
    harmonics : int, default 2
        Sine and cosine pairs, up to the most that the cycle allows.
    cycle : float, optional
        Periods in a seasonal cycle. The default comes from the dates.
    covariates : list of str
        Columns of numbers, or of text, whose levels each get a term.
    precision : {"constant", "intervention", "denominator", "both"}
        Lets log(phi) shift at each intervention, or follow the denominator's logarithm.
    link, per, boundary, freq, date_order
        As for `BetaAR`.

    Examples
    --------
    >>> import betark_pm as bp
    >>> data = bp.simulate_its(length=100, start=0.3, step=-0.2, rho=[0.4], seed=1)
    >>> its = bp.ITS(data, outcome="y", time="t", intervention=50, lags=1)
    >>> tests = its.fit(engine="newton").tidy(method="calibrated")
    >>> list(tests.index)
    ['Intercept', 'trend', 'level_change', 'slope_change']
    >>> bool(tests.loc["level_change", "upper"] < 0)
    True
    """

    def __init__(
        self,
        data: pd.DataFrame,
        *,
        outcome: str,
        time: str | Sequence[str],
        intervention: Any,
        lags: int | Literal["auto"] = "auto",
        denominator: str | None = None,
        change: Change | Sequence[Change] = "both",
        transition: int = 0,
        panel: str | None = None,
        treated: Hashable | Sequence[Hashable] | None = None,
        seasonality: Seasonality | None = None,
        harmonics: int = 2,
        cycle: float | None = None,
        covariates: Sequence[str] = (),
        precision: Precision = "constant",
        link: LinkName = "logit",
        per: float = 1.0,
        boundary: Boundary = "refuse",
        freq: str | None = None,
        date_order: DateOrder | None = None,
    ) -> None:
        self._options = {
            name: value for name, value in locals().items() if name not in ("self", "data")
        }
        check_table(data)
        check_choice("boundary", boundary, Boundary)
        check_choice("precision", precision, Precision)
        self._automatic = isinstance(lags, str) and lags == "auto"
        fewest = 1 if self._automatic else check_lags(lags)
        if precision in ("denominator", "both") and denominator is None:
            raise InputError(f"precision={precision!r} needs the `denominator` (--denominator).")
        if seasonality is None and (cycle is not None or harmonics != 2):
            raise InputError("`cycle` and `harmonics` need `seasonality` (--seasonality) too.")

        source = OutcomeSource.of(data, outcome, denominator, per, boundary)
        values, units = source.read(), find_units(data, panel)
        axis = build_axis(data, time, freq=freq, date_order=date_order)
        plan = make_plan(axis, units, intervention, treated, change, transition)
        check_inside(plan, axis, axis.periods)
        keep = ~np.isnan(values.values) & ~plan.in_transition(axis.periods, units.codes)
        encoder = ITSEncoder(
            plan=plan,
            axis=axis,
            units=units,
            seasons=None
            if seasonality is None
            else Seasons.of(seasonality, harmonics, cycle, axis),
            covariates=[
                Covariate.of(data, name, keep, units.column) for name in as_list(covariates)
            ],
            precision=precision,
            denominator=source.denominator,
        )
        check_width(len(encoder.x_names), len(data), encoder.x_names[-1])
        matrices = encoder.matrices(axis.periods, units.codes, data, strict=False)
        design = assemble(source, values, axis, units, encoder, matrices)
        design = design.take(keep[design.rows])
        check_sides(plan, axis, design.period, design.unit)
        self._adopt(design, fewest, link)
        if values.n_boundary:
            self._rebuild = partial(ITS, data.copy(), **self._options)

    def fit(
        self,
        *,
        engine: Engine = "map",
        cov: Covariance = "oim",
        cov_lags: int | None = None,
        logp: Logp = "closed",
    ) -> ITSResults:
        """Find the maximum likelihood estimate. The options are those of `BetaAR.fit`."""
        found = self._estimate(engine, cov, cov_lags, logp)
        result = ITSResults(self, found, engine=engine, cov=cov, cov_lags=cov_lags)
        emit(result._problems)
        return result
