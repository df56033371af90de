import numpy as np
import pytensor
import pytest

import betark_pm as bp
from betark_pm.pymc_model import compat, mle


@pytest.fixture
def model():
    data = bp.simulate_its(length=30, start=0.3, rho=[0.4, 0.2], seed=2).drop([12])
    return bp.BetaAR("y ~ t", data, lags=2, time="t")


def test_the_scan_gives_the_same_fit_across_a_gap(model):
    closed, scan = model.fit(), model.fit(logp="scan")
    np.testing.assert_allclose(scan.params, closed.params, atol=1e-8)
    np.testing.assert_allclose(scan.bse, closed.bse, rtol=1e-6)
    assert scan.llf == pytest.approx(closed.llf, abs=1e-8)


def test_find_map_does_the_climbing(model, monkeypatch):
    handed_over, polish = [], mle._polish

    def spy(problem, start, which, *, logp):
        handed_over.append(mle._evaluate(problem, logp, start, which).llf[0])
        return polish(problem, start, which, logp=logp)

    monkeypatch.setattr(mle, "_polish", spy)
    settings = pytensor.config.mode, pytensor.config.cxx
    assert model.fit().llf == pytest.approx(handed_over[0], abs=1e-3)
    assert (pytensor.config.mode, pytensor.config.cxx) == settings


def test_the_fit_survives_find_map_going_astray(model, monkeypatch):
    expected = model.fit(engine="newton")
    monkeypatch.setattr(compat, "find_map", lambda *_, **__: {"step": np.full(5, 1e6)})
    np.testing.assert_allclose(model.fit().params, expected.params, atol=1e-7)
