"""What the adaptive method shows of a panel, as sections."""

import numpy as np

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis
from betark_pm.render.check_sections import differences
from betark_pm.render.document import Section, Table
from betark_pm.text import count, listing, p_equals

_MOST_ROWS = 40
_SHOWN_WEIGHTS = 5


def weights(analysis: Analysis) -> Section:
    if isinstance(frame := analysis.control_weights, InputError):
        return Section("", [])
    rows = []
    for unit, own in list(frame.groupby("unit", sort=False))[:_MOST_ROWS]:
        some = own["weight"][own["weight"] > 0].droplevel("unit")
        top = some.head(_SHOWN_WEIGHTS)
        named = [f"{control} {weight:.0%}" for control, weight in top.items()]
        if len(some) > len(top):
            named.append(f"{count(len(some) - len(top), 'other')} {1 - top.sum():.0%}")
        rows.append([str(unit), ", ".join(named), f"{own['strength'].iloc[0]:.2f}"])
    scale = analysis.design.scale
    fitted, line = scale.points.alike(*analysis.earlier_fit)
    note = (
        "The weights come from the periods before the start, and the fit adjusts them. "
        "The last column is 1 if a unit moves in step with its controls, and 0 if not at all. "
        "Before the intervention the fit misses "
        f"by {fitted} {scale.unit} in a typical period; a straight line alone misses by {line}."
    )
    return Section("Synthetic control", [Table(["Unit", "Weights", "Follows them"], rows, 2), note])


def units(analysis: Analysis) -> Section:
    if analysis.design.schedule.treated.sum() < 2 or isinstance(
        frame := analysis.unit_effects, InputError
    ):
        return Section("", [])
    shown = frame.head(_MOST_ROWS)
    more = [f"unit_effects() has all {len(frame):,} units."] if len(frame) > len(shown) else []
    labels = {"Unit": shown.index, "Period": shown["period"]}
    return Section("Effects by unit", [differences(analysis, shown, labels), *more])


def leads(analysis: Analysis) -> Section:
    table = analysis.event_study
    if isinstance(table, InputError) or np.isnan(p_value := table.attrs["leads_p_value"]):
        return Section("", [])
    verdict = (
        "The treated units left their expected path early, so something else may be at work."
        if p_value < 0.05
        else "No early departure is evident, though a short series can hide one."
    )
    periods = count(int((table.index < 0).sum()), "period")
    return Section(
        "Event study", [f"Test of the {periods} before the start: {p_equals(p_value)}. {verdict}"]
    )


def placebo_units(analysis: Analysis) -> Section:
    schedule, title = analysis.design.schedule, "Placebo in space: each control as if treated"
    if not schedule.controlled or (~schedule.treated).sum() < 2:
        return Section(title, [])
    if not analysis.placebo_units_are_quick:
        return Section(title, ["Not run for this many controls. `placebo` runs it."])
    if isinstance(frame := analysis.placebo_units, InputError):
        return Section(title, [f"Not run. {frame}"])
    own, shown = frame[frame["treated"]], frame[(np.arange(len(frame)) < 8) | frame["treated"]]
    verdict = (
        f"{listing(own.index)} ranks {own['rank'].iloc[0]} of {len(frame)} by p-value. With no "
        f"effect, a rank as high has a chance of {own['rank'].iloc[0] / len(frame):.0%}."
    )
    names = np.where(shown["treated"], shown.index + " (treated)", shown.index)
    return Section(
        title, [differences(analysis, shown, {"Rank": shown["rank"], "Unit": names}), verdict]
    )
