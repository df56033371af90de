"""The predictive check and the forest plot."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from betark_pm.bayes.structure import Structure
from betark_pm.kinds import Array
from betark_pm.render import plotting
from betark_pm.render.plotting import BLUE, VERMILION, literal
from betark_pm.text import percent

_MOST_LABELS = 60


def _axes(ax: Axes | None, height: float) -> Axes:
    ax = ax or plotting.new_axes((8, height))
    plotting.tidy_axes(ax)
    return ax


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small")


def draw_predictive(
    spec: Structure,
    unit: int,
    paths: Array,
    level: float,
    examples: int,
    title: str,
    ax: Axes | None,
) -> Axes:
    """`paths` (draws, rows) cover the unit's rows that count."""
    ax, design, rows = _axes(ax, 4), spec.design, spec.unit_rows[unit]
    periods = design.period[rows]
    counted = periods[spec.used[rows]]
    # An empty point after each run breaks the lines at gaps.
    ends = np.flatnonzero(np.diff(counted) > 1) + 1
    times = spec.stamps(np.insert(counted, ends, counted[ends - 1] + 1))
    band = np.quantile(paths, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0)
    some = paths[np.linspace(0, len(paths) - 1, examples).astype(int)]
    lower, median, upper, *lines = np.insert(np.vstack([band, some]), ends, np.nan, axis=1)
    stamps, interval = spec.stamps(periods), f"{percent(level)} interval"
    ax.plot(stamps, design.y[rows], ".", color="black", ms=4, label="Observed", zorder=3)
    ax.plot(times, median, color=BLUE, label="Median")
    ax.fill_between(times, lower, upper, color=BLUE, alpha=0.18, lw=0, label=interval)
    for i, line in enumerate(lines):
        label = None if i else "Single draws"
        ax.plot(times, line, color=VERMILION, lw=0.6, alpha=0.7, label=label)
    plotting.outcome_axis(ax, design.outcome_name, design.scale)
    plotting.time_axis(ax, pd.Index(times, name=design.axis.name))
    ax.set_title(literal(title), loc="left", pad=24)
    _legend(ax)
    return ax


def draw_forest(
    units: pd.DataFrame,
    population: pd.Series,
    level: float,
    label: str,
    zero: bool,
    ax: Axes | None,
) -> Axes:
    units = units.sort_values("estimate")
    ax = _axes(ax, 1.8 + 0.22 * min(len(units), _MOST_LABELS))
    places = np.arange(len(units))
    ax.hlines(places, units["lower"], units["upper"], color=BLUE, lw=1.2)
    ax.plot(units["estimate"], places, "o", color=BLUE, ms=4, label="Units")
    ax.axvline(population["estimate"], color=VERMILION, lw=1.2, label="Population")
    ends, interval = population[["lower", "upper"]], f"Its {percent(level)} interval"
    ax.axvspan(*ends, color=VERMILION, alpha=0.15, lw=0, label=interval)
    if zero:
        ax.axvline(0, color="black", lw=0.8, ls=":")
    named = places if len(units) <= _MOST_LABELS else places[:0]
    ax.set_yticks(named, [literal(name) for name in units.index[named]])
    ax.set_ylim(-0.8, len(units) - 0.2)
    ax.set_xlabel(f"{literal(label)}: median and {percent(level)} interval")
    ax.set_ylabel(literal(units.index.name))
    _legend(ax)
    return ax
