"""The adaptive method for simulated series: unbroken, with one design and no seasons."""

import numpy as np

from betark_pm.inference.adaptive.pooling import pool
from betark_pm.inference.adaptive.regression import regress
from betark_pm.inference.adaptive.response import Series
from betark_pm.inference.wald import Inference
from betark_pm.kinds import Array
from betark_pm.outcomes.links import LOGIT


def adaptive(y: Array, x: Array, totals: Array | None, contrasts: Array, level: float) -> Inference:
    """Inference (batch, m) on combinations (m, p) of the terms. A constant series gives NaN."""
    period, found = (
        np.arange(len(x)),
        np.full((len(y), len(contrasts), len(Inference._fields)), np.nan),
    )
    totals = None if totals is None else np.broadcast_to(totals, len(x))
    for i in np.flatnonzero(np.ptp(y, axis=1)):
        pooled = pool([regress(Series(period, y[i], totals, LOGIT), x, ())])
        found[i] = [pooled.linear([contrast]).infer(level) for contrast in contrasts]
    return Inference(*np.moveaxis(found, -1, 0))
