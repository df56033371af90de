import numpy as np
import pandas as pd
import pytest

import betark_pm as bp


@pytest.fixture(scope="session")
def series():
    data = bp.simulate_its(length=40, start=0.3, step=-0.2, rho=[0.4], seed=1)
    return data.assign(month=pd.date_range("2020-01", periods=40, freq="MS")).drop(index=9)


@pytest.fixture(scope="session")
def its(series):
    return bp.ITS(series, outcome="y", time="month", intervention="2021-09", lags=2)


@pytest.fixture(scope="session")
def panel():
    """Unbalanced, with a gap, staggered starts, a unit never treated and one too short to count."""
    lengths = {"a": 16, "b": 14, "c": 16, "d": 2, "e": 12}
    parts = [
        bp.simulate_its(length=16, start=0.2 + 0.05 * g, seed=g).head(n).assign(unit=unit)
        for g, (unit, n) in enumerate(lengths.items())
    ]
    data = pd.concat(parts, ignore_index=True).drop(index=4)
    data["total"] = np.random.default_rng(0).integers(500, 2000, len(data))
    return bp.ITS(
        data.assign(count=(data.y * data.total).round()),
        outcome="count",
        denominator="total",
        precision="denominator",
        time="t",
        panel="unit",
        intervention={"a": 8, "b": 6, "e": 7},
        lags=2,
    )


@pytest.fixture(scope="session")
def everything():
    return {"varying": ["Intercept", "level_change", "precision", "rho"], "shared_shock": True}
