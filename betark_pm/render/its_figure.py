"""The ITS figure, and the frame behind it."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from betark_pm.inference.intervals import Uncertainty
from betark_pm.its.base import ITSBase
from betark_pm.its.effects import focus
from betark_pm.kinds import Array
from betark_pm.likelihood.links import get_link
from betark_pm.render.fit_sections import outcome_name
from betark_pm.text import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_BAND_POINTS = 400
_LABELLED_PERIODS = 8


def _band(uncertainty: Uncertainty, x: Array) -> tuple[Array, Array]:
    """Pointwise bounds on x'b. In a very long series their distance from it is interpolated."""
    rows = np.arange(len(x))
    some = np.unique(np.linspace(0, len(x) - 1, _BAND_POINTS).round().astype(int))
    found, eta = uncertainty.linear(x[some]), x @ uncertainty.centre
    lower, upper = (
        eta + np.interp(rows, some, end - eta[some]) for end in (found.lower, found.upper)
    )
    return lower, upper


def _group(model: ITSBase, uncertainty: Uncertainty, units: Array, name: str) -> pd.DataFrame:
    design, plan, encoder = model.design, model._plan, model._encoder
    inverse, b, rows = get_link(model.link).inverse, uncertainty.centre, units[design.unit]
    period, when = np.unique(design.period[rows], return_inverse=True)

    def average(values: Array) -> Array:
        return np.asarray(np.bincount(when, values) / np.bincount(when))

    x = design.x[rows]
    steady = x.copy()
    steady[:, encoder.seasonal_columns] = 0
    begun = plan.segment(design.period[rows], design.unit[rows])
    segment = np.ceil(average(begun)).astype(int)
    treated = average((begun > 0) & plan.treated[design.unit[rows]]) > 0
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
    if plan.count > 1:
        kept = np.array([~encoder.effect_columns(first) for first in range(plan.count)])
        earlier = average(inverse((steady * kept[(begun - 1).clip(0)]) @ b))
        frame["previous_trend"] = np.where(treated & (segment > 1), earlier, np.nan)
    return frame


def plot_data(
    model: ITSBase, uncertainty: Uncertainty, *, unit: Hashable | None = None
) -> pd.DataFrame:
    """One row for each group and period; `ITSResults.plot_data` describes the columns."""
    units = focus(model, unit)
    groups = {"treated" if (units & model._plan.treated).any() else "control": units}
    if unit is None and (~units)[model.design.unit].any():
        groups["control"] = ~units
    frames = [_group(model, uncertainty, members, name) for name, members in groups.items()]
    return pd.concat(frames, ignore_index=True)


def _broken(frame: pd.DataFrame) -> pd.DataFrame:
    """With an empty row at each intervention, so that lines are not joined across it."""
    breaks = frame[frame["segment"].diff() > 0]
    blank = breaks[["time"]].set_axis(breaks.index - 0.5)
    return pd.concat([frame, blank]).sort_index()


def _mark_interventions(model: ITSBase, ax: "Axes", units: Array) -> None:
    from betark_pm.render.plotting import GREY

    axis, plan = model.design.axis, model._plan
    for which in range(plan.count):
        starts = np.unique(plan.starts[which, units & plan.treated])
        if not len(starts):
            continue
        ends = dict.fromkeys(axis.label(int(start)) for start in starts[[0, -1]])
        first, last = axis.stamps([starts[0], starts[-1] + plan.transition])
        ax.axvline(first, color=GREY, linewidth=1)
        if last > first:
            ax.axvspan(first, last, color="0.93", zorder=0)
        name = "Intervention" + (f" {which + 1}" if plan.count > 1 else "")
        ax.annotate(
            f"{name}, {' to '.join(ends)}",
            (first, 1),
            xycoords=("data", "axes fraction"),
            xytext=(-3, -2),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="top",
            fontsize="small",
            color=GREY,
            bbox={"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.5},
        )


def draw(
    model: ITSBase,
    frame: pd.DataFrame,
    *,
    ax: "Axes | None" = None,
    level: float = 0.95,
    unit: Hashable | None = None,
) -> "Axes":
    from betark_pm.render.plotting import (
        BLUE,
        GREEN,
        VERMILION,
        literal,
        percent_axis,
        tidy_axes,
        time_axis,
    )

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 5), layout="constrained")[1]
    seasonal, several = model._encoder.seasons is not None, frame["group"].nunique() > 1
    for name, group in frame.groupby("group", sort=False):
        colour, marker = (BLUE, "o") if name == "treated" else (GREEN, "s")
        whose, lines = f" ({name})" if several else "", _broken(group)
        size = 3.5 if len(group) > 40 else 5
        ax.plot(
            group["time"],
            group["observed"],
            marker,
            color=colour,
            markersize=size,
            alpha=0.5,
            markeredgewidth=0,
            label=f"Observed{whose}",
        )
        if seasonal:
            ax.plot(
                lines["time"],
                lines["fitted"],
                color=colour,
                linewidth=0.7,
                alpha=0.6,
                label=f"With seasons{whose}",
            )
        ax.plot(
            lines["time"], lines["trend"], color=colour, linewidth=2.6, label=f"Fitted trend{whose}"
        )
        if group["counterfactual"].notna().any():
            ax.plot(
                group["time"],
                group["counterfactual_trend"],
                "--",
                color=VERMILION,
                linewidth=2,
                label="Without intervention",
            )
            ax.fill_between(
                group["time"],
                group["lower"],
                group["upper"],
                color=VERMILION,
                alpha=0.15,
                linewidth=0,
                label=f"Its {percent(level)} band",
            )
            if "previous_trend" in group:
                ax.plot(
                    lines["time"],
                    lines["previous_trend"],
                    ":",
                    color="black",
                    linewidth=1.5,
                    label="Previous trend",
                )
    _mark_interventions(model, ax, focus(model, unit))
    percent_axis(ax, outcome_name(model.design))
    if unit is not None:
        ax.set_title(literal(unit))
    time_axis(ax, pd.Index(frame["time"], name=model.design.axis.name))
    if frame["period"].nunique() <= _LABELLED_PERIODS:
        shown = frame.drop_duplicates("period")
        ax.set_xticks(
            shown["time"], [model.design.axis.label(period) for period in shown["period"]]
        )
        ax.tick_params(axis="x", labelsize="small" if ax.bbox.width > 5 * ax.figure.dpi else 6)
    tidy_axes(ax)
    entries = len(ax.get_legend_handles_labels()[1])
    below = -0.07 if model.design.axis.is_date else -0.13
    columns = 2 if ax.bbox.width < 5 * ax.figure.dpi else 4 if entries in (4, 7, 8) else 3
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, below),
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
    return ax
