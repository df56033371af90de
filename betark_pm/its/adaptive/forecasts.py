"""The adaptive method's forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from betark_pm.checks import check_count
from betark_pm.design.arrays import time_order
from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError, TimeError
from betark_pm.fitting.forecasting import Forecast, future_rows
from betark_pm.inference.adaptive.predictions import AT_ONCE, surprises
from betark_pm.inference.adaptive.regression import Regression
from betark_pm.its.adaptive import members
from betark_pm.its.adaptive.fit import fit_alone
from betark_pm.its.adaptive.members import Member
from betark_pm.kinds import Array
from betark_pm.outcomes.links import LOG

_RECENT = 12
_FURTHEST = 100_000
_USUAL, _KEPT = 0.975, 0.999


def _extended(member: Member, period: Array, x: Array) -> Regression:
    """With later rows whose response is 0, and whose noise is that of the recent ones."""
    old, none = member.regression, np.zeros(len(period))
    terms = x[:, member.flat] - member.centre, period - old.series.period.mean()
    columns = np.column_stack([*(season.columns(period) for season in old.seasons), *terms])
    both = np.append(old.series.period, period), np.append(old.series.y, none)
    return replace(
        old,
        series=old.series._replace(period=both[0], y=both[1], totals=None),
        z=np.append(old.z, none),
        offset=np.append(old.offset, none + old.bias[-_RECENT:].mean()),
        bias=np.append(old.bias, none),
        variance=np.append(old.variance, none + old.variance[-_RECENT:].mean()),
        columns=np.vstack([old.columns, columns]),
    )


def _mean(draws: Array, design: ITSDesign) -> float:
    """The exponential of a t has no mean, so on a log scale the few largest draws are held back.

    If they still carry it beyond nearly all the others, none is given.
    """
    if design.link is not LOG:
        return float(draws.mean())
    usual, most = np.quantile(draws, [_USUAL, _KEPT])
    mean = float(draws.clip(max=most).mean())
    return np.nan if mean > usual > 0 else mean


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
        if not len(mine) or not (fit := fit_alone(design, own)):
            continue
        period, past = rows.period[mine], design.period[own]
        if not past[-1] < period[0] <= period[-1] <= past[-1] + _FURTHEST:
            raise TimeError(
                f"A forecast starts after the data and stays within {_FURTHEST:,} periods of them, "
                f"unlike {design.span(period)}. Check the times."
            )
        extended, weights = _extended(fit.members[0], period, rows.x[mine]), fit.components.weights
        # One period can be at a bound, though a mean cannot.
        lowest, highest = design.scale.bounds
        to_outcome = extended.soft._replace(lowest=lowest, highest=highest).inverse
        for some in np.split(np.arange(len(mine)), range(AT_ONCE, len(mine), AT_ONCE)):
            found = surprises(fit.averaging, fit.components, 0, extended, len(own) + some)
            scales = np.linalg.norm(found.root, axis=0)
            for row, miss, scale in zip(mine[some], found.b, scales, strict=True):
                model = rng.choice(len(weights), draws, p=weights)
                y = to_outcome(scale[model] * rng.standard_t(found.df, draws) - miss[model])
                table[row] = (
                    _mean(y, design),
                    *np.quantile(y, [0.5, 0.5 - level / 2, 0.5 + level / 2]),
                )
    frame = pd.DataFrame(table, index=rows.labels, columns=["mean", "median", "lower", "upper"])
    if design.units.column is not None:
        frame.insert(0, "unit", design.units.labels[rows.unit])
    frame.insert(0, "time", design.axis.stamps(rows.period))
    return Forecast(frame, rows.period, "adaptive", [])  # type: ignore[arg-type]
