"""The sections that the ITS summary and the report share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from betark_pm.errors import InputError
from betark_pm.its import alternatives as checks
from betark_pm.its.effects import effects_table
from betark_pm.its.fit import ITSFit
from betark_pm.kinds import Method
from betark_pm.render import fit_sections as tables
from betark_pm.render import narrative
from betark_pm.render.document import Section, Table
from betark_pm.render.narrative import METHODS, p_equals, points, share
from betark_pm.table.columns import describe_rows
from betark_pm.text import number, p_value, percent

_MEASURES = {
    "fitted": ("Fitted", share),
    "counterfactual": ("Without intervention", share),
    "difference": ("Difference, % points", points),
    "relative_change": ("Relative change, %", points),
    "odds_ratio": ("Odds ratio", lambda value: number(value, 4)),
    "events_averted": ("Events averted", lambda value: number(value, 3)),
}


def _cells(row: pd.Series, show: Any = number) -> list[str]:
    interval = "-" if pd.isna(row["lower"]) else f"{show(row['lower'])} to {show(row['upper'])}"
    return [
        show(row["estimate"]),
        interval,
        "" if pd.isna(row["p_value"]) else p_value(row["p_value"]),
    ]


def _once(rows: list[list[str]], columns: int = 1) -> list[list[str]]:
    """Blank the leading cells of a row where they repeat those of the row above."""
    repeats = [i > 0 and row[:columns] == rows[i - 1][:columns] for i, row in enumerate(rows)]
    return [
        [""] * columns + row[columns:] if same else row
        for row, same in zip(rows, repeats, strict=True)
    ]


def _disputed(frame: pd.DataFrame) -> str:
    """The terms whose intervals exclude 0 in some alternatives, and not in others."""
    sides = np.sign(frame["lower"]) + np.sign(frame["upper"])
    kinds = sides.groupby("term", sort=False).nunique()
    return ", ".join(kinds.index[kinds > 1])


def _when(key: str) -> str:
    name, _, which = key.partition("_")
    known = {"first": "First", "last": "Last", "average": "Average", "window": "Window"}
    return known[name] + f" (intervention {which})" * bool(which) if name in known else "At"


@dataclass(frozen=True)
class Analysis:
    fit: ITSFit
    method: Method
    level: float
    at: Any = ()
    window: Sequence[Any] | None = None

    @cached_property
    def effects(self) -> pd.DataFrame:
        uncertainty = self.fit._quietly(self.method, self.level)
        return effects_table(self.fit.model, uncertainty, at=self.at, window=self.window)

    @property
    def title(self) -> str:
        return f"Interrupted time series of {tables.outcome_name(self.fit._design)}"

    @property
    def finding(self) -> str:
        return narrative.finding(self.fit, self.effects, self.method, self.level)

    @property
    def warnings(self) -> list[str]:
        fit = self.fit
        found = [*fit.warnings, *fit._comparator.warnings]
        if self.method == "calibrated":
            found += map(str, fit._calibrated_cautions())
        return list(dict.fromkeys(found))

    @property
    def _header(self) -> list[str]:
        return ["Estimate", f"{percent(self.level)} interval", "p"]

    def overview(self) -> list[str]:
        data, *model = self.fit._fit_lines()
        return [data, narrative.design_line(self.fit.model), *model]

    def tests(self) -> Section:
        fit, level = self.fit, self.level
        glm = f"GLM + {tables.COVARIANCES[fit._comparator.cov_type]}"
        methods = {"Beta-AR, Wald": fit.tidy(level=level), glm: fit._comparator.tidy(level=level)}
        if fit._can_calibrate:
            methods = {"Beta-AR, calibrated": fit._tests("calibrated", level)} | methods
        rows = [
            [term.name, name, *tables.inference_cells(frame.loc[term.name])]
            for term in fit.model._encoder.terms
            if term.effect is not None
            for name, frame in methods.items()
        ]
        table = Table(["Term", "Method", *tables.inference_header(level)], _once(rows), labels=2)
        scale = (
            "log-odds" if fit.model.link == "logit" else f"{fit.model.link}; the GLM's is log-odds"
        )
        return Section(
            f"Tests of the intervention (scale: {scale})", [table, narrative.advice(fit)]
        )

    def effect_tables(self) -> Section:
        effects = self.effects
        rows = [
            [
                f"{_when(when)}, {row['period']}",
                _MEASURES[measure][0],
                *_cells(row, _MEASURES[measure][1]),
            ]
            for (when, measure), row in effects.iterrows()
            if measure in _MEASURES
        ]
        blocks: list[str | Table] = [
            Table(["Period", "Measure", *self._header], _once(rows), labels=2)
        ]
        blocks.append(narrative.estimand(self.fit))
        if self.fit.model._plan.count > 1:
            blocks.append(
                "Rows that name an intervention set it against the trend just before it. The "
                "others are against no intervention at all."
            )
        return Section(f"Effects ({METHODS[self.method]} intervals)", blocks)

    def trends(self) -> Section:
        steps, slopes = (
            self.effects.xs(name, level="measure") for name in ("change_per_period", "slope")
        )
        rows = [
            [
                str(when).replace("control_", "controls, ").replace("_", " ").capitalize(),
                row["period"],
                number(slopes.at[when, "estimate"]),
                *_cells(row, points),
            ]
            for when, row in steps.iterrows()
        ]
        header = ["Trend", "Period", "Slope (link)", "% points a period", *self._header[1:]]
        return Section("Trends", [Table(header, rows, labels=2)])

    def coefficients(self) -> Section:
        fit = self.fit
        beta, glm = fit.tidy(), fit._comparator.tidy()
        meanings = {term.name: term.meaning for term in fit.model._encoder.terms}

        def cells(frame: pd.DataFrame, term: str) -> list[str]:
            if term not in frame.index:
                return ["", "", ""]
            row = frame.loc[term]
            return [number(row["estimate"]), number(row["std_err"]), p_value(row["p_value"])]

        def meaning(term: str) -> str:
            return meanings.get(
                term, "log precision" if term.startswith("precision:") else "autocorrelation"
            )

        header = ["Term", "Meaning", "Beta-AR", "Std. err.", "p", "GLM", "Std. err.", "p"]
        rows = [[term, meaning(term), *cells(beta, term), *cells(glm, term)] for term in beta.index]
        note = f"The GLM is a quasi-binomial logit. Its errors: {fit._comparator._errors_line()}."
        return Section(
            "All terms, with Wald tests, beside the comparator",
            [Table(header, rows, labels=2), note],
        )

    def balance(self) -> Section:
        if not self.fit.model._plan.controlled:
            return Section("", [])
        tests = self.fit._tests(self.method, self.level).loc[["baseline_gap", "trend_gap"]]
        apart = tests["p_value"] < 0.05
        kinds = " and ".join(
            kind for kind, differs in zip(("level", "trend"), apart, strict=True) if differs
        )
        verdict = (
            f"The groups differed in {kinds} before the intervention. The model allows for that, "
            "but the controls may be a poor guide to the treated."
            if kinds
            else "No difference between the groups is evident before the intervention, though a "
            "short series can hide one."
        )
        table = Table(
            ["Term", *self._header], [[str(term), *_cells(row)] for term, row in tests.iterrows()]
        )
        return Section(
            f"Balance ({METHODS[self.method]} tests)",
            [table] + [verdict] * bool(tests["p_value"].notna().all()),
        )

    def _alternatives(
        self, frame: pd.DataFrame, header: list[str], labels: list[list[str]]
    ) -> Table:
        rows = [
            [*label, key[1] + " (not converged)" * (not row["converged"]), *_cells(row)]
            for label, (key, row) in zip(labels, frame.iterrows(), strict=True)
        ]
        return Table(
            [*header, "Term", *self._header], _once(rows, len(header)), labels=len(header) + 1
        )

    def lags(self) -> Section:
        model, frame = self.fit.model, checks.across_lags(self.fit, self.level)
        labels = [
            [f"{lags}{' (used)' * row['chosen']}", f"{row['aic']:.1f}", f"{row['bic']:.1f}"]
            for (lags, _), row in frame.iterrows()
        ]
        note = f"AIC and BIC are on the same {frame['nobs'].iloc[0]:,} rows; lower is better."
        if model._automatic:
            note += (
                " The order used is one more than AIC prefers and at least 2, up to the largest "
                "shown, since too few lags do more harm than too many."
            )
        if differ := _disputed(frame[frame.index.get_level_values("lags") >= model.lags]):
            note += (
                f" The conclusion about {differ} changes with more lags. Treat it as uncertain: a "
                "short series can hide the lags that it needs."
            )
        table = self._alternatives(frame, ["Lags", "AIC", "BIC"], labels)
        return Section("Other numbers of lags (calibrated tests)", [table, note])

    def boundaries(self) -> Section:
        title = "Exact 0s and 1s (calibrated tests)"
        if self.fit.model._rebuild is None:
            return Section(title, [])
        try:
            frame = checks.across_boundaries(self.fit, self.level)
        except InputError as error:
            return Section(title, [f"The other choice cannot be compared. {error}"])
        differ = _disputed(frame)
        verdict = (
            f"The conclusion about {differ} depends on the choice: report both."
            if differ
            else "The conclusion does not depend on the choice: both agree on "
            "which intervals exclude 0."
        )
        return Section(
            title,
            [self._alternatives(frame, ["Boundary"], [[key[0]] for key in frame.index]), verdict],
        )

    def placebo(self) -> Section:
        title = "Placebo: false dates before the intervention (calibrated tests)"
        try:
            frame = checks.placebo(self.fit.model, None, self.level)
        except InputError as error:
            return Section(title, [f"Not run. {error}"])
        verdict = (
            f"{(frame['p_value'] < 0.05).sum()} of {len(frame)} tests have p < 0.05. About 1 in 20 "
            "do by chance; many more suggest that the earlier trend is not a straight line."
        )
        return Section(
            title, [self._alternatives(frame, ["Date"], [[key[0]] for key in frame.index]), verdict]
        )

    def residuals(self) -> Section:
        test, lags = self.fit.ljung_box(), len(self.fit.acf())
        residuals = self.fit.residuals().dropna()
        # A right model leaves a residual beyond this in one series out of a hundred.
        far = residuals.index[residuals.abs() > -special.ndtri(0.005 / len(residuals))]
        outliers = [
            f"Far from their one-step predictions: {describe_rows(far)}. Check those values."
        ] * bool(len(far))
        if np.isnan(test.pvalue):
            return Section(
                "Residuals", ["The series is too short for a Ljung-Box test.", *outliers]
            )
        verdict = (
            "Autocorrelation remains, so the intervals may be too narrow: try seasonal terms "
            "(--seasonality) or more lags."
            if test.pvalue < 0.05
            else "No remaining autocorrelation is evident."
        )
        statistic = f"chi2({test.df}) = {test.statistic:.1f}, {p_equals(test.pvalue)}"
        text = f"Ljung-Box to lag {lags}: {statistic}. {verdict}"
        return Section("Residuals", [text, *outliers])

    def robustness(self, *, lags: bool, placebo: bool) -> list[Section]:
        if not self.fit._can_calibrate:
            return []
        wanted = [(self.lags, lags), (self.boundaries, True), (self.placebo, placebo)]
        return [section() for section, asked in wanted if asked]

    def sections(self, *, placebo: bool) -> list[Section]:
        return [
            Section(self.title, self.overview()),
            Section(
                "Finding", [self.finding] + ["See the warnings at the end."] * bool(self.warnings)
            ),
            self.tests(),
            self.effect_tables(),
            self.trends(),
            self.balance(),
            self.coefficients(),
            *self.robustness(lags=self.fit.model._automatic, placebo=placebo),
            self.residuals(),
            tables.bullets("Notes", self.fit.notes),
            tables.bullets("Warnings", self.warnings),
        ]
