"""Does the conclusion survive other lags, false dates and another treatment of 0s and 1s?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.checks import check_fraction
from betark_pm.design.schedule import as_list, check_sides
from betark_pm.errors import InputError
from betark_pm.inference.calibrated import calibrated
from betark_pm.its.base import ITSBase
from betark_pm.its.fit import ITSFit
from betark_pm.likelihood.estimate import estimate

_PLACEBOS = 7
_PLACEBO_MARGIN = 6


def _effect_tests(model: ITSBase, level: float) -> pd.DataFrame:
    """Calibrated tests of the terms that carry the effect, by the Newton engine."""
    design, problem, chosen = (
        model.design,
        model._problem(model.lags),
        model._encoder.effect_columns(),
    )
    found = estimate(problem)
    contrasts = np.eye(len(chosen))[chosen]
    tests = calibrated(
        problem, found.theta, contrasts, level=level, period=design.period, unit=design.unit
    )
    columns = {name: getattr(tests, name)[0] for name in ("estimate", "lower", "upper", "p_value")}
    index = pd.Index(np.array(design.encoder.x_names)[chosen], name="term")
    return pd.DataFrame(columns, index=index).assign(converged=bool(found.converged[0]))


def _own_tests(fit: ITSFit, level: float) -> pd.DataFrame:
    """The fit's own numbers, so that a table of alternatives repeats them to the last digit."""
    tests = fit._tests("calibrated", level)[fit.model._encoder.effect_columns()]
    return tests[["estimate", "lower", "upper", "p_value"]].assign(converged=fit.converged)


def across_lags(fit: ITSFit, level: float) -> pd.DataFrame:
    model, fits = fit.model, fit.model._orders
    rows = int(model._problem(len(fits) - 1).used.sum())
    frames = {}
    for lags, common in enumerate(fits):
        llf, size = float(common.llf[0]), common.theta.shape[1]
        chosen = lags == model.lags
        tests = (
            _own_tests(fit, level)
            if chosen
            else _effect_tests(model._variant(model.design, lags), level)
        )
        frames[lags] = tests.assign(
            converged=tests["converged"] & bool(common.converged[0]),
            nobs=rows,
            llf=llf,
            aic=2 * size - 2 * llf,
            bic=np.log(rows) * size - 2 * llf,
            chosen=chosen,
        )
    return pd.concat(frames, names=["lags"])


def across_boundaries(fit: ITSFit, level: float) -> pd.DataFrame:
    model = fit.model
    if model._rebuild is None:
        raise InputError("No outcome is exactly 0 or 1, so `boundary` makes no difference here.")
    frames = {}
    for choice in ("squeeze", "drop"):
        own = choice == model.design.source.boundary
        frames[choice] = (
            _own_tests(fit, level)
            if own
            else _effect_tests(model._rebuild(boundary=choice, lags=model.lags), level)
        )
    return pd.concat(frames, names=["boundary"])


def placebo(model: ITSBase, dates: Any, level: float) -> pd.DataFrame:
    design, plan, level = model.design, model._plan, check_fraction("level", level)
    real, axis = int(plan.dates(0)[0]), design.axis
    before = design.period < real
    periods = np.unique(design.period[before])
    if dates is None:
        margin = max(_PLACEBO_MARGIN + model.lags, len(periods) // 6)
        if len(periods) < 2 * margin:
            raise InputError(
                f"A placebo check needs {2 * margin} periods before the intervention, and there "
                f"are {len(periods)}. Add earlier data, or name the false dates yourself."
            )
        starts = np.unique(
            periods[np.linspace(margin, len(periods) - margin, _PLACEBOS).astype(int)]
        )
    else:
        starts = np.unique([axis.locate(date) for date in as_list(dates)])
        if not len(starts) or starts[-1] >= real:
            raise InputError(f"Give false dates before the real intervention, {axis.label(real)}.")
    frames = {}
    for start in starts:
        begins = np.where(plan.treated | plan.controlled, start, plan.starts[0])[None]
        false = replace(plan, starts=begins, changes=plan.changes[:1], transition=0)
        check_sides(false, axis, design.period[before], design.unit[before])
        frames[axis.label(int(start))] = _effect_tests(model._replanned(false, before), level)
    return pd.concat(frames, names=["date"])
