import sys
import warnings
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytensor
import pytest

import betark_pm as bp
from betark_pm.pymc_model import compat, mle
from betark_pm.simulate.replicate import problem_for


@pytest.fixture
def model():
    data = bp.simulate_its(length=30, start=0.3, rho=[0.4, 0.2], seed=2).drop([12])
    return bp.BetaAR("y ~ t", data, lags=2, time="t")


@pytest.mark.slow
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


def test_a_search_that_is_cut_short_is_finished_by_newton(model, monkeypatch):
    monkeypatch.setattr(mle, "_MOST_EVALUATIONS", 3)
    np.testing.assert_allclose(model.fit().params, model.fit(engine="newton").params, atol=1e-8)


def test_single_precision_settings_leave_the_fit_alone():
    data = bp.simulate_its(length=30, start=0.3, rho=[0.4], seed=2)
    model = bp.BetaAR("y ~ t", data, lags=4, time="t", link="probit")
    with pytensor.config.change_flags(floatX="float32"):
        found = model.fit()
    np.testing.assert_allclose(found.params, model.fit(engine="newton").params, atol=1e-10)


def test_fits_in_two_threads_agree_and_swap_no_settings():
    rng, x = np.random.default_rng(0), np.vander(np.linspace(0, 1, 60), 2)
    problems = [problem_for(rng.beta(30, 70, (1, 60)), x, 1) for _ in range(6)]
    serial = [mle.fit_map(problem, "closed") for problem in problems]
    config, swappers = pytensor.config, set()

    def settings():
        return config.mode, config.cxx, config.floatX, list(warnings.filters)

    # PyTensor sets `mode` itself while it rewrites a graph, so note who begins each swap.
    def note(frame, event, _):
        name = frame.f_code.co_qualname
        if event == "call" and name.endswith(("change_flags", "catch_warnings.__init__")):
            swappers.add(frame.f_back.f_globals["__name__"].split(".")[0])

    def fit(problem):
        sys.setprofile(note if problem is problems[0] else None)
        return mle.fit_map(problem, "closed")

    before = settings()
    with ThreadPoolExecutor(2) as pool:
        fits = [pool.submit(fit, problem) for problem in problems]
        while wait(fits, timeout=0.001).not_done:
            assert config.floatX == before[2]
    assert settings() == before
    assert "pytensor" in swappers
    assert "betark_pm" not in swappers
    for one, other in zip(serial, fits, strict=True):
        np.testing.assert_array_equal(other.result().theta, one.theta)
        np.testing.assert_array_equal(other.result().cov, one.cov)
