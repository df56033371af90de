"""The ITS figure. Its dashed line is the counterfactual that the effect is measured against.

Each thing in it has its own marker or dash, so that it reads without colour.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from betark_pm.design.its_terms import ITSDesign
from betark_pm.kinds import Array
from betark_pm.render.plotting import (
    BLUE,
    GREY,
    VERMILION,
    broken,
    inches,
    legend_below,
    literal,
    new_axes,
    opening,
    outcome_axis,
    tidy_axes,
    time_axis,
    wrapped,
)
from betark_pm.text import percent

Legend = dict[str, Any]
"""Each entry's artist, or several to be overlaid."""
_LABELLED_PERIODS = 8
_FULL_LINES = 6
"""More later starts than this would fence the data in, and get short marks."""
_LEAST_ROOM = 0.8
"""Inches, for the label of a start."""
_OPEN_SQUARES: dict[str, Any] = {"marker": "s", "mfc": "white", "mew": 0.7, "c": "0.5"}


def is_fitted(group: pd.DataFrame) -> bool:
    """A difference in differences fits no line: its fitted values are the data."""
    return bool((group["fitted"] - group["observed"]).abs().max() > 1e-9 * group["observed"].std())


def dot_size(ax: Axes, count: int) -> float:
    return float(np.clip(15 * (inches(ax)[0] / count) ** 0.5, 2.6, 5.5))


def with_band(ax: Axes, rows: pd.DataFrame, column: str, colour: str, **line: Any) -> Any:
    """A `column` between its ends. One period alone is a point with a bar."""
    time, lower, upper = rows["time"], rows[f"{column}_lower"], rows[f"{column}_upper"]
    if rows[column].count() == 1:
        ax.vlines(time, lower, upper, color=colour, alpha=0.2, lw=8)
        line |= {"marker": "D", "ms": 4}
    band = ax.fill_between(time, lower, upper, color=colour, alpha=0.17, lw=0)
    return band, *ax.plot(time, rows[column], c=colour, **line)


def _group(ax: Axes, design: ITSDesign, group: pd.DataFrame, name: str, level: float) -> Legend:
    lines, fitted, size = (
        broken(group, group["segment"].diff() > 0),
        is_fitted(group),
        dot_size(ax, len(group)),
    )
    width = 1.8 if len(group) < 25 * inches(ax)[0] else 1.2
    dots: dict[str, Any] = {"ls": "none", "alpha": 0.55} if fitted else {"lw": width}
    dots |= {"marker": "o", "c": BLUE, "ms": size, "mew": 0, "zorder": 3}
    found: Legend = {name: ax.plot(group["time"], group["observed"], **dots, label=name)[0]}
    if fitted:
        line = ax.plot(lines["time"], lines["fitted"], c=BLUE, lw=width, label="Fitted", zorder=3)
        found["Fitted"] = line[0]
    if group["counterfactual"].notna().any():
        usual = "the intervention" if design.schedule.count == 1 else "any intervention"
        label = f"Expected without {design.spec.intervention_label or usual}"
        dashed = {"ls": "--", "lw": width, "label": label, "zorder": 4}
        found[f"{label} ({percent(level)} band)"] = with_band(
            ax, group, "counterfactual", VERMILION, **dashed
        )
        if "previous" in group:
            label = "Expected without the latest one"
            found[label] = ax.plot(lines["time"], lines["previous"], "k:", lw=1.4, label=label)[0]
    return found


def _controls(ax: Axes, group: pd.DataFrame) -> Legend:
    count, size = group["units"].max(), 0.8 * dot_size(ax, len(group))
    label = f"Controls (average of {count:,})" if count > 1 else "Control"
    line = ax.plot(group["time"], group["observed"], **_OPEN_SQUARES, lw=0.8, ms=size, label=label)
    return {label: line[0]}


def _named(design: ITSDesign) -> str:
    return opening(design.spec.intervention_label or "Intervention")


def mark_starts(design: ITSDesign, ax: Axes, units: Array) -> tuple[dict[int, str], Legend]:
    """Draw a line at each start. Also gives each intervention's first period, with its label."""
    axis, schedule, labels, legend = design.axis, design.schedule, {}, Legend()
    for which in range(schedule.count):
        starts = np.unique(schedule.starts[which, units & schedule.treated])
        if not len(starts):
            continue
        first, *later = axis.stamps(starts)
        ax.axvline(first, color=GREY, lw=1, zorder=1)
        for start in later:
            foot = 0.0 if len(later) <= _FULL_LINES else 0.95
            legend["Later starts"] = ax.axvline(start, foot, color=GREY, lw=0.8, ls=":", zorder=1)
        for start in starts if schedule.transition else ():
            span = axis.stamps([start, start + schedule.transition])
            legend["Phase-in, left out"] = ax.axvspan(*span, color="0.92", zorder=0)
        name = _named(design) + (f" {which + 1}" if schedule.count > 1 else "")
        when = axis.label(int(starts[0]))
        labels[int(starts[0])] = f"{name}, {'first in ' if later else ''}{when}"
    return labels, legend


def _name_starts(design: ITSDesign, ax: Axes, labels: dict[int, str]) -> None:
    """Above the plot, as the ticks of an axis there, which a title makes room for."""
    (low, high), room = ax.get_xlim(), inches(ax)[0]
    places = np.asarray(ax.convert_xunits(design.axis.stamps(list(labels)).to_numpy()), float)
    shares = (places - low) / (high - low)
    # Each label has the room up to its neighbours' halfway points, and lies on its wider side.
    edges = np.concatenate([[0], (shares[1:] + shares[:-1]) / 2, [1]])
    texts, sides = [], []
    for text, left, right in zip(
        labels.values(), shares - edges[:-1], edges[1:] - shares, strict=True
    ):
        rooms = {"center": 2 * min(left, right), "right": left, "left": right}
        sides.append(max(rooms, key=rooms.__getitem__))
        if len(labels) > 1 and room * rooms[sides[-1]] < _LEAST_ROOM:
            dates = ", ".join(map(design.axis.label, labels))
            return _name_starts(design, ax, {min(labels): f"{_named(design)}, {dates}"})
        texts.append(wrapped(text, 1.15 * room * rooms[sides[-1]], lines=4))
    top = ax.secondary_xaxis("top")
    top.set_xticks(places, texts)
    top.tick_params(labelsize="small", colors=GREY, pad=1)
    top.spines["top"].set_visible(False)
    for label, side in zip(top.get_xticklabels(), sides, strict=True):
        label.set(horizontalalignment=side)


def _trim_band(ax: Axes, frame: pd.DataFrame, floor: float) -> None:
    """A very wide band runs off the figure, and does not flatten the data."""
    drawn = frame[["observed", "fitted", "counterfactual"]]
    low, high = drawn.min(axis=None), drawn.max(axis=None)
    bottom, top = ax.get_ylim()
    bottom = max(bottom, floor - 0.04 * abs(high))
    ax.set_ylim(max(bottom, low - (high - low) * 0.6), min(top, high + (high - low) * 0.6))


def outcome_name(design: ITSDesign) -> str:
    return opening(design.spec.label) if design.spec.label else design.outcome_name


def label_times(design: ITSDesign, frame: pd.DataFrame, ax: Axes) -> None:
    time_axis(ax, pd.Index(frame["time"], name=design.axis.name))
    if frame["period"].nunique() <= _LABELLED_PERIODS:
        shown = frame.drop_duplicates("period")
        ax.set_xticks(shown["time"], [design.axis.label(period) for period in shown["period"]])
        ax.tick_params(axis="x", labelsize="small" if inches(ax)[0] > 5 else 6)


def draw_series(
    design: ITSDesign, frame: pd.DataFrame, ax: Axes, level: float, unit: Hashable | None
) -> Legend:
    """All but the time axis and the legend."""
    main, *others = (group for _, group in frame.groupby("group", sort=False))
    name, count = "Treated" if others else "Observed", main["units"].max()
    name += f" (average of {count:,})" if count > 1 else ""
    legend = _group(ax, design, main, name, level)
    for group in others:
        legend |= _controls(ax, group)
    _trim_band(ax, frame, design.scale.bounds[0])
    labels, marks = mark_starts(design, ax, design.focus(unit))
    if labels:
        _name_starts(design, ax, labels)
    outcome_axis(ax, outcome_name(design), design.scale)
    if unit is not None:
        ax.set_title(literal(unit))
    tidy_axes(ax)
    return legend | marks


def draw(
    design: ITSDesign,
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    unit: Hashable | None = None,
) -> Axes:
    ax = ax or new_axes((9, 5))
    legend = draw_series(design, frame, ax, level, unit)
    label_times(design, frame, ax)
    legend_below(ax, legend)
    return ax
