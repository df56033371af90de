"""The default answer, on series built to have the faults of real ones."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.errors import BoundaryError, InputError

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
T = np.arange(72)
AFTER = T >= 48
AVERAGE = ("average", "difference")


def table(eta, noise=0.04, seed=0, freq="MS"):
    y = special.expit(eta + noise * np.random.default_rng(seed).standard_normal(len(eta)))
    return pd.DataFrame({"month": pd.date_range("2015-01", periods=len(eta), freq=freq), "y": y})


def analyse(data, start=48, **options):
    given = {"outcome": "y", "time": "month", "intervention": data["month"][start]} | options
    return bp.ITS(data, **given).fit(engine="newton")


def codes(fit):
    return [caution.code for caution in fit.cautions]


def holds(row, truth):
    return row["lower"] < truth < row["upper"]


def test_it_is_the_headline_unless_the_lags_are_named():
    data = table(-2 - 0.3 * AFTER)
    fit, named = analyse(data), analyse(data, lags=1)
    assert (fit.method, named.method) == ("adaptive", "calibrated")
    pd.testing.assert_frame_equal(fit.effects(), named.effects(method="adaptive"))
    assert fit.effects().index.equals(named.effects().index)
    assert fit.params.equals(analyse(data, lags=fit.model.lags).params)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "loglog", "cauchit"])
def test_a_step_among_seasons_and_gaps(link):
    zero = -1.5 + 0.3 * np.sin(T * np.pi / 6)
    fit = analyse(table(zero - 0.3 * AFTER).drop(index=[9, 10, 30]), link=link)
    truth = (special.expit(zero - 0.3) - special.expit(zero))[AFTER].mean()
    assert fit.effects().loc[AVERAGE, "estimate"] == pytest.approx(truth, rel=0.2)
    assert fit.effects().loc[AVERAGE, "p_value"] < 0.01
    assert any("found a seasonal pattern" in note and "none" not in note for note in fit.notes)


def test_seasons_are_left_out_when_absent_or_declined():
    assert "no seasonal pattern" in " ".join(analyse(table(0 * T - 2)).notes)
    seasonal = table(-2 + 0.3 * np.sin(T * np.pi / 6))
    frame = analyse(seasonal, seasonality="none").plot_data()
    np.testing.assert_allclose(frame["fitted"], frame["trend"])
    assert "short-for-seasons" in codes(analyse(seasonal[:20], 12))
    assert "short-for-seasons" not in codes(analyse(seasonal[:24], 12))


@pytest.mark.parametrize("seasonality", [None, "dummies"])
def test_daily_data_get_both_cycles(seasonality):
    t = np.arange(1096)
    eta = -1.3 + 0.1 * (t % 7 > 4) + 0.2 * np.cos(2 * np.pi * t / 365.25)
    fit = analyse(table(eta, freq="D"), 820, seasonality=seasonality)
    assert abs(fit.tidy(method="adaptive").loc["level_change", "estimate"]) < 0.03
    np.testing.assert_allclose(fit.plot_data()["fitted"], special.expit(eta), rtol=0.03)


def test_a_bending_trend_is_followed_and_is_no_effect():
    eta = -2 + ((T - 20) / 60) ** 2
    fit = analyse(table(eta, 0.02))
    assert fit.effects().loc[AVERAGE, "p_value"] > 0.05 > fit.comparator.pvalues["slope_change"]
    np.testing.assert_allclose(fit.plot_data()["fitted"], special.expit(eta), rtol=0.05)


def test_a_fading_effect_is_not_taken_for_a_drifting_trend():
    eta = -3 + 1.3 * AFTER * np.exp(-(T - 48).clip(0) / 6)
    data = table(eta, 0.01)
    fit = analyse(data)
    np.testing.assert_allclose(
        fit.plot_data()["counterfactual"][AFTER], special.expit(-3), rtol=0.1
    )
    assert fit.effects().loc[("average", "fitted"), "estimate"] == pytest.approx(
        data.y[AFTER].mean(), rel=0.02
    )


def test_a_named_model_that_leaves_the_data_says_so():
    data = table(-3 + 0.0 * T, 0.002)
    data.loc[71, "y"] = 0.9
    for lags in (1, 2):
        fit = analyse(data, 60, lags=lags)
        miss = fit.effects().loc[("average", "fitted"), "estimate"] - data.y[60:].mean()
        assert ("far from the observed" in fit.finding()) == (abs(miss) > 0.088)
    bent = analyse(table(-3 + 2 * np.sin(T / 25) ** 2 + 3 * (T > 66), 0.01), lags=1)
    assert "far from the observed" in bent.finding()
    assert "The adaptive method" in bent.finding()


def test_zeros_are_taken_as_they_are():
    events = np.random.default_rng(1).binomial(60, np.where(AFTER, 0.01, 0.08))
    data = table(0 * T).assign(events=events, n=60, y=events / 60)
    counts, shares = analyse(data, outcome="events", denominator="n"), analyse(data)
    for fit in (counts, shares, analyse(data, boundary="squeeze")):
        np.testing.assert_array_equal(fit.plot_data()["observed"], data["y"])
        assert fit.effects().loc[AVERAGE, "upper"] < 0
    assert counts.family == "beta-binomial"
    assert "not fitted" in str(shares.summary())
    with pytest.raises(BoundaryError, match="exactly 0"):
        _ = shares.params


def test_an_outcome_that_stops_altogether_is_a_clear_fall():
    events = np.random.default_rng(1).binomial(100, 0.06 * ~AFTER)
    fit = analyse(table(0 * T).assign(y=events, n=100), denominator="n")
    assert fit.effects().loc[AVERAGE, "p_value"] < 0.01
    assert fit.effects().loc[("average", "fitted"), "estimate"] < 0.001


@pytest.mark.parametrize(
    "mean",
    [0.4 * np.exp(-(((T - 62) / 3) ** 2)), 0.3 * (T < 8) + 0.1 * (T > 68)],
    ids=["an outbreak", "at both ends"],
)
def test_the_line_follows_bursts_among_years_of_zeros(mean):
    data = table(0 * T).assign(y=np.random.default_rng(0).binomial(5000, mean), n=5000)
    frame = analyse(data, 36, denominator="n").plot_data()
    assert (frame["fitted"] - mean).std() < 0.6 * mean.std()


def test_the_line_follows_the_periods_with_large_totals_and_says_so():
    small = AFTER & (T % 2 == 0)
    n = np.where(small, 20, 20_000)
    data = table(0 * T).assign(y=np.random.default_rng(0).binomial(n, 0.1 + 0.4 * small), n=n)
    fit = analyse(data, denominator="n")
    np.testing.assert_allclose(fit.plot_data()["fitted"][AFTER], 0.1, rtol=0.1)
    assert "far from the observed" in fit.finding()


@pytest.mark.parametrize("when", [[50], [60], [70], [3], [52, 66]])
def test_one_or_two_events_prove_nothing(when):
    fit = analyse(table(0 * T).assign(y=np.isin(T, when) * 1, n=500), denominator="n")
    assert (fit.tidy(method="adaptive")["p_value"].iloc[2:] > 0.05).all()
    assert fit.effects().loc[AVERAGE, "p_value"] > 0.05


def test_a_change_of_slope_alone_starts_from_nothing():
    effects = analyse(table(-2 - 0.02 * (T - 48).clip(0)), change="slope").effects()
    assert effects.loc[("first", "difference"), "estimate"] == 0 > effects.loc[AVERAGE, "upper"]


def test_a_small_denominator_counts_for_little():
    n = np.where(T == 50, 4, 5000)
    data = table(0 * T).assign(n=n, y=np.random.default_rng(0).binomial(n, 0.1))
    data.loc[50, "y"] = 3
    weighed, equal = analyse(data, denominator="n"), analyse(data.assign(y=data.y / n))
    low, high = (
        abs(f.tidy(method="adaptive").loc["level_change", "estimate"]) for f in (weighed, equal)
    )
    assert low < 0.05 < 0.2 < high


def test_an_outlier_is_named_with_the_result_without_it():
    data = table(-2.4 - 0.6 * (T[:24] >= 18), 0.1)
    data.loc[23, "y"] = 0.9
    fit, without = analyse(data, 18), analyse(data, 18, exclude=["2016-12"])
    (message,) = [c.message for c in fit.cautions if c.code == "influential-outlier"]
    assert "2016-12" in message
    assert f"{100 * without.effects().loc[AVERAGE, 'estimate']:.2f}" in message
    assert "without 2016-12" in fit.sensitivity().index
    assert "influential-outlier" not in codes(without)


@pytest.mark.parametrize(
    "exclude", [["2016"], "2016-01..2016-12", [("2016Q1", "2016Q3"), "2016Q4"]]
)
def test_excluding_is_leaving_the_rows_out(exclude):
    data = table(-2 - 0.3 * AFTER)
    expected = analyse(data[data["month"].dt.year != 2016]).effects()
    pd.testing.assert_frame_equal(analyse(data, exclude=exclude).effects(), expected)


@pytest.mark.parametrize(
    "exclude", [["1990"], [("2017", "2016")], ("2016-01", "2016-06"), [(1, 2, 3)]]
)
def test_an_unclear_exclusion_is_refused(exclude):
    with pytest.raises(InputError) as caught:
        analyse(table(0 * T - 2), exclude=exclude)
    assert caught.value.option == "exclude"


def test_covariates_interventions_and_transitions():
    x = T / 72 + np.random.default_rng(5).normal(0, 0.2, 72)
    data = table(-2 + 0.5 * x - 0.3 * (T >= 24) + 0.5 * AFTER, 0.02).assign(x=x + 1e6)
    when = list(data["month"][[24, 48]])
    fit = analyse(data, intervention=when, covariates=["x"], change="level", transition=1)
    terms = fit.tidy(method="adaptive").loc[["x", "level_change_1", "level_change_2"], "estimate"]
    np.testing.assert_allclose(terms, [0.5, -0.3, 0.5], atol=0.05)
    assert any("hold them fixed" in note for note in fit.notes)
    both = fit.lincom("level_change_1 + level_change_2", method="adaptive")
    assert both["estimate"].iloc[0] == pytest.approx(terms.iloc[1:].sum())


def test_forecasts_and_later_effects_carry_the_seasons_on():
    t = np.arange(84)
    eta = -2 + 0.3 * np.sin(t * np.pi / 6) - 0.3 * (t >= 48)
    fit = analyse(table(eta, 0.02)[:72])
    np.testing.assert_allclose(fit.forecast(12)["mean"], special.expit(eta[72:]), rtol=0.04)
    later = fit.effects(at="2021-04").loc[("2021-04", "fitted"), "estimate"]
    assert later == pytest.approx(special.expit(eta[75]), rel=0.04)


def test_sensitivity_rows_are_the_analyses_that_they_name():
    data = table(-2 - 0.2 * AFTER + 0.1 * np.sin(T * np.pi / 6))
    fit = analyse(data)
    rows = fit.sensitivity()["estimate"]
    others = {
        "adaptive": fit.effects(),
        "no seasons": analyse(data, seasonality="none").effects(),
        "the paper's model, Wald": fit.effects(method="wald"),
        "earlier end, without 2020-05 to 2020-12": analyse(data[:64]).effects(),
    }
    for name, effects in others.items():
        assert rows[name] == pytest.approx(effects.loc[AVERAGE, "estimate"])
    assert len(fit.plot_sensitivity().get_yticklabels()) == len(rows)
    assert set(fit.placebo().index.unique("term")) == {"level_change", "slope_change"}


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(8, 60), st.sampled_from([3, 30, 10**6]), st.floats(-4, 4))
def test_any_counts_give_coherent_effects_and_mirror_images(seed, length, n, level):
    rng = np.random.default_rng(seed)
    events = rng.binomial(n, special.expit(level + 0.2 * rng.standard_normal(length).cumsum()))
    if len(set(events)) < 3:
        return
    data = table(np.zeros(length)).assign(n=n)
    one, other = (
        analyse(data.assign(y=y), length // 2, denominator="n").effects()
        for y in (events, n - events)
    )
    nothing_expected = one["estimate"].isna()
    assert set(one[nothing_expected].index.unique("measure")) <= {"relative_change", "odds_ratio"}
    one = one[~nothing_expected]
    assert ((one["lower"] <= one["estimate"]) & (one["estimate"] <= one["upper"])).all()
    tested = one.xs("difference", level="measure")
    assert ((tested["p_value"] < 0.05) == (tested["lower"] * tested["upper"] > 0)).all()
    assert one.loc[AVERAGE, "lower"] == pytest.approx(-other.loc[AVERAGE, "upper"], abs=1e-4)


def test_the_terminal_is_brief_and_shows_rates_as_given(tmp_path, capsys):
    data = table(-10 - 0.2 * AFTER)
    data.assign(y=1e5 * data["y"]).to_csv(path := tmp_path / "rates.csv", index=False)
    line = ["its", str(path), *["--outcome", "y", "--time", "month", "--intervention", "2019-01"]]
    line += ["--per", "100000", "--engine", "newton"]
    shown = [
        (main(line + more), capsys.readouterr().out)[1] for more in ([], ["--full"], ["--json"])
    ]
    assert len(shown[0].splitlines()) <= 32 < 90 < len(shown[1].splitlines())
    assert f"{1e5 * data.y[AFTER].mean():.2f} per 100,000" in " ".join(shown[0].split())
    assert not any("0.003" in word and word.endswith("%") for word in shown[1].split())
    assert {"adaptive", "calibrated", "terms"} <= set(json.loads(shown[2]))


def test_real_series(shared):
    def read(name, outcome, total, when):
        data = pd.read_csv(shared / "data" / f"{name}.csv")
        return bp.ITS(
            data, outcome=outcome, denominator=total, time="date", intervention=when
        ).fit()

    washing = read("semmelweis", "deaths", "births", "1847-06").effects().loc["average"]
    assert washing.loc["relative_change", "estimate"] < -0.7
    assert washing.loc["difference", "p_value"] < 0.05
    assert "no seasonal pattern" not in " ".join(
        read("seatbelts", "front", "total", "1983-02").notes
    )
