"""The ITS figure over the difference in each period and its running total."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis
from betark_pm.its.series import impact_table
from betark_pm.render import its_figure
from betark_pm.render.plotting import (
    BLUE,
    GREY,
    inches,
    legend_below,
    opening,
    scaled_ticks,
    tidy_axes,
    wrapped,
)
from betark_pm.text import percent

SIZE, HEIGHTS = (9, 9), (3, 2, 2)


def _panels(axes: Sequence[Axes] | None) -> list[Axes]:
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=SIZE, layout="constrained")
        axes = figure.subplots(3, sharex=True, height_ratios=HEIGHTS)
    panels = list(np.ravel(np.array(axes, dtype=object)))
    if len(panels) != 3:
        raise InputError(f"The impact needs three axes, not {len(panels)}. Use plt.subplots(3).")
    return panels


def draw_impact(analysis: Analysis, axes: Sequence[Axes] | None) -> list[Axes]:
    design, frame, unit = analysis.design, analysis.series, analysis.question.unit
    if frame["counterfactual"].isna().all():
        raise InputError(
            f"Unit {unit!r} is never treated, or has no comparison once it is, so it has no "
            "impact to draw. Choose another unit, or use plot()."
        )
    top, middle, bottom = panels = _panels(axes)
    legend = its_figure.draw_series(design, frame, top, analysis.level, unit)
    table, scale = impact_table(analysis.answer.curves, unit), design.scale
    main, has_events = frame[frame["group"] == "treated"], design.totals is not None
    if its_figure.is_fitted(main):
        effect = np.interp(main["period"], table.index, table["difference"]) * (main["started"] > 0)
        gaps, size = main["observed"] - main["fitted"] + effect, its_figure.dot_size(top, len(main))
        middle.plot(main["time"], gaps, "o", c=BLUE, ms=size, alpha=0.4, mew=0)

    each, summed = "Difference from expected in each period", "Running total of the difference"
    if (main["started"].between(1, main["units"] - 1)).any():
        each += ", in the units that have started"
    if main["units"].max() > 1:
        summed += ", in all treated units" if has_events else ", per treated unit"
    # A measurement's units have no name but its own.
    named = its_figure.outcome_name(design) if scale.unit == "units" else opening(scale.unit)
    for ax, column, title, (name, factor) in (
        (middle, "difference", each, (named, scale.factor)),
        (bottom, "total", summed, ("Events", 1.0) if has_events else (named, scale.factor)),
    ):
        its_figure.with_band(ax, table, column, BLUE, lw=1.8, label=title)
        its_figure.mark_starts(design, ax, design.focus(unit))
        ax.axhline(0, color=GREY, lw=0.8)
        title = wrapped(f"{title} ({percent(analysis.level)} band)", inches(ax)[0])
        ax.set_title(title, loc="left", fontsize="medium")
        ax.set(xlim=top.get_xlim(), ylabel=wrapped(name, 0.85 * inches(ax)[1]))
        scaled_ticks(ax, factor)
        tidy_axes(ax)
    for ax in panels:
        its_figure.label_times(design, frame, ax)
    for ax in (top, middle):
        ax.set_xlabel("")
    legend_below(bottom, legend)
    return panels
