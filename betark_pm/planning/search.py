"""Find the fewest periods, or the smallest effect, at which a simulated power meets a target."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from betark_pm.planning.trial import Trial, Unknown, fewest_periods

# Finer than this, the answer is simulation noise.
_RESOLUTION = 1.02
# The largest effect tried takes the mean this share of the way to 0 or 1.
_FURTHEST = 0.99


@dataclass(frozen=True)
class Goal:
    """A search, and how it ended."""

    unknown: Unknown
    method: str
    target: float
    rungs: Sequence[float]
    reached: bool


def tidy(unknown: Unknown, value: float) -> float:
    return float(f"{value:.3g}") if unknown == "effect_percent" else round(value)


def fewest(trial: Trial, unknown: Unknown) -> int:
    before, after = fewest_periods(trial.lags)
    return after if unknown == "after" else before


def _geometric(low: float, high: float, ratio: float) -> list[float]:
    return np.geomspace(low, high, 1 + math.ceil(math.log(high / low, ratio))).tolist()


def ladder(trial: Trial, unknown: Unknown, sign: int, max_periods: int) -> list[float]:
    """The values to try, from the least demanding. Impossible designs are left out."""
    if unknown == "effect_percent":
        high = 100 * _FURTHEST * (1 / trial.baseline - 1 if sign > 0 else 1)
        # Far below the standard error of either term, whatever the autocorrelation.
        low = 5 * trial.cv / math.sqrt(trial.before + trial.after)
        low *= min(1, trial.reach / (trial.after - 1))
        values = [sign * value for value in _geometric(min(low, high), high, 2)]
    else:
        values = _geometric(fewest(trial, unknown), max_periods, 1.5)
    distinct = dict.fromkeys(tidy(unknown, value) for value in values)
    return [value for value in distinct if trial.at(unknown, value).is_possible()]


def solve(
    power_at: Callable[[float], float], rungs: Sequence[float], unknown: Unknown, target: float
) -> tuple[float, bool]:
    """The first value that reaches `target`, or else the best one, and whether it does.

    The ladder is climbed from the bottom since power can rise and then fall: the same total
    change, spread over more periods, is a smaller slope.
    """
    short: dict[float, float] = {}
    for high in rungs:
        if (found := power_at(high)) >= target:
            break
        short[high] = found
    else:
        return max(reversed(short), key=short.__getitem__), False
    low = next(reversed(short), high)
    while high / low > _RESOLUTION:
        middle = tidy(unknown, math.copysign(math.sqrt(low * high), high))
        if middle in (low, high):
            break
        low, high = (low, middle) if power_at(middle) >= target else (middle, high)
    return high, True
