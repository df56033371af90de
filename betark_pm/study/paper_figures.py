"""Figures of the study: our results beside the published ones, and the example."""

import io
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from betark_pm.render.plotting import BLUE, GREEN, VERMILION
from betark_pm.study.example import CAVEAT

# A marker each, so that the figures also read in grey.
_METHODS = {
    "betark": ("Beta-AR, Wald", BLUE, "o"),
    "glm_hac": ("GLM + HAC", VERMILION, "s"),
    "calibrated": ("Beta-AR, calibrated", GREEN, "D"),
}
# Each measure's title, and its ideal value if it has one.
_MEASURES = {
    "type_1_error": ("Type I error", 0.05),
    "rejection_if_flat": ("Rejections, flat afterwards", None),
    "coverage": ("Coverage", 0.95),
    "power": ("Power, 50% effect", None),
    "power_25": ("Power, 25% effect", None),
    "power_50": ("Power, 50% effect", None),
    "power_100": ("Power, 100% effect", None),
    "bias": ("Bias (logit scale)", 0.0),
    "se_ratio": ("SE ratio", 1.0),
    "relative_bias": ("Slope change: bias / true value", 0.0),
    "level_relative_bias": ("Level change: bias / true value", 0.0),
}
_SCENARIO = "{scenario}, T = {length}"
# Each figure's table, the label of a row, and its measures.
_COMPARISONS = {
    "main_rates": (
        "main_comparison",
        _SCENARIO,
        ("type_1_error", "coverage", "power_25", "power_50", "power_100"),
    ),
    "main_estimates": ("main_comparison", _SCENARIO, ("bias", "se_ratio")),
    "appendix_a": ("appendix_a", "cv = {cv:.2f}", ("relative_bias", "level_relative_bias")),
    "appendix_b": (
        "appendix_b",
        "T = {length}, AR({order}) fitted as AR({lags})",
        ("coverage", "power", "bias", "se_ratio"),
    ),
    "appendix_c": (
        "appendix_c",
        "start {start:.2f}, pre-trend {pre_trend:+.0%}",
        ("type_1_error", "rejection_if_flat", "coverage", "power", "bias", "se_ratio"),
    ),
}


def comparison(table: pd.DataFrame, label: str, measures: tuple[str, ...]) -> Figure:
    """A row for each cell and a panel for each measure."""
    codes, labels = pd.factorize(pd.Series([label.format(**r) for r in table.to_dict("records")]))
    methods = [method for method in _METHODS if method in set(table["method"])]
    size = (max(2.4 + 2.0 * len(measures), 9.5), 1.7 + 0.24 * len(labels))
    figure = Figure(figsize=size, layout="constrained")
    for axes, measure in zip(figure.subplots(1, len(measures), sharey=True), measures, strict=True):
        title, ideal = _MEASURES[measure]
        for i, method in enumerate(methods):
            _, colour, marker = _METHODS[method]
            chosen = ((table["measure"] == measure) & (table["method"] == method)).to_numpy()
            rows, y = table[chosen], codes[chosen] + 0.26 * (i - (len(methods) - 1) / 2)
            axes.errorbar(rows["value"], y, xerr=2 * rows["mc_se"], fmt=marker, ms=3, c=colour)
            axes.plot(rows["published"], y, marker, ms=7, mfc="none", mew=0.8, c=colour)
        for row in range(0, len(labels), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", lw=0, zorder=0)
        if ideal is not None:
            axes.axvline(ideal, color="0.4", lw=0.8, ls=":")
        axes.set_title(title, fontsize=10)
        axes.set_yticks(np.arange(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.5, -0.5)
        axes.locator_params(axis="x", nbins=4)
        axes.ticklabel_format(axis="x", scilimits=(-3, 3), useOffset=False)
        axes.tick_params(labelsize=9, left=False)
    keys = [
        Line2D([], [], label=name, c=colour, marker=marker, ls="")
        for name, colour, marker in map(_METHODS.__getitem__, methods)
    ]
    keys.append(Line2D([], [], label="Ours, ± 2 Monte Carlo errors", c="0.2", marker="o", ms=3))
    keys.append(Line2D([], [], label="Published", c="0.2", marker="o", ms=7, mfc="none", ls=""))
    figure.legend(handles=keys, loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    return figure


def example(series: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    panels = figure.subplots(1, series["order"].nunique(), sharey=True)
    for axes, (order, rows) in zip(panels, series.groupby("order"), strict=True):
        axes.plot(rows["t"], rows["y"], "o", ms=2.5, c="0.7", label="Observed")
        axes.plot(rows["t"], rows["true_trend"], c="black", lw=1, ls=":", label="True trend")
        for method, style in (("betark", "-"), ("glm_hac", "--")):
            name, colour, _ = _METHODS[method]
            for treated, part in rows.groupby("treated"):
                label = None if treated else name.partition(",")[0]
                axes.plot(part["t"], part[f"{method}_trend"], style, c=colour, label=label)
        axes.axvline(rows["t"][rows["treated"] == 1].min(), c="0.3", lw=0.8, ls="--")
        axes.set(title=f"AR({order})", xlabel="Day")
    panels[0].set_ylabel("Share above the glucose threshold")
    keys = panels[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel(CAVEAT, fontsize=9)
    return figure


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def render(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, bytes]]:
    """The name and PNG of each figure that these tables allow."""
    for name, (table, label, measures) in _COMPARISONS.items():
        if table in tables and len(tables[table]):
            yield name, _png(comparison(tables[table], label, measures))
    if "example_series" in tables:
        yield "example", _png(example(tables["example_series"]))
