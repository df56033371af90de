import inspect

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import betark_pm as bp
from betark_pm.checks import listening
from betark_pm.errors import DataWarning, InputError
from betark_pm.its.many import rows


def test_takes_every_option_of_its():
    ours = inspect.signature(bp.its_by).parameters
    for name, theirs in inspect.signature(bp.ITS).parameters.items():
        assert ours[name].default == theirs.default


@pytest.mark.parametrize(
    ("options", "asked"),
    [
        ({}, {}),
        ({"outcome": "events", "denominator": "n", "exclude": ["2016-09"]}, {"level": 0.9}),
        ({"outcome": "events", "denominator": "n", "lags": 1, "family": "beta-binomial"}, {}),
        ({"lags": 1, "link": "probit", "change": "level"}, {}),
        ({"lags": 1, "intervention": ["2016-10", "2017-10"]}, {"method": "wald"}),
        ({"intervention": {"p00": "2017-01", "p01": "2017-07", "p02": "2018-01"}}, {}),
    ],
)
def test_each_row_is_the_series_alone(practices, run, options, asked):
    data = practices(3).drop([48, 49, 50, 51, 110]).sample(frac=1, random_state=0)
    before, table = data.copy(), run(data, **options, **asked).table
    pd.testing.assert_frame_equal(data, before)
    for name, own in data.groupby("practice"):
        given = {"outcome": "y", "time": "month", "intervention": "2017-07"} | options
        if isinstance(given["intervention"], dict):
            given["intervention"] = given["intervention"][name]
        with listening(lambda _: None):
            fit = bp.ITS(own, **given).fit(engine="newton")
            effects = fit.effects(**asked).loc["average"].drop(columns="period")
            tests = fit.tidy(**{"method": fit.method} | asked).filter(like="_change", axis=0)
        row = table.loc[name]
        assert list(row.iloc[:4]) == pytest.approx(list(effects.loc["difference"]), rel=1e-9)
        for measure in ("fitted", "counterfactual", "relative_change", "odds_ratio"):
            assert row[measure] == pytest.approx(effects.loc[measure, "estimate"], rel=1e-9)
        for term, test in tests.iterrows():
            assert row[term] == pytest.approx(test["estimate"], rel=1e-9)
            assert row[f"{term}_p_value"] == pytest.approx(test["p_value"], rel=1e-9)
        assert {caution.code for caution in fit.cautions} <= set(row["cautions"].split())


def test_a_series_may_have_controls(practices, run):
    data = practices(6, shared=0.1).assign(arm=np.tile(np.repeat(["a", "b"], 48), 3))
    data["practice"] = np.repeat(["x", "y", "z"], 96)
    many, options = run(data, panel="arm", treated="a"), {"panel": "arm", "treated": "a"}
    alone = bp.ITS(data[:96], outcome="y", time="month", intervention="2017-07", **options).fit()
    expected = alone.effects().loc[("average", "difference"), "lower"]
    assert many.table.loc["x", "lower"] == pytest.approx(expected)
    assert np.isfinite(many.pooled()).all(axis=None)


def test_a_bad_series_gets_its_reason_and_changes_no_other(practices, run):
    good = practices(11)
    data = good.astype({"y": object}).assign(month=good["month"].dt.strftime("%d/%m/%Y"))
    data.loc[1, "month"], data.loc[48:95, "y"] = data.loc[0, "month"], 0.2
    data.loc[[150, 200, 250], "y"] = ["o.2", 1.7, -0.1]
    data.loc[[300, 350], "month"] = ["soon", None]
    many = run(data.drop(range(96, 125)))
    codes = ["duplicate-times", "constant-outcome", "intervention", "unreadable-number"]
    assert list(many.table["error_code"][:6]) == [*codes, "out-of-range", "out-of-range"]
    assert "'o.2' in row 150" in many.table.loc["p03", "error"]
    assert "'soon'" in many.table.loc["p06", "error"]
    assert many.table["difference"].isna().sum() == 8
    assert {"series-not-analysed", "doubtful-scale"} <= {c.code for c in many.cautions}
    pd.testing.assert_frame_equal(many.table[8:], run(good[8 * 48 :]).table)


def test_a_fit_that_fails_stops_nothing(practices, monkeypatch):
    trace, calls = rows.trace, iter([1, 0, 1])
    monkeypatch.setattr(rows, "trace", lambda *given: 1 / next(calls) and trace(*given))
    with pytest.warns(DataWarning, match="1 of the 3 series"):
        many = bp.its_by(
            practices(3), by="practice", outcome="y", time="month", intervention="2017-07"
        )
    assert list(many.table["error_code"]) == ["", "failed", ""]
    with pytest.raises(InputError, match="needs 3"):
        many.pooled()


def test_q_values(practices, run):
    table = run(practices(8, step=-0.15)).table
    assert list(table["q_value"]) == pytest.approx(
        multipletests(table["p_value"], 0.05, "fdr_bh")[1]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "practise"}, "Did you mean 'practice'"),
        ({"by": "month"}, "column of its own"),
        ({"covariates": ["age"]}, "no column 'age'"),
        ({"intervention": "2030-01"}, "outside the data"),
        ({"intervention": {"p99": "2017-07"}}, "p99"),
        ({"exclude": ["2001-01"]}, "finds no row"),
        ({"outcome": "events"}, "denominator"),
        ({"method": "best"}, "not known"),
        ({"workers": 0}, "whole number"),
    ],
)
def test_a_mistaken_option_stops_the_run(practices, run, options, message):
    with pytest.raises(InputError, match=message):
        run(practices(3), **options)


def test_the_scale_is_that_of_the_whole_column(practices, run):
    data = practices(3)
    data.loc[:47, "y"] /= 100
    expected, percent = run(data).table, data.assign(y=100 * data["y"])
    with pytest.raises(InputError, match="per=100"):
        run(percent)
    pd.testing.assert_frame_equal(run(percent, per=100).table, expected)
    text = percent["y"].map(lambda value: f"{value:.6f}%".replace(".", ","))
    pd.testing.assert_frame_equal(run(data.assign(y=text)).table, expected)


def test_the_order_of_dates_is_that_of_the_whole_column(practices, run):
    """Alone, the first series could be 12 months or 12 days."""
    data = practices(3).drop([*range(24), *range(36, 48)])
    written = run(data.assign(month=data["month"].dt.strftime("%m/%d/%Y")))
    pd.testing.assert_frame_equal(written.table, run(data).table)
    assert "month first" in " ".join(written.notes)


def test_a_series_without_a_date_or_the_excluded_times(practices, run):
    dates = {"P00 ": "2017-07", "p01": "2017-07"}
    table = run(practices(3)[3:], intervention=dates, exclude=["2015-02"]).table
    assert list(table["periods"][:2]) == [45, 47]
    assert "no date" in table.loc["p02", "error"]


@pytest.mark.slow
def test_workers_and_dask_give_identical_numbers(practices, run, local_cluster):
    data = practices(7).drop(range(96, 125))
    found = [run(data, workers=1), run(data, workers=2)]
    with local_cluster(n_workers=1, threads_per_worker=2) as cluster:
        found.append(run(data, scheduler=cluster.scheduler_address))
    for other in found[1:]:
        pd.testing.assert_frame_equal(other.table, found[0].table, check_exact=True)
        pd.testing.assert_frame_equal(other.pooled(), found[0].pooled(), check_exact=True)
