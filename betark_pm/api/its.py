"""An interrupted time series, from a table and a date."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from betark_pm.api.beta_ar import BetaAR
from betark_pm.design.arrays import Design
from betark_pm.design.specification import FitOptions, ITSSpecification
from betark_pm.fitting.model import Model
from betark_pm.its.designs import Designs
from betark_pm.its.fits import Fits
from betark_pm.kinds import (
    Better,
    Boundary,
    Change,
    DateOrder,
    FamilyName,
    ITSLink,
    OutcomeType,
    Precision,
    Seasonality,
    Trends,
)
from betark_pm.results.its import ITSResults
from betark_pm.table.table import Table


class ITS(BetaAR):
    """An interrupted time series of a proportion, a count or a measurement.

    By default the adaptive method gives the answer. For a proportion, the paper's model stands
    beside it: a `BetaAR` with segmented trends.

    The terms are Intercept, trend, level_change and slope_change, on the link scale. `trend` is
    0 in the first period. The intervention's period counts as treated, and the ramp behind
    `slope_change` is 0 in it. Slopes are per period.

    Parameters
    ----------
    data : pandas.DataFrame
        One row for each period, and unit if there are several. It is never changed.
    outcome : str
        A column of proportions, of counts out of `denominator`, or of another `outcome_type`.
    time : str or pair of str
        The column of times, or a year column and a month, quarter or week column.
    intervention : time, list of times, or mapping
        The first treated period. With several, the terms are numbered, as in level_change_2. A
        mapping gives each treated unit its own start; units not in it are never treated.
    lags : int, list of int or "auto", default "auto"
        "auto" makes the adaptive method the headline, and chooses the order of the paper's model
        that stands beside it. A number asks for the paper's model, with calibrated tests.
    denominator : str, optional
        The column of totals, which makes the outcome a proportion.
    outcome_type : {"proportion", "count", "continuous"}
        A count has no total, and may be 0. A continuous outcome is any measurement, and may be
        negative. Neither takes `lags`, `family`, `boundary` or `precision`.
    exposure : str, optional
        For a count, the column of person-time or population. Effects are then in events for each
        unit of it, and `per` sets the scale on which they are shown.
    link : str, optional
        For a proportion, as for `BetaAR`. A count has "log". A continuous outcome has "identity",
        or "log" if it is positive and skewed.
    change : {"both", "level", "slope"}, or one for each intervention, optional
        Fixes the effect's shape: a jump, a change of slope, or both. Left out, the adaptive method
        averages over shapes, and the paper's model has both.
    transition : int, default 0
        Leave out this many periods, starting with each intervention's own.
    panel : str, optional
        The column that names each row's unit.
    treated : unit or list of units, optional
        Makes the others controls. level_change and slope_change are then the treated units'
        changes beyond the controls'.
    starts : str, optional
        In place of `intervention`: a column with each unit's first treated period, empty or 0 for
        never. A unit that starts after the data end is not yet treated.
    trends : {"parallel", "own"}, optional
        "parallel" is difference in differences, with errors clustered by unit. "own" fits each
        treated unit's own trend. Left out, the design decides how much weight each gets.
    seasonality : {"harmonics", "dummies", "none"}, optional
        By default the adaptive method chooses seasons from the data; the paper's model has none.
    harmonics : int, default 2
        Sine and cosine pairs, up to the most that the cycle allows.
    cycle : float, optional
        Periods in a seasonal cycle. The default comes from the dates.
    covariates : list of str
        Columns of numbers, or of text, whose levels each get a term.
    precision : {"constant", "intervention", "denominator", "both"}
        Lets log(phi) shift at each intervention, or follow the denominator's logarithm.
    exclude : list of times and of (first, last) pairs
        Periods to leave out, such as a strike.
    label, intervention_label : str, optional
        What text and figures call the outcome and the intervention, such as "admissions for heart
        attack" and "the smoking ban".
    better : {"lower", "higher"}, optional
        The good direction. Without it the text makes no judgement.
    family, per, boundary, freq, date_order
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
        intervention: Any = None,
        lags: int | Sequence[int] | Literal["auto"] = "auto",
        family: FamilyName | None = None,
        denominator: str | None = None,
        outcome_type: OutcomeType = "proportion",
        exposure: str | None = None,
        change: Change | Sequence[Change] | None = None,
        transition: int = 0,
        panel: str | None = None,
        treated: Hashable | Sequence[Hashable] | None = None,
        starts: str | None = None,
        trends: Trends | None = None,
        seasonality: Seasonality | None = None,
        harmonics: int = 2,
        cycle: float | None = None,
        covariates: Sequence[str] = (),
        precision: Precision = "constant",
        link: ITSLink | None = None,
        per: float = 1.0,
        boundary: Boundary = "refuse",
        freq: str | None = None,
        date_order: DateOrder | None = None,
        exclude: Any = (),
        label: str | None = None,
        intervention_label: str | None = None,
        better: Better | None = None,
    ) -> None:
        spec = ITSSpecification.of(locals())
        self._designs = Designs.of(Table.of(data), spec)

    @property
    def _model(self) -> Model:  # type: ignore[override]
        return self._designs.paper

    @property
    def design(self) -> Design:
        first = self._designs.first
        return super().design if first.scale.has_paper else first

    def _results(self, options: FitOptions) -> ITSResults:
        return ITSResults(self, Fits.of(self._designs, options))

    if TYPE_CHECKING:

        def fit(self, **options: Any) -> ITSResults:
            """Run the analysis, and return an `ITSResults`. The options are `BetaAR.fit`'s."""
