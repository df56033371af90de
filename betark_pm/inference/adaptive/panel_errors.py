"""How a unit's errors hang together over time, learnt from the untreated rows of all N units.

They are a first-order autoregression, plus white noise, plus a straight trend of the unit's own.
The choice only sharpens the estimate: the interval comes from the spread between units.
"""

from itertools import product

import numpy as np

from betark_pm.inference.adaptive.differences import Panel, precision
from betark_pm.kinds import Array

# The persistence; and over the variance of its steps, that of the white noise and of the trend.
_MODELS = np.array(
    [
        (rho, white, trend * np.sqrt(1 + white))
        for rho, white, trend in product((0.5, 0.8, 0.99), (0, 0.3, 1, 4, 30), (0, 0.03, 0.3))
    ]
)
_LONGEST_LAG = 24
# The treated units' earlier trend is carried on once it is this many standard errors from the
# others'. At three, four fifths of it is.
_PARALLEL = 2.0


def covariance(panel: Panel, residuals: Array) -> Array:
    """(T, T), of the model that best matches the mean squared change over each lag."""
    place = panel.period - panel.period[0]
    errors = np.full((len(residuals), place[-1] + 1), np.nan)
    errors[:, place] = np.where(panel.untreated, residuals, np.nan)
    spreads = np.nanvar(errors, axis=1, keepdims=True)
    errors /= np.sqrt(spreads + spreads.mean() / 4)
    lags = np.arange(1, min(max(2 * errors.shape[1] // 3, 1), _LONGEST_LAG) + 1)
    changes = [(errors[:, lag:] - errors[:, :-lag]).ravel() for lag in lags]
    squares = np.array([np.nansum(each**2) for each in changes])
    pairs = np.array([np.count_nonzero(each == each) for each in changes])
    rho, white, trend = _MODELS.T[:, :, None]
    modelled = 2 * (1 - rho**lags) / (1 - rho**2) + 2 * white + trend * lags**2
    weights = (pairs / lags + 1e-9) / (pairs / lags + 1e-9).sum()
    miss = np.log(squares.clip(1e-9) / pairs.clip(1) / modelled)
    rho, white, trend = _MODELS[((miss - (miss @ weights)[:, None]) ** 2 @ weights).argmin()]
    apart = np.abs(place[:, None] - place)
    return np.asarray(
        rho**apart / (1 - rho**2) + white * (apart == 0) + trend * np.outer(place, place)
    )


def carried_trend(panel: Panel, residuals: Array, cov: Array) -> tuple[Array, float]:
    """What to add to `cov`, and the share of each unit's earlier trend that is then carried on.

    Both are 0 unless the treated units were already leaving the others.
    """
    m, place = len(panel.treated), (panel.period - panel.period[0]).astype(float)
    window = panel.period < np.median(panel.start[:m])
    rows = panel.untreated & window
    centred = (place - (rows @ place / rows.sum(axis=1).clip(1))[:, None]) * rows
    sizes = (centred**2).sum(axis=1)
    slopes = (centred * residuals).sum(axis=1) / sizes.clip(1e-9)
    treated, others = slopes[:m][sizes[:m] > 0], slopes[m:][sizes[m:] > 0]
    if not len(treated) or len(others) < 2:
        return 0 * cov, 0.0
    # The others' spread stands in for what few treated units cannot show of their own.
    spread = (treated.var() * len(treated) + others.var(ddof=1)) / len(treated)
    variance = spread / len(treated) + others.var(ddof=1) / len(others)
    gap = (treated.mean() - others.mean()) ** 2
    if gap <= _PARALLEL**2 * variance:
        return 0 * cov, 0.0
    share = min(1 - (_PARALLEL**2 * variance / gap) ** 2, 0.999)
    doubt = 1 / (place @ precision(cov, window) @ place)
    return doubt * share / (1 - share) * np.outer(place, place), float(share)


def innovations(panel: Panel, residuals: Array, cov: Array) -> tuple[Array, Array]:
    """Each untreated row less what its unit's earlier ones predict, and the sd of that: (N, T).

    Both are NaN in a unit's first row, and in those that are not untreated.
    """
    found, sd = np.full((2, *residuals.shape), np.nan)
    for units in panel.groups:
        rows = np.flatnonzero(panel.untreated[units[0]])
        steps = np.diff(np.eye(len(cov))[rows], axis=0)
        root, cells = np.linalg.cholesky(steps @ cov @ steps.T), (units[:, None], rows[1:])
        found[cells] = np.linalg.solve(root, steps @ residuals[units].T).T * root.diagonal()
        sd[cells] = root.diagonal()
    return found, sd
