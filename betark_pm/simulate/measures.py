"""Performance measures over replications, each with its Monte Carlo standard error."""

from typing import NamedTuple

import numpy as np

from betark_pm.kinds import Array

ALPHA = 0.05


class Measure(NamedTuple):
    value: float
    mc_se: float


UNKNOWN = Measure(np.nan, np.nan)


def rate(events: Array) -> Measure:
    if not len(events):
        return UNKNOWN
    share = float(events.mean())
    return Measure(share, float(np.sqrt(share * (1 - share) / len(events))))


def bias(estimates: Array, true: float) -> Measure:
    if len(estimates) < 2:
        return UNKNOWN
    return Measure(estimates.mean() - true, estimates.std(ddof=1) / np.sqrt(len(estimates)))


def se_ratio(estimates: Array, std_errs: Array) -> Measure:
    """Mean standard error over the estimates' spread.

    Its error is by the delta method, since the usual formula assumes normal estimates and
    persistent series give heavy tails.
    """
    if len(estimates) < 2 or not np.isfinite(std_errs).all():
        return UNKNOWN
    ratio = std_errs.mean() / estimates.std(ddof=1)
    squares = (estimates - estimates.mean()) ** 2
    influence = std_errs / std_errs.mean() - squares / (2 * squares.mean())
    return Measure(ratio, ratio * influence.std(ddof=1) / np.sqrt(len(estimates)))


def size_adjusted_power(p_values: Array, null_p_values: Array) -> Measure:
    """Power at the threshold that rejects a share `ALPHA` of the null's replications.

    The threshold is itself an estimate, and its error is usually the larger part.
    """
    if not len(p_values) or len(null_p_values) < 1 / ALPHA:
        return UNKNOWN
    spread = np.sqrt(ALPHA * (1 - ALPHA) / len(null_p_values))
    thresholds = np.quantile(null_p_values, [ALPHA - spread, ALPHA, ALPHA + spread])
    low, middle, high = (rate(p_values <= threshold) for threshold in thresholds)
    return Measure(middle.value, float(np.hypot(middle.mc_se, (high.value - low.value) / 2)))


def average(values: Array, mc_ses: Array) -> Measure:
    """The mean of measures from independent cells."""
    return Measure(values.mean(), np.sqrt((mc_ses**2).sum()) / len(values))
