"""The adaptive method's forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from betark_pm.checks import check_count
from betark_pm.design.arrays import time_order
from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError, TimeError
from betark_pm.fitting.forecasting import Forecast, future_rows
from betark_pm.inference.adaptive import response
from betark_pm.inference.adaptive.pooling import pool
from betark_pm.inference.adaptive.regression import Regression
from betark_pm.its.adaptive import members
from betark_pm.kinds import Array

_FURTHEST = 100_000


def _extended(member: members.Member, period: Array, x: Array) -> Regression:
    """With later rows whose response is 0, and whose noise is that of the last dozen."""
    old, none = member.regression, np.zeros(len(period))
    columns = np.hstack(
        [*(season.columns(period) for season in old.seasons), member.layout.contrast(x)]
    )
    new = none, none + old.response.variance[-12:].mean(), none, none
    return replace(
        old,
        series=old.series._replace(
            period=np.append(old.series.period, period),
            y=np.append(old.series.y, none),
            totals=None,
        ),
        response=response.Working(*map(np.append, old.response, new)),
        offset=np.append(old.offset, none),
        columns=np.vstack([old.columns, columns]),
    )


def forecast(
    design: ITSDesign, future: int | pd.DataFrame, level: float, draws: int, seed: int
) -> Forecast:
    """Each unit from its own past, since the controls' future is not known."""
    rows, rng = future_rows(design, future), np.random.default_rng(seed)
    if np.isnan(rows.x).any():
        raise InputError("A future row lacks a covariate. Fill it in, or leave the row out.")
    order, table = (
        time_order(rows.labels, design.axis, rows.period, rows.unit),
        np.full((len(rows.x), 4), np.nan),
    )
    check_count("draws", draws, least=100)
    for unit, own in members.unit_rows(design).items():
        mine = order[rows.unit[order] == unit]
        if not len(mine) or not (member := members.member(design, own)):
            continue
        period, (past, _, totals, link) = rows.period[mine], member.regression.series
        if not past[-1] < period[0] <= period[-1] <= past[-1] + _FURTHEST:
            raise TimeError(
                f"A forecast starts after the data and stays within {_FURTHEST:,} periods of them, "
                f"unlike {design.span(period)}. Check the times."
            )
        found, later = pool([member.regression]), len(own) + np.arange(len(mine))
        usual = None if totals is None else np.median(totals[-12:], keepdims=True)
        extended = _extended(member, period, rows.x[mine])
        for row, (miss, scale) in zip(
            mine, extended.each_surprise(found.models, np.arange(len(own)), later), strict=True
        ):
            model, eta = (
                rng.choice(len(scale), draws, p=found.weights),
                response.inside(link, -miss[None] @ found.weights),
            )
            z = -miss[model] + scale[model] * rng.standard_t(member.regression.df, draws)
            y = response.proportion(
                link, z, eta, response.tangent_share(usual, *link.expand(eta)[:2])
            )
            table[row] = y.mean(), *np.quantile(y, [0.5, 0.5 - level / 2, 0.5 + level / 2])
    frame = pd.DataFrame(table, index=rows.labels, columns=["mean", "median", "lower", "upper"])
    if design.units.column is not None:
        frame.insert(0, "unit", design.units.labels[rows.unit])
    frame.insert(0, "time", design.axis.stamps(rows.period))
    return Forecast(frame, rows.period, "adaptive", [])  # type: ignore[arg-type]
