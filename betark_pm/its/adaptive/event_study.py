"""The effect in each period since the start, against what the untreated rows predict."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.schedule import NEVER
from betark_pm.errors import InputError
from betark_pm.inference.adaptive import error_models, shapes
from betark_pm.inference.adaptive.averaging import Averaging, Unit
from betark_pm.inference.adaptive.predictions import AT_ONCE, surprises
from betark_pm.inference.courses import Softened
from betark_pm.inference.pool import Estimates, Pool
from betark_pm.its.adaptive.fit import AdaptiveFit
from betark_pm.its.adaptive.spread_fit import SpreadFit, fit_spread
from betark_pm.its.averages import Averaged, average, interval
from betark_pm.its.effects import average_effect
from betark_pm.kinds import Array

_MOST_LEADS = 12
Rows = dict[int, tuple[Any, ...]]
"""By periods since the start: their span, and the difference's interval."""


class _Predictions:
    """For some members: the rows `asked`, against what their `known` first rows predict."""

    def __init__(self, fit: AdaptiveFit, rows: dict[int, tuple[int, Array]]) -> None:
        self._fit, self._members = fit, [fit.members[i] for i in rows]
        self._asked, units, none = [asked for _, asked in rows.values()], [], (shapes.NO_EFFECT,)
        for each, (known, _) in zip(self._members, rows.values(), strict=True):
            own = each.regression.on(np.arange(known))
            units.append(Unit(own, shapes.Effects(own.series.period, [NEVER], [none])))
        self._averaging = Averaging(units, error_models.grid(fit.span), none)
        self._components = self._averaging.components(self._averaging.weigh([none]))

    def _surprises(self, i: int, asked: Array) -> Estimates:
        return surprises(self._averaging, self._components, i, self._members[i].regression, asked)

    def _pool(self, units: list[Estimates]) -> Pool:
        """A unit's period counts once, however many rows are asked about."""
        return Pool(units, self._components.weights, self._fit.averaging.correlation)

    def p_of_average(self) -> float:
        units = [self._surprises(i, asked) for i, asked in enumerate(self._asked)]
        contrasts = [np.full(len(asked), 1 / len(asked)) for asked in self._asked]
        return self._pool(units).linear(contrasts).p_value()

    def table(self, level: float) -> Rows:
        design, found = self._fit.design, dict[int, list[tuple[int, int, Estimates]]]()
        for i, (each, asked) in enumerate(zip(self._members, self._asked, strict=True)):
            since = design.period[each.rows] - design.schedule.starts[0, each.unit]
            for some in np.split(asked, range(AT_ONCE, len(asked), AT_ONCE)):
                every = self._surprises(i, some)
                for j, row in enumerate(some):
                    found.setdefault(int(since[row]), []).append((i, row, every.only(j)))
        return {since: self._row(parts, level) for since, parts in found.items()}

    def _row(self, parts: list[tuple[int, int, Estimates]], level: float) -> tuple[Any, ...]:
        pool = self._pool([own for *_, own in parts])
        regressions = [(self._members[i].regression, row) for i, row, _ in parts]
        seen = np.array([each.z[row] for each, row in regressions])
        misses = np.array([own.b[0] @ pool.weights for own in pool.units])
        equal = np.full(len(parts), 1 / len(parts))
        mean = average(Softened.by_row([each.soft for each, _ in regressions]), seen, misses, equal)
        effect = pool.linear(list(mean.on_effect[:, None]))
        one, zero = mean.of(effect).curves(level)
        periods = np.array([each.series.period[row] for each, row in regressions])
        return self._fit.design.span(periods), *interval(one - zero, effect.p_value())


def event_study(fit: AdaptiveFit, level: float) -> pd.DataFrame:
    """No shape is assumed. A lead is predicted from the rows before all the leads."""
    lags, leads = {}, {}
    for i, each in enumerate(fit.members):
        before = int((~fit.design.treated[each.rows]).sum())
        x = each.regression.columns[:, -len(each.flat) - 1 :]
        count = min(_MOST_LEADS, before // 3, before - x.shape[1] - 2)
        if before > x.shape[1] == np.linalg.matrix_rank(x[:before]):
            lags[i] = before, np.arange(before, len(x))
        if count > 0 and x.shape[1] == np.linalg.matrix_rank(x[: before - count]):
            leads[i] = before - count, np.arange(before - count, before)
    if not lags:
        raise InputError(
            "An event study needs more periods before the start than terms. Use fewer."
        )
    early = _Predictions(fit, leads) if leads else None
    return _frame(
        _Predictions(fit, lags).table(level),
        early.table(level) if early else {},
        early.p_of_average() if early else np.nan,
    )


def _by_since(curves: Averaged, start: Array) -> Rows:
    design, found = curves.design, {}
    since = design.period - start[design.unit]
    for each in np.unique(since[design.treated]).tolist():
        rows = np.flatnonzero(design.treated & (since == each))
        found[each] = (
            design.span(design.period[rows]),
            *next(value for name, value in curves.observed(rows) if name == "difference"),
        )
    return found


def of_spread(fit: SpreadFit, level: float) -> pd.DataFrame:
    """The leads are the effects of false starts, so many periods early, in the untreated rows."""
    design, schedule = fit.design, fit.design.schedule
    start, lags = schedule.starts[0], replace(fit, any_path=True).curves.at(level)
    before = np.median(np.bincount(design.unit, ~design.treated)[design.unit[design.treated]])
    early = replace(schedule, starts=schedule.starts - min(_MOST_LEADS, int(before) // 2))
    untreated = replace(
        design.take(~design.treated), encoder=replace(design.encoder, schedule=early)
    )
    if not (false := fit_spread(untreated)):
        return _frame(_by_since(lags, start), {}, np.nan)
    leads = replace(false, any_path=True).curves.at(level)
    p_value = average_effect(leads)["difference"].evidence
    return _frame(_by_since(lags, start), _by_since(leads, start), p_value)


def _frame(lags: Rows, leads: Rows, p_of_average: float) -> pd.DataFrame:
    columns = ["period", "estimate", "lower", "upper", "p_value"]
    frame = pd.DataFrame.from_dict(lags | leads, "index", columns=columns).sort_index()
    # Bonferroni's bound, with half of the level for the leads' average and half for each alone.
    each_alone = len(leads) * np.min([row[-1] for row in leads.values()], initial=1.0)
    frame.attrs["leads_p_value"] = min(2 * p_of_average, 2 * each_alone, 1.0) if leads else np.nan
    return frame.rename_axis("since_start")
