"""What the fit says of the effect's shape, and of when it began."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.adaptive import error_models, shapes
from betark_pm.inference.adaptive.shapes import Option, Shape
from betark_pm.its.adaptive.fit import AdaptiveFit
from betark_pm.its.adaptive.spread_fit import SpreadFit
from betark_pm.its.effects import average_effect
from betark_pm.its.shape_curves import mean_difference
from betark_pm.kinds import Array

# A step is looked for this many periods to each side of the date, with this share of the prior.
_REACH, _ELSEWHERE = 24, 0.05
# Only a plain step can be placed, so one size serves, in one-step errors.
_SIZE = 10.0
# A step needs this many rows on each side, or it would be an outlier by another name.
_FEWEST_ROWS = 3


class Onset(NamedTuple):
    """The `probabilities` that the change began so many periods after the date."""

    delays: Array
    probabilities: Array


def shape_weights(fit: AdaptiveFit, which: int) -> Counter:
    """The posterior weight of intervention `which`'s shapes."""
    found: Counter = Counter()
    for candidate, chance in zip(*fit.weighed[:2], strict=True):
        found[candidate[which].shape] += chance
    return found


def onset(fit: AdaptiveFit, which: int) -> Onset:
    """The fit's own shapes against a step in each other period, under a few error models."""
    design, first, own = fit.design, fit.members[0], fit.options[which]
    stretch = np.isin(design.segment[first.rows], (which, which + 1))
    since = design.period[first.rows][stretch] - design.schedule.starts[which, first.unit]
    delays = since[_FEWEST_ROWS : len(since) - _FEWEST_ROWS + 1]
    delays = np.setdiff1d(delays[np.abs(delays) <= _REACH], [each.shape.delay for each in own])
    near = own if len(own) > 1 else shapes.sized(own[0].shape)
    weight = _ELSEWHERE * sum(each.weight for each in near)
    far = [
        shapes.STEP._replace(weight=weight / len(delays), delay=delay) for delay in delays.tolist()
    ]
    options: list[list[Option]] = [[] for _ in fit.options]
    options[which] = [*near, *(Option(shape, _SIZE, shape.weight) for shape in far)]
    found = fit.averaging_of(options, error_models.few(fit.span)).alone(which, options[which])
    each, place = np.unique([option.shape.delay for option in options[which]], return_inverse=True)
    return Onset(each, np.bincount(place, found.probabilities))


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    return pd.concat(frames, keys=range(1, len(frames) + 1), names=["intervention"])


def _onset_frame(design: ITSDesign, which: int, found: Onset) -> pd.DataFrame:
    labels = [design.span(design.schedule.dates(which) + delay) for delay in found.delays]
    columns = {"since_start": found.delays, "probability": found.probabilities}
    return pd.DataFrame(columns, pd.Index(labels, name="period"))


def onset_table(fit: AdaptiveFit | SpreadFit) -> pd.DataFrame:
    """A difference in differences weighs only the delays of its own shapes."""
    design = fit.design
    if isinstance(fit, SpreadFit):
        delays = [shape.delay if shape else 0 for shape in fit.evidence]
        each, place = np.unique(delays, return_inverse=True)
        return _onset_frame(design, 0, Onset(each, np.bincount(place, [*fit.evidence.values()])))
    return _stacked([_onset_frame(design, i, onset(fit, i)) for i in range(design.schedule.count)])


def _shape_frame(weights: Counter, average: Callable[[Any], float]) -> pd.DataFrame:
    rows = {
        shape.name if shape else "any path": (weight, average(shape))
        for shape, weight in weights.most_common()
    }
    frame = pd.DataFrame.from_dict(rows, "index", columns=["weight", "difference"])
    return frame.rename_axis("shape")


def shape_table(fit: AdaptiveFit | SpreadFit) -> pd.DataFrame:
    if isinstance(fit, SpreadFit):
        return _shape_frame(
            Counter(fit.shapes), lambda each: average_effect(fit.under(each))["difference"].estimate
        )
    return _stacked(
        [
            _shape_frame(shape_weights(fit, which), partial(_average_under, fit, which))
            for which in range(fit.design.schedule.count)
        ]
    )


def _average_under(fit: AdaptiveFit, which: int, shape: Shape) -> float:
    """The average difference in the intervention's own stretch, if its effect has this shape."""
    averaging, weighed = fit.averaging, fit.weighed
    chances = weighed.probabilities * [each[which].shape == shape for each in weighed.candidates]
    if not chances.any():
        return np.nan
    components = averaging.components(weighed._replace(probabilities=chances / chances.sum()))
    pool = averaging.pool(components, averaging.solve(components))
    return mean_difference(fit.curves, pool, which)
