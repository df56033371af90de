"""The series' effects as one, with their spread.

Where effects multiply, the logs of ratios are pooled. There a difference's standard error grows
with its counterfactual, which is part of the estimate, so weighting differences would bias their
mean; thousands of series would then give a narrow interval about a wrong value.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from betark_pm.design.arrays import scale_of
from betark_pm.design.specification import ITSSpecification
from betark_pm.errors import BetarkWarning, InferenceWarning, InputError
from betark_pm.inference.meta_analysis import prediction_reach, random_effects
from betark_pm.its.fits import METHODS
from betark_pm.its.many import shocks
from betark_pm.its.many.rows import Row
from betark_pm.kinds import Array
from betark_pm.outcomes.scale import OutcomeScale
from betark_pm.text import p_equals

FEWEST = 3
_SHARED = 0.01


@dataclass(frozen=True, eq=False)
class Pooled:
    """`spread` has the figures that `ManyResults.pooled` lists as its `attrs`."""

    frame: pd.DataFrame
    spread: dict[str, float]
    cautions: list[BetarkWarning]


def _measures(values: Array, scale: OutcomeScale, fitted: Array, p_value: float) -> pd.DataFrame:
    """Pooled effects, and what they amount to in a series with the median of the `fitted` means."""
    (measure, link, _), typical = scale.pooling, np.median(fitted)
    without = link.inverse(link.forward(typical) - values)
    rows = {measure: np.exp(values)} if scale.pooling.is_ratio else {}
    rows["difference"] = typical - without
    if scale.has_ratios(
        without[~np.isnan(without)].tolist(), link.inverse(link.forward(fitted) - values[0])
    ):
        rows["relative_change"] = scale.ratios["relative_change"].of(typical, without)
    frame = pd.DataFrame(
        list(rows.values()),
        pd.Index(list(rows), name="measure"),
        ["estimate", "lower", "upper", "prediction_lower", "prediction_upper"],
    )
    frame.insert(3, "p_value", p_value)
    return frame


def pool_rows(rows: Sequence[Row], spec: ITSSpecification, level: float) -> Pooled:
    rows = [row for row in rows if np.isfinite(row.effect) and 0 < row.variance < np.inf]
    scale = scale_of(spec)
    if len(rows) < FEWEST:
        raise InputError(
            f"Pooling needs {FEWEST} analysed series whose {scale.pooled_name} is known, and "
            f"there are {len(rows)}. Report each series' own effect.",
            code="too-few-series",
        )
    effects, variances = np.array([(row.effect, row.variance) for row in rows]).T
    traces, cautions = [row.trace for row in rows], list[BetarkWarning]()
    correlation, p_shared = shocks.correlation(traces)
    shared = p_shared < _SHARED
    # An interval allows for a drift that may not be there. Taken for noise, its width would hide
    # real differences between the series, so the variances are scaled to those without a drift.
    steady = variances * min(np.median([each.steady for each in traces] / variances), 1)
    # The shared part of the errors moves all the series together, and so adds no spread.
    own = steady * (1 - min(correlation, 0.99) if shared else 1)
    meta = random_effects(effects, own)
    try:
        noise = shocks.average_error(traces, meta.weights, spec, METHODS[rows[0].method].of_paper)
        variance = max(meta.variance, noise + meta.tau2 * float(meta.weights @ meta.weights))
    except InputError as error:
        variance = np.nan
        text = (
            "The pooled effect has no interval: the series' average cannot be analysed, so the "
            f"shocks that they share cannot be measured. Pool series with like times. {error}"
        )
        cautions.append(InferenceWarning(text, code="no-pooled-interval"))
    widening = float(np.sqrt(variance / random_effects(effects, steady).variance))
    if shared:
        repair = f" The pooled interval is {widening:.1f} times as wide for it."
        text = (
            f"The series share shocks: they rise and fall together (mean correlation "
            f"{correlation:.2g}, {p_equals(p_shared)}). So they are not separate pieces of "
            "evidence, and one event can make many of them "
            f"significant at once.{repair if widening > 1.05 else ''} If some series were not "
            "treated, use them as controls (`panel` and `treated`), which cancels such shocks."
        )
        cautions.append(InferenceWarning(text, code="shared-shocks"))
    df, error_size = len(rows) - 1, np.sqrt(variance)
    reach = -special.stdtrit(df, (1 - level) / 2) * error_size
    further = prediction_reach(effects, own, variance, level) if variance > 0 else np.nan
    fitted = np.array([row.cells["fitted"] for row in rows])
    frame = _measures(
        meta.estimate + np.array([0, -reach, reach, -further, further]),
        scale,
        fitted,
        2 * special.stdtr(df, -abs(meta.estimate) / error_size),
    )
    spread = {
        "series": len(rows),
        "level": level,
        "typical": float(np.median(fitted)),
        "tau": meta.tau2**0.5,
        "i_squared": meta.i_squared,
        "correlation": correlation,
        "correlation_p_value": p_shared,
        "widening": widening,
    }
    return Pooled(frame, spread, cautions)
