"""The adaptive method's estimates, complete enough that no prior or selection is needed again."""

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.adaptive.pooling import Pool
from betark_pm.inference.adaptive.regression import Regression, Solution
from betark_pm.inference.adaptive.response import Working
from betark_pm.inference.adaptive.seasons import Season
from betark_pm.inference.adaptive.trend import TrendPrior
from betark_pm.its.adaptive.fit import AdaptiveFit, Paths, average_design
from betark_pm.its.adaptive.members import Member, series_of
from betark_pm.limits import MAX_DESIGN_COLUMNS
from betark_pm.results.saved.archive import shaped
from betark_pm.results.saved.plain_values import Record

_ERROR_MODEL = (
    *("rho1", "rho2", "rho3", "shock_variance"),
    *("autocovariance0", "autocovariance1", "autocovariance2", "counting_share", "drift_variance"),
)
_RESPONSE = {"response": "z", "counting_variance": "variance", "pilot": "eta", "tangent": "tangent"}


def _write_unit(member: Member, solution: Solution) -> Record:
    regression = member.regression
    return {name: getattr(regression.response, field) for name, field in _RESPONSE.items()} | {
        "unit": member.unit,
        "terms": member.terms,
        "centres": member.centre,
        "outliers": member.outliers,
        "control_weights": member.weights,
        "control_loadings": member.loadings,
        "controls_in_full": member.whole,
        "trend_prior": regression.trend and list(regression.trend),
        "seasons": [
            {"cycle": each.cycle, "harmonics": each.harmonics, "penalties": each.ridge}
            for each in regression.seasons
        ],
        "offset": regression.offset,
        "columns": regression.columns,
        "penalties": regression.ridge,
        "coefficients": solution.b,
        "scale_roots": solution.root,
        "sigma": solution.sigma,
    }


def _read_unit(design: ITSDesign, stored: Record, models: int) -> tuple[Member, Solution]:
    rows, terms = np.flatnonzero(design.unit == stored["unit"]), len(stored["terms"])
    n, width, weights = len(rows), len(stored["penalties"]), stored["control_weights"]
    regression = Regression(
        series=series_of(design, rows),
        response=Working(**{field: shaped(stored[name], n) for name, field in _RESPONSE.items()}),
        offset=shaped(stored["offset"], n),
        seasons=[Season(s["cycle"], s["harmonics"], s["penalties"], {}) for s in stored["seasons"]],
        columns=shaped(stored["columns"], n, width),
        ridge=shaped(stored["penalties"], width),
        trend=TrendPrior(*map(float, prior)) if (prior := stored.get("trend_prior")) else None,
    )
    units, loadings = len(design.units.labels), stored.get("control_loadings")
    if weights is not None and loadings is None:
        loadings = np.outer(weights, [1] if stored["controls_in_full"] else [0.5, 1])
    guides = 1 + regression.columns[:, regression.guides].shape[1]
    member = Member(
        unit=int(stored["unit"]),
        rows=rows,
        terms=np.arange(design.x.shape[1])[stored["terms"]],
        centre=shaped(stored["centres"], terms),
        regression=regression,
        outliers=[range(n)[place] for place in stored["outliers"]],
        weights=None if weights is None else shaped(weights, units),
        loadings=None if weights is None else shaped(loadings, units, guides),
        whole=stored["controls_in_full"],
    )
    flat = int((regression.ridge == 0).sum())
    return member, Solution(
        b=shaped(stored["coefficients"], width, models),
        root=shaped(stored["scale_roots"], flat, flat, models),
        sigma=shaped(stored["sigma"], models),
    )


def _write_estimates(fit: AdaptiveFit) -> Record:
    pool, paths = fit.pool, fit.paths
    return {
        "error_models": dict(zip(_ERROR_MODEL, pool.models, strict=True)),
        "weights": pool.weights,
        "correlation": pool.correlation,
        "units": list(map(_write_unit, fit.members, pool.solutions)),
        "fitted": paths.fitted,
        "seasonal_part": paths.seasonal,
        "covariate_part": paths.covariates,
        "effect_parts": paths.effects,
    }


def _read_estimates(given: ITSDesign, design: ITSDesign, stored: Record) -> AdaptiveFit:
    size, n = len(stored["weights"]), len(design.y)
    members, solutions = zip(*(_read_unit(design, u, size) for u in stored["units"]), strict=True)
    pool = Pool(
        regressions=[member.regression for member in members],
        models=np.array([shaped(stored["error_models"][name], size) for name in _ERROR_MODEL]),
        weights=shaped(stored["weights"], size),
        solutions=solutions,
        correlation=float(stored["correlation"]),
    )
    fit = AdaptiveFit(given, design, members, pool)
    vars(fit)["paths"] = Paths(
        fitted=shaped(stored["fitted"], n),
        seasonal=shaped(stored["seasonal_part"], n),
        covariates=shaped(stored["covariate_part"], n),
        effects=shaped(stored["effect_parts"], n, design.encoder.effect_columns().sum()),
    )
    return fit


def write_adaptive(fit: AdaptiveFit) -> Record:
    return _write_estimates(fit) | {
        "bends": fit.design.schedule.bends,
        "row": fit.design.rows,
        "averages": [
            {"of_units": units, "fit": each and _write_estimates(each)}
            for units, each in fit.averages.items()
        ],
    }


def read_adaptive(given: ITSDesign, stored: Record) -> AdaptiveFit:
    if not 0 <= (bends := stored["bends"]) * given.schedule.count <= MAX_DESIGN_COLUMNS:
        raise ValueError("it has an impossible number of bends")
    design = given.bent(bends) if bends else given
    fit = _read_estimates(given, design.take(np.isin(design.rows, stored["row"])), stored)
    for each in stored["averages"]:
        one = average_design(fit.design, units := tuple(each["of_units"]))
        fit.averages[units] = each["fit"] and _read_estimates(one, one, each["fit"])
    return fit
