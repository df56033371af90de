"""Many series in one figure: a forest plot for a few, and a funnel plot for more."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from betark_pm.errors import InputError
from betark_pm.its.many.run import ManyAnalysis
from betark_pm.render.effect_figures import forest, height
from betark_pm.render.many_text import DISCOVERY
from betark_pm.render.plotting import (
    BLUE,
    GREY,
    VERMILION,
    image,
    mask_missing_glyphs,
    new_axes,
    tidy_axes,
)
from betark_pm.text import percent

_MOST_IN_A_FOREST = 60


def is_forest(many: ManyAnalysis) -> bool:
    return len(many.rows) <= _MOST_IN_A_FOREST


def size(many: ManyAnalysis) -> tuple[float, float]:
    return 8, height(len(many.rows)) if is_forest(many) else 5


def caption(many: ManyAnalysis) -> str:
    if is_forest(many):
        return "Each series' average difference, with its interval"
    return (
        f"Each series' {many.scale.pooled_name} against its standard error. The most precise "
        "series are at the top"
    )


def png(many: ManyAnalysis, inches: tuple[float, float], dpi: int = 150) -> bytes:
    def drawn(figure: Figure) -> None:
        draw(many, figure.subplots())
        mask_missing_glyphs(figure)

    return image(inches, drawn, dpi=dpi)


def _forest(many: ManyAnalysis, ax: Axes) -> Axes:
    frame = many.table[many.table["error"] == ""].rename(columns={"difference": "estimate"})
    mark = pd.Series(np.nan, ["estimate", "lower", "upper"])
    if not isinstance(many.pooled, InputError):
        mark = many.pooled.frame.loc["difference"].rename("Pooled, in a typical series")
    forest(frame.sort_values("estimate"), mark, many.scale, many.level, ax)
    if mark.name is None and (legend := ax.get_legend()):
        legend.remove()
    return ax


def _ratio_axis(ax: Axes) -> None:
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    steps = ticker.LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,))
    ax.xaxis.set_major_locator(steps if high > 10 * low else ticker.MaxNLocator(7))
    ax.xaxis.set_major_formatter("{x:.6g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _funnel(many: ManyAnalysis, ax: Axes) -> Axes:
    effects, variances = np.array([(row.effect, row.variance) for row in many.rows]).T
    pooling, name = many.scale.pooling, many.scale.pooled_name
    shown_as = np.exp if pooling.is_ratio else np.asarray
    errors, found = np.sqrt(variances), many.table["q_value"].dropna().to_numpy() < DISCOVERY
    # A few series that say next to nothing would squeeze all the others into a corner.
    least = min(np.nanmax(errors), 3 * np.nanquantile(errors, 0.95))
    shown, dot = (errors <= least) & np.isfinite(effects), np.clip(200 / len(errors) ** 0.5, 3, 18)
    groups = {"No clear change": (~found, "0.6"), f"q < {DISCOVERY}": (found, BLUE)}
    for label, (which, colour) in groups.items():
        x, y = shown_as(effects[which & shown]), errors[which & shown]
        ax.scatter(x, y, dot, colour, alpha=0.7, lw=0, label=f"{label} ({which.sum():,})")
    ax.axvline(shown_as(0.0).item(), color=GREY, lw=1, ls=":")
    if not isinstance(many.pooled, InputError):
        centre, lower, upper = many.pooled.frame.loc[pooling.measure].iloc[:3]
        ax.axvspan(lower, upper, color=VERMILION, alpha=0.12, lw=0)
        ax.axvline(centre, color=VERMILION, lw=1.2, label="Pooled, with its interval")
        reach = special.ndtri((1 + many.level) / 2) * least * np.array([-1, 0, 1])
        label = f"Where {percent(many.level)} would lie if all had that effect"
        ends = centre * np.exp(reach) if pooling.is_ratio else centre + reach
        ax.plot(ends, [least, 0, least], color=VERMILION, lw=1, ls="--", label=label)
    left_out = f"\n({(~shown).sum():,} less precise are not drawn)" if not shown.all() else ""
    ax.set(ylim=(1.03 * least, 0), xlabel=f"{name.capitalize()} of each series")
    ax.set_ylabel(f"Standard error{' of its logarithm' * pooling.is_ratio}{left_out}")
    if pooling.is_ratio:
        _ratio_axis(ax)
    form = {"frameon": False, "fontsize": "small", "markerscale": 5 / dot**0.5}
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, **form)
    tidy_axes(ax)
    return ax


def draw(many: ManyAnalysis, ax: Axes | None) -> Axes:
    return (_forest if is_forest(many) else _funnel)(many, ax or new_axes(size(many)))
