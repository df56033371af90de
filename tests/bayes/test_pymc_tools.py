"""PyMC's own tools on the models that we hand over. The numbers are checked against SciPy."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import betark_pm as bp
from betark_pm.bayes import labels, predictive
from betark_pm.bayes.nuts import Chains
from betark_pm.bayes.sampling import shown
from betark_pm.bayes.structure import specify
from betark_pm.errors import InputError
from betark_pm.pymc_model.compat import az, container, exclusive, group, pm

TOTAL, DRAWS = 60, 20
QUIET = {"progressbar": False}
FAMILIES = ["beta", "beta-binomial"]


@pytest.fixture(autouse=True)
def _alone(uncompiled):
    with exclusive():
        yield


def its_of(family, **options):
    data = bp.simulate_its(length=30, start=0.27, rho=[0.5], total=TOTAL, seed=1)
    options |= {"denominator": "total", "family": family, "time": "t", "intervention": 15}
    return bp.ITS(data, outcome="count", lags=1, **options)


def stand_in(its, **options):
    """The model, and what `sample` would return if every draw lay near the starting point."""
    model, spec = its.to_pymc(**options), specify(its, **options)
    names, rng = shown(model), np.random.default_rng(0)
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    function = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
    start = model.initial_point()
    start["pacf_interval__"] = start["pacf_interval__"] + 1.5
    draws = [
        function({name: v + rng.normal(0, 0.3, v.shape) for name, v in start.items()})
        for _ in range(DRAWS)
    ]
    values = {name: np.array(each)[None] for name, *each in zip(names, *draws, strict=True)}
    return model, labels.posterior_idata(spec, Chains(values, {}), rng), values


def laws(y, x, values, totals=None):
    """The distribution of each row but the first, (draws, n - 1), given the row before it."""
    eta, rho, phi = values["b"][0] @ x.T, values["rho"][0], np.exp(values["d"][0])
    if totals is None:
        errors = special.logit(y) - eta
    else:
        expected = totals * special.expit(eta)
        errors = np.log(
            (y + 0.5) / (totals - y + 0.5) / (expected + 0.5) * (totals - expected + 0.5)
        )
    mu = special.expit(eta[:, 1:] + rho * errors[:, :-1])
    shapes = mu * phi, (1 - mu) * phi
    return stats.beta(*shapes) if totals is None else stats.betabinom(totals, *shapes)


def log_density(y, *model):
    law = laws(y, *model)
    return law.logpmf(y[1:]) if hasattr(law.dist, "pmf") else law.logpdf(y[1:])


def assert_follow(paths, x, values, totals):
    law, later = laws(paths, x, values, totals), paths[:, 1:]
    uniform = law.cdf(later)
    if totals is not None:
        uniform -= np.random.default_rng(0).random(later.shape) * law.pmf(later)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001
    lagged = np.corrcoef(uniform[:, 1:].ravel(), uniform[:, :-1].ravel())[0, 1]
    assert abs(lagged) < 3.3 / uniform.size**0.5


def predict(idata, model):
    # PyMC 5.28 adds to the model's own list of observed variables here, which breaks its logp.
    before = len(model.observed_RVs)
    found = pm.sample_posterior_predictive(idata, model, random_seed=1, **QUIET)
    while len(model.observed_RVs) > before:
        model.observed_RVs.pop()
    return found["posterior_predictive"]["y"].to_numpy()[0]


def pointwise(idata, model):
    found = pm.compute_log_likelihood(idata, model=model, extend_inferencedata=False, **QUIET)
    return found["y"].to_numpy()[0]


@cache
def fitted(family):
    its = its_of(family)
    totals = TOTAL if family == "beta-binomial" else None
    y = its.design.y if totals is None else np.rint(its.design.y * TOTAL)
    return its, *stand_in(its)[1:], its.design.x, y, totals


@pytest.fixture(params=["beta", pytest.param("beta-binomial", marks=pytest.mark.slow)])
def case(request, _alone):
    its, *rest = fitted(request.param)
    return its.to_pymc(), *rest


def test_predictions_and_likelihood_come_from_the_posterior(case):
    model, idata, values, x, y, totals = case
    paths = predict(idata, model)
    assert_follow(paths, x, values, totals)
    assert (paths[:, 0] == y[0]).all()
    found = pointwise(idata, model)
    np.testing.assert_allclose(found[:, 1:], log_density(y, x, values, totals), atol=1e-8)
    np.testing.assert_allclose(found[:, 1:], idata["log_likelihood"]["y"][0], atol=1e-8)
    np.testing.assert_array_equal(idata["observed_data"]["y"], y[1:])


@pytest.mark.slow
def test_new_rows_with_a_placeholder_outcome(case):
    model, idata, values, x, _, totals = case
    later = np.column_stack(
        [np.ones(45), np.linspace(20, 35, 45), np.ones(45), np.linspace(5, 20, 45)]
    )
    data = {"x": later, "y_data": np.zeros(45)}
    if totals:
        totals, data["denominator"] = 500, np.full(45, 500)
    pm.set_data(data, model=model, coords={"time": range(45)})
    paths = predict(idata, model)
    assert paths.shape == (DRAWS, 45)
    assert_follow(paths, later, values, totals)
    # The first row is drawn about its trend, and does not start from the zero.
    assert (
        abs(paths[:, 0].mean() / (totals or 1) - special.expit(values["b"] @ later[0]).mean())
        < 0.05
    )
    pm.set_data({"x": x}, model=model, coords={"time": range(30)})
    with pytest.raises(ValueError, match="differ in length"):
        model.compile_logp()(model.initial_point())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "value"), [("rho", [-0.7]), ("d", [4.0]), ("b", [-2.0, 0, 1, 0])])
def test_an_intervention_leaves_the_other_parameters_at_their_posterior(case, name, value):
    model, idata, values, x, _, totals = case
    changed = values | {name: np.tile(value, (1, DRAWS, 1))}
    assert_follow(predict(idata, pm.do(model, {name: np.array(value)})), x, changed, totals)


@pytest.mark.slow
def test_observe_scores_other_data(case):
    model, idata, values, x, y, totals = case
    other = y[::-1].astype(model["y"].dtype)
    found = pointwise(idata, pm.observe(model, {"y": other}))
    np.testing.assert_allclose(found[:, 1:], log_density(other, x, values, totals), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_prior_draws_and_the_log_prior(family):
    its, totals = its_of(family), TOTAL if family == "beta-binomial" else None
    scales = dict(zip(its.design.encoder.x_names, [0.3, 0.01, 0.2, 0.01], strict=True))
    priors = {name: pm.Normal.dist(0, scale) for name, scale in scales.items()}
    model = its.to_pymc(priors=priors | {"precision:Intercept": pm.Normal.dist(5, 0.3)})
    idata = pm.sample_prior_predictive(100, model, random_seed=1)
    values = {name: idata["prior"][name].to_numpy() for name in ("b", "rho", "d")}
    assert stats.kstest((values["b"] / list(scales.values())).ravel(), "norm").pvalue > 0.001
    assert_follow(idata["prior_predictive"]["y"].to_numpy()[0], its.design.x, values, totals)
    y, *drawn = pm.draw([model[name] for name in ("y", *values)], 40, random_seed=2)
    assert_follow(y, its.design.x, {n: v[None] for n, v in zip(values, drawn, strict=True)}, totals)

    draws = container({"posterior": group(idata, "prior")})
    found = pm.stats.compute_log_prior(draws, model=model, extend_inferencedata=False, **QUIET)
    expected = stats.norm.logpdf(values["b"], 0, list(scales.values()))
    np.testing.assert_allclose(found["b_raw"], expected, atol=1e-5)
    np.testing.assert_allclose(found["d_raw"], stats.norm.logpdf(values["d"], 5, 0.3), atol=1e-5)
    np.testing.assert_allclose(found["pacf"], np.log(0.5))


def mode_of(model):
    found = pm.find_MAP(model=model, **QUIET)
    found = found if isinstance(found, dict) else group(found, "posterior")
    return np.concatenate([np.ravel(found[name]) for name in ("b", "rho", "d")])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_find_map_and_the_flat_model(family):
    data = bp.simulate_its(length=60, start=0.3, cv=0.2, rho=[0.5], total=200, seed=1)
    options = {"denominator": "total", "family": family, "time": "t"}
    its = bp.BetaAR("count ~ I(t / 60)", data, **options)
    fit, flat = its.fit(engine="newton"), its.to_pymc(priors="flat")
    assert (abs(mode_of(flat) - fit.params) < 0.02 * fit.bse).all()
    if family == "beta":
        white, plain = (mode_of(its.to_pymc(whiten=whiten)) for whiten in (True, False))
        assert (abs(white - plain) < 0.05 * fit.bse).all()
    known = dict(zip(("b", "rho", "d"), np.split(fit.params.to_numpy(), [2, 3]), strict=True))
    assert pm.do(flat, known).compile_logp()({}) == pytest.approx(fit.llf)
    with pytest.raises(InputError, match="flat prior"):
        pm.sample_prior_predictive(2, flat)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_hierarchical_model(panel, everything, family):
    spec = panel.design.spec.given() | {"family": family, "intervention": {"a": 8, "b": 6, "e": 7}}
    its = bp.ITS(panel.design.table.frame, **spec)
    (model, idata, values), spec = stand_in(its, **everything), specify(its, **everything)
    found = pointwise(idata, model)[:, spec.used]
    np.testing.assert_allclose(found, idata["log_likelihood"]["y"][0], atol=1e-7)
    with pytest.warns(UserWarning, match="Potentials"):
        paths = predict(idata, model) / (1 if family == "beta" else spec.family.totals)
    # Each path, scored as data under its own draw, has standard normal residuals.
    scores = []
    for i, path in enumerate(paths):
        other = specify(its, **everything)
        other.design.y[:] = path
        one = predictive.flatten({name: draws[:, [i]] for name, draws in values.items()})
        scores += [
            predictive._law(other, run).normal_score(run.y[None])
            for run in predictive._runs(other, one)
        ]
    assert stats.kstest(np.hstack(scores)[0], "norm").pvalue > 0.001
    pm.set_data(
        {"y_data": model["y_data"].get_value()[::-1] / (1 + (family != "beta"))}, model=model
    )
    with pytest.raises(ValueError, match="call to_pymc"):
        model.compile_logp()(model.initial_point())


@pytest.mark.slow
def test_idata_survives_netcdf(case, tmp_path):
    pytest.importorskip("h5netcdf")
    model, idata, *_ = case
    idata.to_netcdf(tmp_path / "idata.nc")
    with xr.set_options(file_cache_maxsize=1):
        back = az.from_netcdf(tmp_path / "idata.nc")
        for name in ("posterior", "log_likelihood", "posterior_predictive", "observed_data"):
            xr.testing.assert_equal(group(back, name), group(idata, name))
        np.testing.assert_array_equal(predict(back, model), predict(idata, model))
