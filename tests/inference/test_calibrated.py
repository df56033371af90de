import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.tsa.arima_process import arma_acovf

import betark_pm as bp
from betark_pm.inference.calibrated import Combination, calibrated
from betark_pm.inference.restricted import mixture
from betark_pm.inference.working import moments
from betark_pm.likelihood import ar, recursion
from betark_pm.likelihood.estimate import estimate
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import LINKS, LOGIT
from betark_pm.simulate.generator import Process


def its(data, lags, **options):
    model = bp.ITS(data, outcome="y", time="t", intervention=len(data) // 2, lags=lags, **options)
    return model.fit(engine="newton")


def nearly_gaussian(length, rho, seed=0):
    """At a mean of a half and high precision, logit(y) is normal with constant variance."""
    return bp.simulate_its(length=length, start=0.5, cv=0.001, rho=rho, seed=seed)


def test_with_no_lags_it_is_the_t_test():
    data = nearly_gaussian(14, [])
    fit = its(data, 0)
    peer = sm.OLS(special.logit(data.y), fit.model.design.x).fit()
    ours = fit.tidy(method="calibrated", level=0.9)
    np.testing.assert_allclose(ours.p_value, peer.pvalues, rtol=1e-4)
    np.testing.assert_allclose(ours[["lower", "upper"]], peer.conf_int(0.1), atol=1e-7)


@pytest.mark.parametrize(("rho", "missing"), [([0.6], []), ([0.5, 0.2], [7, 8, 21, 23])])
def test_the_mixture_matches_dense_matrices_on_a_grid(rho, missing):
    fit = its(nearly_gaussian(36, rho).drop(missing), len(rho))
    design = fit.model.design
    x, y, df = design.x, special.logit(design.y), len(design.y) - 4
    axes = [np.arange(-2, 8, 0.2), np.arange(-1.2, 1.6, 0.1)][: len(rho)]
    logs, tails = [], []
    for pacf in np.tanh(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(rho))):
        rho_here = ar.from_pacf(pacf)
        cov = arma_acovf(np.r_[1, -rho_here], [1], 36)[abs(design.period - design.period[:, None])]
        inverse = np.linalg.inv(cov)
        gram = x.T @ inverse @ x
        b = np.linalg.solve(gram, x.T @ inverse @ y)
        rss = (y - x @ b) @ inverse @ (y - x @ b)
        reml = -(np.linalg.slogdet(cov)[1] + np.linalg.slogdet(gram)[1] + df * np.log(rss)) / 2
        logs.append(reml - np.log(1 - rho_here.sum()) / 2 + np.log(1 - pacf**2).sum())
        tails.append(stats.t.cdf(b / np.sqrt(np.diag(np.linalg.inv(gram)) * rss / df), df))
    ours = Combination.of(fit._fit.mixture, np.eye(4)).raw_z(np.zeros((1, 4)))[0]
    np.testing.assert_allclose(special.ndtr(ours), special.softmax(logs) @ tails, atol=0.002)


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.sampled_from([[0.9], [-0.5], [0.6, 0.25, 0.1]]))
def test_intervals_and_p_values_agree_and_repeat(seed, rho):
    process = Process(length=48, rho=rho, step=0.05)
    y, t = process.draw(1, np.random.default_rng(seed)), np.arange(48)
    problem = Problem(y, process.matrix(), np.ones((48, 1)), t >= len(rho), len(rho), LOGIT)
    theta, contrasts = estimate(problem).theta, np.array([[0, 1, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0]])
    found = calibrated(problem, theta, contrasts, level=0.9)
    combination = Combination.of(mixture(moments(problem, theta, t, 0 * t)), contrasts)
    for end in (found.lower, found.upper):
        np.testing.assert_allclose(combination.test(end)[1], 0.1, rtol=1e-4)
    np.testing.assert_array_equal(found, calibrated(problem, theta, contrasts, level=0.9))


@pytest.mark.parametrize("link", LINKS)
def test_in_a_long_series_it_is_the_wald_test(link):
    # Precision is low and changes, and the mean moves far: unweighted g(y) would miss by a mile.
    t = np.arange(4000)
    eta = LINKS[link].forward(np.array(0.15)) * (1 - t / 3000)
    y = recursion.simulate(
        eta[None],
        np.array([0.3]),
        np.where(t < 2000, 40, 200),
        LINKS[link],
        np.random.default_rng(0),
    )
    data = pd.DataFrame({"t": t, "y": y[0], "post": t >= 2000})
    fit = bp.BetaAR("y ~ t + post", data, lags=1, time="t", precision="~ post", link=link).fit(
        engine="newton"
    )
    ours, wald = fit.tidy(method="calibrated"), fit.tidy().iloc[:3]
    assert ((ours.estimate - wald.estimate) / wald.std_err).abs().max() < 0.2
    np.testing.assert_allclose(ours.std_err, wald.std_err, rtol=0.05)
    np.testing.assert_array_equal(ours.mle, wald.estimate)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [[0.7], [0.7, 0.2]])
def test_size_is_near_five_percent_where_walds_is_not(rho):
    process, t = Process(length=100, rho=rho), np.arange(100)
    y = process.draw(1500, np.random.default_rng(11))
    problem = Problem(y, process.matrix(), np.ones((100, 1)), t >= len(rho), len(rho), LOGIT)
    found = estimate(problem)
    size = (calibrated(problem, found.theta, np.eye(4)[2:]).p_value < 0.05).mean(axis=0)
    assert (size > 0.025).all()
    assert (size < 0.075).all()
    assert np.mean(np.abs(found.theta[:, 3]) > 1.96 * np.sqrt(found.cov[:, 3, 3])) > 0.1


@pytest.mark.slow
def test_more_points_hardly_move_the_interval_near_a_unit_root():
    process, t = Process(length=100, rho=[0.6, 0.25, 0.1]), np.arange(100)
    y = process.draw(40, np.random.default_rng(13))
    problem = Problem(y, process.matrix(), np.ones((100, 1)), t >= 3, 3, LOGIT)
    found = moments(problem, estimate(problem).theta, t, 0 * t)
    coarse, fine = (
        Combination.of(mixture(found, refine=refine), np.eye(4)[3:]).infer(0.95)
        for refine in (4, 16)
    )
    np.testing.assert_allclose(coarse.std_err, fine.std_err, rtol=0.02)


def test_a_large_effect_is_found_in_a_persistent_series():
    process, t = Process(length=100, rho=[0.7, 0.2], post_trend=2.0), np.arange(100)
    y = process.draw(100, np.random.default_rng(12))
    problem = Problem(y, process.matrix(), np.ones((100, 1)), t >= 2, 2, LOGIT)
    assert np.mean(calibrated(problem, estimate(problem).theta, np.eye(4)[3:]).lower > 0) > 0.8


def test_it_covers_mean_terms_only():
    with pytest.raises(ValueError, match="mean terms only"):
        its(nearly_gaussian(40, [0.3]), 1).lincom("rho1", method="calibrated")


def test_it_warns_below_the_lengths_that_were_checked():
    with pytest.warns(bp.errors.InferenceWarning, match="18 rows are few"):
        its(nearly_gaussian(18, [0.3]), 1)


def test_it_warns_when_the_series_collapses_onto_a_bound():
    with pytest.warns(bp.errors.DriftWarning):
        data = bp.simulate_its(length=200, cv=0.4, rho=[0.9], seed=0)
    with pytest.warns(bp.errors.BetarkWarning):
        assert any("no test here can" in text for text in its(data, 1).warnings)


def test_it_warns_when_gaps_are_too_many_to_bridge():
    data = nearly_gaussian(2000, [0.9])
    fit = bp.BetaAR("y ~ t", data[data.t % 10 > 0], lags=1, time="t").fit(engine="newton")
    with pytest.warns(bp.errors.InferenceWarning, match="too many missing periods"):
        fit.tidy(method="calibrated")
