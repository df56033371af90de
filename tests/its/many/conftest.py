import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

import betark_pm as bp
from betark_pm.checks import listening


@pytest.fixture(scope="session")
def practices():
    def make(count=5, seed=0, shared=0.0, step=-0.3):
        rng = np.random.default_rng(seed)
        errors = signal.lfilter([1], [1, -0.4], rng.normal(size=(count + 1, 48)))
        eta = rng.normal(-1.5, 0.4, (count, 1)) + 0.08 * errors[1:] + shared * errors[0]
        events = rng.binomial(2000, special.expit(eta + step * (np.arange(48) >= 30))).ravel()
        return pd.DataFrame(
            {
                "practice": np.repeat([f"p{i:02}" for i in range(count)], 48),
                "month": np.tile(pd.date_range("2015-01-01", periods=48, freq="MS"), count),
                "events": events,
                "n": 2000,
                "y": events / 2000,
            }
        )

    return make


@pytest.fixture(scope="session")
def run():
    """`its_by` on `practices`. Its cautions are read from the result."""

    def analyse(data, **options):
        usual = {"by": "practice", "outcome": "y", "time": "month", "intervention": "2017-07"}
        with listening(lambda _: None):
            return bp.its_by(data, **usual | {"progress": False} | options)

    return analyse
