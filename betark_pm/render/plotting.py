"""What our figures share."""

import io
from collections.abc import Callable

import pandas as pd
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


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
        if isinstance(ax.yaxis.get_major_locator(), ticker.FixedLocator):
            ax.set_yticks(ax.get_yticks(), list(map(masked, ax.get_yticklabels())))
    for text in figure.findobj(Text):
        text.set_text(masked(text))


def tidy_axes(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.9", linewidth=0.8)
    ax.set_axisbelow(True)


def outcome_axis(ax: Axes, label: str, scale: OutcomeScale) -> None:
    ax.yaxis.set_major_formatter(lambda value, _: f"{scale.factor * value:,.10g}{scale.sign}")
    ax.set_ylabel(literal(scale.label(label)))


def time_axis(ax: Axes, times: pd.Index) -> None:
    if isinstance(times, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=times.dtype.kind == "i")
        )
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.set_xlabel(literal(times.name))
