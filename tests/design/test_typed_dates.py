"""A time covers the same periods in every option, and a period that it cuts is not called whole."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import betark_pm as bp
from betark_pm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
MONTHS = pd.date_range("2006-01", "2015-12", freq="MS")


def series(times, **reshaping):
    data = pd.DataFrame({"t": times, "k": np.random.default_rng(0).binomial(900, 0.3, len(times))})
    return bp.reshape(data.assign(n=900), time="t", outcome="k", denominator="n", **reshaping)


def model(data, when, **options):
    options = {"outcome": "k", "denominator": "n", "time": "t", "lags": 0} | options
    return bp.ITS(data, intervention=when, **options)


def left_out(data, when, **options):
    design = model(data, when, **options).design
    return [design.axis.label(p) for p in np.setdiff1d(design.axis.periods, design.period)]


@pytest.mark.parametrize(
    ("when", "first", "last"),
    [
        ("2012/13", "2012-04", "2013-03"),
        ("2011/12", "2011-04", "2012-03"),
        ("2008/09", "2008-04", "2009-03"),
        ("FY2013", "2012-04", "2013-03"),
        ("2012/13 Q4", "2013-01", "2013-03"),
        ("2011-12", "2011-12", "2011-12"),
        ("2008-09", "2008-09", "2008-09"),
        ("Q3 2012", "2012-07", "2012-09"),
        ("2012h2", "2012-07", "2012-12"),
        (2012, "2012-01", "2012-12"),
        (pd.Period("2012Q1", "Q-MAR"), "2011-04", "2011-06"),
    ],
)
def test_every_option_reads_a_time_alike(when, first, last):
    months = list(pd.period_range(first, last, freq="M").astype(str))
    data = series(MONTHS, fiscal_start=4)
    assert left_out(data, "2015-01", exclude=[when]) == months
    assert left_out(data, "2015-01", exclude=[("2008-01", when)])[-1] == last
    kept = series(MONTHS, fiscal_start=4, from_=when, to=when)
    assert list(kept["t"].dt.strftime("%Y-%m")) == months
    design = model(data, when).design
    assert design.axis.label(design.period[design.treated].min()) == first
    periods = " to ".join(dict.fromkeys([first, last]))
    fit = model(data, "2007-01", exclude=["2006-03"]).fit(engine="newton")
    assert fit.effects(window=(when, when)).loc[("window", "difference"), "period"] == periods
    assert f"Left out as asked: {periods}." in model(data, "2015-01", exclude=[when]).design.notes


@settings(max_examples=25)
@given(st.dates(date(2011, 2, 1), date(2011, 9, 1)), st.sampled_from("DMQ"))
def test_a_span_holds_the_days_that_pandas_gives_it(day, length):
    days, period = pd.date_range("2011-01-01", "2011-12-31"), pd.Period(day, length)
    expected = list(days[days.to_period(length) == period].strftime("%Y-%m-%d"))
    assert left_out(series(days), "2011-11-01", exclude=[str(period)]) == expected


def test_days_and_weeks_cover_their_hours_and_days():
    hours = series(pd.date_range("2020-03-01", periods=240, freq="h", tz="Europe/Paris"))
    assert len(left_out(hours, "2020-03-08", exclude=["2020-03-03"])) == 24
    assert len(left_out(hours, "2020-03-08", exclude=["2020-03-03 00:00"])) == 1
    days = left_out(
        series(pd.date_range("2020-01-01", periods=99)), "2020-03", exclude=["2020-W03"]
    )
    assert (days[0], days[-1]) == ("2020-01-13", "2020-01-19")


@pytest.mark.parametrize(
    ("times", "start", "when", "ways"),
    [
        (MONTHS.strftime("%Y/%m"), 4, "2011/12", {"FY2012": "2011-04", "2011M12": "2011-12"}),
        (MONTHS[::3], 4, "2009-10", {"FY2010": "2009Q2", "2009M10": "2009Q4"}),
        (MONTHS, None, "FY2012", {"fiscal_start": None}),
        (MONTHS, None, "2012/13", {"fiscal_start": None}),
    ],
)
def test_an_unclear_time_is_refused_with_spellings_that_work(times, start, when, ways):
    data = series(times, fiscal_start=start)
    with pytest.raises(InputError) as caught:
        model(data, "2014-01", exclude=[when])
    for way, first in ways.items():
        assert way in str(caught.value)
        assert first is None or left_out(data, "2014-01", exclude=[way])[0] == first


def test_a_year_is_fiscal_in_every_option_where_the_sums_are():
    data = series(MONTHS, fiscal_start=4, every="year", from_=2008, to=2015)
    assert (data["t"].iloc[0], data["t"].iloc[-1], set(data["n"])) == (
        "2007/08",
        "2014/15",
        {10800},
    )
    assert left_out(data, "2011-04-01") == []
    assert left_out(data, "2011-09-01") == ["2011/12"]


@pytest.mark.parametrize(
    ("times", "when", "partial"),
    [
        (MONTHS, "2010-03-23", ["2010-03"]),
        (MONTHS, "2010-03-01", []),
        (MONTHS + pd.offsets.MonthEnd(), "2010-03-31", []),
        (MONTHS + pd.offsets.MonthEnd(), "2010-03-30", ["2010-03"]),
        (MONTHS + pd.Timedelta(days=14), "2010-03-15", []),
        (MONTHS.tz_localize("Europe/Berlin").tz_convert("UTC"), "2010-04-01", []),
        (MONTHS[::3], "2010-02", ["2010Q1"]),
        (MONTHS[2::3].strftime("%Y-%m"), "2010-03", []),
        (range(2000, 2020), "2010-07", ["2010"]),
        (pd.date_range("2010-01-04", periods=40, freq="7D"), "2010-03-24", ["2010-03-22"]),
        (pd.date_range("2010-01-04", periods=40, freq="7D"), "2010-W12", []),
        (pd.bdate_range("2010-01-04", periods=40), "2010-01-23", []),
    ],
)
def test_a_period_is_partial_unless_the_time_opens_it_or_is_its_own_date(times, when, partial):
    assert left_out(series(times), when) == partial


def test_a_partly_treated_sum_is_named_and_does_not_dilute_the_effect():
    days = pd.date_range("2014-01-01", "2019-12-31")
    k = np.random.default_rng(1).binomial(500, np.where(days >= "2018-06-20", 0.2, 0.3))
    roles = {"time": "t", "outcome": "k", "denominator": "n"}
    data = bp.reshape(pd.DataFrame({"t": days, "k": k, "n": 500}), every="quarter", **roles)
    fit = model(data, "2018-06-20", lags="auto").fit(engine="newton")
    average = fit.effects().loc[("average", "difference")]
    assert average["period"] == "2018Q3 to 2019Q4"
    assert average["estimate"] == pytest.approx(-0.1, abs=0.005)
    assert [(c.code, "2018Q2" in c.message) for c in fit.cautions] == [("partly-treated", True)]


def test_each_unit_has_its_own_partial_period_and_a_late_one_is_a_control():
    data = pd.concat([series(MONTHS).assign(u=u, k=lambda d, u=u: d.k + ord(u)) for u in "ABC"])
    starts = {"A": "2010-03-10", "B": "2012-01", "C": "2017-01"}
    design = model(data, starts, panel="u").design
    assert design.partly_treated == ["2010-03 in 'A'"]
    assert np.bincount(design.unit).tolist() == [119, 120, 120]
    assert design.schedule.treated.tolist() == [True, True, False]
    assert any("among the controls: 'C'" in note for note in design.notes)
    column = model(data.assign(s=data["u"].map(starts)), None, panel="u", starts="s").design
    assert column.partly_treated == design.partly_treated
    with pytest.raises(InputError, match="start of 'C', 2001-01"):
        model(data, starts | {"C": "2001-01"}, panel="u")
