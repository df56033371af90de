import subprocess
import sys

import numpy as np
import pytest

import betark_pm as bp
from betark_pm.bayes.first_guess import first_guess
from betark_pm.bayes.priors import choose_priors
from betark_pm.bayes.structure import specify
from betark_pm.errors import InputError
from betark_pm.likelihood import ar
from betark_pm.pymc_model.compat import pm

pytestmark = pytest.mark.usefixtures("uncompiled")


def defaults(formula, data):
    spec = specify(bp.BetaAR(formula, data, lags=1, time="t"))
    return spec, choose_priors(spec, first_guess(spec), None).b


def test_defaults_do_not_depend_on_a_regressors_units_or_origin(series):
    def implied(data):
        spec, prior = defaults("y ~ x", data)
        columns = spec.design.x @ prior.centring
        return columns @ prior.mean, (columns * prior.sd**2) @ columns.T

    shifted = implied(series.assign(x=1990 + series.t / 12))
    for one, other in zip(implied(series.assign(x=series.t)), shifted, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-8)


@pytest.mark.parametrize("formula", ["y ~ x + I(x**2)", "y ~ 0 + C(t > 20)", "y ~ 0 + t"])
def test_defaults_never_contradict_least_squares(series, formula):
    spec, prior = defaults(formula, series.assign(x=series.t + 500.0))
    fitted = np.linalg.lstsq(spec.design.x @ prior.centring, spec.link.forward(spec.design.y))[0]
    assert (np.abs(fitted - prior.mean) <= 0.4 * prior.sd).all()


def test_default_draws_are_stationary_in_every_unit(panel, everything):
    prior = panel.sample_prior(draws=200, random_seed=1, **everything).idata["prior"]
    assert ar.is_stationary(prior["rho_unit"].to_numpy()).all()
    np.testing.assert_allclose(ar.to_pacf(prior["rho"].to_numpy()), prior["pacf"], atol=1e-9)
    assert float(abs(prior["rho"]).max()) > 1
    scaled = (
        prior["b_unit"].sel(varying_term="level_change") - prior["b"].sel(term="level_change")
    ) / prior["sd"].sel(spread="level_change")
    assert float(scaled.std()) == pytest.approx(1, abs=0.1)


def test_one_distribution_can_serve_several_terms_independently(its):
    narrow = pm.Normal.dist(3, 0.1)
    draws = its.sample_prior(priors={"trend": narrow, "level_change": narrow}, random_seed=1)
    b = draws.idata["prior"]["b"].to_numpy()[0, :, 1:3]
    np.testing.assert_allclose([b.mean(axis=0), b.std(axis=0)], [[3, 3], [0.1, 0.1]], atol=0.02)
    assert abs(np.corrcoef(b.T)[0, 1]) < 0.15
    assert draws.priors["trend"] == "Normal, given: middle half about 2.9 to 3.1"


def test_a_truncated_prior_does_not_start_on_its_bound(its):
    prior = pm.Truncated.dist(pm.Laplace.dist(0, 0.01), upper=0)
    start = its.to_pymc(priors={"trend": prior}).initial_point()
    assert all(np.isfinite(values).all() for values in start.values())


def test_varying_slopes_on_calendar_years_pivot_at_the_first_year(series):
    data = series.assign(unit=series.t // 20, year=2000 + series.t % 20)
    model = bp.BetaAR("y ~ year", data, time="year", panel="unit")
    spec = specify(model, varying=["Intercept", "year"])
    np.testing.assert_array_equal(spec.unit_columns[:, 1], spec.design.x[:, 1] - 2000)


@pytest.mark.parametrize(
    ("name", "make", "text"),
    [
        ("level", lambda: pm.Normal.dist(), "No prior is named 'level'.*level_change"),
        ("sd:trend", lambda: pm.HalfNormal.dist(), "No prior is named"),
        ("trend", lambda: 0.5, "not a PyMC distribution"),
        ("trend", lambda: pm.Normal, "not a PyMC distribution"),
        ("trend", lambda: pm.Model().register_rv(pm.Normal.dist(), "v"), "variable of a model"),
        ("trend", lambda: pm.Normal.dist(shape=2), "single real number"),
        ("trend", lambda: pm.Poisson.dist(2), "single real number"),
        ("trend", lambda: pm.Flat.dist(), "improper"),
        ("trend", lambda: pm.Normal.dist(0, -1), "impossible"),
        ("trend", lambda: pm.Normal.dist(0, pm.HalfNormal.dist()), "random parameters"),
        ("pacf", lambda: pm.Normal.dist(0, 0.1), r"outside \(-1, 1\)"),
        ("pacf1", lambda: pm.Uniform.dist(0, 1.1), r"outside \(-1, 1\)"),
        ("rho1", lambda: pm.Normal.dist(), "every lag"),
        ("rho", lambda: pm.Normal.dist(), "varying"),
        ("sd:Intercept", lambda: pm.Normal.dist(1, 0.1), "negative"),
    ],
)
def test_bad_priors_are_refused(panel, name, make, text):
    with pytest.raises(InputError, match=text):
        panel.to_pymc(priors={name: make()}, varying=["Intercept"])


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"priors": "flat"}, "improper"),
        ({"varying": ["level"]}, "cannot vary"),
        ({"varying": True}, "list of names"),
        ({"varying": ["Intercept"]}, "panel of two or more"),
        ({"shared_shock": True}, "panel of two or more"),
        ({"shared_shock": "no"}, "True or False"),
        ({"condition_on": 1}, "2 or more"),
        ({"condition_on": 50}, "leaves no rows"),
        ({"draws": 0}, "draws"),
        ({"chains": 1.5}, "chains"),
        ({"target_accept": 95}, "between 0 and 1"),
        ({"random_seed": -1}, "random_seed"),
        ({"sampler": "stan"}, "nutpie"),
    ],
)
def test_bad_options_are_refused(its, options, text):
    with pytest.raises(InputError, match=text):
        its.sample(**options)


def test_without_nutpie_the_default_is_pymc(monkeypatch):
    from betark_pm.bayes import settings

    monkeypatch.setattr(settings, "find_spec", lambda name: None)
    assert settings.Settings().sampler == "pymc"
    with pytest.raises(InputError, match="pip install nutpie"):
        settings.Settings(sampler="nutpie")


@pytest.mark.slow
def test_a_bad_option_is_refused_before_pymc_loads():
    code = """
import sys, betark_pm as bp
try:
    bp.BetaAR("y ~ t", bp.simulate_its(length=30, seed=1)).sample(draws=0)
except bp.errors.InputError:
    sys.exit("pymc" in sys.modules or "arviz" in sys.modules)
sys.exit(2)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
