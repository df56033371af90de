import warnings

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp

TESTS = ["estimate", "lower", "upper", "p_value"]


def assert_close(found, fit):
    """Alternatives use fewer integration points than a fit's own table."""
    expected = fit.tidy(method="calibrated").loc[found.index]
    assert (
        found[TESTS[:3]].sub(expected[TESTS[:3]]).div(expected.std_err, axis=0).abs().max(axis=None)
        < 0.05
    )


def test_orders_are_compared_on_the_same_rows(laws, california):
    fit = laws(lags="auto")
    table = fit.compare_lags()
    by_order = table.groupby("lags").first()
    assert list(by_order.index) == [0, 1, 2, 3, 4]
    for lags in (0, 2):
        trimmed = laws(california.iloc[4 - lags :], lags=lags)
        assert by_order.loc[lags, ["nobs", "aic", "bic"]].tolist() == pytest.approx(
            [104, trimmed.aic, trimmed.bic]
        )
        assert_close(table.loc[lags], laws(lags=lags))
    assert fit.model.lags == by_order.chosen.idxmax() == np.clip(by_order.aic.idxmin() + 1, 2, 4)
    assert fit.nobs == 108 - fit.model.lags


@pytest.mark.parametrize(("length", "lags"), [(20, 1), (30, 2), (200, 2)])
def test_with_no_autocorrelation_two_lags_are_still_kept_if_there_is_room(length, lags):
    data = bp.simulate_its(length=length, seed=0)
    assert bp.ITS(data, outcome="y", time="t", intervention=length // 2).lags == lags


def test_a_placebo_is_a_fit_to_the_earlier_periods_alone(laws, california):
    options = {"seasonality": "harmonics", "covariates": ["unem"]}
    table = laws(**options, precision="intervention").placebo()
    assert len(table) == 14
    date = table.index[4][0]
    assert_close(table.loc[date], laws(california.head(60), intervention=date, **options))
    with pytest.raises(ValueError, match="before the real"):
        laws().placebo("1988-01")
    with pytest.raises(ValueError, match="needs 14 periods"):
        laws(intervention="1981-09").placebo()


def test_a_placebo_finds_an_earlier_break():
    data = bp.simulate_its(length=90, intervention=30, step=0.4, rho=[0.3], seed=0)
    fit = bp.ITS(data, outcome="y", time="t", intervention=70, lags=1).fit(engine="newton")
    assert fit.placebo(30).at[("30", "level_change"), "p_value"] < 0.001


@pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
def test_both_treatments_of_zeros_are_compared(laws, california):
    data = california.assign(fatacc=np.where(california.t == 62, 0, california.fatacc))
    fit = laws(data, boundary="drop")
    assert_close(fit.compare_boundaries().loc["squeeze"], laws(data, boundary="squeeze"))
    assert "The conclusion" in str(fit.summary())
    with pytest.raises(ValueError, match="makes no difference"):
        laws().compare_boundaries()


def test_lindens_model_warns_of_the_strong_seasons_that_it_leaves_out():
    def codes(seed, size, **options):
        data = bp.simulate_its(length=72, start=0.3, rho=[0.3], seed=seed)
        data["y"] *= 1 + size * np.sin(np.pi * np.arange(72) / 6)
        data["t"] = pd.period_range("2015-01", periods=72, freq="M")
        its = bp.ITS(data, outcome="y", time="t", intervention="2018-01", **options)
        with warnings.catch_warnings(action="ignore"):
            return [caution.code for caution in its.fit(engine="newton").cautions]

    assert "seasons-left-out" in codes(0, 0.2, lags=1)
    assert "seasons-left-out" not in codes(0, 0.2, lags=1, seasonality="harmonics")
    assert "seasons-left-out" not in codes(0, 0.2)
    assert not any("seasons-left-out" in codes(seed, 0, lags=1) for seed in range(5))
