"""The test of the average effect for simulated series: unbroken, with one date and no seasons."""

import numpy as np

from betark_pm.inference.adaptive import error_models, shapes
from betark_pm.inference.adaptive.averaging import Averaging, Unit
from betark_pm.inference.adaptive.regression import regress
from betark_pm.inference.adaptive.response import Series
from betark_pm.inference.wald import Inference
from betark_pm.kinds import Array
from betark_pm.outcomes.links import LOGIT


def adaptive(y: Array, start: int, totals: Array | None, level: float) -> Inference:
    """Inference (batch) on the effect in log odds, for `y` (batch, n). NaN if it is constant."""
    period = np.arange(n := y.shape[1])
    totals = None if totals is None else np.broadcast_to(totals, n)
    options, found = shapes.options(n - start), np.full((len(y), len(Inference._fields)), np.nan)
    effects = shapes.Effects(period, [start], [options])
    for i in np.flatnonzero(np.ptp(y, axis=1)):
        regression = regress(
            Series(period, y[i], totals, LOGIT), np.ones((n, 1)), effects.segmented, ()
        )
        units, classical = [Unit(regression, effects)], (shapes.classical("both"),)
        averaging = Averaging(units, error_models.grid(n), classical)
        components = averaging.components(averaging.alone(0, options))
        pool = averaging.pool(components, averaging.solve(components))
        found[i] = pool.linear([effects.columns[start:].mean(axis=0)]).infer(level)
    return Inference(*found.T)
