"""What is done with draws. They are made up here, so that the answers are known."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import special, stats

import betark_pm as bp
from betark_pm.bayes import labels
from betark_pm.bayes.nuts import Chains
from betark_pm.bayes.posterior import Posterior
from betark_pm.bayes.settings import Settings
from betark_pm.bayes.structure import specify
from betark_pm.errors import DriftWarning, InputError, LimitError
from betark_pm.pymc_model import compat
from betark_pm.pymc_model.compat import az

SHAPE = (4, 1000)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def around(centre, sd=1e-9, seed=0):
    return np.random.default_rng(seed).normal(centre, sd, (*SHAPE, *np.shape(centre)))


def make(model, values, diverging=0, **options):
    flags = (np.arange(np.prod(SHAPE)) < diverging).reshape(SHAPE)[: len(values["b"])]
    chains = Chains(values, {"diverging": flags})
    return Posterior(specify(model, **options), chains, {"trend": "Flat"}, Settings(random_seed=1))


def normal_draws(model, shrink=1.0):
    fit, p = model.fit(engine="newton"), model.design.x.shape[1]
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(fit.params, shrink**2 * fit.cov_params(), SHAPE)
    return dict(zip(("b", "rho", "d"), np.split(draws, [p, p + model.lags], axis=-1), strict=True))


@pytest.fixture(scope="module")
def posterior(its):
    return make(its, normal_draws(its, 0.3))


@pytest.fixture(scope="module")
def hierarchy(panel):
    values = {
        "b": around([-1.0, 0, -0.2, 0], 1e-3),
        "rho": around([0.5, 0.2]),
        "d": around([9.0, 0]),
        "sd": around([0.3, 0.1, 0.2]),
        "b_unit": around([[-1.4, -0.1], [-1.1, -0.3], [-0.8, -0.2], [-0.4, 0.5]], 1e-3),
        "shock": around(np.linspace(-0.1, 0.1, 14)),
    }
    return make(panel, values, varying=["level_change", "Intercept"], shared_shock=True)


def test_tidy_summarises_the_draws_under_the_fits_names(its):
    table, wald = (
        make(its, normal_draws(its)).tidy(level=0.8),
        its.fit(engine="newton").tidy(level=0.8),
    )
    assert list(table.index) == list(wald.index)
    for column in ("estimate", "std_err", "lower", "upper"):
        # The Monte Carlo error of these is under 0.03 standard errors.
        assert (abs(table[column] - wald[column]) < 0.1 * wald["std_err"]).all()
    expected = stats.norm.cdf(wald["estimate"] / wald["std_err"])
    np.testing.assert_allclose(table["prob_positive"], expected, atol=0.03)


def test_idata_has_real_times_and_only_the_rows_that_count(posterior, series):
    counted = series[~series.t.isin([0, 1, 10, 11])]
    for name in ("log_likelihood", "posterior_predictive", "observed_data"):
        np.testing.assert_array_equal(posterior.idata[name]["time"], counted["month"])
    np.testing.assert_array_equal(posterior.idata["observed_data"]["y"], counted["y"])
    assert "b[level_change]" in az.summary(posterior.idata).index
    assert (posterior.nobs, posterior.converged) == (35, True)


def test_log_likelihood_at_the_estimate_is_the_fits(its):
    found = make(its, normal_draws(its, 1e-6)).idata["log_likelihood"]["y"].sum("time").mean()
    assert float(found) == pytest.approx(its.fit(engine="newton").llf, abs=1e-6)


# ArviZ 0.23 makes deprecated calls to pandas and matplotlib in these functions of its own.
@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_condition_on_puts_lag_orders_on_the_same_rows(series):
    fits = {}
    for lags in (1, 3):
        model = bp.BetaAR("y ~ t", series, lags=lags, time="t")
        fits[str(lags)] = make(model, normal_draws(model, 0.3), condition_on=3).idata
    one, three = (idata["log_likelihood"]["y"] for idata in fits.values())
    assert one["time"].to_numpy().tolist() == [*range(3, 9), *range(13, 40)]
    assert one["time"].equals(three["time"])
    assert set(az.compare(fits).index) == {"1", "3"}
    model = bp.BetaAR("y ~ t", series, lags=1, time="t")
    everywhere = make(model, normal_draws(model, 0.3)).idata["log_likelihood"]["y"]
    np.testing.assert_allclose(one, everywhere.sel(time=one["time"]))


@pytest.mark.filterwarnings("ignore:Passing a dict or None as alias_mapping")
@pytest.mark.parametrize("which", ["posterior", "hierarchy"])
def test_arviz_plots_and_files_take_the_idata(request, which, tmp_path):
    idata = request.getfixturevalue(which).idata.isel(draw=slice(25))
    az.plot_trace(idata, var_names=["rho"])
    if hasattr(az, "plot_ppc_dist"):
        az.plot_ppc_dist(idata, num_samples=3)
    else:
        az.plot_ppc(idata, num_pp_samples=3)
        saved = az.from_netcdf(idata.to_netcdf(str(tmp_path / "idata.nc")))
        # The file has nanoseconds, which pandas 2 does not take as equal to the same seconds.
        observed = idata["observed_data"]
        if which == "posterior":
            observed = observed.assign_coords(time=observed.indexes["time"].as_unit("ns"))
        assert saved["observed_data"].equals(observed)
    assert len(pyplot.get_fignums()) == 2


def test_one_step_uses_observed_lags_and_free_running_its_own(series):
    model = bp.BetaAR("y ~ 1", series, lags=1, time="t")
    posterior = make(model, {"b": around([-1.0]), "rho": around([0.8]), "d": around([9.0])})
    errors = pd.Series(special.logit(series.y.to_numpy()) + 1, series.t)
    one_step = special.logit(posterior.predict_one_step(random_seed=1)) + 1
    free = special.logit(posterior.predict_free_running(random_seed=1)) + 1
    t, noise = one_step["time"].to_numpy(), (np.exp(9) * 0.2) ** -0.5
    start = np.where(t < 9, 0, 10)
    # The largest Monte Carlo error of a mean is 0.0007.
    np.testing.assert_allclose(one_step.mean(["chain", "draw"]), 0.8 * errors[t - 1], atol=0.003)
    np.testing.assert_allclose(
        free.mean(["chain", "draw"]), 0.8 ** (t - start) * errors[start], atol=0.003
    )
    assert float(one_step[..., -1].std()) == pytest.approx(noise, rel=0.1)
    assert float(free[..., -1].std()) == pytest.approx(noise / 0.6, rel=0.1)
    assert posterior.predict_one_step(random_seed=1).equals(
        posterior.predict_one_step(random_seed=1)
    )


def test_free_running_shocks_are_new_shared_and_carried_by_rho(hierarchy):
    paths = special.logit(hierarchy.predict_free_running(random_seed=1))
    a, c, before = (paths.sel(obs=label).to_numpy().ravel() for label in ("a 15", "c 15", "c 14"))
    assert np.corrcoef(a, c)[0, 1] > 0.95
    assert np.corrcoef(c, before)[0, 1] == pytest.approx(0.5 / (1 - 0.2), abs=0.04)
    assert c.std() == pytest.approx(0.2 * (0.8 / 1.2 / (0.8**2 - 0.5**2)) ** 0.5, rel=0.05)


def test_drift_is_reported(its):
    posterior = make(
        its, {"b": around([-3.0, 0, 0, 0]), "rho": around([0.9, 0.09]), "d": around([1.0])}
    )
    with pytest.warns(DriftWarning, match="ran into 0 or 1"):
        paths = posterior.predict_free_running(random_seed=1)
    assert paths.attrs["drifted"] > 0.5
    assert ((paths > 0) & (paths < 1)).all()


def test_effects_are_quantiles_over_draws(posterior):
    b = posterior.idata["posterior"]["b"].to_numpy().reshape(-1, 4)
    gap = special.expit(b @ [1, 39, 1, 19]) - special.expit(b @ [1, 39, 0, 0])
    row = posterior.effects(level=0.9).loc["last", "difference"]
    found = row[["lower", "estimate", "upper"]].astype(float)
    np.testing.assert_allclose(found, np.quantile(gap, [0.05, 0.5, 0.95]))
    assert row["prob_positive"] == (gap > 0).mean()


def test_units_have_their_own_effects(hierarchy):
    def odds_ratio(**options):
        return hierarchy.effects(**options).loc[("first", "odds_ratio"), "estimate"]

    assert odds_ratio() == pytest.approx(np.exp(-0.2), abs=1e-3)
    assert odds_ratio(unit="e") == pytest.approx(np.exp(0.5), abs=1e-3)
    table = hierarchy.tidy_units()["estimate"].round(2)
    assert table["level_change"].to_dict() == {"a": -0.1, "b": -0.3, "e": 0.5}
    assert list(table["Intercept"].index) == ["a", "b", "c", "e"]
    with pytest.raises(InputError, match="never treated"):
        hierarchy.effects(unit="c")
    with pytest.raises(InputError, match="not among the fitted units"):
        hierarchy.plot(unit="d")


def test_the_forest_plot_sorts_the_treated_units(hierarchy):
    ax = hierarchy.plot_forest("level_change")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a", "e"]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [-0.3, -0.1, 0.5], atol=1e-3)
    with pytest.raises(InputError, match="level_change"):
        hierarchy.plot_forest("trend")


def test_predictive_plots_show_one_unit_and_break_at_gaps(hierarchy):
    observed, median = hierarchy.plot_predictive("one-step", unit="a").lines
    assert len(observed.get_xdata()) == 15
    assert np.isnan(median.get_ydata()).tolist() == [False] * 2 + [True] + [False] * 9
    with pytest.raises(InputError, match="unit='a'"):
        hierarchy.plot_predictive()


def test_the_plot_draws_the_plot_data(posterior):
    frame, ax = posterior.plot_data(), posterior.plot()
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), frame["observed"])


def test_the_summary_says_what_was_fitted_and_left_out(hierarchy):
    text = " ".join(hierarchy.summary().as_text().split())
    for part in (
        "4 units, with their own Intercept, level_change.",
        "sd:shock",
        "lags: 1.",
        "Only 3 of the units",
    ):
        assert part in text
    assert "<table>" in hierarchy.summary().as_html()


def test_what_needs_another_model_is_refused(posterior, series):
    with pytest.raises(InputError, match="varying"):
        posterior.tidy_units()
    model = bp.BetaAR("y ~ t", series, time="t")
    with pytest.raises(InputError, match="`ITS`"):
        make(model, normal_draws(model)).effects()


def test_too_many_cells_leave_out_the_pointwise_groups(its, monkeypatch):
    monkeypatch.setattr(labels, "MAX_CELLS", 1000)
    posterior = make(its, normal_draws(its))
    with pytest.raises(KeyError):
        compat.group(posterior.idata, "log_likelihood")
    assert "no log-likelihood" in posterior.summary().as_text()
    with pytest.raises(LimitError, match="fewer `draws`"):
        posterior.predict_one_step()


def _apart(values):
    values["d"][0] += 1


def _sticky(values):
    values["b"] = values["b"][:, ::50].repeat(50, axis=1)


def _stuck(values):
    values["d"][:] = 6


def _alone(values):
    values.update({name: draws[:1] for name, draws in values.items()})


@pytest.mark.parametrize(
    ("spoil", "diverging", "text"),
    [
        (dict, 12, "12 of 4,000 draws diverged (0.3%)"),
        (_apart, 0, "for precision:Intercept. Do not report"),
        (_sticky, 0, "ESS is under 400 for 4 of 7"),
        (_stuck, 0, "The chains disagree"),
        (_alone, 0, "One chain"),
    ],
)
def test_bad_sampling_is_reported_in_words(its, spoil, diverging, text):
    values = normal_draws(its, 0.3)
    spoil(values)
    posterior = make(its, values, diverging)
    assert not posterior.converged
    assert text in " ".join(posterior.warnings)
    assert "FAIL" in posterior.summary().as_text()


def test_non_stationary_draws_are_reported(its):
    posterior = make(its, normal_draws(its) | {"rho": around([0.6, 0.4], 0.1)})
    assert "not stationary" in " ".join(posterior.warnings)


@pytest.mark.parametrize(
    ("shared", "apart", "text"),
    [(0, 0, None), (0.1, 0, "shared_shock=True"), (0, 0.1, "differ in level")],
)
def test_pooling_that_the_data_contradict_is_reported(shared, apart, text):
    rng = np.random.default_rng(0)
    eta = rng.normal(0, 0.1, (8, 30)) + rng.normal(0, shared, 30) + rng.normal(0, apart, (8, 1))
    unit, t = np.indices(eta.shape).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "t": t, "y": special.expit(eta.ravel())})
    model = bp.BetaAR("y ~ 1", data, lags=0, time="t", panel="unit")
    found = make(model, {"b": around([eta.mean()]), "d": around([np.log(4 / eta.var())])}).warnings
    assert [text in warning for warning in found] == [True] * bool(text)
