import warnings

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from benchmarks import hierarchical, sampling, sbc
from betark_pm.errors import SamplingWarning
from betark_pm.pymc_model.compat import az, exclusive, pm, pytensor

QUIET = {"cores": 1, "progressbar": False}
slow, long = pytest.mark.slow, pytest.mark.long


class TestShortRuns:
    pytestmark = pytest.mark.usefixtures("uncompiled")

    @pytest.fixture
    def model(self):
        return bp.BetaAR("y ~ 1", bp.simulate_its(length=200, seed=1), lags=0, time="t")

    @pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
    def test_a_short_run_lands_near_the_estimate_and_says_it_is_short(self, model, sampler):
        before = pytensor.config.mode, pytensor.config.cxx
        with pytest.warns(SamplingWarning) as caught:
            posterior = model.sample(
                draws=20, tune=20, chains=2, sampler=sampler, random_seed=1, **QUIET
            )
        assert before == (pytensor.config.mode, pytensor.config.cxx)
        assert {warning.filename for warning in caught} == {__file__}
        assert not posterior.converged
        fit = model.fit(engine="newton")
        assert (abs(posterior.tidy()["estimate"] - fit.params) < fit.bse).all()
        assert posterior.idata["sample_stats"]["energy"].shape == (2, 20)

    @long
    @pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
    def test_a_seed_fixes_the_draws_whatever_the_cores(self, model, sampler):
        def run(seed, cores):
            with pytest.warns(SamplingWarning):
                found = model.sample(
                    draws=10, tune=20, chains=2, cores=cores, sampler=sampler, random_seed=seed
                )
            return found.idata["posterior_predictive"]["y"]

        first = run(1, cores=1)
        assert first.equals(run(1, cores=2))
        assert not first.equals(run(2, cores=1))

    @slow
    def test_a_short_run_of_counts_lands_near_the_estimate(self):
        # Totals large enough to show the precision, whose posterior is otherwise skewed.
        data = bp.simulate_its(length=60, cv=0.5, total=300, seed=1)
        model = bp.BetaAR("count ~ 1", data, lags=0, denominator="total", family="beta-binomial")
        with pytest.warns(SamplingWarning):
            posterior = model.sample(draws=20, tune=20, chains=2, random_seed=1, **QUIET)
        fit = model.fit(engine="newton")
        assert (abs(posterior.tidy()["estimate"] - fit.params) < fit.bse).all()

    @slow
    @pytest.mark.filterwarnings("ignore:Only 4 of the units")
    def test_a_short_run_of_a_panel_tells_its_units_apart(self):
        starts = pd.Series({"a": 0.1, "b": 0.2, "c": 0.3, "d": 0.4})
        data = pd.concat(
            bp.simulate_its(length=30, start=start, seed=i).assign(unit=unit)
            for i, (unit, start) in enumerate(starts.items())
        )
        model = bp.BetaAR("y ~ 1", data, lags=1, time="t", panel="unit")
        with pytest.warns(SamplingWarning):
            posterior = model.sample(
                varying=["Intercept"], draws=20, tune=20, chains=2, random_seed=1, **QUIET
            )
        # Each level is known to about 0.02, and the nearest two are 0.44 apart.
        levels = posterior.tidy_units().loc["Intercept", "estimate"]
        np.testing.assert_allclose(levels, np.log(starts / (1 - starts)), atol=0.1)


@long
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
@pytest.mark.parametrize("seed", range(1, 6))
def test_the_persistent_case_samples_cleanly_at_default_settings(sampler, seed):
    with warnings.catch_warnings():
        # Any divergence warns; the limit on them is below.
        warnings.filterwarnings("ignore", ".*draws diverged", SamplingWarning)
        posterior = sampling.persistent_series(seed).sample(
            sampler=sampler, random_seed=seed, **QUIET
        )
    table = posterior.tidy()
    assert posterior.divergences < 0.005 * 4000
    assert table["r_hat"].max() <= 1.01
    assert table.loc[sampling.TERMS, "ess_bulk"].min() >= 400


@long
@pytest.mark.parametrize("parallel", [False, True])
def test_a_long_mild_series_agrees_with_the_mle(parallel, monkeypatch):
    if parallel:
        monkeypatch.setattr("betark_pm.bayes.sampling._PARALLEL_FROM", 0)
    data = bp.simulate_its(length=1000, pre_trend=0.1, step=-0.1, rho=[0.4, 0.2], seed=1)
    its = bp.ITS(data, outcome="y", time="t", intervention=500, lags=2)
    posterior, fit = its.sample(random_seed=1, cores=2, progressbar=False), its.fit(engine="newton")
    table = posterior.tidy()
    # The posterior and the MLE differ by about (parameters / sqrt(n)) = 0.2 standard errors.
    assert (abs(table["estimate"] - fit.params) < 0.25 * fit.bse).all()
    np.testing.assert_allclose(table["std_err"], fit.bse, rtol=0.08)
    loo = az.loo(posterior.idata)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(
        -fit.aic / 2, abs=1.5
    )


@long
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_a_strong_prior_is_weighed_as_given(sampler):
    data = bp.simulate_its(length=1000, step=-0.1, rho=[0.4], seed=1)
    its = bp.ITS(data, outcome="y", time="t", intervention=500, lags=1)
    fit = its.fit(engine="newton")
    estimate, se = fit.params["level_change"], fit.bse["level_change"]
    priors = {"level_change": pm.Normal.dist(estimate + 2 * se, se)}
    row = (
        its.sample(priors=priors, sampler=sampler, random_seed=1, **QUIET)
        .tidy()
        .loc["level_change"]
    )
    assert row["estimate"] == pytest.approx(estimate + se, abs=0.1 * se)
    assert row["std_err"] == pytest.approx(se / 2**0.5, rel=0.06)


@long
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_pymc_samples_the_model_of_counts_that_we_hand_over(sampler):
    data = bp.simulate_its(length=300, start=0.1, cv=0.5, rho=[0.4], total=30, seed=1)
    model = bp.BetaAR("count ~ t", data, denominator="total", family="beta-binomial")
    fit, settings = model.fit(engine="newton"), {"chains": 1, "tune": 300, "random_seed": 1}
    with exclusive(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pymc|nutpie|numba")
        idata = pm.sample(model=model.to_pymc(), nuts_sampler=sampler, **settings, **QUIET)
    draws = np.hstack([idata["posterior"][name][0] for name in ("b", "rho", "d")])
    assert idata["sample_stats"]["diverging"].mean() < 0.005
    assert (abs(draws.mean(axis=0) - fit.params) < 0.4 * fit.bse).all()
    np.testing.assert_allclose(draws.std(axis=0), fit.bse, rtol=0.2)


@long
def test_simulation_based_calibration():
    reps = 200
    table = sbc.calibrate_series(reps)
    # A correct sampler fails each of these two checks about once in a hundred seeds.
    assert table["p"].min() > 0.01 / len(table)
    assert (abs(table["covered_90"] - 0.9) < 3.5 * np.sqrt(0.09 / reps)).all()


@long
def test_a_simulated_panel_is_recovered():
    its, changes = hierarchical.simulate_panel(30, seed=1)
    posterior = its.sample(random_seed=1, **QUIET, **hierarchical.OPTIONS)
    table, units = posterior.tidy(level=0.995), posterior.tidy_units().loc["level_change"]
    assert hierarchical.TRUTH.between(table["lower"], table["upper"]).all()
    assert table.loc["level_change", "upper"] < 0
    assert list(units.index) == list(changes.index)
    assert changes.between(units["lower"], units["upper"]).mean() > 0.8
    assert pd.Series.corr(changes, units["estimate"]) > 0.6


@long
def test_a_short_panel_does_not_take_levels_for_a_unit_root():
    its, _ = hierarchical.simulate_panel(40, seed=1, periods=14)
    posterior, _ = hierarchical.timed(
        its, chains=2, draws=500, tune=400, random_seed=1, **hierarchical.OPTIONS
    )
    table = posterior.tidy(level=0.995)
    assert hierarchical.TRUTH.between(table["lower"], table["upper"]).all()
    assert table.loc["sd:Intercept", "lower"] > 0.2


@long
def test_the_nhs_panel_samples_cleanly(shared):
    model = hierarchical.nhs_model(shared / "data" / "nhs_ae_panel.csv")
    posterior = model.sample(random_seed=1, **QUIET, **hierarchical.NHS_OPTIONS)
    assert posterior.converged
    assert len(posterior.tidy_units().loc["Intercept"]) == 22
