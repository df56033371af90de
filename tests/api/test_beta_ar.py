import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.genmod.families import links
from statsmodels.othermod.betareg import BetaModel

import betark_pm as bp
from betark_pm import errors
from betark_pm.likelihood import newton

LINKS = {
    "logit": links.Logit,
    "probit": links.Probit,
    "cloglog": links.CLogLog,
    "loglog": links.LogLog,
    "cauchit": links.Cauchy,
}
seeds = st.integers(0, 10_000)


def series(seed=0, length=80, **options):
    options = {"start": 0.3, "cv": 0.1, "rho": [0.4], "step": 0.2} | options
    data = bp.simulate_its(length=length, seed=seed, **options)
    return data.assign(post=(data.t >= length // 2) * 1)


def fit(data, formula="y ~ t + post", engine="newton", **options):
    return bp.BetaAR(formula, data, **{"lags": 2, "time": "t"} | options).fit(engine=engine)


@pytest.mark.parametrize("link", LINKS)
def test_no_lags_is_statsmodels_beta_regression(link):
    data = series()
    ours = fit(data, lags=0, precision="~ post", link=link)
    x = np.column_stack([np.ones(80), data.t, data.post])
    peer = BetaModel(data.y.to_numpy(), x, exog_precision=x[:, [0, 2]], link=LINKS[link]())
    theirs = peer.fit(start_params=ours.params + ours.bse / 4, method="newton", disp=False)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-6)
    np.testing.assert_allclose(ours.bse, theirs.bse, rtol=1e-5)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-8)


def test_likelihood_goes_by_time_and_restarts_at_gaps_and_units():
    data = pd.concat([series(i, 30).assign(unit=i) for i in range(2)], ignore_index=True)
    data = data.drop([10, 12, 45])
    data.loc[20, "y"] = np.nan
    result = fit(data.sample(frac=1, random_state=0), panel="unit")
    p, rows = result.params, data.dropna().set_index(["unit", "t"])
    eta = p["Intercept"] + p["t"] * rows.index.get_level_values("t") + p["post"] * rows.post
    error, phi, terms = special.logit(rows.y) - eta, np.exp(p["precision:Intercept"]), []
    for (unit, t), y in rows.y.items():
        if (unit, t - 1) in rows.index and (unit, t - 2) in rows.index:
            carried = p["rho1"] * error[unit, t - 1] + p["rho2"] * error[unit, t - 2]
            mu = special.expit(eta[unit, t] + carried)
            terms.append(stats.beta.logpdf(y, mu * phi, (1 - mu) * phi))
    assert (result.nobs, result.llf) == (len(terms), pytest.approx(sum(terms), abs=1e-8))
    assert any("4 gaps" in note for note in result.notes)


@settings(max_examples=8)
@given(seeds, st.integers(0, 3), st.sampled_from(list(LINKS)), st.sampled_from(["~ 1", "~ post"]))
def test_the_engines_agree(seed, lags, link, precision):
    data = series(seed).drop([17, 50])
    slow, fast = (
        fit(data, engine=engine, lags=lags, link=link, precision=precision)
        for engine in ("map", "newton")
    )
    assert ((slow.params - fast.params) / fast.bse).abs().max() < 1e-6
    np.testing.assert_allclose(slow.bse, fast.bse, rtol=1e-5)
    assert slow.llf == pytest.approx(fast.llf, abs=1e-8)


@settings(max_examples=20)
@given(seeds)
def test_one_minus_y_flips_the_mean_terms(seed):
    data = series(seed)
    one, other = fit(data), fit(data.assign(y=1 - data.y))
    np.testing.assert_allclose(one.params * [-1, -1, -1, 1, 1, 1], other.params, atol=1e-8)
    np.testing.assert_allclose(one.bse, other.bse, rtol=1e-5)
    a, b = (each.tidy(method="calibrated") for each in (one, other))
    np.testing.assert_allclose(a[["lower", "upper"]], -b[["upper", "lower"]], atol=1e-6)


@settings(max_examples=20)
@given(seeds, st.sampled_from([1e-8, 1e-3, 7.0, 1e9]))
def test_rescaling_and_shuffling_change_nothing_else(seed, scale):
    data = series(seed)
    changed = data.assign(post=data.post * scale).sample(frac=1, random_state=seed)
    before = changed.copy()
    one, other = fit(data), fit(changed)
    np.testing.assert_allclose(one.params, other.params * [1, 1, scale, 1, 1, 1], atol=1e-8)
    for method in ("wald", "calibrated"):
        np.testing.assert_allclose(
            one.tidy(method=method).z, other.tidy(method=method).z, rtol=1e-4
        )
    pd.testing.assert_frame_equal(changed, before)


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        (
            lambda d: d.assign(y=d.y.mask(d.t.isin([3, 9]), 0)),
            {},
            errors.BoundaryError,
            r"'y' has 2 values.*rows 3 and 9.*squeeze",
        ),
        (lambda d: d.assign(t=d.t.replace(5, 4)), {}, errors.TimeError, "Duplicate times: 4"),
        (
            lambda d: d.assign(post=2 * d.t + 1),
            {},
            errors.CollinearityError,
            "'post' is collinear with 'Intercept', 't'",
        ),
        (lambda d: d.head(8).assign(post=[0, 1] * 4), {}, errors.InputError, "Too few rows"),
        (lambda d: d[d.t % 3 > 0], {}, errors.InputError, "No unbroken run"),
        (
            lambda d: d.assign(y=special.expit(d.t / 50 - d.post)),
            {},
            errors.InputError,
            "perfect fit",
        ),
        (
            lambda d: d.rename(columns={"post": "posts"}),
            {},
            errors.InputError,
            "Did you mean 'posts'",
        ),
        (lambda d: d.assign(rho1=d.post), {"formula": "y ~ rho1"}, errors.InputError, "Rename"),
        (lambda d: d, {"formula": "y ~ t +* post"}, errors.InputError, "cannot be used"),
        (
            lambda d: d,
            {"formula": "y ~ np.log(t)"},
            errors.InputError,
            "infinite or undefined in row 0",
        ),
        (lambda d: d, {"formula": "t + post"}, errors.InputError, "with its outcome"),
        (lambda d: d, {"lags": -1}, errors.InputError, "whole number"),
        (lambda d: d, {"lags": 500}, errors.LimitError, "limit"),
        (lambda d: d, {"link": "log"}, errors.InputError, "logit, probit"),
        (lambda d: d, {"engine": "bfgs"}, errors.InputError, "map, newton"),
        (lambda d: d.to_numpy(), {}, errors.InputError, "DataFrame"),
    ],
)
def test_bad_input_names_its_cause(change, options, error, message):
    with pytest.raises(error, match=message):
        fit(change(series()), **options)


@pytest.mark.parametrize(
    ("y", "options"),
    [
        ([0.1, 0.2] * 40, {}),
        ([0.1, 0.2, 0.15, 0.3] * 20, {"lags": 4}),
        (np.r_[series().y[:40], [0.1] * 40], {"precision": "~ post"}),
    ],
)
def test_a_perfect_fit_through_the_lags_or_in_one_stretch(y, options):
    with pytest.raises(errors.InputError, match="perfect fit"):
        fit(series().assign(y=y), **options)


def test_units_spelt_two_ways_are_refused():
    with pytest.raises(errors.InputError, match="'North', 'north '"):
        fit(series().assign(ward=["North", "north "] * 40), panel="ward")


def test_a_non_stationary_estimate_warns_and_is_still_calibrated():
    rng = np.random.default_rng(0)
    eta = 0.01 * 1.08 ** np.arange(60) + rng.normal(0, 0.005, 60)
    with pytest.warns(errors.NonStationaryWarning, match="calibrated") as caught:
        result = fit(pd.DataFrame({"t": range(60), "y": special.expit(eta)}), "y ~ 1")
    assert caught[0].filename == __file__
    assert abs(result.roots[0]) == pytest.approx(1.08, abs=0.01)
    assert np.isfinite(result.tidy(method="calibrated")).all(axis=None)


@pytest.mark.parametrize("engine", ["newton", "map"])
def test_a_singular_hessian_warns(engine):
    # Rows 78 and 79 are a run with one term in the likelihood, and each has a coefficient.
    data = series().drop(77).assign(one=lambda d: d.t == 78, other=lambda d: d.t == 79)
    with pytest.warns(errors.SingularHessianWarning, match="not unique"):
        result = fit(data, "y ~ t + post + one + other", engine=engine, lags=1)
    assert not result.converged
    assert result.bse.isna().all()


def test_a_trend_that_strays_from_the_data_warns():
    # Errors decay by 1% a period towards a level far below anything observed.
    eta = -10 + 10 * 0.99 ** np.arange(40) + np.random.default_rng(0).normal(0, 0.001, 40)
    with pytest.warns(errors.InferenceWarning, match="far from the data"):
        fit(pd.DataFrame({"t": range(40), "y": special.expit(eta)}), "y ~ 1", lags=1)


def test_a_fit_that_stops_early_says_so_and_still_prints(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_ROUNDS", 1)
    with pytest.warns(errors.ConvergenceWarning, match="did not converge"):
        result = fit(series())
    assert not result.converged
    assert result.pvalues.isna().all()
    assert "DID NOT CONVERGE" in str(result.summary())
    assert "search stopped" in result.summary().as_html()


def test_warning_filters_are_left_alone():
    model = bp.BetaAR("y ~ t", series())
    model.fit()
    before = list(warnings.filters)
    model.fit()
    assert warnings.filters == before


def test_pymc_and_numba_load_only_when_needed():
    script = """
import sys, betark_pm as bp
from betark_pm.cli import main
try:
    main(["--help"])
except SystemExit:
    pass
assert "pandas" not in sys.modules
data = bp.simulate_its(length=40, seed=1)
assert main(["fit", "absent.csv", "--formula", "y ~ t"]) == 2
try:
    bp.BetaAR("y ~ t", data).fit(cov="cluster")
except ValueError:
    pass
bp.ITS(data, outcome="y", time="t", intervention=20, lags=1).fit(engine="newton").summary()
assert "numba" not in sys.modules
bp.ITS(data, outcome="y", time="t", intervention=20).fit().effects()
assert not {"pymc", "pytensor", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
