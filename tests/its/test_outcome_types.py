"""Counts and continuous outcomes, from the column to the saved file."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.errors import InputError
from betark_pm.outcomes.continuous import Continuous
from betark_pm.outcomes.readings import readings
from betark_pm.render import many_figure
from betark_pm.web.answer import analyse
from betark_pm.web.examples import Source
from betark_pm.web.fields import blank_entries
from betark_pm.web.figures import draw_series
from betark_pm.web.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")

LENGTH, START = 48, 30
WHEN = {"time": "month", "intervention": "2017-07"}
COUNT = {"outcome": "events", "outcome_type": "count"}
RATE = COUNT | {"exposure": "years", "per": 1000}
LEVEL = {"outcome": "level", "outcome_type": "continuous"}
SKEWED = {"outcome": "cost", "outcome_type": "continuous", "link": "log"}
CONTROLLED = {"panel": "unit", "treated": "u0"}
OF_PROPORTIONS = re.compile(r"odds|logit|binomial|percentage|% points|100%")
ENDS = ["estimate", "lower", "upper"]


def series(seed=0, effect=1):
    """Rates and costs halve, and the level falls by 2."""
    rng, after = np.random.default_rng(seed), effect * (np.arange(LENGTH) >= START)
    years = rng.uniform(0.5, 1.5, LENGTH)
    columns = {
        "month": pd.date_range("2015-01", periods=LENGTH, freq="MS"),
        "years": years,
        "events": rng.poisson(200 * years * 0.5**after),
        "level": rng.normal(-5, 0.3, LENGTH) - 2 * after,
        "cost": rng.lognormal(3, 0.1, LENGTH) * 0.5**after,
    }
    return pd.DataFrame(columns)


def panel(effects=(1, 1, 0, 0)):
    parts = [series(i, effect).assign(unit=f"u{i}") for i, effect in enumerate(effects)]
    return pd.concat(parts, ignore_index=True)


def fit(data, **options):
    return bp.ITS(data, **WHEN | options).fit(engine="newton")


def average(data, **options):
    return fit(data, **options).effects().loc["average"].drop(columns="period")


TRUTHS = [(RATE, "rate_ratio", 0.5), (LEVEL, "difference", -2), (SKEWED, "mean_ratio", 0.5)]


@pytest.mark.parametrize(("options", "measure", "truth"), TRUTHS)
@pytest.mark.parametrize(
    ("data", "design"),
    [
        (series(), {}),
        (panel(), {"panel": "unit", "treated": ["u0", "u1"]}),
        (panel(), {"panel": "unit", "intervention": {"u0": "2017-07", "u1": "2017-07"}}),
    ],
)
def test_a_planted_effect_is_found(options, measure, truth, data, design):
    row = average(data, **options, **design).loc[measure]
    assert row["estimate"] == pytest.approx(truth, rel=0.15)
    assert row["p_value"] < 0.01


@pytest.mark.parametrize(("options", "measure", "truth"), TRUTHS)
def test_many_series_are_pooled_on_the_types_own_scale(options, measure, truth):
    data = panel([1] * 4)
    many = bp.its_by(data, by="unit", **WHEN, **options, workers=1, progress=False)
    alone = average(data[data["unit"] == "u2"], **options).loc["difference", ENDS]
    np.testing.assert_allclose(many.table.loc["u2", ["difference", *ENDS[1:]]].tolist(), alone)
    assert many.pooled().loc[measure, "estimate"] == pytest.approx(truth, rel=0.1)
    assert not OF_PROPORTIONS.search(str(many.summary()))
    ax = many_figure._funnel(many._analysis, Figure().subplots())
    assert ax.get_xlabel() == f"{measure.replace('_', ' ').capitalize()} of each series"


def test_a_faulty_count_sets_only_its_series_aside():
    data = panel()
    data.loc[3, "events"] = -1
    table = bp.its_by(data, by="unit", **WHEN, **COUNT, workers=1, progress=False).table
    assert list(table["error_code"]) == ["out-of-range", "", "", ""]


@pytest.mark.parametrize("options", [RATE, LEVEL])
def test_the_comparator_is_that_of_statsmodels(options):
    data, t = series(), np.arange(LENGTH)
    ours = fit(data, **options).comparator
    x = np.column_stack([t**0, t, t >= START, (t - START).clip(0)])
    if options is RATE:
        model = sm.GLM(data["events"], x, sm.families.Poisson(), exposure=data["years"])
    else:
        model = sm.OLS(data["level"], x)
    hac = {"maxlags": ours.lags, "use_correction": options is LEVEL}
    theirs = model.fit(cov_type="HAC", cov_kwds=hac)
    assert ours.lags == 3
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-6)
    np.testing.assert_allclose(ours.bse, theirs.bse, rtol=1e-6)


@pytest.mark.parametrize("design", [{}, CONTROLLED, CONTROLLED | {"trends": "parallel"}])
def test_a_measurement_does_not_depend_on_its_units_or_origin(design):
    data, rng = panel() if design else series(), np.random.default_rng(1)
    usual = average(data, **LEVEL, **design)
    for factor in (1e-9, 10 ** rng.uniform(-3, 3), 1e12):
        origin = factor * rng.normal(0, 1e4)
        moved = average(data.assign(level=origin + factor * data["level"]), **LEVEL, **design)
        gap = moved.loc["difference"] / [factor, factor, factor, 1]
        np.testing.assert_allclose(gap, usual.loc["difference"], rtol=1e-4)
        means = (moved.loc[["fitted", "counterfactual"], ENDS] - origin) / factor
        np.testing.assert_allclose(means, usual.loc[means.index, ENDS], rtol=1e-4)


def test_a_rate_does_not_depend_on_the_units_of_its_exposure():
    data = series()
    data["events"] //= 150
    assert (data["events"] == 0).mean() > 0.3
    years, days = (average(data.assign(years=k * data["years"]), **RATE) for k in (1, 365))
    same = ["rate_ratio", "events_averted"]
    np.testing.assert_allclose(days.loc[same], years.loc[same], rtol=1e-5)
    np.testing.assert_allclose(365 * days.loc["fitted", ENDS], years.loc["fitted", ENDS], rtol=1e-5)


def test_rare_events_give_the_answer_of_a_proportion():
    data = series().assign(people=10**8)
    share = average(data, outcome="events", denominator="people")
    rate, same = average(data, **COUNT, exposure="people"), ["relative_change", "events_averted"]
    counted = average(data, **COUNT)
    np.testing.assert_allclose(rate.loc[same, ENDS], share.loc[same, ENDS], rtol=1e-3)
    in_all = -counted.loc["difference", "estimate"] * (LENGTH - START)
    assert counted.loc["events_averted", "estimate"] == pytest.approx(in_all)


def test_events_may_stop_altogether():
    data = series()
    data["events"] = np.where(data.index < START, data["events"] // 40, 0)
    found = fit(data, **COUNT)
    assert found.effects().loc[("average", "rate_ratio"), "upper"] < 0.5
    assert found.plot_data()["observed"].tolist() == data["events"].tolist()
    assert (found.forecast(2)["lower"] == 0).all()
    assert "fewer events in all" in str(found.summary())


@pytest.mark.parametrize("shift", [5, 5 + np.linspace(-9, 2, LENGTH)])
def test_there_is_no_relative_change_near_zero_or_across_it(shift):
    found = fit((data := series()).assign(level=data["level"] + shift), **LEVEL)
    assert found.effects().loc[("average", "relative_change"), ENDS].isna().all()
    assert found.sensitivity()["relative_change"].iloc[[0, -1]].isna().all()
    assert "relative" not in found.finding()


def test_a_positive_outcome_may_have_an_open_ended_relative_change():
    values = np.array([0.0, 9.0])
    scale = Continuous().suited(values)
    change = scale.ratios["relative_change"].of(np.array([3, 3, -1]), np.array([4, -1, 2]))
    assert change.tolist() == [-0.25, np.inf, -1]
    assert scale.has_ratios([4, -1, 9], values)
    assert not scale.has_ratios([1, -4, 6], values)


def test_the_page_takes_a_count_with_its_exposure():
    source = Source("data.csv", series().to_csv(index=False).encode())
    prepared = prepare(source, blank_entries() | WHEN | RATE | {"per": "1000"})
    assert analyse(prepared).analysis.answer.average["rate_ratio"][:3] == pytest.approx(
        average(series(), **RATE).loc["rate_ratio", ENDS].tolist()
    )
    prepared = prepare(source, blank_entries() | WHEN | LEVEL)
    draw_series(prepared, ax := Figure().subplots())
    assert ax.yaxis.get_major_formatter()(-5.0, 0) == "-5"


def test_a_relative_change_has_the_sign_of_the_difference():
    rows = average(series(), **LEVEL)["estimate"]
    assert rows["relative_change"] == pytest.approx(rows["difference"] / -rows["counterfactual"])
    assert rows["relative_change"] < 0


@pytest.mark.parametrize("options", [RATE, LEVEL])
def test_a_result_is_shown_and_saved_in_its_own_terms(options, tmp_path):
    found = fit(series(), **options)
    found.save(tmp_path / "saved")
    loaded = bp.load(tmp_path / "saved")
    assert str(loaded.summary()) == str(found.summary())
    assert not OF_PROPORTIONS.search(str(found.summary()))
    pd.testing.assert_frame_equal(loaded.model.fit().effects(), found.effects())
    ax, observed = loaded.plot(Figure().subplots()), found.plot_data()["observed"]
    assert ax.get_ylim()[0] < observed.min() < observed.max() < ax.get_ylim()[1]
    assert "%" not in ax.yaxis.get_major_formatter()(1.0, 0)
    ahead = loaded.forecast(1).iloc[0]
    assert ahead["lower"] < observed[START:].mean() < ahead["upper"]


def test_the_command_sums_counts_and_leaves_out_a_partial_period(tmp_path, capsys):
    (data := series())[1:].to_csv(path := tmp_path / "data.csv", index=False)
    flags = "--time month --outcome events --outcome-type count --intervention 2017Q3 --json"
    written = f"--series={tmp_path / 'series.csv'}"
    assert main(["its", str(path), *flags.split(), "--every=quarter", written]) == 0
    printed = capsys.readouterr().out
    assert json.loads(printed)["outcome_type"] == "count"
    assert not OF_PROPORTIONS.search(printed)
    sums = data["events"].to_numpy().reshape(-1, 3).sum(axis=1)
    assert pd.read_csv(tmp_path / "series.csv")["observed"].tolist() == sums[1:].tolist()


def test_exposures_are_summed_and_measurements_averaged():
    data, asked = series(), {"time": "month", "every": "year"}
    years = data.groupby(data["month"].dt.year)
    summed = bp.reshape(data, **asked, **COUNT, exposure="years")[["events", "years"]]
    np.testing.assert_allclose(summed, years[["events", "years"]].sum())
    np.testing.assert_allclose(bp.reshape(data, **asked, **LEVEL)["level"], years["level"].mean())


def test_a_sum_of_too_few_rows_is_pointed_out():
    data = bp.reshape(series().drop(13), time="month", every="quarter", **COUNT)
    assert "uneven-sums" in [caution.code for caution in fit(data, **COUNT).cautions]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (COUNT | {"lags": 1}, "model of proportions"),
        (COUNT | {"denominator": "years"}, "is its `exposure`"),
        (COUNT | {"per": 1000}, "with an `exposure`"),
        (COUNT | {"link": "logit"}, "Use one of: log"),
        (COUNT | {"boundary": "drop"}, "`boundary` is for proportions"),
        (COUNT | {"outcome": "level"}, "below 0"),
        (COUNT | {"exposure": "level"}, "is negative"),
        (COUNT | {"exposure": "none"}, "where there are events"),
        (LEVEL | {"link": "log"}, "no logarithm"),
        (LEVEL | {"outcome": "none"}, "constant"),
        (LEVEL | {"exposure": "years"}, "`exposure` is for counts"),
        ({"outcome": "cost", "link": "log"}, "does not go with"),
        ({"outcome": "level"}, 'outcome_type="continuous"'),
        ({"outcome": "events"}, 'holds: for counts, use `outcome_type="count"`; for a meas'),
    ],
)
def test_what_does_not_suit_the_type_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        bp.ITS(series().assign(none=0), **WHEN, **options)


def test_the_papers_model_is_for_proportions_alone():
    found = fit(series(), **COUNT)
    for ask in (lambda: found.params, lambda: found.effects(method="wald"), found.model.sample):
        with pytest.raises(InputError, match="model of proportions"):
            ask()
    with pytest.raises(InputError) as refusal:
        bp.BetaAR("events ~ 1", series())
    assert "outcome_type" not in str(refusal.value)


@pytest.mark.parametrize(
    ("values", "name", "likeliest"),
    [
        ([3, 40], "falls", {"outcome_type": "count"}),
        ([3, 40], "Uptake (%)", {"per": 100}),
        ([3.5, 40], "y", {"per": 100}),
        ([3.5, 400], "flow", {"outcome_type": "continuous"}),
        ([3, 400], "death_rate", {"per": 1000}),
        ([3, 40], "cases per 10,000", {"per": 10_000}),
        ([-3, np.nan], "percent", {"outcome_type": "continuous"}),
        ([0.1, 0.4], "y", {"per": 1}),
    ],
)
def test_the_likeliest_reading_comes_first(values, name, likeliest):
    assert readings(np.array(values, float), name)[0].options == likeliest
