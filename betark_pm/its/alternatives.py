"""Does the conclusion survive other lags, false dates and another treatment of 0s and 1s?"""

from typing import Any

import numpy as np
import pandas as pd

from betark_pm.design.schedule import locate
from betark_pm.design.specification import At, Starts, as_list
from betark_pm.errors import InputError
from betark_pm.its.answer import term_tests
from betark_pm.its.fits import Fits
from betark_pm.kinds import ITSMethod

_PLACEBOS = 7
_PLACEBO_MARGIN = 6


def _tests(fits: Fits, method: ITSMethod, level: float, **changes: Any) -> pd.DataFrame:
    """Tests of the terms that carry the effect."""
    own, names = fits.methods[method].choices, fits.design.encoder.effect_names
    if own | changes != own and changes != {"boundary": fits.design.spec.boundary}:
        fits = fits.varied(**own | changes)
        tests = term_tests(fits.curves(method, level), fits.design.encoder.effect_names)
    else:
        # As `tidy` finds them, so that the fit's own row repeats it to the last digit.
        tests = term_tests(fits.curves(method, level)).loc[names]
    converged = fits.methods[method].converged
    return tests[["estimate", "lower", "upper", "p_value"]].assign(converged=converged)


def across_lags(fits: Fits, method: ITSMethod, level: float) -> pd.DataFrame:
    selection, frames = fits.paper.designs.paper.selection, {}
    for lags, converged in enumerate(selection.converged[0]):
        tests = _tests(fits, method, level, lags=lags)
        frames[lags] = tests.assign(
            converged=tests["converged"] & converged,
            nobs=selection.rows,
            **{name: getattr(selection, name)[0, lags] for name in ("llf", "aic", "bic")},
            chosen=lags == fits.paper.fit.lags,
        )
    return pd.concat(frames, names=["lags"])


def across_boundaries(fits: Fits, method: ITSMethod, level: float) -> pd.DataFrame:
    if fits.paper.fit.family != "beta":
        raise InputError("The beta-binomial takes 0s and 1s as they are, so it has no `boundary`.")
    if not fits.design.outcome.n_boundary:
        raise InputError("No outcome is exactly 0 or 1, so `boundary` makes no difference here.")
    frames = {way: _tests(fits, method, level, boundary=way) for way in ("squeeze", "drop")}
    return pd.concat(frames, names=["boundary"])


def placebo(fits: Fits, method: ITSMethod, level: float, dates: Any = None) -> pd.DataFrame:
    design, schedule, axis = fits.design, fits.design.schedule, fits.design.axis
    real = int(schedule.dates(0)[0])
    periods = np.unique(design.period[design.period < real])
    if dates is None:
        lags = fits.paper.fit.lags if fits.methods[method].of_paper else 0
        margin = max(_PLACEBO_MARGIN + lags, len(periods) // 6)
        if len(periods) < 2 * margin:
            raise InputError(
                f"A placebo check needs {2 * margin} periods before the intervention, and there "
                f"are {len(periods)}. Add earlier data, or name the false dates yourself."
            )
        starts = periods[np.linspace(margin, len(periods) - margin, _PLACEBOS).astype(int)]
    else:
        starts = np.array([locate(axis, date, "dates") for date in as_list(dates)])
        if not len(starts) or starts.max() >= real:
            raise InputError(f"Give false dates before the real intervention, {axis.label(real)}.")
    weighted = "log_denominator" in design.encoder.z_names
    earlier: dict[str, Any] = {"until": real, "change": schedule.changes[0], "transition": 0}
    earlier["starts"] = None
    earlier["precision"] = "denominator" if weighted else "constant"
    frames = {}
    for start in np.unique(starts).tolist():
        when: At | Starts = At(start)
        if isinstance(design.spec.intervention, Starts) or (
            design.spec.starts and design.spec.panel
        ):
            when = Starts(tuple((unit, when) for unit in design.units.labels[schedule.treated]))
        frames[axis.label(start)] = _tests(fits, method, level, intervention=when, **earlier)
    return pd.concat(frames, names=["date"])
