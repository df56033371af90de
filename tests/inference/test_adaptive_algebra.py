"""The adaptive method's kernels against dense matrices and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.arima_process import arma_acf

from betark_pm.inference.adaptive import error_models, kalman, trend
from betark_pm.inference.adaptive.regression import Guide, regress
from betark_pm.inference.adaptive.response import Series
from betark_pm.inference.pool import stationary_variance
from betark_pm.inference.t_mixture import TMixture
from betark_pm.outcomes.links import LOGIT


def dense(model, period, variance):
    """The covariance of the errors without their drift, and that of the drift."""
    acf = arma_acf(np.append(1, -model[:3]), [1], period[-1] + 4)
    load = variance**kalman.LOADING
    steady = (1 - model[7]) * np.outer(load, load) * acf[abs(period[:, None] - period)]
    ramps = (period[:, None] - np.arange(1, period[-1] + 1)).clip(0)
    return steady + np.diag(model[7] * variance), model[8] * ramps @ ramps.T


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_the_filter_is_generalised_least_squares_across_gaps(seed):
    rng = np.random.default_rng(seed)
    period = np.append(0, np.sort(rng.choice(np.arange(1, 40), 24, replace=False)))
    variance, columns = np.exp(rng.normal(size=25)), rng.normal(size=(25, 4))
    models = error_models.pack(error_models.parameters(rng.random((7, 3)), 40), 40)
    ridge, weights = np.array([2.0, 0, 0, 0]), rng.normal(size=25)
    llf, lower = kalman.restricted(
        *kalman.cross_products(columns, period, variance, models), ridge, 23
    )
    b, inverse = kalman.coefficients(lower, 2)
    spreads = stationary_variance(weights, period, variance**kalman.LOADING, variance, models)
    x, y = columns[:, 1:3], columns[:, 3]
    for g, model in enumerate(models.T):
        steady, drift = dense(model, period, variance)
        # A ridged column is the same as a random effect in the covariance.
        cov = steady + drift + np.outer(columns[:, 0], columns[:, 0]) / 2
        gram = x.T @ np.linalg.solve(cov, x)
        estimate = np.linalg.solve(gram, x.T @ np.linalg.solve(cov, y))
        squares = (y - x @ estimate) @ np.linalg.solve(cov, y - x @ estimate)
        logs = np.linalg.slogdet(cov)[1] + np.linalg.slogdet(gram)[1] + 23 * np.log(squares)
        np.testing.assert_allclose(b[1:, g], estimate, rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(inverse[..., g].T @ inverse[..., g], np.linalg.inv(gram), 1e-6)
        assert llf[g] == pytest.approx(-logs / 2)
        root = np.linalg.cholesky(steady + drift)
        steps = np.diag(root) * np.linalg.solve(root, y), np.diag(root)
        np.testing.assert_allclose(
            kalman.innovations(y, period, variance, models)[..., g], steps, 1e-6
        )
        assert spreads[g] == pytest.approx(weights @ steady @ weights)


@pytest.mark.parametrize("df", [5, 20, 1000])
@pytest.mark.parametrize("level", [0.5, 0.95, 0.99])
def test_bounds_are_the_quantiles_of_the_mixture(df, level):
    weights, location, scale = np.array([[0.7, 0.29, 0.01], [1, 2, -30], [0.1, 1, 200]])
    mixture = TMixture(weights, location, scale, df)
    lower, upper = mixture.bounds(level)
    tails = (
        weights @ stats.t.cdf(lower, df, location, scale),
        weights @ stats.t.sf(upper, df, location, scale),
    )
    np.testing.assert_allclose(tails, (1 - level) / 2, rtol=0.03)
    assert mixture.p_value(upper) == pytest.approx(1 - level, rel=1e-3)


@settings(max_examples=20)
@given(st.floats(-8, 8), st.floats(0.2, 3), st.floats(0.01, 3))
def test_the_prior_on_the_trend_is_bayes_rule_by_quadrature(estimate, sd, spread):
    prior, grid = trend.TrendPrior(0.5, spread**2), np.linspace(-40, 40, 40_001)
    variances = np.multiply(trend._WIDTHS, max(spread**2, trend._LEAST * sd**2))
    variances[-1] += 4 * (estimate - 0.5) ** 2
    density = stats.norm.pdf(grid[:, None], 0.5, np.sqrt(variances)) @ trend._CHANCES
    density *= stats.norm.pdf(estimate, grid, sd)
    mean = np.average(grid, weights=density)
    evidence = np.log(np.trapezoid(density, grid) * np.sqrt(2 * np.pi))
    found = np.ravel(prior.update(np.array([estimate]), np.array([sd**2])))
    expected = evidence, mean, np.average((grid - mean) ** 2, weights=density)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_normal_prior_on_the_trend_is_one_more_observation(monkeypatch):
    monkeypatch.setattr(trend, "_CHANCES", (1, 1e-300))
    monkeypatch.setattr(trend, "_WIDTHS", (1, 1))
    monkeypatch.setattr(trend, "_LEAST", 0)
    t, prior = np.arange(30), trend.TrendPrior(0.01, 1e-5)
    x = np.column_stack([t**0, t - t.mean(), t >= 15, (t - 15).clip(0)])
    series = Series(t, np.random.default_rng(0).beta(40, 60, 30), None, LOGIT)
    fit = regress(series, x, (), Guide(0.0 * t, np.zeros((30, 0)), prior))
    model = error_models.few(30)[:, 3:4]
    found = fit.solve(fit.factor(model)[1])
    cov = sum(dense(model[:, 0], t, fit.response.variance)) * found.sigma**2
    pull = np.array([0, 1 / prior.variance, 0, 0])
    expected = np.linalg.inv(x.T @ np.linalg.solve(cov, x) + np.diag(pull))
    estimate = expected @ (x.T @ np.linalg.solve(cov, fit.response.z) + pull * prior.mean)
    np.testing.assert_allclose(found.b[:, 0], estimate, rtol=1e-6)
    np.testing.assert_allclose(found.root[..., 0].T @ found.root[..., 0], expected, rtol=1e-6)


def test_finer_points_keep_the_integral():
    def mean_persistence(span):
        models, _, log_weights = error_models.lay_out(lambda m: -8 * (m[5] - 0.3) ** 2, span)
        return np.average(models[5], weights=np.exp(log_weights))

    assert mean_persistence(151) == pytest.approx(mean_persistence(150), abs=0.01)
