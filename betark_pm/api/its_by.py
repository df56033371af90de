"""An interrupted time series for each of many series in one table."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal

import pandas as pd

from betark_pm.checks import emit
from betark_pm.design.specification import ITSQuestion, ITSSpecification
from betark_pm.its.many.run import analyse_each
from betark_pm.kinds import (
    Better,
    Boundary,
    Change,
    DateOrder,
    FamilyName,
    ITSLink,
    ITSMethod,
    OutcomeType,
    Precision,
    Seasonality,
    Trends,
)
from betark_pm.results.many import ManyResults
from betark_pm.table.table import Table


def its_by(
    data: pd.DataFrame,
    *,
    by: str,
    outcome: str,
    time: str | Sequence[str],
    intervention: Any = None,
    lags: int | Sequence[int] | Literal["auto"] = "auto",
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
    family: FamilyName | None = None,
    link: ITSLink | None = None,
    per: float = 1.0,
    boundary: Boundary = "refuse",
    freq: str | None = None,
    date_order: DateOrder | None = None,
    exclude: Any = (),
    label: str | None = None,
    intervention_label: str | None = None,
    better: Better | None = None,
    method: ITSMethod | None = None,
    level: float = 0.95,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> ManyResults:
    """Analyse each series apart, as `ITS` would, and gather the effects in one table.

    A series that cannot be analysed gets its reason in its row, and stops nothing. The outcome's
    scale and the order of day and month are decided once, for the whole table. The options that
    are not described here are those of `ITS`.

    Parameters
    ----------
    data : pandas.DataFrame
        One row for each series and period. It is never changed.
    by : str
        The column that names each row's series.
    intervention : time, list of times, or mapping
        A mapping gives each series its own, in any form that `ITS` takes.
    method : {"adaptive", "calibrated", "wald"}, optional
        The default is adaptive, or calibrated with `lags`.
    level : float, default 0.95
        Of the intervals.
    workers : int, optional
        Local processes. The default is one a core, up to 8. The numbers do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler, to run there instead.
    progress : bool, default True
        Show a bar once the run has taken a second.

    Returns
    -------
    ManyResults

    Examples
    --------
    >>> import pandas as pd
    >>> import betark_pm as bp
    >>> series = {i: bp.simulate_its(length=60, start=0.3, step=-0.3, seed=i) for i in range(6)}
    >>> data = pd.concat(series, names=["practice", None])
    >>> many = bp.its_by(data, by="practice", outcome="y", time="t", intervention=30)
    >>> list(many.table.columns[:5])
    ['difference', 'lower', 'upper', 'p_value', 'q_value']
    >>> bool(many.pooled().loc["odds_ratio", "upper"] < 1)
    True
    """
    spec, question = ITSSpecification.of(locals()), ITSQuestion(method=method, level=level)
    analysis = analyse_each(
        Table.of(data), spec, question, by, workers=workers, scheduler=scheduler, progress=progress
    )
    emit(analysis.cautions)
    return ManyResults(analysis)
