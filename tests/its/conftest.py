import numpy as np
import pandas as pd
import pytest

import betark_pm as bp


@pytest.fixture(scope="session")
def laws(california):
    """Fit the California series, with any options changed."""

    def fit(data=california, **options):
        given = {"outcome": "fatacc", "denominator": "totacc", "time": "date"}
        given |= {"intervention": "1986-01", "lags": 1}
        return bp.ITS(data, **given | options).fit(engine="newton")

    return fit


@pytest.fixture(scope="session")
def wards():
    """All fall by 10% at t = 30, and north and south by 30%."""
    steps = {"north": -0.3, "south": -0.3, "east": -0.1, "west": -0.1}
    frames = [
        bp.simulate_its(length=60, start=0.2, step=step, rho=[0.3], seed=i).assign(ward=name)
        for i, (name, step) in enumerate(steps.items())
    ]
    return pd.concat(frames, ignore_index=True).assign(n=lambda d: 100 + np.arange(len(d)))
