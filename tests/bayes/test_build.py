import numpy as np
import pytest
from scipy import special, stats

import betark_pm as bp
from betark_pm.bayes import predictive
from betark_pm.bayes.first_guess import first_guess
from betark_pm.bayes.sampling import shown
from betark_pm.bayes.structure import specify
from betark_pm.pymc_model.compat import pm, pytensor

pytestmark = pytest.mark.usefixtures("uncompiled")


def flat_function(model, outputs):
    """The outputs as a function of one vector of the sampler's coordinates, and its start."""
    point = model.initial_point()
    outputs, joined = pm.pytensorf.join_nonshared_inputs(point, outputs, model.value_vars)
    start = np.concatenate([point[value.name].ravel() for value in model.value_vars])
    return pytensor.function([joined], outputs), start


def derivative(function, at, step=1e-5):
    shifts = step * np.eye(len(at))
    return np.array([(function(at + e) - function(at - e)) / (2 * step) for e in shifts])


def unusual_priors():
    return {
        "Intercept": pm.StudentT.dist(4, mu=-1, sigma=0.5),
        "slope_change": pm.HalfNormal.dist(0.01),
        "pacf2": pm.Beta.dist(2, 2),
    }


@pytest.fixture(scope="module", params=["series", pytest.param("panel", marks=pytest.mark.long)])
def case(request, its, panel, everything):
    options = {"priors": unusual_priors()}
    return (its, options) if request.param == "series" else (panel, options | everything)


@pytest.mark.slow
def test_whitening_changes_the_density_by_exactly_its_jacobian(case):
    model, options = case
    white, plain = model.to_pymc(**options), model.to_pymc(whiten=False, **options)
    natural = [
        rv if value.name.endswith("whitened__") else value
        for rv, value in zip(white.free_RVs, white.value_vars, strict=True)
    ]
    mapped = pm.math.concatenate([v.ravel() for v in white.replace_rvs_by_values(natural)])
    to_plain, start = flat_function(white, [mapped])
    gradient = white.dlogp()
    white_density, _ = flat_function(white, [white.logp(), gradient])
    plain_density, _ = flat_function(plain, [plain.logp()])

    at = start + np.random.default_rng(1).uniform(-1, 1, len(start))
    _, log_jacobian = np.linalg.slogdet(derivative(lambda z: to_plain(z)[0], at))
    density, slope = white_density(at)
    # Central differences are good to about 1e-7 here.
    assert density == pytest.approx(plain_density(to_plain(at)[0])[0] + log_jacobian, abs=1e-5)
    directions = np.random.default_rng(2).normal(size=(3, len(at)))
    along = derivative(lambda step: white_density(at + step @ directions)[0], np.zeros(3))
    np.testing.assert_allclose(directions @ slope, along, rtol=1e-6, atol=1e-5)


def test_pointwise_log_likelihood_is_the_models(case):
    model, options = case
    built = model.to_pymc(**options)
    names = shown(built)
    outputs = built.replace_rvs_by_values([built[name] for name in names])
    function, start = flat_function(built, [*built.logp([built["y"]], sum=False), *outputs])
    expected, *drawn = function(start + np.random.default_rng(1).uniform(-1, 1, len(start)))
    spec = specify(model, **{key: value for key, value in options.items() if key != "priors"})
    values = {name: value[None, None] for name, value in zip(names, drawn, strict=True)}
    found = predictive.log_likelihood(spec, values)[0, 0]
    np.testing.assert_allclose(found, expected[spec.used], rtol=1e-8, atol=1e-8)
    assert not expected[~spec.used].any()


@pytest.mark.slow
def test_a_late_first_row_carries_the_shocks_that_other_units_showed():
    data = bp.simulate_its(length=24, start=0.3, seed=1)
    data = data.assign(unit=data.t // 8, t=data.t % 8).query("t >= 3 or unit < 2")
    model = bp.BetaAR("y ~ 1", data, time="t", panel="unit")
    options = {"varying": ["Intercept"], "shared_shock": True}
    built, spec = model.to_pymc(**options), specify(model, **options)
    names = ("first_rows", "b_unit", "rho", "d", "sd", "shock")
    function, start = flat_function(built, built.replace_rvs_by_values([built[n] for n in names]))
    found, levels, (rho,), d, sd, shock = function(start + 0.9)
    guess, rows = first_guess(spec), [0, 8, 16]
    # Periods 1 to 3 have shocks. Those of period 0 and before are integrated out.
    mean = levels[:, 0] + [0, 0, shock[2] + rho * shock[1] + rho**2 * shock[0]]
    shared = sd[1] ** 2 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, rho**6]])
    covariance = (np.diag(1 / (np.exp(d) * guess.weight[rows])) + shared) / (1 - rho**2)
    assert found == pytest.approx(
        stats.multivariate_normal(mean, covariance).logpdf(guess.response[rows])
    )


def test_first_rows_have_their_stationary_normal_density(panel):
    options = {"varying": ["Intercept"], "shared_shock": True}
    built, spec = panel.to_pymc(**options), specify(panel, **options)
    names = ("first_rows", "b", "b_unit", "rho", "d", "sd")
    function, start = flat_function(built, built.replace_rvs_by_values([built[n] for n in names]))
    found, b, levels, rho, d, sd = function(start + 0.3)
    rows = [rows.start for rows in spec.unit_rows]
    y, x, z = (getattr(spec.design, name)[rows] for name in "yxz")
    inflation = (1 - rho[1]) / (1 + rho[1]) / ((1 - rho[1]) ** 2 - rho[0] ** 2)
    # The logit of a beta has exactly this bias and variance; they are taken at the pilot's phi.
    guess = np.exp(first_guess(spec).log_phi)
    shapes = guess * np.array([y, 1 - y])
    variance = special.polygamma(1, shapes).sum(axis=0)
    bias = np.subtract(*special.digamma(shapes)) - special.logit(y)
    weight = guess * (y * (1 - y)) ** 2 * variance
    covariance = inflation * (np.diag(1 / (np.exp(z @ d) * weight)) + sd[1] ** 2)
    normal = stats.multivariate_normal(levels[:, 0] + x[:, 1:] @ b[1:], covariance)
    assert found == pytest.approx(normal.logpdf(special.logit(y) - bias * y * (1 - y) / weight))


def test_whitened_coefficients_are_nearly_standard_normal_up_to_a_unit_root(series):
    built = bp.ITS(series, outcome="y", time="t", intervention=20, lags=1).to_pymc()
    compiled = built.compile_dlogp([built["b_raw"]])
    for rho in (0.0, 0.9, 0.9999):
        point = {"pacf_interval__": [2 * np.arctanh(rho)], "d_raw_whitened__": [0.0]}

        def score(z, point=point):
            return compiled(point | {"b_raw_whitened__": z})

        np.testing.assert_allclose(-derivative(score, np.zeros(4)), np.eye(4), atol=0.1)
        assert np.abs(score(np.zeros(4))).max() < 0.5


def test_initial_values_can_be_given_on_the_natural_scale(panel, everything):
    built = panel.to_pymc(**everything)
    wanted = {}
    for name in ("b_raw", "d_raw", "shock_raw"):
        wanted[name] = np.linspace(-0.1, 0.2, built[name].type.shape[0])
        built.set_initval(built[name], wanted[name])
    function, start = flat_function(built, built.replace_rvs_by_values([built[n] for n in wanted]))
    for found, expected in zip(function(start), wanted.values(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_given_priors_enter_the_density_as_given(its):
    priors = {
        "Intercept": pm.StudentT.dist(4, mu=-1, sigma=0.5),
        "trend": pm.Laplace.dist(0, 0.01),
        "level_change": pm.Normal.dist(0.1, 0.2),
        "slope_change": pm.HalfNormal.dist(0.01),
        "rho": pm.Normal.dist(0.2, 0.3),
        "precision:Intercept": pm.Normal.dist(6, 1),
    }
    built = its.to_pymc(priors=priors)
    outputs = built.replace_rvs_by_values([built["b"], built["rho"], built["d"]])
    function, start = flat_function(built, [built.logp(built.free_RVs, jacobian=False), *outputs])
    density, b, rho, d = function(start + 0.3)
    expected = (
        stats.t.logpdf(b[0], 4, -1, 0.5)
        + stats.laplace.logpdf(b[1], 0, 0.01)
        + stats.norm.logpdf(b[2], 0.1, 0.2)
        + stats.halfnorm.logpdf(b[3], scale=0.01)
        + stats.norm.logpdf(rho, 0.2, 0.3).sum()
        + stats.norm.logpdf(d[0], 6, 1)
    )
    # PyMC keeps some constants of its densities in single precision.
    assert density == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("logp", ["closed", pytest.param("scan", marks=pytest.mark.slow)])
def test_flat_priors_give_the_fits_likelihood(its, logp):
    fit, built = its.fit(engine="newton"), its.to_pymc(priors="flat", logp=logp)
    point = dict(zip(("b", "rho", "d"), np.split(fit.params.to_numpy(), [4, 6]), strict=True))
    assert built.compile_logp()(point) == pytest.approx(fit.llf, abs=1e-8)


@pytest.mark.slow
def test_a_static_model_has_no_rho(series):
    built = bp.BetaAR(
        "y ~ 0 + t", series, lags=0, link="cauchit", precision="~ t", time="t"
    ).to_pymc()
    assert shown(built) == ["b", "d", "d_raw", "b_raw"]
    function, start = flat_function(built, [built.logp(), built.dlogp()])
    assert all(np.isfinite(part).all() for part in function(start))


@pytest.mark.slow
def test_the_model_can_be_extended_and_drawn_from(its):
    with its.to_pymc() as built:
        pm.Deterministic("odds_ratio", pm.math.exp(built["b"][2]))
        prior = pm.sample_prior_predictive(3, random_seed=1)
    np.testing.assert_allclose(
        prior["prior"]["odds_ratio"], np.exp(prior["prior"]["b"].sel(term="level_change"))
    )
    assert prior["prior_predictive"]["y"].sizes["time"] == 39
