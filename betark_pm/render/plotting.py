"""What our figures share."""

import io
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
_LETTERS_AN_INCH = 13
"""Of ordinary text at 10 points, with some to spare."""


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def inches(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def wrapped(text: str, room: float, lines: int = 3) -> str:
    """To fit `room` inches, and `literal`."""
    width = max(int(room * _LETTERS_AN_INCH), 12)
    found = textwrap.wrap(printable(text), width, max_lines=lines, placeholder=" ...")
    return "\n".join(map(literal, found))


def opening(label: str) -> str:
    """With a capital, unless its first word has its own, as "pH" has."""
    return label[0].upper() + label[1:] if label.partition(" ")[0].islower() else label


def new_axes(size: tuple[float, float]) -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def image(
    size: tuple[float, float], draw: Callable[[Figure], object], form: str = "png", dpi: int = 150
) -> bytes:
    figure, buffer = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(buffer, format=form, dpi=dpi)
    return buffer.getvalue()


def mask_missing_glyphs(figure: Figure) -> None:
    # A column name may be in a script that the figure's font lacks; the text around has it.
    glyphs = font_manager.get_font(
        font_manager.findfont(font_manager.FontProperties())
    ).get_charmap()

    def masked(text: Text) -> str:
        return "".join(c if ord(c) in glyphs or c == "\n" else "?" for c in text.get_text())

    for ax in figure.axes:
        for top in ax.child_axes:
            top.set_xticks(top.get_xticks(), list(map(masked, top.get_xticklabels())))
        if isinstance(ax.yaxis.get_major_locator(), ticker.FixedLocator):
            ax.set_yticks(ax.get_yticks(), list(map(masked, ax.get_yticklabels())))
    for text in figure.findobj(Text):
        text.set_text(masked(text))


def tidy_axes(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.9", linewidth=0.8)
    ax.set_axisbelow(True)


def scaled_ticks(ax: Axes, factor: float, sign: str = "") -> None:
    ax.yaxis.set_major_formatter(lambda value, _: f"{factor * value:,.10g}{sign}")


def outcome_axis(ax: Axes, label: str, scale: OutcomeScale) -> None:
    scaled_ticks(ax, scale.factor, scale.sign)
    ax.set_ylabel(wrapped(scale.label(label), 0.85 * inches(ax)[1]))


def legend_below(ax: Axes, entries: Mapping[str, Any]) -> None:
    """Under the axis's label, in as many columns as fit."""
    labels = [wrapped(label, min(1.1 * inches(ax)[0], 4.5)) for label in entries]
    below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    form: dict[str, Any] = {"bbox_transform": below, "fontsize": "small", "handlelength": 2.6}
    for columns in range(len(labels), 0, -1):
        legend = ax.legend(
            list(entries.values()), labels, ncols=columns, columnspacing=1.2, **place, **form
        )
        if legend.get_window_extent().width <= 1.12 * ax.bbox.width:
            return


def time_axis(ax: Axes, times: pd.Index) -> None:
    if isinstance(times, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=9 if inches(ax)[0] > 3.5 else 7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=times.dtype.kind == "i")
        )
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.set_xlabel(literal(times.name))


def broken(frame: pd.DataFrame, before: pd.Series) -> pd.DataFrame:
    """With an empty row before each row that is marked, so that lines are not joined there."""
    blank = frame.loc[before, ["time"]]
    if not len(blank):
        return frame
    return pd.concat([frame, blank.set_axis(blank.index - 0.5)]).sort_index()
