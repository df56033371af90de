"""The effect in each period since the start."""

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.inference.adaptive.t_mixture import TMixture
from betark_pm.its.adaptive.curves import secant, shifted
from betark_pm.its.adaptive.fit import AdaptiveFit
from betark_pm.kinds import Array

_MOST_LEADS = 12


def event_study(fit: AdaptiveFit, level: float) -> tuple[pd.DataFrame, float]:
    """The effect by periods since the start, and the p-value of the leads.

    Each row is set against what the unit's untreated rows predict, so no shape is assumed. A lead
    is predicted from the rows before all the leads.
    """
    design, pooled, dropped = fit.design, fit.pool, int(fit.design.encoder.effect_columns().sum())
    found: dict[int, list[tuple[int, int, Array, Array]]] = {}
    together, df = list[tuple[int, int, Array, Array]](), {}
    for i, each in enumerate(fit.members):
        since = design.period[each.rows] - design.schedule.starts[0, each.unit]
        before, terms = np.flatnonzero(since < 0), len(each.terms) - dropped
        if (
            len(before) <= terms
            or np.linalg.matrix_rank(design.x[np.ix_(each.rows[before], each.terms[:terms])])
            < terms
        ):
            continue
        count = max(min(_MOST_LEADS, len(before) // 3, len(before) - terms - 2), 0)
        earlier, leads = np.split(before, [len(before) - count])
        df[i] = len(earlier) - terms
        for known, asked in ((earlier, leads), (before, np.flatnonzero(since >= 0))):
            for row, part in zip(
                asked,
                each.regression.each_surprise(pooled.models, known, asked, dropped),
                strict=True,
            ):
                found.setdefault(int(since[row]), []).append((i, row, *part))
        if count:
            joint = each.regression.surprises(pooled.models, earlier, leads, dropped)
            together.append(
                (
                    i,
                    0,
                    joint.b[-count:].mean(axis=0),
                    np.sqrt((joint.root.mean(axis=1) ** 2).sum(axis=0)),
                )
            )
    if not found:
        raise InputError(
            "An event study needs more periods before the start than terms. Use fewer terms."
        )

    def average(parts: list[tuple[int, int, Array, Array]], weights: Array) -> TMixture:
        shares = list(zip(weights / weights.sum(), parts, strict=True))
        scales = {
            i: (share * scale, np.ones(len(fit.members[i].rows)))
            for share, (i, _, _, scale) in shares
        }
        total = pooled.total(np.sum([share * part[2] for share, part in shares], axis=0), scales)
        return total._replace(df=float(np.median([df[i] for i in scales])))

    table, link = {}, pooled.regressions[0].series.link
    for since, parts in sorted(found.items()):
        rows = np.array([fit.members[i].rows[row] for i, row, *_ in parts])
        z = np.array([pooled.regressions[i].response.z[row] for i, row, *_ in parts])
        zero, seen = (
            z - np.array([part[2] for part in parts]) @ pooled.weights,
            design.y[rows].mean(),
        )
        equal = np.full(len(z), 1 / len(z))
        without, p = shifted(link, zero, equal, seen, average(parts, secant(link, z, zero)), level)
        table[since] = design.span(design.period[rows]), *(seen - without), p
    frame = pd.DataFrame.from_dict(
        table, "index", columns=["period", "estimate", "lower", "upper", "p_value"]
    )
    # Bonferroni's bound, with half of the level for the leads' average and half for each alone.
    leads = frame["p_value"][frame.index < 0]
    tests = (
        [average(together, np.ones(len(together))).p_value(), len(leads) * leads.min()]
        if together
        else [np.nan]
    )
    return frame.rename_axis("since_start"), float(np.minimum(2 * min(tests), 1))
