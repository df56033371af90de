"""The figure of residual checks."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from betark_pm.errors import InputError
from betark_pm.fitting.residuals import Residuals
from betark_pm.render.plotting import BLUE, GREY, tidy_axes, time_axis


def draw_diagnostics(checks: Residuals, whose: str, axes: Sequence[Axes] | None) -> list[Axes]:
    design, residuals, acf = checks.design, checks.values, checks.acf
    times = design.axis.stamps(design.period[checks.used])
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(2, 2, figsize=(9, 6), layout="constrained")[1]
    panels = list(np.ravel(np.array(axes, dtype=object)))
    if len(panels) != 4:
        raise InputError(
            f"The diagnostics need four axes, not {len(panels)}. Use plt.subplots(2, 2)."
        )
    over_time, qq, *correlations = panels
    points = {"linestyle": "none", "marker": "o", "markersize": 3, "color": BLUE, "alpha": 0.7}

    over_time.plot(times, residuals, **points)
    over_time.axhline(0, color=GREY, linewidth=1)
    over_time.set(title=f"Residuals of {whose}")
    time_axis(over_time, times)

    expected = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    qq.plot(expected, np.sort(residuals), **points)
    qq.axline((0, 0), slope=1, color=GREY, linewidth=1)
    qq.set(title="QQ plot", xlabel="Normal quantile", ylabel="Residual")

    titles = {"acf": "Autocorrelation", "pacf": "Partial autocorrelation"}
    for ax, (column, title) in zip(correlations, titles.items(), strict=True):
        ax.fill_between(acf.index, -acf["bound"], acf["bound"], color="0.88", linewidth=0)
        ax.bar(acf.index, acf[column], width=0.4, color=BLUE)
        ax.axhline(0, color=GREY, linewidth=1)
        ax.set(title=title, xlabel="Lag (grey: 95% range if none)")
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    for ax in panels:
        tidy_axes(ax)
    return panels
