"""The adaptive method's kernels against dense matrices and SciPy."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from betark_pm.inference.adaptive import error_models, kalman, shapes
from betark_pm.inference.adaptive.averaging import Averaging, Unit
from betark_pm.inference.adaptive.path import Path
from betark_pm.inference.adaptive.regression import Guide, regress
from betark_pm.inference.adaptive.response import Series, soften
from betark_pm.inference.t_mixture import TMixture
from betark_pm.outcomes.links import LINKS, LOGIT


def dense(model, period, variance):
    """The covariance of the errors without their moving slope, and that of its part."""
    rho, share, memory, bend = model
    load, t = variance**kalman.LOADING, np.arange(period[-1] + 1)
    steady = (1 - share) * np.outer(load, load) * rho ** abs(period[:, None] - period)
    slopes = bend * np.minimum.outer(t, t)
    if memory < 1:
        slopes = bend / (1 - memory**2) * memory ** abs(t[:, None] - t)
    sums = period[:, None] > t
    return steady + np.diag(share * variance), sums @ slopes @ sums.T


def unit(seed, n=30, gaps=True, size=-0.3):
    rng = np.random.default_rng(seed)
    period = np.append(0, np.sort(rng.choice(np.arange(1, n + 6 * gaps), n - 1, replace=False)))
    totals = rng.integers(200, 2000, n)
    eta = -1.5 + size * (period >= 0.6 * n) + 0.04 * rng.standard_normal(n).cumsum()
    series = Series(period, rng.binomial(totals, LOGIT.inverse(eta)) / totals, totals, LOGIT)
    effects = shapes.Effects(period, [int(0.6 * n)], [options := shapes.options(0.4 * n)])
    guide = Guide(np.zeros(n), rng.normal(0, 0.1, (n, 1)), 0.002, 1e-6)
    return Unit(regress(series, np.ones((n, 1)), effects.segmented, (), guide), effects), options


def averaging(*units, grid=error_models.few):
    return Averaging(units, grid(units[0].regression.span), (shapes.classical("both"),))


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_filter_gives_the_innovations_across_gaps(seed):
    (each, _), _ = unit(seed)
    period, models = each.series.period, error_models.grid(36).models[:, seed % 7 :: 7]
    standard, sd = kalman.one_step(each.z, period, each.variance, models)
    for g, model in enumerate(models.T):
        root = np.linalg.cholesky(sum(dense(model, period, each.variance)))
        np.testing.assert_allclose(sd[:, g], np.diag(root), 1e-6)
        np.testing.assert_allclose(standard[:, g], np.linalg.solve(root, each.z), 1e-6, 1e-8)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_evidence_and_estimates_are_those_of_a_random_effects_model(seed):
    """Each normal prior moves into the covariance, which leaves restricted maximum likelihood."""
    one, options = unit(seed)
    (each, effects), found = one, averaging(one)
    candidates = [(option,) for option in options if option.size < 100][::3]
    ours, (picks, ridges) = found.log_evidence(0, candidates)[0], effects.priors(candidates, 1)
    z, m, offsets = each.z - each.offset, found.grid.models.shape[1], []
    for c, which in product(range(len(candidates)), range(0, ours.shape[1], 7)):
        errors = sum(dense(found.grid.models[:, which % m], each.series.period, each.variance))
        errors /= np.exp(np.linalg.slogdet(errors)[1] / len(z))
        x = np.column_stack([each.columns[:, [0, 2]], effects.columns[:, picks[:, c]]])
        spread = 1 / np.array([each.ridge[0], each.trend_ridges[which // m], *ridges[:, c]])
        inverse = np.linalg.inv(cov := errors + x * spread @ x.T)
        left = z - inverse.sum(axis=0) @ z / inverse.sum()
        squares = left @ inverse @ left
        logs = np.linalg.slogdet(cov)[1] + np.log(inverse.sum()) + each.df * np.log(squares)
        offsets.append(ours[c, which] + logs / 2)
        given = np.array([which]), picks[:, [c]].copy(), ridges[:, [c]].copy(), len(picks), each.df
        b, root, _ = each.solve(found.factors[0][0], *given)
        np.testing.assert_allclose(b[3:, 0], (spread * (left @ inverse @ x))[2:], 1e-4, 1e-8)
        free = inverse - np.outer(*[inverse.sum(axis=0)] * 2) / inverse.sum()
        scale = spread[2] - spread[2] ** 2 * (x[:, 2] @ free @ x[:, 2])
        assert (root[:, 0] ** 2).sum() == pytest.approx(scale * squares / each.df, rel=1e-4)
    assert np.ptp(offsets) < 1e-5


def test_the_quadrature_gives_what_all_the_models_do():
    misses = []
    for seed in range(12):
        one, options = unit(seed, 60, gaps=False, size=-0.25)
        found = averaging(one, grid=error_models.grid)
        weighed, contrast = found.alone(0, options), one.effects.columns[36:].mean(axis=0)
        few, many = (
            found.pool(each, found.solve(each)).linear([contrast])
            for each in (found.components(weighed), found.components(weighed, 30_000))
        )
        ends, exact = (np.array([each.estimate, *each.bounds(0.95)]) for each in (few, many))
        misses.append([*abs(ends - exact) / np.ptp(exact), few.p_value() / many.p_value() - 1])
    assert (np.median(np.abs(misses), axis=0) < [0.005, 0.01, 0.01, 0.05]).all()
    assert np.abs(misses)[:, :3].max() < 0.04


def test_the_fitted_curves_spread_is_that_of_least_squares():
    (each, effects), _ = unit(1)
    models = error_models.grid(36).models[:, [47, 100]]
    path = Path(each, each.z, models, np.array([0.3, 0.7]), np.array([0.01, 0.04]))
    x, ridge = each.with_effects(effects.segmented)
    hat, cov = x @ np.linalg.solve(x.T @ x + np.diag(ridge), x.T), 0
    for model, weight, variance in zip(models.T, path.weights, path.variances, strict=True):
        steady, moving = dense(model, each.series.period, each.variance)
        cov += weight * variance * steady / np.exp(np.linalg.slogdet(steady + moving)[1] / 30)
    spread = path.spread(effects.segmented)
    np.testing.assert_allclose(spread @ spread.T, hat @ cov @ hat.T, 1e-4, 1e-9)


@pytest.mark.parametrize("link", LINKS.values(), ids=list(LINKS))
def test_the_link_is_softened_only_near_a_bound(link):
    y, period = np.array([0.1, 0.2, 0.3, 0.2]), np.arange(4)
    np.testing.assert_allclose(soften(Series(period, y, None, link)).forward(y), link.forward(y))
    soft, y = soften(Series(period, y * [0, 1, 1, 5], None, link)), np.linspace(0.01, 0.99, 9)
    assert np.isfinite(soft.forward(np.array([0.0, 1.0]))).all()
    np.testing.assert_allclose(soft.inverse(z := soft.forward(y)), y)
    np.testing.assert_allclose(soft.slope(z), soft.secant(z + 1e-5, z - 1e-5), 1e-5)
    middle = link.forward(np.array(soft.centre))
    assert soft.slope(middle) == pytest.approx(link.expand(middle).slope)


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


@pytest.mark.parametrize("at_zero", [0.01, 0.3, 0.99])
def test_shapes_with_no_effect_yet_are_a_point_at_zero(at_zero):
    weights, location, scale = np.array([[at_zero, 1 - at_zero], [0, 3], [0, 1]])
    mixture, rng = TMixture(weights, location, scale, 1e6), np.random.default_rng(0)
    draws = rng.normal(3, 1, 400_000) * (rng.random(400_000) > at_zero)
    np.testing.assert_allclose(mixture.bounds(0.95), np.quantile(draws, [0.025, 0.975]), atol=0.02)
    assert mixture.p_value() == pytest.approx(min(2 * np.mean(draws <= 0), 1), abs=0.004)
