"""The beta-binomial AR(k) and lag subsets, against R, SciPy and statsmodels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import betark_pm as bp
from betark_pm.design.build import vary
from betark_pm.errors import BoundaryError, InputError
from betark_pm.likelihood import score
from betark_pm.likelihood.ar import from_pacf
from betark_pm.likelihood.families import family_of
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import LINKS
from betark_pm.simulate.generator import CountProcess
from betark_pm.simulate.replicate import analyse

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.InferenceWarning")
COUNTS = {"denominator": "total", "family": "beta-binomial"}
ITS = {"outcome": "count", "time": "t", "intervention": 40}
ENGINES = ["newton", pytest.param("map", marks=pytest.mark.slow)]


@pytest.fixture(scope="module")
def sparse():
    total = 15 + np.arange(80) * 37 % 50
    return bp.simulate_its(length=80, start=0.06, cv=0.7, rho=[0.5], total=total, seed=1)


# From benchmarks/counts_reference.R: the link, the precision, llf, estimates and their errors.
R = {
    "glmmTMB logit": ("logit", "~ post", -179.0392296609,
        [-2.3500612259, 0.0433129642, -0.2633702600, 2.4160764277, 0.2308102837],
        [0.2784120491, 0.4281525473, 0.5003764220, 0.3398617131, 0.5265014135]),
    "glmmTMB probit": ("probit", "~ post", -179.0411028823,
        [-1.3567813584, 0.0168756370, -0.1256491386, 2.4157338478, 0.2317948879],
        [0.1387481509, 0.2095010028, 0.2431475860, 0.3399354510, 0.5271299967]),
    "glmmTMB cloglog": ("cloglog", "~ post", -179.0386304998,
        [-2.3971831313, 0.0440558316, -0.2553091161, 2.4161522262, 0.2305658908],
        [0.2665777404, 0.4120462872, 0.4824547772, 0.3398450269, 0.5263362944]),
    "VGAM": ("logit", "~ 1", -179.1357326635,
        [-2.3812707500, 0.0660461924, -0.2393945732, 2.5126028634], None),
}  # fmt: skip


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", R)
def test_the_static_fit_matches_r(name, engine):
    link, precision, llf, params, bse = R[name]
    t = np.arange(80)
    data = pd.DataFrame({"t": t / 40, "post": (t >= 40) * 1.0, "total": 15 + t * 37 % 50})
    noise = (t * t * 31 + t * 17) % 101 / 101
    data["count"] = np.floor(data.total * (0.32 - 0.12 * data.post) * noise**2 + 0.5)
    model = bp.BetaAR("count ~ t + post", data, lags=0, link=link, precision=precision, **COUNTS)
    fit = model.fit(engine=engine)
    assert fit.llf == pytest.approx(llf, abs=1e-7)
    assert (abs(fit.params - params) < 1e-4 * fit.bse).all()
    if bse:
        np.testing.assert_allclose(fit.bse, bse, rtol=1e-4)


def scipy_llf(theta, data, lags, counts):
    """Row by row, with lags looked up by time."""
    trend = {t: theta[0] + theta[1] * t for t in data.t}
    error, laws = {}, []
    for t, k, n in data[["t", "count", "total"]].to_numpy():
        expected = n * special.expit(trend[t])
        error[t] = np.log((k + 0.5) / (n - k + 0.5) * (n - expected + 0.5) / (expected + 0.5))
        if not counts:
            error[t] = special.logit(k / n) - trend[t]
        if all(t - i in error for i in range(max(lags) + 1)):
            laws.append(
                (k, n, special.expit(trend[t] + theta[2:-1] @ [error[t - i] for i in lags]))
            )
    (k, n, mu), phi = np.transpose(laws), np.exp(theta[-1])
    shapes = mu * phi, (1 - mu) * phi
    return np.sum(
        stats.betabinom.logpmf(k, n, *shapes) if counts else stats.beta.logpdf(k / n, *shapes)
    )


@pytest.mark.parametrize(
    ("lags", "counts", "engine"),
    [
        ([1, 2], True, "newton"),
        ([1, 12], True, "newton"),
        ([1, 12], False, "newton"),
        pytest.param([1, 4], True, "map", marks=pytest.mark.slow),
        pytest.param([1, 12], False, "map", marks=pytest.mark.slow),
    ],
)
def test_the_ar_fit_is_the_maximum_of_a_separate_likelihood(sparse, lags, counts, engine):
    data = sparse.drop(index=30).eval("count = count + 1 - @counts")
    options = COUNTS if counts else {"denominator": "total"}
    fit = bp.BetaAR("count ~ t", data, lags=lags, time="t", **options).fit(engine=engine)
    assert list(fit.params.index[2:-1]) == [f"rho{lag}" for lag in lags]
    theta, steps = fit.params.to_numpy(), 1e-3 * np.linalg.cholesky(fit.cov_params()).T

    def llf(shift):
        return scipy_llf(theta + shift, data, lags, counts)

    assert fit.llf == pytest.approx(llf(0), abs=1e-9)
    # In units of the errors, the slope is the distance to the maximum and the curvature is -1.
    up, down = (np.array([llf(sign * step) for step in steps]) for sign in (1, -1))
    assert np.abs(up - down).max() / 2e-3 < 1e-4
    np.testing.assert_allclose((2 * llf(0) - up - down) / 1e-6, 1, rtol=1e-4)


@settings(max_examples=15)
@given(st.sampled_from(list(LINKS)), st.sampled_from([(), (2,), (1, 3)]), st.integers(0, 99))
def test_derivatives_match_differences(link, subset, seed):
    rng = np.random.default_rng(seed)
    totals = np.ceil(10 ** rng.uniform(0, 4, 25))
    y, x = rng.binomial(totals.astype(int), 0.2, (2, 25)) / totals, rng.normal(size=(25, 2))
    k = max(subset, default=2)
    used = (np.arange(25) % 13) >= k
    problem = Problem(y, x, x + 2, used, k, LINKS[link], family_of(totals), subset)
    theta, both = rng.uniform(-0.3, 0.3, (2, problem.size)), np.arange(2)
    theta[:, -1] += 1.5
    found = score.evaluate(problem, theta, both)
    for j, step in enumerate(1e-5 * np.eye(problem.size)):
        up, down = (score.evaluate(problem, theta + s * step, both) for s in (1, -1))
        np.testing.assert_allclose((up.llf - down.llf) / 2e-5, found.score[:, j], 1e-5, 1e-4)
        np.testing.assert_allclose(
            (down.score - up.score) / 2e-5, found.information[:, j], 1e-5, 1e-4
        )


def test_it_tends_to_the_papers_model_as_totals_grow():
    data = bp.simulate_its(length=80, start=0.1, cv=0.2, rho=[0.5, 0.2], step=-0.3, seed=1)
    paper = bp.ITS(data, **ITS | {"outcome": "y"}, lags=2).fit(engine="newton")
    for total in (10**4, 10**6, 10**8):
        counts = data.assign(total=total, count=(data.y * total).round())
        fit = bp.ITS(counts, **ITS, lags=2, **COUNTS).fit(engine="newton")
        assert (abs(fit.params - paper.params) < 5000 / total * paper.bse).all()
        assert fit.llf + fit.nobs * np.log(total) == pytest.approx(paper.llf, abs=5000 / total)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("total", [20, 200_000])
def test_no_overdispersion_is_the_binomial_fit(total, engine):
    import statsmodels.api as sm

    t = np.arange(40)
    count = np.rint(total * special.expit(t / 40 - 1) + 0.2 * total**0.5 * np.sin(t))
    data = pd.DataFrame({"t": t, "count": count, "total": total})
    fit = bp.BetaAR("count ~ t", data, lags=0, time="t", **COUNTS).fit(engine=engine)
    glm = sm.GLM(np.c_[count, total - count], sm.add_constant(t), sm.families.Binomial()).fit()
    assert fit.converged
    assert not fit.warnings
    assert "No overdispersion" in fit.notes[-1]
    assert "No overdispersion" in str(fit.summary())
    assert fit.llf == pytest.approx(glm.llf, abs=1e-6)
    np.testing.assert_allclose([fit.params[:2], fit.bse[:2]], [glm.params, glm.bse], rtol=1e-5)
    for method in ("wald", "calibrated"):
        ahead = fit.forecast(1, method=method).iloc[0]
        width = np.diff(stats.binom.ppf([0.025, 0.975], total, 0.5))[0] / total
        assert 0.95 < (ahead.upper - ahead.lower) / width < 1.3


@settings(max_examples=40)
@given(st.floats(0.3, 3.7), st.floats(-4, 4), st.floats(-1, 11), st.integers(0, 99))
def test_the_distribution_function_matches_scipy(log_n, eta, log_phi, seed):
    n, mu, phi = np.ceil(10**log_n), special.expit(np.full(4, eta)), np.exp(log_phi)
    law = family_of(np.full(4, n)).law(mu, 1 - mu, phi)
    y = law.draw(np.random.default_rng(seed))
    mass = stats.betabinom.pmf(np.arange(n + 1), n, mu[0] * phi, (1 - mu[0]) * phi)
    below = np.cumsum(np.append(0, mass))[np.rint(y * n).astype(int)]
    np.testing.assert_allclose(law.below(y), below, atol=1e-6)


def test_quantile_residuals_are_normal_and_repeatable():
    data = bp.simulate_its(length=1500, start=0.03, cv=0.6, rho=[0.5], total=20, seed=2)
    fit = bp.BetaAR("count ~ 1", data, **COUNTS).fit(engine="newton")
    assert (data["count"] == 0).mean() > 0.5
    assert stats.kstest(fit.residuals().dropna(), "norm").pvalue > 0.01
    pd.testing.assert_series_equal(fit.residuals(), fit.residuals())
    assert (abs(fit.params - [special.logit(0.03), 0.5, np.log(89)]) < 3 * fit.bse).all()


@pytest.mark.parametrize("lags", [2, [1, 3]])
def test_predictions_for_new_rows_repeat_the_fitted_ones(sparse, lags):
    fit = bp.BetaAR("count ~ t", sparse, lags=lags, time="t", **COUNTS).fit(engine="newton")
    k = np.max(lags)
    for kind in ("one_step", "free_running"):
        np.testing.assert_allclose(fit.predict(sparse[k:], kind=kind), fit.predict(kind=kind)[k:])
    future = pd.DataFrame({"t": [80, 81], "total": [10, 1000]})
    first = fit.predict(future, kind="free_running")[0]
    assert first == pytest.approx(fit.predict(future.assign(count=0), kind="one_step")[0])
    ahead = fit.forecast(future, method="wald", draws=20_000)
    assert ahead["mean"][0] == pytest.approx(first, rel=0.1)
    assert ahead.total.tolist() == [10, 1000]
    assert ahead.upper[0] * 10 == round(ahead.upper[0] * 10)
    assert fit.forecast(1).total[0] == round(sparse.total[-12:].median())


def test_an_its_of_counts_reports_its_family(sparse):
    fit = bp.ITS(sparse, **ITS, lags=1, **COUNTS).fit(engine="newton")
    assert fit.family == "beta-binomial"
    assert "beta-binomial regression" in str(fit.summary())
    squeezed = bp.ITS(sparse, **ITS, lags=1, denominator="total", boundary="squeeze").design
    counts = vary(squeezed, family="beta-binomial", boundary="refuse")
    np.testing.assert_array_equal(counts.y, sparse.y)
    with pytest.raises(BoundaryError):
        bp.ITS(sparse, **ITS, lags=1, denominator="total", family="beta")


@pytest.mark.parametrize(
    ("change", "options", "text"),
    [
        ("count = count * 1.01", {}, "counts of 'count' are not whole"),
        ("total = total + 0.5", {}, "totals of 'count' are not whole"),
        ("count = count + 60", {}, "above the denominator"),
        ("count = y", {"denominator": None}, "`denominator`"),
        ("count = count", {"boundary": "drop"}, "Leave out `boundary`"),
        ("count = count * (t < 40)", {}, "infinite"),
        ("count = 1 * (count > 1)\ntotal = 1", {}, "Every total is 1"),
        ("count = count", {"lags": [0, 1]}, "1 or more"),
        ("count = count", {"lags": [1, 1]}, "repeats"),
        ("count = count", {"lags": [1, 79]}, "Too few rows"),
    ],
)
def test_bad_input_is_refused(sparse, change, options, text):
    with pytest.raises(InputError, match=text):
        bp.ITS(sparse.eval(change), **ITS | COUNTS | {"lags": 1} | options).fit(engine="newton")


def test_a_subset_is_for_likelihood_fits(sparse):
    assert bp.ITS(sparse, **ITS, lags=[2, 1], **COUNTS).lags == 2
    with pytest.raises(InputError, match="`fit` alone"):
        bp.ITS(sparse, **ITS, lags=[1, 12], **COUNTS).sample()
    with pytest.raises(InputError, match="whole number"):
        bp.GlmHac("y ~ t", sparse, lags=[1, 12])


def test_the_calibrated_subset_matches_dense_quadrature():
    """Generalised least squares by whole matrices, on a grid over the stationary pairs."""
    from statsmodels.tsa.arima_process import arma_acovf

    data = bp.simulate_its(length=40, start=0.5, cv=1e-3, rho=[0.3, 0, 0, 0.2], seed=3)
    fit = bp.BetaAR("y ~ t", data, lags=[1, 4]).fit(engine="newton")
    y, x = special.logit(data.y.to_numpy()), np.c_[np.ones(40), data.t]
    rows = []
    # The root of 1 - sum(rho) is uniform under the prior weight.
    for root in np.linspace(0.02, 1.3, 33):
        for rho4 in np.linspace(-0.6, 0.9, 21):
            polynomial = np.array([1, root**2 + rho4 - 1, 0, 0, -rho4])
            if np.abs(np.roots(polynomial)).max() < 1:
                cov = arma_acovf(polynomial, [1], 40)[np.abs(np.subtract.outer(*[range(40)] * 2))]
                white = np.linalg.solve(np.linalg.cholesky(cov), np.c_[x, y])
                b, squares, *_ = np.linalg.lstsq(white[:, :2], white[:, 2])
                gram = white[:, :2].T @ white[:, :2]
                logs = np.linalg.slogdet(cov)[1] + np.linalg.slogdet(gram)[1]
                rows.append([-logs / 2 - 19 * np.log(squares[0]), b[1], 1 - root**2 - rho4, rho4])
    log_weight, *values = np.transpose(rows)
    slope, *rho = values @ special.softmax(log_weight)
    tests, mix = fit.tidy(method="calibrated"), fit._fit.mixture
    assert tests.estimate["t"] == pytest.approx(slope, abs=0.01 * tests.std_err["t"])
    np.testing.assert_allclose(
        mix.weights[0] @ from_pacf(mix.pacf[0]), [rho[0], 0, 0, rho[1]], atol=0.01
    )


def test_power_for_binomial_counts_is_the_normal_approximations():
    design = {"effect": "level", "before": 30, "after": 30, "baseline": 0.2, "cv": 0, "rho": ()}
    plan = bp.power(**design, effect_percent=-20, total=200, reps=500)
    process = CountProcess(length=60, start=0.2, step=-0.2, cv=0, total=200)
    x, mu = process.matrix(), special.expit(process.predictor())
    error = np.sqrt(np.linalg.inv(x.T * 200 * mu * (1 - mu) @ x)[2, 2])
    expected = stats.norm.cdf(abs(process.coefficients()[2]) / error - 1.96)
    assert abs(plan.table["power"]["wald"] - expected) < 3.5 * plan.table["power_mc_se"]["wald"]
    assert plan.design["total"] == 200
    assert not plan.table["failed"].any()


def test_a_pilot_of_counts_supplies_the_total_and_the_rates_own_noise():
    data = bp.simulate_its(length=1500, start=0.2, cv=0.3, rho=[0.4], total=50, seed=1)
    pilot = bp.BetaAR("count ~ t", data, **COUNTS).fit(engine="newton")
    study = {"effect": "level", "effect_percent": -20, "before": 10, "after": 10, "reps": 100}
    design = bp.power(pilot=pilot, **study).design
    assert design["total"] == 50
    assert (design["cv"], *design["rho"]) == pytest.approx((0.3, 0.4), abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("total", "mean"), [(20, 0.02), (200, 0.3)])
def test_the_calibrated_test_holds_its_level(total, mean):
    process = CountProcess(length=48, start=mean, cv=0.2, rho=[0.7], total=total)
    y = replace(process, stationary_start=True).draw(1000, np.random.default_rng(1))
    found = analyse(y, process.matrix(), 1, ["calibrated"], family=process.family)
    assert ((found.p_value < 0.05).mean(axis=0) <= 0.075).all()
