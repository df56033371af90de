"""Reshape a table into a row for each unit and period."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from betark_pm.design.reshaping import reshaped
from betark_pm.design.reshaping_options import Every, Reshaping
from betark_pm.kinds import DateOrder, OutcomeType
from betark_pm.table.table import Table


def reshape(
    data: pd.DataFrame,
    *,
    time: str | Sequence[str] | None = None,
    outcome: str | None = None,
    denominator: str | None = None,
    outcome_type: OutcomeType = "proportion",
    exposure: str | None = None,
    panel: str | None = None,
    by: str | None = None,
    covariates: Sequence[str] = (),
    every: Every | None = None,
    units_in_columns: bool | Sequence[Hashable] | None = None,
    time_in_columns: bool = False,
    names_from: str | None = None,
    values_from: str | None = None,
    fiscal_start: int | str | None = None,
    from_: Any = None,
    to: Any = None,
    missing: Any = (),
    per: float = 1.0,
    freq: str | None = None,
    date_order: DateOrder | None = None,
) -> pd.DataFrame:
    """Turn a table in its publisher's shape into one that `ITS` and `BetaAR` take.

    Columns are stacked or spread first. Then codes become blanks, total rows are left out, the
    range is kept, and the rows are summed.

    Parameters
    ----------
    data : pandas.DataFrame
        Or a polars or Arrow table. It is never changed.
    time, outcome, denominator, outcome_type, exposure, panel, per, date_order
        As for `ITS`. They name the columns as they are after stacking or spreading.
    by : str, optional
        A column of series, which are kept apart in sums as the units of `panel` are.
    covariates : list of str
        Columns to average over each period's cases. Others stay only if constant in each period.
    every : {"day", "week", "month", "quarter", "year"}, optional
        Sum each period's rows. With no `denominator`, each row is one case, whose `outcome` is
        0/1, yes/no or true/false. A new column "n" counts the cases, and models use it unasked.
        A count is summed, with any `exposure`, and a continuous outcome is averaged.
    units_in_columns : True or list of str, optional
        These columns, or all that hold numbers, are units. They become "unit" and "value".
    time_in_columns : bool, default False
        The columns that are named like periods become "time" and "value".
    names_from, values_from : str, optional
        Each name in the first column becomes a column of the second's cells.
    fiscal_start : int or str, optional
        The fiscal year's first month. A single year names the fiscal year that ends in it.
    from_, to : time, optional
        Keep the rows from the start of one time to the end of the other.
    missing : value or list of values
        More codes for a missing value, in any column but those of the time and the units.
    freq : str, optional
        The frequency of the rows as they are. It picks one where a column stacks several.

    Returns
    -------
    pandas.DataFrame
        ``attrs["notes"]`` has a sentence for each step. A fit's notes, cautions and report
        carry them on.

    Examples
    --------
    >>> import pandas as pd
    >>> days = ["2020-01-01", "2020-01-17", "2020-01-31", "2020-02-09", "2020-02-29"]
    >>> stays = pd.DataFrame({"left": days, "back": ["yes", "no", "no", "yes", "yes"]})
    >>> reshape(stays, time="left", outcome="back", every="month")
                  left  back  n
    2020-01 2020-01-01     1  3
    2020-02 2020-02-01     2  2
    """
    options = {name: value for name, value in locals().items() if name != "data"}
    return reshaped(Table.of(data), Reshaping(**options)).frame
