"""The ITS figure."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from betark_pm.design.its_terms import ITSDesign
from betark_pm.kinds import Array
from betark_pm.render.plotting import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    literal,
    new_axes,
    outcome_axis,
    tidy_axes,
    time_axis,
)
from betark_pm.text import percent

_LABELLED_PERIODS = 8


def _broken(frame: pd.DataFrame) -> pd.DataFrame:
    """With an empty row at each intervention, so that lines are not joined across it."""
    breaks = frame[frame["segment"].diff() > 0]
    blank = breaks[["time"]].set_axis(breaks.index - 0.5)
    return pd.concat([frame, blank]).sort_index()


def _mark_interventions(design: ITSDesign, ax: Axes, units: Array) -> None:
    axis, schedule = design.axis, design.schedule
    for which in range(schedule.count):
        starts = np.unique(schedule.starts[which, units & schedule.treated])
        if not len(starts):
            continue
        ends = dict.fromkeys(axis.label(int(start)) for start in starts[[0, -1]])
        first, last = axis.stamps([starts[0], starts[-1] + schedule.transition])
        ax.axvline(first, color=GREY, linewidth=1)
        if last > first:
            ax.axvspan(first, last, color="0.93", zorder=0)
        name = "Intervention" + (f" {which + 1}" if schedule.count > 1 else "")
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


def _trim_band(ax: Axes, frame: pd.DataFrame, floor: float) -> None:
    """A very wide band runs off the figure, and does not flatten the data."""
    drawn = frame[["observed", "fitted", "counterfactual_trend"]]
    low, high = drawn.min(axis=None), drawn.max(axis=None)
    bottom, top = ax.get_ylim()
    bottom = max(bottom, floor - 0.04 * abs(high))
    ax.set_ylim(max(bottom, low - (high - low) * 0.6), min(top, high + (high - low) * 0.6))


def draw(
    design: ITSDesign,
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    unit: Hashable | None = None,
) -> Axes:
    ax = ax or new_axes((9, 5))
    several = frame["group"].nunique() > 1
    for name, group in frame.groupby("group", sort=False):
        colour, marker = (BLUE, "o") if name == "treated" else (GREEN, "s")
        whose, lines = f" ({name})" if several else "", _broken(group)
        size = 3.5 if len(group) > 40 else 5
        dots: dict[str, Any] = {"markersize": size, "alpha": 0.5, "markeredgewidth": 0}
        ax.plot(
            group["time"], group["observed"], marker, c=colour, **dots, label=f"Observed{whose}"
        )
        line = partial(ax.plot, lines["time"], c=colour)
        if ((group["fitted"] - group["trend"]).abs() > 1e-12).any():
            line(lines["fitted"], lw=0.7, alpha=0.6, label=f"With seasons{whose}")
        line(lines["trend"], lw=2.6, label=f"Fitted trend{whose}")
        if group["counterfactual"].notna().any():
            time, without = group["time"], group["counterfactual_trend"]
            ax.plot(time, without, "--", c=VERMILION, lw=2, label="Without intervention")
            band: dict[str, Any] = {"color": VERMILION, "alpha": 0.15, "lw": 0}
            label = f"Its {percent(level)} band"
            ax.fill_between(time, group["lower"], group["upper"], **band, label=label)
            if "previous_trend" in group:
                line(lines["previous_trend"], ":", c="black", lw=1.5, label="Previous trend")
    _trim_band(ax, frame, design.scale.bounds[0])
    _mark_interventions(design, ax, design.focus(unit))
    outcome_axis(ax, design.outcome_name, design.scale)
    if unit is not None:
        ax.set_title(literal(unit))
    time_axis(ax, pd.Index(frame["time"], name=design.axis.name))
    if frame["period"].nunique() <= _LABELLED_PERIODS:
        shown = frame.drop_duplicates("period")
        ax.set_xticks(shown["time"], [design.axis.label(period) for period in shown["period"]])
        ax.tick_params(axis="x", labelsize="small" if ax.bbox.width > 5 * ax.figure.dpi else 6)
    tidy_axes(ax)
    entries = len(ax.get_legend_handles_labels()[1])
    below = -0.07 if design.axis.is_date else -0.13
    columns = 2 if ax.bbox.width < 5 * ax.figure.dpi else 4 if entries in (4, 7, 8) else 3
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, below),
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
    return ax
