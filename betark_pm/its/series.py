"""The numbers behind the ITS figure."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from betark_pm.its.curves import Averages, Curves, averager, of_units
from betark_pm.kinds import Array


def _group(curves: Curves, units: Array, name: str) -> pd.DataFrame:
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
    frames = [
        _group(of_units(curves, members, averages), members, name)
        for name, members in groups.items()
    ]
    return pd.concat(frames, ignore_index=True)
