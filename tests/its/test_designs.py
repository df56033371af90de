"""Each design is the formula model that an analyst would write out by hand."""

import numpy as np
import pytest

import betark_pm as bp


def assert_same(fit, formula, data, names, **options):
    by_hand = bp.BetaAR(formula, data, lags=1, time="t", **options).fit(engine="newton")
    assert (fit.llf, fit.nobs) == (pytest.approx(by_hand.llf, abs=1e-7), by_hand.nobs)
    for ours, theirs in names.items():
        assert fit.params[ours] == pytest.approx(by_hand.params[theirs], abs=1e-7)
        assert fit.bse[ours] == pytest.approx(by_hand.bse[theirs], rel=1e-5)


@pytest.fixture
def data(california):
    t = california.t - 1
    return california.assign(
        t=t,
        post=(t >= 60) * 1,
        since=(t - 60).clip(0),
        post2=(t >= 76) * 1,
        since2=(t - 76).clip(0),
        month=t % 12,
        busy=np.where(california.wkends > 13, "yes", "no"),
    )


BASE, TERMS = (
    "y ~ t + post + since",
    {"level_change": "post", "slope_change": "since", "trend": "t"},
)


@pytest.mark.parametrize(
    ("options", "formula", "names", "precision"),
    [
        ({}, BASE, TERMS | {"Intercept": "Intercept"}, "~ 1"),
        ({"time": "t", "intervention": 60}, BASE, TERMS, "~ 1"),
        ({"change": "level"}, "y ~ t + post", {"level_change": "post"}, "~ 1"),
        ({"change": "slope"}, "y ~ t + since", {"slope_change": "since"}, "~ 1"),
        (
            {"intervention": ["Jan 1986", "1987m5"], "change": ["level", "both"]},
            "y ~ t + post + post2 + since2",
            {"level_change_1": "post", "slope_change_2": "since2"},
            "~ 1",
        ),
        ({"seasonality": "harmonics", "harmonics": 1}, f"{BASE} + sin12 + cos12", TERMS, "~ 1"),
        ({"seasonality": "harmonics", "harmonics": 9}, f"{BASE} + C(month)", TERMS, "~ 1"),
        ({"seasonality": "dummies"}, f"{BASE} + C(month)", {"season_7": "C(month)[T.6]"}, "~ 1"),
        (
            {"seasonality": "dummies", "time": "t", "intervention": 60, "cycle": 12},
            f"{BASE} + C(month)",
            TERMS,
            "~ 1",
        ),
        (
            {"covariates": ["UNEM", "busy"]},
            f"{BASE} + unem + busy",
            {"unem": "unem", "busy[yes]": "busy[T.yes]"},
            "~ 1",
        ),
        (
            {"precision": "both"},
            BASE,
            {
                "precision:after": "precision:post",
                "precision:log_denominator": "precision:log(totacc)",
            },
            "~ post + log(totacc)",
        ),
    ],
)
def test_single_series(laws, data, options, formula, names, precision):
    assert_same(laws(data, **options), formula, data, names, precision=precision)


def test_a_transition_is_left_out_and_noted(laws, data):
    fit = laws(data, transition=3)
    assert_same(fit, BASE, data.drop([60, 61, 62]), TERMS)
    assert any("3 periods" in note for note in fit.notes)
    assert fit.effects().at[("first", "fitted"), "period"] == "1986-04"


def test_controls(wards):
    data = wards.assign(
        z=wards.ward.isin(["north", "south"]) * 1,
        post=(wards.t >= 30) * 1,
        since=(wards.t - 30).clip(0),
    )
    its = bp.ITS(
        wards,
        outcome="y",
        time="t",
        intervention=30,
        panel="ward",
        treated=["North", "south"],
        lags=1,
    )
    fit = its.fit(engine="newton")
    names = {
        "baseline_gap": "z",
        "trend_gap": "z:t",
        "control_level_change": "post",
        "control_slope_change": "since",
        "level_change": "z:post",
        "slope_change": "z:since",
    }
    assert_same(fit, "y ~ z * (t + post + since)", data, names, panel="ward")
    assert list(fit.balance().index) == ["baseline_gap", "trend_gap"]
    counterfactual = fit.effects().loc[("average", "counterfactual")]
    assert counterfactual.lower < 0.2 * 0.9 < counterfactual.upper
    b = fit.params
    eta = b.Intercept + b.baseline_gap + 30 * (b.trend + b.trend_gap) + b.control_level_change
    first = fit.effects(method="wald").at[("first", "counterfactual"), "estimate"]
    assert first == pytest.approx(1 / (1 + np.exp(-eta)))


@pytest.mark.filterwarnings("ignore::betark_pm.errors.InferenceWarning")
def test_a_start_for_each_unit(wards):
    start = wards.ward.map({"north": 30, "south": 35})
    data = wards.assign(post=(wards.t >= start) * 1, since=(wards.t - start).clip(0).fillna(0))
    its = bp.ITS(
        wards, outcome="y", time="t", intervention={"north": 30, "south": 35}, panel="ward", lags=1
    )
    fit = its.fit(engine="newton")
    assert_same(fit, BASE, data, TERMS, panel="ward")
    assert fit.effects().at[("first", "difference"), "period"] == "30 to 35"
    assert fit.effects(unit="south").at[("average", "difference"), "period"] == "35 to 59"


def test_a_column_name_is_never_code(laws, data):
    name = "__import__('os').abort()"
    assert (
        laws(data.assign(**{name: data.unem}), covariates=[name]).params[name]
        == laws(data, covariates="unem").params["unem"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intervention": "1995-01"}, "outside the data, which run from 1981-01 to 1989-12"),
        ({"intervention": "1981-02"}, "Too few periods before"),
        ({"intervention": "1989-11"}, "Too few periods from the intervention 1989-11"),
        ({"intervention": ["1986-01", "1986-02"]}, "up to the next"),
        ({"intervention": ["1987-01", "1986-02"]}, "time order"),
        ({"transition": 47}, "Too few periods"),
        ({"treated": "CA"}, "`panel`"),
        ({"covariates": ["beltlaw"]}, "collinear with 'level_change'"),
        ({"covariates": ["date"]}, "holds dates"),
        ({"time": "t", "intervention": 60, "seasonality": "dummies"}, "`cycle`"),
        ({"outcome": "y", "denominator": None, "precision": "denominator"}, "`denominator`"),
        ({"change": ["level", "slope"]}, "one for each"),
        ({"lags": "many"}, "whole number"),
    ],
)
def test_bad_designs(laws, options, message):
    with pytest.raises(bp.errors.InputError, match=message):
        laws(**options)
