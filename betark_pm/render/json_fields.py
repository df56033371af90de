"""Analyses as JSON. Later releases must keep the keys of format 1 (docs/command.md)."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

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


def dumps(
    fields: dict[str, Any], cautions: Sequence[BetarkWarning], spell: Callable[[str], str] = str
) -> str:
    coded = [{"code": c.code, "option": c.option, "message": spell(c.message)} for c in cautions]
    fields = {"format_version": FORMAT_VERSION, "version": __version__, **fields}
    fields |= {"notes": list(map(spell, fields["notes"])), "cautions": coded}
    fields["warnings"] = [caution["message"] for caution in coded]
    return json.dumps(_plain(fields), indent=2, allow_nan=False, default=str)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return list(frame.reset_index().to_dict("records"))


def _of_fit(fit: LikelihoodFit, analysis: Analysis | FormulaAnalysis) -> dict[str, Any]:
    design, test, tests = fit.design, fit.checks().ljung_box, analysis.tests
    fields = {
        "terms": tests["wald"].to_dict("index"),
        "terms_method": "maximum likelihood",
        **{
            k: getattr(fit, k) for k in ("llf", "aic", "bic", "nobs", "converged", "lags", "engine")
        },
        "family": fit.family,
        "lag_subset": fit.problem.subset or None,
        "link": design.spec.link,
        "cov": fit.cov_type,
        "level": analysis.question.level,
        "root_moduli": abs(fit.roots).tolist(),
        "ljung_box": {"statistic": test.statistic, "df": test.df, "p_value": test.pvalue},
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
        "notes": fit.notes,
    }
    if "calibrated" in tests:
        fields["calibrated"] = tests["calibrated"].to_dict("index")
    if forecast := analysis.forecast:
        fields["forecast"] = records(forecast_times(design, forecast))
        fields["forecast_method"] = forecast.method
    return fields


def of_formula(analysis: FormulaAnalysis) -> dict[str, Any]:
    return _of_fit(analysis.fit, analysis)


def of_its(analysis: Analysis) -> dict[str, Any]:
    fits, glm = analysis.fits, analysis.fits.comparator
    fields = _of_fit(fits.likelihood, analysis) | {
        "finding": narrative.finding(analysis),
        "method": analysis.method,
        "effects": records(analysis.effects),
        "comparator": {
            "terms": analysis.tests["glm"].to_dict("index"),
            "cov": glm.cov_type,
            "lags": glm.cov_lags,
            "nobs": glm.nobs,
            "converged": glm.converged,
        },
    }
    if not fits.too_large:
        fields["marginal_gap"] = fits.marginal_gap
        if analysis.design.spec.automatic:
            fields["lag_comparison"] = records(required(analysis.lag_comparison))
    if analysis.question.placebo:
        fields["placebo"] = records(required(analysis.placebo))
    return fields
