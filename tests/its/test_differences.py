"""Panels of many units: difference in differences, and its average with units' own fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
AVERAGE, ENDS = ("average", "difference"), ["estimate", "lower", "upper"]
STAGGERED = [6] * 4 + [8] * 4 + [9] * 4 + [0] * 18


def states(starts=STAGGERED, seed=0, periods=12, size=-0.1, drift=0.0):
    """Random walks with noise, on shared shocks. Effects grow, and the treated may `drift`."""
    rng, start, t = np.random.default_rng(seed), np.array(starts)[:, None], np.arange(periods) + 1
    steps, noise = rng.normal(0, 0.03, (2, len(starts), periods))
    zero = rng.normal(-1.5, 0.4, start.shape) + rng.normal(0, 0.2, periods) + steps.cumsum(1)
    zero += noise + drift * t * (start > 0)
    on = (start > 0) & (t >= start)
    columns = {"state": np.arange(len(starts))[:, None], "year": 2000 + t, "on": on}
    columns |= {"first": (2000 + start) * (start > 0), "none": special.expit(zero)}
    columns["z"] = zero + on * size * (1 + (t - start) / 3)
    data = pd.DataFrame(
        dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
    )
    return data.assign(y=special.expit(data.z))


def analyse(data, **options):
    given = {"outcome": "y", "time": "year", "panel": "state", "starts": "first"}
    return bp.ITS(data, **given | options).fit(engine="newton")


def plain(data, **options):
    return analyse(data, outcome="z", outcome_type="continuous", trends="parallel", **options)


def average(fit):
    return fit.effects().loc[AVERAGE, ENDS].to_numpy(float)


def truth(data):
    return (data.y - data.none)[data.on].mean()


def imputed(data, more=""):
    model = smf.ols("z ~ C(state) + C(year)" + more, data[~data.on]).fit()
    return (data.z[data.on] - model.predict(data[data.on])).mean()


def test_parallel_trends_give_what_another_tool_gives():
    # diff-diff 3.13.0: ImputationDiD().fit(states(), "z", "state", "year", "first").overall_att
    assert average(plain(states()))[0] == pytest.approx(-0.13116689777230056, rel=1e-8)


def test_with_gaps_and_a_covariate_it_is_the_imputation_estimator_with_a_jackknife():
    data = states([6] * 4 + [9] * 4 + [0] * 6)
    data["x"] = np.random.default_rng(1).normal(size=len(data))
    data = data.assign(z=data.z + 0.2 * data.x).drop([3, 20, 45, 130, 155])
    found = plain(data, covariates=["x"])
    assert average(found)[0] == pytest.approx(imputed(data, " + x"), rel=1e-8)
    left_out = np.array([imputed(data[data.state != i], " + x") for i in range(14)])
    variance = sum(each.var() * (len(each) - 1) for each in (left_out[:8], left_out[8:]))
    rows = np.flatnonzero(data.on)
    effect = found._fits.curves("adaptive", 0.95).average(rows, np.ones(len(rows))).effect
    assert effect.scale[0] == pytest.approx(np.sqrt(variance), rel=1e-7)


def test_with_one_start_it_is_welchs_test_of_the_units_changes():
    data = states([7] * 9 + [0] * 14)
    means = data.groupby(["state", data.year >= 2007]).z.mean().unstack()
    change = means[True] - means[False]
    theirs = stats.ttest_ind(change[:9], change[9:], equal_var=False)
    fit = plain(data, starts=None, intervention=2007, treated=list(range(9)))
    np.testing.assert_allclose(average(fit)[1:], theirs.confidence_interval(), rtol=1e-3)


@pytest.mark.parametrize("drift", [0, 0.03])
def test_the_default_covers_even_if_the_treated_were_drifting_away(drift):
    covered = []
    for seed in range(60):
        _, lower, upper = average(analyse(data := states(seed=seed, drift=drift)))
        covered.append(lower < truth(data) < upper)
    # A true rate of 0.9 gives under 0.8 once in 150 runs. Parallel trends give 0 with the drift.
    assert np.mean(covered) >= 0.8


def test_many_short_series_are_sharper_together_than_alone():
    data = states()
    together, alone = analyse(data), analyse(data, trends="own")
    assert np.ptp(average(together)) < 0.7 * np.ptp(average(alone))
    assert "the spread between units (12 treated, 18 not)." in together.notes[-1]
    assert "not from the spread" in alone.notes[-1]
    assert alone.control_weights()["strength"].between(0.7, 1.3).all()
    assert together.shapes()["weight"].sum() == pytest.approx(1)
    assert together.onset()["probability"].idxmax() == "2006 to 2009"


def test_no_number_of_units_makes_the_answer_jump():
    data = states([13] * 2 + [0] * 20, periods=24)
    fits = [analyse(data[data.state < count]) for count in range(3, 23)]
    assert "not from the spread" in fits[0].notes[-1]
    assert "% of the weight" in fits[8].notes[-1]
    assert "weight" not in fits[-1].notes[-1]
    # Against the two fits that are averaged, each end moves by about the share that has moved.
    for count in (5, 18):
        with pytest.MonkeyPatch.context() as patch:
            some, found = data[data.state < count], []
            for share in (0.0, 1e-4) if count == 5 else (1 - 1e-4, 1.0):
                patch.setattr("betark_pm.its.adaptive.spread_fit.SpreadFit.share", share)
                found.append(average(analyse(some)))
        np.testing.assert_allclose(*found, atol=0.01 * np.ptp(found[0]))
    ends = np.array([average(fit) for fit in fits[4:]])
    assert np.abs(np.diff(ends, axis=0)).max() < 0.25 * np.ptp(ends, axis=1).min()


@pytest.mark.parametrize("controls", [6, 14, 30], ids=["own leads", "spread leads", "spread"])
def test_the_figure_and_a_saved_file_show_the_same_effect(controls, tmp_path):
    fit = analyse(states([13] * 2 + [0] * controls, periods=24))
    drawn = fit.plot_data().query("group == 'treated' and segment == 1")
    gap = (drawn["fitted"] - drawn["counterfactual"]).mean()
    assert gap == pytest.approx(average(fit)[0], rel=0.02)
    assert drawn["fitted"].mean() == pytest.approx(drawn["observed"].mean(), rel=1e-3)
    if controls > 6:
        fit.save(tmp_path / "fit.betark")
        loaded = bp.load(tmp_path / "fit.betark")
        assert loaded.finding() == fit.finding()
        pd.testing.assert_frame_equal(loaded.effects(), fit.effects())


def test_the_event_study_works_on_twelve_periods_and_sees_an_early_effect():
    data = states(size=-0.3)
    study = analyse(data).event_study()
    assert list(study.index) == list(range(-3, 7))
    assert (study.loc[0:, "upper"] < 0).all()
    assert study.attrs["leads_p_value"] > 0.05
    late = data.assign(first=(data["first"] + 1) * (data["first"] > 0))
    assert analyse(late).event_study().attrs["leads_p_value"] < 0.01


@pytest.mark.parametrize("controls", [5, 40])
def test_a_control_with_a_shock_of_its_own_is_named_or_loses_weight(controls):
    data = states([25] + [0] * controls, periods=40, size=0)
    shocked = data.assign(y=special.expit(data.z + 1.5 * ((data.state == 2) & (data.year > 2026))))
    fit, before = analyse(shocked), average(analyse(data))
    assert abs(average(fit)[0] - before[0]) < np.ptp(before) / 4
    weights = fit.control_weights()["weight"].loc[0]
    assert weights.get(2, 0) < weights.mean() / 5
    assert controls > 5 or any("a change of their own after a start: '2'." in n for n in fit.notes)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e3), st.floats(-1e3, 1e3), st.integers(0, 100))
def test_units_of_measure_shared_shocks_and_row_order_change_nothing(factor, origin, seed):
    data, rng = states(), np.random.default_rng(seed)
    shifts = rng.normal(size=30)[data.state] + rng.normal(size=12)[data.year - 2001]
    other = data.assign(z=origin + factor * (data.z + shifts)).sample(frac=1, random_state=seed)
    ours, theirs = (analyse(d, outcome="z", outcome_type="continuous") for d in (data, other))
    np.testing.assert_allclose(average(theirs) / factor, average(ours), rtol=1e-4)


@pytest.mark.parametrize("never", [0, np.nan, np.inf, ""])
def test_a_column_of_starts_is_the_same_as_a_mapping(never):
    data = states()
    mapping = data[data["first"] > 0].groupby("state")["first"].first()
    data["first"] = data["first"].astype(object).where(data["first"] > 0, never)
    expected = analyse(data, starts=None, intervention=mapping)
    np.testing.assert_allclose(average(analyse(data)), average(expected))


def test_units_that_start_outside_the_data_are_named(tmp_path, capsys):
    data = states()
    data.loc[data.state == 20, "first"], data.loc[data.state == 21, "first"] = 2030, 1990
    np.testing.assert_allclose(
        average(analyse(data)), average(analyse(states().query("state != 21")))
    )
    data.to_csv(path := tmp_path / "states.csv", index=False)
    flags = "--outcome y --time year --panel state --starts first --trends parallel --engine newton"
    assert main(["its", str(path), *flags.split(), "--full"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "Not yet treated when the data end: '20'." in text
    assert "Left out, as treated from the first period on: '21'." in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": "on"}, "more than one value|True"),
        ({"starts": "year"}, "more than one value for '0', '1'"),
        ({"intervention": 2006}, "Leave out `intervention`"),
        ({"starts": None}, "or a column of them as `starts`"),
        ({"trends": "own", "lags": 1}, "Leave out `lags`"),
        ({"trends": "parallel", "starts": None, "intervention": 2006}, "two units that are still"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        analyse(states(), **options)
