"""The paper's illustrative example: one series for each AR order, from a common seed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from betark_pm.likelihood.estimate import estimate
from betark_pm.likelihood.glm import fit_glm
from betark_pm.simulate.replicate import STATISTICS, TESTED, analyse, problem_for
from betark_pm.study import designs, published

CAVEAT = "Stata's random numbers cannot be matched, so these are not the paper's series."


def run(seed: int, methods: Sequence[str]) -> dict[str, pd.DataFrame]:
    """The slope change by each method, and the series with their fitted trends."""
    rows, series, slope = [], [], TESTED.index("slope_change")
    for order in designs.ORDERS:
        process = designs.example(order)
        x, y = process.matrix(), process.draw(1, np.random.default_rng(seed))
        found = analyse(y, x, order, methods)
        for i, method in enumerate(methods):
            numbers = {name: getattr(found, name)[0, i, slope] for name in STATISTICS}
            true = process.coefficients()[-1]
            rows.append({"order": order, "method": method, "true_value": true, **numbers})
        fit = estimate(problem_for(y, x, order))
        b = np.where(fit.converged[0], fit.theta[0, : x.shape[1]], np.nan)
        columns = {
            "order": order,
            "t": np.arange(process.length),
            "treated": x[:, 2].astype(int),
            "y": y[0],
            "true_trend": special.expit(process.predictor()),
            "betark_trend": special.expit(x @ b),
            "glm_hac_trend": special.expit(x @ fit_glm(y, x).params[0]),
        }
        series.append(pd.DataFrame(columns))
    theirs = published.wide("example").set_index(["order", "method"]).add_prefix("published_")
    return {
        "example": pd.DataFrame(rows).join(theirs, on=["order", "method"]),
        "example_series": pd.concat(series, ignore_index=True),
    }
