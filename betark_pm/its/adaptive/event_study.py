"""The effect in each period since the start."""

from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.inference.adaptive.pooling import pool
from betark_pm.inference.t_mixture import TMixture
from betark_pm.its.adaptive.fit import AdaptiveFit
from betark_pm.its.path_curves import secant, shifted
from betark_pm.kinds import Array

_MOST_LEADS = 12


class _Predictions:
    """Each member's rows `asked` against what its rows `known` predict, with no effect's terms."""

    def __init__(
        self, fit: AdaptiveFit, rows: dict[int, tuple[Array, Array]], own_errors: bool
    ) -> None:
        self._fit, self._rows = fit, rows
        self._dropped = int(fit.design.encoder.effect_columns().sum())
        known = {i: fit.members[i].regression.on(rows[i][0], self._dropped) for i in rows}
        self._df = {i: regression.df for i, regression in known.items()}
        self._errors = pool(list(known.values())) if own_errors else fit.pool

    def _mixture(self, parts: dict[int, tuple[Array, Array]], weights: Array) -> TMixture:
        shares, members = dict(zip(parts, weights / weights.sum(), strict=True)), self._fit.members
        location = np.sum([shares[i] * parts[i][0] for i in parts], axis=0)
        scales = {i: (shares[i] * parts[i][1], np.ones(len(members[i].rows))) for i in parts}
        df = float(np.median([self._df[i] for i in parts]))
        return self._fit.pool.total(location, scales)._replace(weights=self._errors.weights, df=df)

    def average(self) -> TMixture:
        parts = {}
        for i, (known, asked) in self._rows.items():
            found = self._fit.members[i].regression.surprises(
                self._errors.models, known, asked, self._dropped
            )
            parts[i] = (
                found.b[-len(asked) :].mean(axis=0),
                np.linalg.norm(found.root.mean(axis=1), axis=0),
            )
        return self._mixture(parts, np.ones(len(parts)))

    def table(self, level: float) -> dict[int, tuple[Any, ...]]:
        design, members, table = self._fit.design, self._fit.members, {}
        found: dict[int, dict[int, tuple[Array, Array]]] = {}
        place: dict[int, list[tuple[int, float]]] = {}
        for i, (known, asked) in self._rows.items():
            each = members[i]
            surprises = each.regression.each_surprise(
                self._errors.models, known, asked, self._dropped
            )
            for row, part in zip(asked, surprises, strict=True):
                since = int(design.period[each.rows[row]] - design.schedule.starts[0, each.unit])
                found.setdefault(since, {})[i] = part
                place.setdefault(since, []).append(
                    (each.rows[row], each.regression.response.z[row])
                )
        link = members[0].regression.series.link
        for since, parts in found.items():
            rows, z = map(np.array, zip(*place[since], strict=True))
            zero = z - np.array([miss for miss, _ in parts.values()]) @ self._errors.weights
            seen, effect = design.y[rows].mean(), self._mixture(parts, secant(link, z, zero))
            without, p_value = shifted(link, zero, np.full(len(z), 1 / len(z)), seen, effect, level)
            table[since] = design.span(design.period[rows]), *(seen - without), p_value
        return table


def event_study(fit: AdaptiveFit, level: float) -> tuple[pd.DataFrame, float]:
    """The effect by periods since the start, and the p-value of the leads.

    Each row is set against what the unit's untreated rows predict, so no shape is assumed. A lead
    is predicted from the rows before all the leads.
    """
    design, effect, lags, leads = fit.design, fit.design.encoder.effect_columns(), {}, {}
    for i, each in enumerate(fit.members):
        before, after = (
            np.flatnonzero(design.treated[each.rows] == side) for side in (False, True)
        )
        x = design.x[np.ix_(each.rows, each.terms[~effect[each.terms]])]
        count = min(_MOST_LEADS, len(before) // 3, len(before) - x.shape[1] - 2)
        if len(before) > x.shape[1] == np.linalg.matrix_rank(x[before]):
            lags[i] = before, after
        if count > 0 and x.shape[1] == np.linalg.matrix_rank(x[before[:-count]]):
            leads[i] = before[:-count], before[-count:]
    if not lags:
        raise InputError(
            "An event study needs more periods before the start than terms. Use fewer."
        )
    table, p_value = _Predictions(fit, lags, own_errors=False).table(level), np.nan
    if leads:
        # An early effect must not pass for persistent errors, so these see only the earlier rows.
        early = _Predictions(fit, leads, own_errors=True)
        table |= (rows := early.table(level))
        # Bonferroni's bound, with half of the level for the leads' average and half for each alone.
        each_alone = len(rows) * np.min([row[-1] for row in rows.values()])
        p_value = min(2 * early.average().p_value(), 2 * each_alone, 1.0)
    columns = ["period", "estimate", "lower", "upper", "p_value"]
    frame = pd.DataFrame.from_dict(table, "index", columns=columns).sort_index()
    return frame.rename_axis("since_start"), p_value
