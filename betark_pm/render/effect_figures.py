"""Figures of effects with their intervals: by choice, by unit, and by time since the start."""

import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from betark_pm.its.analysis import Analysis, required
from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.render.plotting import (
    BLUE,
    GREY,
    VERMILION,
    inches,
    literal,
    new_axes,
    tidy_axes,
    wrapped,
)
from betark_pm.text import p_equals, percent

_MOST_LABELS = 60


def height(rows: int) -> float:
    return 1.5 + 0.3 * min(rows, _MOST_LABELS)


def _shown(frame: pd.DataFrame, scale: OutcomeScale) -> pd.DataFrame:
    return frame[["estimate", "lower", "upper"]] * scale.factor


def _label(name: object) -> str:
    """In two lines at most, which leaves the plot its room."""
    return "\n".join(map(literal, textwrap.wrap(str(name), 36, max_lines=2, placeholder=" ...")))


def _measure(what: str, label: str | None, scale: OutcomeScale) -> str:
    return f"{what} in {label}, {scale.unit}" if label else f"{what}, {scale.unit}"


def forest(
    frame: pd.DataFrame,
    mark: pd.Series,
    scale: OutcomeScale,
    level: float,
    ax: Axes | None,
    label: str | None = None,
) -> Axes:
    """A row for each of `frame`'s, against the line and band of `mark`, whose name labels it."""
    ax, shown, places = (
        ax or new_axes((8, height(len(frame)))),
        _shown(frame, scale),
        np.arange(len(frame)),
    )
    centre, low, high = _shown(mark.to_frame().T, scale).iloc[0].astype(float)
    ax.axvspan(low, high, color=VERMILION, alpha=0.12, lw=0)
    ax.axvline(centre, color=VERMILION, lw=1.2, label=f"{mark.name}, with its interval")
    ax.axvline(0, color=GREY, lw=1, ls=":")
    many = len(frame) > _MOST_LABELS
    ax.hlines(places, shown["lower"], shown["upper"], color=BLUE, lw=0.4 if many else 1.4)
    ax.plot(shown["estimate"], places, "o", color=BLUE, ms=1.5 if many else 4.5)
    ax.set_yticks([] if many else places, [] if many else list(map(_label, frame.index)))
    ax.tick_params(axis="y", labelsize="small")
    measure = f"{_measure('Average difference', label, scale)} ({percent(level)} intervals)"
    ax.set(ylim=(len(frame) - 0.4, -0.6), xlabel=wrapped(measure, 0.75 * inches(ax)[0]))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize="small")
    tidy_axes(ax)
    return ax


def _sensitivity(analysis: Analysis, ax: Axes | None) -> Axes:
    frame = required(analysis.sensitivity)
    frame.index = (
        frame["kind"].replace("headline", "as reported").str.capitalize() + ": " + frame.index
    )
    return forest(
        frame,
        frame.iloc[0].rename("As reported"),
        analysis.design.scale,
        analysis.level,
        ax,
        analysis.design.spec.label,
    )


def _unit_effects(analysis: Analysis, ax: Axes | None) -> Axes:
    frame, average = (
        required(analysis.unit_effects).sort_values("estimate"),
        analysis.answer.average["difference"],
    )
    mark = pd.Series(average._asdict(), name="All treated units")
    return forest(
        frame, mark, analysis.design.scale, analysis.level, ax, analysis.design.spec.label
    )


def _event_study(analysis: Analysis, ax: Axes | None) -> Axes:
    scale, table = analysis.design.scale, required(analysis.event_study)
    ax, shown, leads = ax or new_axes((8, 4)), _shown(table, scale), table.attrs["leads_p_value"]
    tested = "" if np.isnan(leads) else f" (together, {p_equals(leads)})"
    sides = {
        f"Leads, before the start{tested}": (shown.index < 0, GREY, "white"),
        "From the start on": (shown.index >= 0, BLUE, BLUE),
    }
    for label, (side, colour, fill) in sides.items():
        if len(rows := shown[side]):
            ax.vlines(rows.index, rows["lower"], rows["upper"], color=colour, lw=1.2, alpha=0.6)
            ax.plot(rows.index, rows["estimate"], "o", c=colour, mfc=fill, ms=5, label=label)
    ax.axhline(0, color=GREY, lw=1, ls=":")
    ax.axvline(-0.5, color=GREY, lw=1)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(
        xlabel=f"Periods since the start ({percent(analysis.level)} intervals)",
        ylabel=wrapped(
            _measure("Difference", analysis.design.spec.label, scale), 0.85 * inches(ax)[1]
        ),
    )
    columns = 2 if inches(ax)[0] > 5 else 1
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small"
    )
    tidy_axes(ax)
    return ax


FIGURES: dict[str, Callable[[Analysis, Axes | None], Axes]] = {
    "sensitivity": _sensitivity,
    "unit_effects": _unit_effects,
    "event_study": _event_study,
}
