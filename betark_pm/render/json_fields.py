"""Analyses as JSON. Later releases must keep the keys of format 1 (docs/formats.md)."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from betark_pm.design.arrays import Design
from betark_pm.errors import BetarkWarning
from betark_pm.fitting.analysis import FormulaAnalysis
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.its.analysis import Analysis, required
from betark_pm.render import narrative
from betark_pm.render.fit_sections import forecast_times
from betark_pm.version import __version__

FORMAT_VERSION = 1


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _coded(cautions: Sequence[BetarkWarning], spell: Callable[[str], str]) -> list[dict[str, Any]]:
    return [{"code": c.code, "option": c.option, "message": spell(c.message)} for c in cautions]


def dumps(
    fields: dict[str, Any], cautions: Sequence[BetarkWarning], spell: Callable[[str], str] = str
) -> str:
    coded = _coded(cautions, spell)
    fields = {"format_version": FORMAT_VERSION, "version": __version__, **fields}
    fields |= {"notes": list(map(spell, fields["notes"])), "cautions": coded}
    fields["warnings"] = [caution["message"] for caution in coded]
    return json.dumps(_plain(fields), indent=2, allow_nan=False, default=str)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return list(frame.reset_index().to_dict("records"))


def _of_fit(
    fit: LikelihoodFit | None, design: Design, analysis: Analysis | FormulaAnalysis
) -> dict[str, Any]:
    """Without a fit, the keys that describe it are null."""
    names = ("llf", "aic", "bic", "nobs", "converged", "lags", "engine", "family")
    fields: dict[str, Any] = {name: fit and getattr(fit, name) for name in names}
    test = fit and fit.checks().ljung_box
    fields |= {
        "terms": fit and fit.tidy(level=analysis.question.level).to_dict("index"),
        "lag_subset": fit and (fit.problem.subset or None),
        "terms_method": "maximum likelihood",
        "outcome_type": design.spec.outcome_type,
        "link": design.spec.link,
        "cov": fit and fit.cov_type,
        "level": analysis.question.level,
        "root_moduli": fit and abs(fit.roots).tolist(),
        "ljung_box": test and {"statistic": test.statistic, "df": test.df, "p_value": test.pvalue},
        "data": {
            "rows": len(design.y),
            "units": design.n_units,
            "gaps": design.n_gaps,
            "missing": design.outcome.n_missing,
            "at_boundary": design.outcome.n_boundary,
            "boundary": design.spec.boundary,
            "frequency": design.axis.frequency,
            "first": design.axis.label(int(design.period.min())),
            "last": design.axis.label(int(design.period.max())),
        },
        "notes": fit.notes if fit else design.notes,
    }
    fields |= {name: tests.to_dict("index") for name, tests in analysis.own_tests.items()}
    if forecast := analysis.forecast:
        fields["forecast"] = records(forecast_times(design, forecast))
        fields["forecast_method"] = forecast.method
    return fields


def of_formula(analysis: FormulaAnalysis) -> dict[str, Any]:
    return _of_fit(analysis.fit, analysis.fit.design, analysis)


def of_its(analysis: Analysis) -> dict[str, Any]:
    fits, paper, glm = analysis.fits, analysis.paper, analysis.paper.comparator
    fit = None if paper.refusal else paper.fit
    fields = _of_fit(fit, fits.design, analysis) | {
        "notes": list(dict.fromkeys(analysis.notes + (fit.notes if fit else []))),
        "finding": narrative.finding(analysis),
        "method": analysis.method,
        "effects": records(analysis.answer.effects),
        "comparator": {
            "terms": glm.tidy(level=analysis.level).to_dict("index"),
            "cov": glm.cov_type,
            "lags": glm.cov_lags,
            "nobs": glm.nobs,
            "converged": glm.converged,
        },
    }
    if paper.refusal:
        fields["not_fitted"] = str(paper.refusal)
    elif not paper.too_large:
        fields["marginal_gap"] = paper.marginal_gap
        if analysis.design.spec.automatic:
            fields["lag_comparison"] = records(required(analysis.lag_comparison))
    if analysis.question.placebo:
        fields["placebo"] = records(required(analysis.placebo))
    if not analysis.answer.of_paper:
        fields["side_cautions"] = _coded(analysis.side_cautions, str)
    names = ["shapes", "onset", "sensitivity"]
    if fits.design.n_units > 1:
        names += ["unit_effects", "control_weights", "event_study"]
        names += ["placebo_units"] if analysis.question.placebo else []
    for name in filter(analysis.answer.checks.__contains__, names):
        table = getattr(analysis, name)
        if isinstance(table, pd.DataFrame):
            fields[name] = records(table)
        if name == "event_study":
            fields["leads_p_value"] = getattr(table, "attrs", {}).get("leads_p_value")
    return fields
