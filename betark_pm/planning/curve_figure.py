"""The power curve."""

import pandas as pd
from matplotlib.axes import Axes

from betark_pm.planning.trial import Trial
from betark_pm.planning.wording import PERIODS, TEST_NAMES
from betark_pm.render.plotting import BLUE, GREEN, VERMILION

_STYLES = {"calibrated": (GREEN, "D-"), "wald": (BLUE, "o--"), "adaptive": (VERMILION, "s-")}


def draw_curve(
    curve: pd.DataFrame,
    trial: Trial,
    sizes: pd.Series,
    target: float | None,
    solution: float | None,
    ax: Axes | None,
) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    curve, along = curve.sort_index(), str(curve.index.name)
    for test, (colour, style) in _STYLES.items():
        if test not in curve:
            continue
        power, reach = curve[test], 2 * curve[f"{test}_mc_se"]
        label = f"{TEST_NAMES[test]} (size {sizes[test]:.3f} at {trial.before} + {trial.after})"
        ax.plot(curve.index, power, style, c=colour, ms=4, label=label)
        ax.fill_between(curve.index, power - reach, power + reach, color=colour, alpha=0.15, lw=0)
    if target is not None:
        label = f"Target, {'not reached' if solution is None else f'reached at {solution:g}'}"
        ax.axhline(target, c="0.3", lw=0.8, ls=":", label=label)
    if solution is not None:
        ax.axvline(solution, c="0.3", lw=0.8, ls=":")
    name = f"{trial.effect.capitalize()} change"
    if trial.effect == "slope":
        name += f" over {trial.horizon} periods" if trial.horizon else " by the last period"
    if along == "effect_percent":
        ax.set(xlabel=f"{name}, % of baseline")
    else:
        ax.set(xlabel=PERIODS[along].capitalize(), title=f"{name}: {trial.effect_percent:+g}%")
    ax.set(ylabel="Power", ylim=(0, 1.02))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=9)
    return ax
