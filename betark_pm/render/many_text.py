"""Many series in words and tables."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.its.many.run import ManyAnalysis
from betark_pm.render import json_fields, narrative
from betark_pm.render.document import Section, Summary, Table
from betark_pm.text import count, joined, keywords, p_value, percent, quote
from betark_pm.version import __version__

DISCOVERY = 0.05
_SHOWN = 10
_IN_WORDS = {
    "onset-elsewhere": "a change that began away from the date",
    "influential-outlier": "outliers that drive the result",
    "shape-rejected": "an effect of another shape than the one given",
    "short-for-seasons": "too few periods to tell a season from an effect",
    "few-rows": "very few periods",
}
COLUMNS = {
    "fitted": "Fitted",
    "counterfactual": "Expected",
    "difference": "Difference",
    "lower": "Lower",
    "upper": "Upper",
    "p_value": "p",
    "q_value": "q",
}


def outcome_name(many: ManyAnalysis) -> str:
    spec = many.spec
    return spec.label or f"{spec.outcome}{'' if spec.totals is None else f' / {spec.totals}'}"


def title(many: ManyAnalysis) -> str:
    name, cause = outcome_name(many), many.spec.intervention_label
    subject = (
        f"The change in {name} after {cause}" if cause else f"Interrupted time series of {name}"
    )
    return f"{subject}, by {many.labels.name}"


def finding(many: ManyAnalysis) -> str:
    spec, changed = many.spec, many.table.loc[many.table["q_value"] < DISCOVERY, "difference"]
    sides = {"higher": (changed > 0).sum(), "lower": (changed < 0).sum()}
    verdicts = {side: " (better)" if spec.better == side else " (worse)" for side in sides}
    found = [
        f"clearly {side} than expected in {n:,}{verdicts[side] if spec.better else ''}"
        for side, n in sides.items()
        if n
    ]
    change = f"ran {joined(found)}" if found else "differed clearly from what was expected in none"
    text = (
        f"After {narrative.intervention_name(spec)}, {outcome_name(many)} {change} of the "
        f"{len(many.rows):,} series, at a false discovery rate of {percent(DISCOVERY)}."
    )
    if isinstance(many.pooled, InputError):
        return text
    scale, row = many.scale, many.pooled.frame.loc["difference"]
    stated = scale.stated(row[["estimate", "lower", "upper", "p_value"]], percent(many.level))
    if pd.isna(row["lower"]):
        stated = f"{scale.points(row['estimate'])} {scale.unit} (no interval)"
    verdict = narrative.judgement(spec, row["lower"], row["upper"])
    if row["lower"] <= 0 <= row["upper"]:
        verdict = " The data are compatible with no pooled effect."
    return f"{text} Pooled, the difference in a typical series is {stated}.{verdict}"


def pooled(many: ManyAnalysis) -> Section:
    if isinstance(many.pooled, InputError):
        return Section("Pooled effect", [str(many.pooled)])
    scale, spread, level = many.scale, many.pooled.spread, percent(many.level)
    rows = []
    for measure in many.pooled.frame.index:
        name, form = scale.measures[measure]
        row = many.pooled.frame.loc[measure]
        estimate, *ends = form.alike(*row[["estimate", "lower", "upper"]])
        further = form.alike(*row[["prediction_lower", "prediction_upper"]])
        rows.append([name, estimate, " to ".join(ends), " to ".join(further)])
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


def cells(many: ManyAnalysis, row: Any) -> list[str]:
    """Under the headings of `COLUMNS`, for a row of the table."""
    return [
        *many.scale.bare.alike(row.fitted, row.counterfactual),
        *many.scale.points.alike(row.difference, row.lower, row.upper),
        p_value(row.p_value),
        p_value(row.q_value),
    ]


def legend(many: ManyAnalysis) -> str:
    return (
        "Fitted is the average of the treated periods, and Expected is the same with no "
        f"intervention. Differences are in {'units ' * many.scale.unit.startswith('per ')}"
        f"{many.scale.unit}, with {percent(many.level)} intervals. Of the series with q "
        f"under {DISCOVERY}, about {percent(DISCOVERY)} at most are expected to be false alarms."
    )


def each_series(many: ManyAnalysis, full: bool) -> Section:
    table = many.table[many.table["error"] == ""]
    shown = table if full or len(table) <= 2 * _SHOWN else table.nsmallest(_SHOWN, "p_value")
    rows = [[str(row.Index), *cells(many, row), str(row.cautions)] for row in shown.itertuples()]
    header = [str(many.labels.name), *COLUMNS.values(), "Cautions"]
    name = "Each series" if shown is table else f"The {_SHOWN} clearest changes"
    return Section(name, [Table(header, rows), legend(many)])


def problems(many: ManyAnalysis) -> Section:
    codes = Counter(" ".join(many.table["cautions"]).split()).most_common()
    counted = ", ".join(f"{_IN_WORDS.get(code, code)} in {times:,}" for code, times in codes)
    blocks = (
        [f"Series with cautions of their own: {counted}. Analyse one alone to read them."]
        if codes
        else []
    )
    for _, alike in many.table[many.table["error"] != ""].groupby("error_code"):
        more = f" and {len(alike) - 1:,} more like it" if len(alike) > 1 else ""
        blocks.append(f"Not analysed, {quote(alike.index[0])}{more}: {alike['error'].iloc[0]}")
    return Section("Series to check", blocks)


def assumption(many: ManyAnalysis) -> str:
    return (
        f"A difference is the effect of {narrative.intervention_name(many.spec)} only if nothing "
        "else changed at the same time, and if the series would otherwise have gone on as before. "
        "The data cannot prove either."
    )


def methods(many: ManyAnalysis) -> list[str]:
    scale, table = many.scale, many.table[many.table["error"] == ""]
    fewest, most = table["periods"].min(), table["periods"].max()
    dates = table["intervention"].unique()
    text = (
        f"We carried out an interrupted time series analysis (Lopez Bernal et al. 2017) of "
        f"{outcome_name(many)} in each of {len(table):,} series apart. Each had "
        f"{f'{fewest:,} to ' * int(fewest < most)}{count(most, 'period')}, and "
        f"{narrative.intervention_name(many.spec)} began "
        f"{f'in {dates[0]}' if len(dates) == 1 else 'at its own date in each'}. "
    )
    text += (
        "We tested each series' average difference, two-sided, and controlled the false discovery "
        "rate over the series by q-values (Benjamini and Hochberg 1995)."
    )
    with np.errstate(all="ignore"):
        wording = many.refitted(int(np.argmax(many.table["error"] == ""))).answer.wording
    model = (
        "What was chosen from the data, such as seasons, can differ between the series. This was "
        f"the model of the first, {quote(table.index[0])}. {wording.model} The "
        f"{percent(many.level)} intervals {wording.intervals}. Software: betark_pm {__version__}."
    )
    if isinstance(many.pooled, InputError):
        return [text, model]
    return [
        text,
        model,
        f"The {'log ' * scale.pooling.is_ratio}{scale.pooled_name}s were pooled with random "
        "effects (Paule and Mandel 1982) and a modified Hartung-Knapp interval (Röver et al. "
        "2015). That interval was widened where an analysis of the series' average showed more "
        "error than independent series would have.",
    ]


def python_call(many: ManyAnalysis) -> str:
    options = {"by": many.labels.name, **many.spec.given(), "level": many.level}
    options |= {} if " or " in many.method else {"method": many.method}
    return f"betark_pm.its_by(data, {', '.join(keywords(options))})"


def summary(many: ManyAnalysis, full: bool = False) -> Summary:
    return Summary(
        [
            Section(title(many), [finding(many)]),
            Section("Warnings", [caution.message for caution in many.cautions]),
            pooled(many),
            each_series(many, full),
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
