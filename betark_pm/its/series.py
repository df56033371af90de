"""The numbers behind the ITS figure."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.intervals import Uncertainty
from betark_pm.kinds import Array
from betark_pm.likelihood.links import get_link

_BAND_POINTS = 400


def _band(uncertainty: Uncertainty, x: Array) -> tuple[Array, Array]:
    """Pointwise bounds on x'b. In a very long series their distance from it is interpolated."""
    rows = np.arange(len(x))
    some = np.unique(np.linspace(0, len(x) - 1, _BAND_POINTS).round().astype(int))
    found, eta = uncertainty.linear(x[some]), x @ uncertainty.centre
    lower, upper = (
        eta + np.interp(rows, some, end - eta[some]) for end in (found.lower, found.upper)
    )
    return lower, upper


def _group(design: ITSDesign, uncertainty: Uncertainty, units: Array, name: str) -> pd.DataFrame:
    schedule, encoder = design.schedule, design.encoder
    inverse, b, rows = get_link(design.spec.link).inverse, uncertainty.centre, units[design.unit]
    period, when = np.unique(design.period[rows], return_inverse=True)

    def average(values: Array) -> Array:
        return np.asarray(np.bincount(when, values) / np.bincount(when))

    x = design.x[rows]
    steady = x.copy()
    steady[:, encoder.seasonal_columns] = 0
    begun = design.segment[rows]
    segment = np.ceil(average(begun)).astype(int)
    treated = average(design.treated[rows]) > 0
    untreated = ~encoder.effect_columns()
    frame = pd.DataFrame(
        {
            "time": design.axis.stamps(period),
            "period": period,
            "group": name,
            "segment": segment,
            "observed": average(design.y[rows]),
            "fitted": average(inverse(x @ b)),
            "trend": average(inverse(steady @ b)),
            "counterfactual": np.where(treated, average(inverse(x @ (b * untreated))), np.nan),
            "counterfactual_trend": np.where(
                treated, average(inverse(steady @ (b * untreated))), np.nan
            ),
            "lower": np.nan,
            "upper": np.nan,
        }
    )
    if treated.any():
        mean_x = np.column_stack([average(column) for column in steady.T])[treated] * untreated
        for end, eta in zip(("lower", "upper"), _band(uncertainty, mean_x), strict=True):
            shift = np.zeros(len(period))
            shift[treated] = eta - mean_x @ b
            frame[end] = np.where(
                treated, average(inverse(steady @ (b * untreated) + shift[when])), np.nan
            )
    if schedule.count > 1:
        kept = np.array([~encoder.effect_columns(first) for first in range(schedule.count)])
        earlier = average(inverse((steady * kept[(begun - 1).clip(0)]) @ b))
        frame["previous_trend"] = np.where(treated & (segment > 1), earlier, np.nan)
    return frame


def series_table(
    design: ITSDesign, uncertainty: Uncertainty, unit: Hashable | None = None
) -> pd.DataFrame:
    """One row for each group and period; `ITSResults.plot_data` describes the columns."""
    units = design.focus(unit)
    groups = {"treated" if (units & design.schedule.treated).any() else "control": units}
    if unit is None and (~units)[design.unit].any():
        groups["control"] = ~units
    frames = [_group(design, uncertainty, members, name) for name, members in groups.items()]
    return pd.concat(frames, ignore_index=True)
