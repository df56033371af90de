"""Many series in words and tables."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import pandas as pd

from betark_pm.errors import InputError
from betark_pm.its.many.run import ManyAnalysis
from betark_pm.render import json_fields
from betark_pm.render.document import Section, Summary, Table
from betark_pm.text import p_equals, p_value, percent, quote

DISCOVERY = 0.05
_SHOWN = 10


def title(many: ManyAnalysis) -> str:
    return f"{many.spec.outcome}, by {many.labels.name}"


def finding(many: ManyAnalysis) -> str:
    changed = many.table.loc[many.table["q_value"] < DISCOVERY, "difference"]
    text = (
        f"Of {len(many.rows):,} series analysed, {(changed > 0).sum():,} clearly rose and "
        f"{(changed < 0).sum():,} clearly fell against their counterfactuals, at a false "
        f"discovery rate of {percent(DISCOVERY)}."
    )
    if isinstance(many.pooled, InputError):
        return text
    scale, row = many.scale, many.pooled.frame.loc["difference"]
    interval = (
        f"{percent(many.level)} interval {scale.points(row['lower'])} to "
        f"{scale.points(row['upper'])}; {p_equals(row['p_value'])}"
    )
    return (
        f"{text} Pooled, the difference in a typical series is {scale.points(row['estimate'])} "
        f"{scale.unit} ({'no interval' if pd.isna(row['lower']) else interval})."
    )


def pooled(many: ManyAnalysis) -> Section:
    if isinstance(many.pooled, InputError):
        return Section("Pooled effect", [str(many.pooled)])
    scale, spread, level = many.scale, many.pooled.spread, percent(many.level)
    rows = []
    for measure in many.pooled.frame.index:
        name, form = scale.measures[measure]
        estimate, *ends = map(form, many.pooled.frame.loc[measure].drop("p_value"))
        rows.append([name, estimate, " to ".join(ends[:2]), " to ".join(ends[2:])])
    header = ["", "Estimate", f"{level} interval", f"{level} prediction interval"]
    others = (
        "; the other rows are what that means where the treated periods average "
        f"{scale.value(spread['typical'])}, the median"
    ) * (len(rows) > 1)
    text = (
        f"The {scale.pooled_name}s of {spread['series']:,} series are pooled{others}. "
        "The prediction interval is for the true effect in another series like these. "
        f"Heterogeneity: tau = {spread['tau']:.2g} in {scale.pooling.units}, I-squared = "
        f"{spread['i_squared']:.0%}. Both err on the high side, since a series' own drift looks "
        "like a different effect."
    )
    return Section("Pooled effect", [Table(header, rows), text])


def columns(many: ManyAnalysis) -> dict[str, tuple[str, Callable[[float], str]]]:
    """The table's main numbers, each with its heading and its form."""
    scale = many.scale
    return {
        "fitted": ("Fitted", scale.bare),
        "counterfactual": ("Without", scale.bare),
        "difference": ("Difference", scale.points),
        "lower": ("Lower", scale.points),
        "upper": ("Upper", scale.points),
        "p_value": ("p", p_value),
        "q_value": ("q", p_value),
    }


def legend(many: ManyAnalysis) -> str:
    return (
        "Fitted is the average of the treated periods, and Without is the same with no "
        f"intervention. Differences are in {'units ' * many.scale.unit.startswith('per ')}"
        f"{many.scale.unit}, with {percent(many.level)} intervals. Of the series with q "
        f"under {DISCOVERY}, about {percent(DISCOVERY)} at most are expected to be false alarms."
    )


def _series(many: ManyAnalysis, full: bool) -> Section:
    table, forms = many.table[many.table["error"] == ""], columns(many)
    shown = table if full or len(table) <= 2 * _SHOWN else table.nsmallest(_SHOWN, "p_value")
    cells = [map(form, shown[name]) for name, (_, form) in forms.items()]
    rows = list(zip(map(str, shown.index), *cells, shown["cautions"], strict=True))
    header = [str(many.labels.name), *(heading for heading, _ in forms.values()), "Cautions"]
    name = "Each series" if shown is table else f"The {_SHOWN} clearest changes"
    return Section(name, [Table(header, rows), legend(many)])


def problems(many: ManyAnalysis) -> Section:
    codes = Counter(" ".join(many.table["cautions"]).split()).most_common()
    counted = ", ".join(f"{code} in {times:,}" for code, times in codes)
    blocks = [f"Cautions: {counted}. Analyse a series alone to read its own."] if codes else []
    for _, alike in many.table[many.table["error"] != ""].groupby("error_code"):
        more = f" and {len(alike) - 1:,} more like it" if len(alike) > 1 else ""
        blocks.append(f"Not analysed, {quote(alike.index[0])}{more}: {alike['error'].iloc[0]}")
    return Section("Series to check", blocks)


def summary(many: ManyAnalysis, full: bool = False) -> Summary:
    return Summary(
        [
            Section(title(many), [finding(many)]),
            Section("Warnings", [caution.message for caution in many.cautions]),
            pooled(many),
            _series(many, full),
            problems(many),
            Section("Notes on the data", many.notes),
        ]
    )


def as_json(many: ManyAnalysis, spell: Callable[[str], str]) -> str:
    table = many.table.rename_axis("series").astype({"periods": object})
    table = table.assign(
        periods=table["periods"].where(table["error"] == "", None),
        cautions=table["cautions"].str.split(),
        error=table["error"].map(spell),
    )
    fields: dict[str, Any] = {
        "by": many.labels.name,
        "method": many.method,
        "level": many.level,
        "finding": finding(many),
        "series": json_fields.records(table),
        "pooled": None,
        "notes": many.notes,
    }
    if not isinstance(many.pooled, InputError):
        fields["pooled"] = many.pooled.frame.to_dict("index") | many.pooled.spread
    return json_fields.dumps(fields, many.cautions, spell)
