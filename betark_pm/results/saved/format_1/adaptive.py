"""The adaptive method's estimates as its answer."""

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.its import phrases
from betark_pm.its.answer import Answer
from betark_pm.kinds import Array
from betark_pm.limits import MAX_DESIGN_COLUMNS
from betark_pm.results.saved.format_1 import wording
from betark_pm.results.saved.format_1.curves import PathCurves, UnitTerms
from betark_pm.results.saved.plain_values import Record, read_messages
from betark_pm.results.saved.records import make

_ERROR_MODEL = (
    *("rho1", "rho2", "rho3", "shock_variance"),
    *("autocovariance0", "autocovariance1", "autocovariance2", "counting_share", "drift_variance"),
)
_ESTIMATES = {"columns": "columns", "ridge": "penalties", "b": "coefficients", "sigma": "sigma"}
_ESTIMATES |= {"root": "scale_roots", "variance": "counting_variance"}
_PATHS = {"fitted": "fitted", "seasonal": "seasonal_part", "covariates": "covariate_part"}
_PATHS |= {"effects": "effect_parts"}
_CHECKS = ("sensitivity", "placebo", "placebo_units")
_CHECKS += ("unit_effects", "control_weights", "event_study")  # type: ignore[assignment]
# As release 0.1.0 had them.
_LOADING, _TYPICAL_RHO, _FIRST_ROW = 0.125, 0.6, 0.8


def _influence(x: Array, ridge: Array) -> Array:
    x = np.concatenate([x[:1] * _FIRST_ROW, x[1:] - _TYPICAL_RHO * x[:-1]])
    return np.asarray(x @ np.linalg.inv(x.T @ x + np.diag(ridge + 1e-9)))


def _curves(design: ITSDesign, stored: Record) -> PathCurves:
    members, units = [], []
    for unit in stored["units"]:
        rows = np.flatnonzero(design.unit == unit["unit"])
        cycles = [(season["cycle"], len(season["penalties"])) for season in unit["seasons"]]
        has_controls = unit["control_weights"] is not None
        members.append(
            UnitTerms(unit["unit"], rows, unit["terms"], unit["centres"], cycles, has_controls)
        )
        found = {ours: unit[key] for ours, key in _ESTIMATES.items()}
        found |= {"period": design.period[rows], "loading": found["variance"] ** _LOADING}
        influence = _influence(found["columns"], found["ridge"]) if stored["correlation"] else None
        units.append(make("error_estimates", found | {"influence": influence}))
    models = np.array([stored["error_models"][name] for name in _ERROR_MODEL])
    pool = make("error_pool", stored | {"units": units, "models": models})
    return PathCurves(
        design, members, pool, make("paths", {k: stored[v] for k, v in _PATHS.items()})
    )


def answer(given: ITSDesign, stored: Record) -> Answer:
    if not 0 <= (bends := stored["bends"]) * given.schedule.count <= MAX_DESIGN_COLUMNS:
        raise ValueError("it has an impossible number of bends")
    design = given.bent(bends) if bends else given
    design, units = design.take(np.isin(design.rows, stored["row"])), stored["units"]
    curves = _curves(design, stored)
    far = [each.rows[unit["outliers"]] for each, unit in zip(curves.members, units, strict=True)]
    kept = [[season["harmonics"] for season in unit["seasons"]] for unit in units]
    seasons = phrases.chosen_seasons([cycle for cycle, _ in curves.members[0].cycles], kept)
    has_prior = any(unit.get("trend_prior") for unit in units)
    facts = wording.Facts(seasons, curves.pool.drift, curves.members[0].has_controls, has_prior)
    in_full = any(unit["controls_in_full"] for unit in units)
    averages = {
        tuple(each["of_units"]): each["fit"]
        and _curves(design.averaged(each["of_units"]), each["fit"])
        for each in stored["averages"]
    }
    return Answer(
        "adaptive",
        ITSQuestion(),
        curves,
        wording.wording(design, facts),
        cautions=tuple(read_messages(stored["cautions"])),
        notes=phrases.adaptive_notes(given, design, np.sort(np.concatenate(far)), seasons, in_full),
        checks=_CHECKS,
        averages=averages,
    )
