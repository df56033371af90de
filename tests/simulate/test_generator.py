import numpy as np
import pytest
from scipy import special
from statsmodels.tsa.arima_process import arma_acovf

import betark_pm as bp
from betark_pm.errors import DriftWarning, InputError
from betark_pm.simulate.generator import Process


@pytest.mark.parametrize(("length", "intervention", "tau"), [(101, None, 50), (40, 30, 30)])
def test_the_mean_passes_through_the_stated_points(length, intervention, tau):
    changes = {"pre_trend": 0.1, "step": 0.2, "post_trend": -0.5}
    data = bp.simulate_its(
        length=length, start=0.4, cv=1e-5, intervention=intervention, seed=0, **changes
    )
    assert data.t.tolist() == list(range(length))
    np.testing.assert_allclose(data.y[[0, tau, length - 1]], [0.4, 0.52, 0.32], atol=1e-4)
    before = np.linspace(special.logit(0.4), special.logit(0.44), tau + 1)[:-1]
    np.testing.assert_allclose(special.logit(data.y[:tau]), before, atol=1e-3)


def test_an_absent_effect_is_exactly_zero_and_a_flat_line_after_a_slope_is_not():
    _, slope, step, change = Process(length=200, pre_trend=0.25).coefficients()
    assert (step, change) == (0, 0)
    assert Process(length=200, pre_trend=0.25, post_trend=0).coefficients()[3] == -slope
    assert Process(length=200, start=0.3, post_trend=0).coefficients()[3] == 0


def test_cv_is_the_spread_at_the_starting_mean():
    process = Process(length=10, start=0.1, cv=0.05)
    assert process.phi == pytest.approx(3599)
    y = process.draw(5000, np.random.default_rng(0))
    assert y.std() / y.mean() == pytest.approx(0.05, rel=0.015)


def test_the_first_rows_have_no_feedback_and_later_ones_follow_rho():
    process = Process(length=6, rho=[0.7, 0.2])
    errors = special.logit(process.draw(20_000, np.random.default_rng(0))) - process.predictor()
    assert np.corrcoef(errors[:, 0], errors[:, 1])[0, 1] == pytest.approx(0, abs=0.025)
    found = np.linalg.lstsq(errors[:, [1, 0]], errors[:, 2])[0]
    np.testing.assert_allclose(found, [0.7, 0.2], atol=0.025)


@pytest.mark.parametrize("rho", [[0.995], [0.6, 0.25, 0.14], [0.5, -0.4]])
def test_a_stationary_start_has_the_stationary_covariance(rho):
    process = Process(length=4, start=0.5, cv=0.005, rho=rho, stationary_start=True)
    errors = special.logit(process.draw(10_000, np.random.default_rng(0)))
    wanted = arma_acovf(np.r_[1, -np.array(rho)], [1], nobs=4, sigma2=0.01**2)
    np.testing.assert_allclose(np.cov(errors.T)[0], wanted, atol=0.05 * wanted[0])


def test_a_seed_fixes_the_series():
    one, same, other = (bp.simulate_its(length=30, rho=0.5, seed=seed) for seed in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)


def test_a_drifting_series_stays_finite_and_warns():
    with pytest.warns(DriftWarning, match="Lower cv or rho"):
        data = bp.simulate_its(length=2000, cv=0.6, rho=[0.98], seed=1)
    assert np.isfinite(special.logit(data.y)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": [0.7, 0.3]}, "not stationary"),
        ({"rho": [-1.2]}, "not stationary"),
        ({"rho": "0.4"}, "finite number"),
        ({"rho": [[0.4]]}, "finite number"),
        ({"start": 35}, "between 0 and 1"),
        ({"pre_trend": -1}, "pre_trend=-1.0 takes the mean to 0"),
        ({"start": 0.6, "step": 0.8}, "step=0.8"),
        ({"post_trend": 25}, "0.25 means 25%"),
        ({"post_trend": float("nan")}, "finite number"),
        ({"pre_trend": -0.9, "intervention": 1}, "Continuing pre_trend"),
        ({"cv": 3}, "under 3"),
        ({"cv": 0}, "impossible"),
        ({"intervention": 49}, "fewer than two treated"),
        ({"intervention": 0}, "1 or more"),
        ({"length": 50.5}, "whole number"),
        ({"length": 10**9}, "limit"),
        ({"seed": -1}, "seed"),
        ({"stationary_start": "no"}, "True or False"),
    ],
)
def test_impossible_designs_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        bp.simulate_its(**{"length": 50, **options})
