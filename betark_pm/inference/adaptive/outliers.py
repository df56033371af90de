"""The rows that lie far from any smooth curve."""

import numpy as np
from scipy import special

from betark_pm.inference.adaptive.regression import Regression
from betark_pm.inference.adaptive.response import ridge_fit
from betark_pm.kinds import Array

_MOST_OUTLIERS = 3
# A row that the terms fit this closely whatever its value cannot be judged.
_LEAST_FREEDOM = 0.05
# Between the 0.125 of real variation and the 0.5 of counting noise.
_LOADING = 0.375


def outliers(regression: Regression, effects: Array) -> list[int]:
    """Rows that normal errors would put so far out in one series of a hundred (Rosner's test)."""
    x, ridge = regression.with_effects(effects, bends=True)
    root = regression.variance**-_LOADING
    x, z = x * root[:, None], (regression.z - regression.offset) * root
    solved = ridge_fit(x, ridge)
    free, errors = 1 - np.einsum("np,pn->n", x, solved), z - x @ (solved @ z)
    df, taken, found, removed = free.sum(), list[int](), 0, list[Array]()
    while len(taken) < _MOST_OUTLIERS and (df := df - 1) > 3:
        gain = np.where(free > _LEAST_FREEDOM, errors**2 / free.clip(_LEAST_FREEDOM), 0)
        taken.append(i := int(gain.argmax()))
        t = np.sqrt(gain[i] * df / max(errors @ errors - gain[i], 1e-300))
        found = len(taken) if special.stdtr(df, -t) < 0.005 / len(z) else found
        # Sweep the row out, as a term of its own would.
        column = (np.arange(len(z)) == i) - x @ solved[:, i] - sum(c * c[i] for c in removed)
        removed.append(column := column / np.sqrt(max(free[i], _LEAST_FREEDOM)))
        errors, free = errors - column * errors[i] / column[i], free - column**2
    return taken[:found]
