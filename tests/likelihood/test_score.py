import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.arima_process import arma_pacf

from betark_pm.likelihood import ar, newton, score
from betark_pm.likelihood import problem as problem_module
from betark_pm.likelihood.estimate import estimate
from betark_pm.likelihood.families import beta
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import LINKS

ONE = np.zeros(1, dtype=int)


def example(link="logit", lags=2, batch=1, n=40, phi=20, columns=2):
    rng = np.random.default_rng(3)
    x = np.column_stack([np.ones(n), rng.normal(size=n)])
    used = (np.arange(n) >= lags) & ~np.isin(np.arange(n), range(20, 20 + lags))
    y = rng.beta(0.3 * phi, 0.7 * phi, (batch, n))
    theta = np.r_[-0.5, 0.1, np.full(lags, 0.2), [np.log(phi), 0.1][:columns]]
    return Problem(y, x, x[:, :columns], used, lags, LINKS[link]), np.tile(theta, (batch, 1))


@pytest.mark.parametrize("link", LINKS)
def test_derivatives_match_finite_differences(link):
    problem, theta = example(link)
    found = score.evaluate(problem, theta, ONE)
    for part, expected in ((0, found.score[0]), (1, -found.information[0])):
        numeric = approx_fprime(
            theta[0], lambda t, i=part: score.evaluate(problem, t[None], ONE)[i][0], centered=True
        )
        np.testing.assert_allclose(numeric, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("lags", "phi", "columns"), [(0, 3, 1), (2, 30, 2), (3, 4000, 1)])
def test_the_compiled_kernel_is_the_same_function(lags, phi, columns):
    problem, theta = example(lags=lags, batch=3, phi=phi, columns=columns)
    which = np.array([2, 0, 1])
    pairs = zip(
        beta.BETA.fast_path(problem.link, lags, problem.y, problem.x, problem.z, problem.used)(
            theta, which
        ),
        score.evaluate(problem, theta, which),
        strict=True,
    )
    for compiled, plain in pairs:
        np.testing.assert_allclose(compiled, plain, rtol=1e-8, atol=1e-8)


def test_a_batch_gives_each_series_its_own_fit():
    problem, _ = example(batch=40)
    together = estimate(problem)
    for i in (0, 17, 39):
        alone = estimate(
            Problem(problem.y[[i]], problem.x, problem.z, problem.used, 2, problem.link)
        )
        np.testing.assert_allclose(together.theta[i], alone.theta[0], atol=1e-8)
        np.testing.assert_allclose(together.cov[i], alone.cov[0], rtol=1e-4, atol=1e-8)


def test_blocks_score_each_row_once(monkeypatch):
    problem, theta = example(n=1000)
    whole = score.evaluate(problem, theta, ONE)
    monkeypatch.setattr(problem_module, "_BLOCK_CELLS", 1)
    assert len(list(problem.blocks(6))) == 4
    for split, expected in zip(score.evaluate(problem, theta, ONE), whole, strict=True):
        np.testing.assert_allclose(split, expected, rtol=1e-10)


@given(st.floats(1e-6, 1e9))
def test_trigamma(x):
    assert beta.trigamma(np.array([x]))[0] == pytest.approx(special.polygamma(1, x), rel=1e-11)


@given(st.lists(st.floats(-0.8, 0.8), min_size=1, max_size=4))
def test_partial_autocorrelations(pacf):
    rho = ar.from_pacf(np.array(pacf))
    np.testing.assert_allclose(arma_pacf(np.r_[1, -rho], [1], len(pacf) + 1)[1:], pacf, atol=1e-7)
    np.testing.assert_allclose(ar.to_pacf(rho), pacf, atol=1e-10)


@given(st.lists(st.floats(-1.5, 1.5), min_size=1, max_size=4))
def test_stationarity_is_roots_inside_the_circle(rho):
    largest = abs(ar.roots(np.array(rho))[0])
    assert abs(largest - 1) < 1e-4 or ar.is_stationary(np.array(rho)) == (largest < 1)


def test_a_saddle_of_very_unequal_curvatures_still_gives_a_step_uphill():
    information = np.array([[[1, 1e9, 1e9], [1e9, 1, 1], [1e9, 1, 1]]])
    step, definite = newton._direction(np.ones((1, 3)), information)
    assert not definite[0]
    assert 0 < step.sum() < np.inf
