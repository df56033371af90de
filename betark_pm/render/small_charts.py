"""Sheets of small charts, one chart for each of many series."""

import math
import textwrap
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from betark_pm.its.many.run import ManyAnalysis
from betark_pm.kinds import Array
from betark_pm.render import many_text
from betark_pm.render.narrative import intervention_name
from betark_pm.render.plotting import (
    BLUE,
    GREY,
    VERMILION,
    broken,
    image,
    literal,
    mask_missing_glyphs,
    tidy_axes,
)
from betark_pm.text import percent

_COLUMNS, _ROWS = 4, 6
_MOST_SHEETS = 4
# So many charts fit a page at twice the size.
_FEW = 6
# A chart's height over its width, at which a full sheet and its caption fill a page.
_SHAPE = 0.8
_LETTERS_IN_A_TITLE = 28


def _places(many: ManyAnalysis, full: bool) -> Array:
    """Of the series that are drawn, in the table's order."""
    p_values = many.table["p_value"].reset_index(drop=True).dropna()
    most = len(p_values) if full else _MOST_SHEETS * _ROWS * _COLUMNS
    return np.sort(p_values.nsmallest(most).index)


def draw(many: ManyAnalysis, place: int, ax: Axes) -> None:
    with np.errstate(all="ignore"):
        frame, row, scale = many.refitted(place).series, many.table.iloc[place], many.scale
    frame = frame[frame["group"] == "treated"]
    starts = frame["time"][frame["segment"].diff() > 0]
    frame = broken(frame, frame["period"].diff() > 1)
    ax.plot(frame["time"], frame["observed"], ".-", c=BLUE, lw=0.8, ms=1.5)
    ax.plot(frame["time"], frame["counterfactual"], "--", c=VERMILION, lw=1.1)
    for start in starts:
        ax.axvline(start, color=GREY, lw=0.7)
    label = row.name if isinstance(row.name, str) else f"{many.labels.name} {row.name}"
    name = textwrap.wrap(label, _LETTERS_IN_A_TITLE, max_lines=2, placeholder="...")
    estimate, lower, upper = scale.points.alike(*row[["difference", "lower", "upper"]])
    lines = [*map(literal, name), f"{estimate} ({lower} to {upper})"]
    weight = "bold" if row["q_value"] < many_text.DISCOVERY else "normal"
    ax.set_title("\n".join(lines), fontsize=8, fontweight=weight, loc="left")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda value, _: f"{scale.factor * value:,.10g}{scale.sign}")
    if frame["time"].dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=5))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10], integer=True))
        ax.ticklabel_format(axis="x", useOffset=False)
    ax.tick_params(labelsize=7.5, length=2)
    tidy_axes(ax)


def _sheet(many: ManyAnalysis, places: Array, columns: int, figure: Figure) -> None:
    grid = figure.add_gridspec(math.ceil(len(places) / columns), columns)
    for i, place in enumerate(places):
        draw(many, place, figure.add_subplot(grid[i]))
    mask_missing_glyphs(figure)


def sheets(many: ManyAnalysis, full: bool, width: float, dpi: int) -> Iterator[tuple[bytes, str]]:
    """Each as an image of this `width` in inches, with its description."""
    places, size = _places(many, full), _ROWS * _COLUMNS
    columns = _COLUMNS if len(places) > _FEW else 2
    for first in range(0, len(places), size):
        own = places[first : first + size]
        height = math.ceil(len(own) / columns) * _SHAPE * width / columns
        ends = " to ".join(map(str, dict.fromkeys(many.labels[own[[0, -1]]])))
        png = image((width, height), partial(_sheet, many, own, columns), dpi=dpi)
        yield png, f"Charts of {many.scale.label(many_text.outcome_name(many))}: {ends}"


def legend(many: ManyAnalysis, full: bool) -> str:
    text = (
        "The solid line is the data, and the dashed line is what was expected without "
        f"{intervention_name(many.spec)}, which began at the vertical line. Over each chart is its "
        f"average difference ({many.scale.unit}) with a {percent(many.level)} interval, in bold if "
        "the change is clear, allowing for the number of series. Each chart has its own scale."
    )
    if (drawn := len(_places(many, full))) < len(many.rows):
        text += f" These are the {drawn} clearest changes; the full report has every series."
    return text
