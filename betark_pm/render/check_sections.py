"""The checks of an ITS analysis, as sections."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis, required
from betark_pm.its.answer import Answer
from betark_pm.render.cells import cells, header
from betark_pm.render.document import Section, Table, once
from betark_pm.table.columns import describe_rows
from betark_pm.text import p_equals, relative

_LEAST_WEIGHT = 0.03


def _disputed(frame: pd.DataFrame) -> str:
    """The terms whose intervals exclude 0 in some alternatives, and not in others."""
    sides = np.sign(frame["lower"]) + np.sign(frame["upper"])
    kinds = sides.groupby("term", sort=False).nunique()
    return ", ".join(kinds.index[kinds > 1])


def _table(frame: pd.DataFrame, level: float, labels: pd.DataFrame | None = None) -> Table:
    """A row for each alternative and term. By default its key labels an alternative."""
    if labels is None:
        labels = frame.index.to_frame().iloc[:, :1].rename(columns=str.capitalize)
    rows = [
        [*label, term if row["converged"] else f"{term} (not converged)", *cells(row)]
        for label, ((_, term), row) in zip(labels.to_numpy(), frame.iterrows(), strict=True)
    ]
    width = labels.shape[1]
    return Table([*labels, "Term", *header(level)], once(rows, width), labels=width + 1)


def balance(analysis: Analysis) -> Section:
    if not analysis.design.schedule.controlled:
        return Section("", [])
    answer = analysis.paper_answer
    tests = answer.tests.drop(columns="std_err")
    tests = tests.loc[["baseline_gap", "trend_gap"]]
    kinds = " and ".join(np.array(["level", "trend"])[tests["p_value"] < 0.05])
    verdict = (
        f"The groups differed in {kinds} before the intervention. The model allows for that, "
        "but the controls may be a poor guide to the treated."
        if kinds
        else "No difference between the groups is evident before the intervention, though a "
        "short series can hide one."
    )
    rows = [[str(term), *cells(row)] for term, row in tests.iterrows()]
    table, title = Table(["Term", *header(analysis.level)], rows), answer.wording.label
    known = tests["p_value"].notna().all()
    return Section(f"Balance ({title} tests)", [table, verdict] if known else [table])


def _lags(analysis: Analysis) -> Section:
    frame = required(analysis.lag_comparison)
    lags = frame.index.get_level_values("lags")
    labels = frame[["aic", "bic"]].map("{:.1f}".format).rename(columns=str.upper)
    labels.insert(
        0, "Lags", np.where(frame["chosen"], lags.astype(str) + " (used)", lags.astype(str))
    )
    note = f"AIC and BIC are on the same {frame['nobs'].iloc[0]:,} rows; lower is better."
    if analysis.design.spec.automatic:
        note += (
            " The order used is one more than AIC prefers and at least 2, up to the largest "
            "shown, since too few lags do more harm than too many."
        )
    if differ := _disputed(frame[lags >= analysis.paper.fit.lags]):
        note += (
            f" The conclusion about {differ} changes with more lags. Treat it as uncertain: a "
            "short series can hide the lags that it needs."
        )
    table = _table(frame, analysis.level, labels)
    return Section("Other numbers of lags (calibrated tests)", [table, note])


def _boundaries(analysis: Analysis) -> Section:
    title, frame = "Exact 0s and 1s (calibrated tests)", analysis.boundary_comparison
    if isinstance(frame, InputError):
        return Section(title, [f"The other choice cannot be compared. {frame}"])
    verdict = (
        f"The conclusion about {differ} depends on the choice: report both."
        if (differ := _disputed(frame))
        else "The conclusion does not depend on the choice: the same intervals exclude 0."
    )
    return Section(title, [_table(frame, analysis.level), verdict])


def placebo(analysis: Analysis) -> Section:
    title = f"Placebo: false dates before the intervention ({analysis.answer.wording.label} tests)"
    if isinstance(frame := analysis.placebo, InputError):
        return Section(title, [f"Not run. {frame}"])
    verdict = (
        f"{(frame['p_value'] < 0.05).sum()} of {len(frame)} tests have p < 0.05. About 1 in 20 "
        "do by chance; many more suggest that the earlier trend is not a straight line."
    )
    return Section(title, [_table(frame, analysis.level), verdict])


def differences(
    analysis: Analysis, frame: pd.DataFrame, labels: Mapping[str, Iterable[object]]
) -> Table:
    """Average differences, each after its labels."""
    scale = analysis.design.scale
    rows = [
        [*map(str, label), *cells(row, scale.points), relative(row["relative_change"])]
        for (_, row), *label in zip(frame.iterrows(), *labels.values(), strict=True)
    ]
    names = [*labels, scale.short_unit, *header(analysis.level)[1:], "Relative"]
    return Table(names, once(rows), len(labels))


def shapes(analysis: Analysis) -> Section:
    if isinstance(frame := analysis.shapes, InputError) or analysis.design.spec.change:
        return Section("", [])
    scale, shown = analysis.design.scale, frame[frame["weight"] >= _LEAST_WEIGHT].reset_index()
    labels = shown.iloc[:, :-2].astype(str).rename(columns=str.capitalize)
    rows = [
        [*label, f"{row.weight:.0%}", scale.points(row.difference)]
        for label, row in zip(labels.to_numpy(), shown.itertuples(), strict=True)
    ]
    names = [*labels, "Weight", f"Average difference, {scale.short_unit}"]
    note = f"The answer averages over these, and over shapes with under {_LEAST_WEIGHT:.0%} each."
    return Section("Shapes of the effect", [Table(names, rows, labels.shape[1]), note])


def sensitivity(analysis: Analysis) -> Section:
    title = "Sensitivity of the average difference"
    if isinstance(frame := analysis.sensitivity, InputError):
        return Section(title, [f"Not run. {frame}"])
    kinds = frame["kind"].replace("headline", "reported").str.capitalize()
    labels = {"Choice": kinds, "": frame.index}
    note = (
        "Rows that tell another story deserve a sentence in a paper. Those with a straight trend "
        "or another method raise more false alarms, so a smaller p there is not better evidence."
    )
    return Section(title, [differences(analysis, frame, labels), note])


def alternatives(analysis: Analysis, lags: bool) -> list[Section]:
    fit = analysis.paper.fit
    wanted = {
        _lags: lags,
        _boundaries: fit.design.outcome.n_boundary and fit.design.spec.boundary != "refuse",
    }
    return [part(analysis) for part in wanted if wanted[part] and not analysis.paper.too_large]


def residuals(answer: Answer, title: str = "Residuals") -> Section:
    if not (checks := answer.residuals):
        return Section(title, [])
    test = checks.ljung_box
    remedy = "`seasonality` or more `lags`" if answer.of_paper else "`seasonality` or `covariates`"
    verdict = (
        f"Autocorrelation remains, so the intervals may be too narrow: try {remedy}."
        if test.pvalue < 0.05
        else "No remaining autocorrelation is evident."
    )
    if answer.clustered and test.pvalue < 0.05:
        verdict = "Autocorrelation remains, which errors clustered by unit allow for."
    statistic = f"chi2({test.df}) = {test.statistic:.1f}, {p_equals(test.pvalue)}"
    texts = [f"Ljung-Box to lag {len(checks.acf)}: {statistic}. {verdict}"]
    if np.isnan(test.pvalue):
        texts = ["The series is too short for a Ljung-Box test."]
    if len(far := checks.far):
        texts.append(
            f"Far from their one-step predictions: {describe_rows(far)}. Check those values."
        )
    return Section(title, texts)
