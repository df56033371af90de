"""The numbers behind the ITS figures."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from betark_pm.its.curves import Averages, Curves, averager, of_units
from betark_pm.kinds import Array

_MOST_PERIODS = 400
"""Each period of an impact costs two intervals, so a longer series has them at this many."""


def _group(whole: Curves, averages: Averages | None, units: Array, name: str) -> pd.DataFrame:
    curves = of_units(whole, units, averages)
    design, rows = curves.design, np.flatnonzero(units[curves.design.unit])
    lines, average = curves.lines(rows), averager(design.period[rows])
    period, begun = np.unique(design.period[rows]), design.segment[rows]
    segment, treated = np.ceil(average(begun)).astype(int), average(design.treated[rows]) > 0

    def mean(eta: Array, shown: Array | bool = True) -> Array:
        return np.where(shown, average(lines.inverse(eta)), np.nan)

    # Points and lines are of the same units, wherever there is a line.
    has_line = np.isin(design.period[rows], design.period[rows][~np.isnan(lines.fitted)])
    observed = np.where(has_line & np.isnan(lines.fitted), np.nan, design.y[rows])
    steady = lines.fitted - lines.seasonal
    columns = {"time": design.axis.stamps(period), "period": period, "group": name}
    columns |= {"segment": segment, "observed": average(observed)}
    columns |= {"fitted": mean(lines.fitted), "trend": mean(steady)}
    columns["counterfactual"] = mean(lines.fitted - lines.effects[0], treated)
    shifts = {"counterfactual_trend": 0 * steady, "lower": lines.lower, "upper": lines.upper}
    for column, shift in shifts.items():
        columns[column] = mean(steady - lines.effects[0] + shift, treated)
    if design.schedule.count > 1:
        latest = lines.effects[(begun - 1).clip(0), np.arange(len(rows))]
        columns["previous_trend"] = mean(steady - latest, treated & (segment > 1))
        columns["previous"] = mean(lines.fitted - latest, treated & (segment > 1))
    band = (lines.lower, lines.upper) if lines.with_seasons is None else lines.with_seasons
    for end, shift in zip(("lower", "upper"), band, strict=True):
        columns[f"counterfactual_{end}"] = mean(lines.fitted - lines.effects[0] + shift, treated)
    # The curves of an average have one row a period, so its units are counted in the whole.
    used = rows[~np.isnan(observed)] if curves is whole else units[whole.design.unit]
    when, started = whole.design.period[used], whole.design.treated[used]
    for column, counted in {"units": when, "started": when[started]}.items():
        columns[column] = np.bincount(counted, minlength=period[-1] + 1)[period]
    return pd.DataFrame(columns)


def series_table(
    curves: Curves, unit: Hashable | None = None, averages: Averages | None = None
) -> pd.DataFrame:
    """One row for each group and period; `ITSResults.plot_data` describes the columns."""
    design = curves.design
    units = design.focus(unit)
    groups = {"treated" if (units & design.schedule.treated).any() else "control": units}
    if unit is None and (~units)[design.unit].any():
        groups["control"] = ~units
    frames = [_group(curves, averages, members, name) for name, members in groups.items()]
    return pd.concat(frames, ignore_index=True)


def impact_table(curves: Curves, unit: Hashable | None = None) -> pd.DataFrame:
    """By treated period: the difference in the units treated by then, and the running total.

    Each total is estimated whole, from the rows so far: the periods' errors are correlated, so the
    ends of their intervals do not add up. It is in events if the rows have totals. Otherwise it is
    the sum of the differences, for the average treated unit.
    """
    design = curves.design
    rows = np.flatnonzero(design.treated & design.focus(unit)[design.unit])
    period, n_units = design.period[rows], len(np.unique(design.unit[rows]))
    periods = np.unique(period)
    periods = periods[
        np.unique(np.linspace(0, len(periods) - 1, _MOST_PERIODS).round()).astype(int)
    ]

    def measure(name: str, some: Array) -> Array:
        return np.array(next(found for key, found in curves.observed(some) if key == name)[:3])

    def total(some: Array) -> Array:
        if design.totals is None:
            return measure("difference", some) * len(some) / n_units
        return -measure("events_averted", some)[[0, 2, 1]]

    with np.errstate(all="ignore"):
        numbers = [
            [*measure("difference", rows[period == when]), *total(rows[period <= when])]
            for when in periods
        ]
    names = [name + end for name in ("difference", "total") for end in ("", "_lower", "_upper")]
    return pd.DataFrame(numbers, periods, names).assign(time=design.axis.stamps(periods))
