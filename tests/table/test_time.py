import numpy as np
import pandas as pd
import pytest

from betark_pm.errors import TimeError
from betark_pm.table.time import build_axis

MONTHS = pd.date_range("2005-01-01", periods=180, freq="MS")
QUARTERS = pd.date_range("2005-01-01", periods=30, freq="QS")
MONDAYS = pd.date_range("2014-01-06", periods=400, freq="7D")


def axis_of(times, name="when", **options):
    return build_axis(pd.DataFrame({name: times}), name, **options)


def written(dates, form):
    return [form.format(date) for date in dates]


def assert_unbroken(axis, frequency, first):
    assert (axis.frequency, axis.label(0)) == (frequency, first)
    assert axis.periods.tolist() == list(range(len(axis.periods)))


MONTH_FORMATS = [
    *("%Y-%m", "%b %Y", "%B, %Y", "%b-%y", "%y-%b", "%YM%m", "%Y%m", "%m/%Y"),
    *("%Y-%m-%d", "%Y%m%d", "%d%b%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y/%m/%d"),
    *("%m/%d/%Y 12:00:00 AM", "%Y-%m-%dT00:00:00Z"),
]
MONTH_FORMS = {
    **{form: MONTHS.strftime(form) for form in MONTH_FORMATS},
    "stata": written(MONTHS, "{0.year}m{0.month}"),
    "timestamps": MONTHS,
    "periods": MONTHS.to_period(),
    "month ends": MONTHS + pd.offsets.MonthEnd(),
    "last working days": MONTHS + pd.offsets.BMonthEnd(),
    "201503": MONTHS.year * 100 + MONTHS.month,
    "2015.03": MONTHS.year + MONTHS.month / 100,
    "3.2015": MONTHS.month + MONTHS.year / 10_000,
    "decimal years": (MONTHS.year + (MONTHS.month - 1) / 12).astype("float32"),
    "excel": (MONTHS - pd.Timestamp("1899-12-30")).days,
    "categories": pd.Categorical(written(MONTHS, "{:%b %Y}")),
    "berlin in utc": MONTHS.tz_localize("Europe/Berlin").tz_convert("UTC"),
}


@pytest.mark.parametrize("times", MONTH_FORMS.values(), ids=MONTH_FORMS)
def test_months_and_an_intervention_in_the_same_spelling(times):
    axis = axis_of(times)
    assert_unbroken(axis, "monthly", "2005-01")
    assert axis.locate(times[57]) == axis.locate(str(times[57])) == axis.locate("2009-10") == 57


@pytest.mark.parametrize(
    ("times", "frequency", "first"),
    [
        (written(QUARTERS, "{0.year}Q{0.quarter}"), "quarterly", "2005Q1"),
        (written(QUARTERS, "{0.year}q{0.quarter}"), "quarterly", "2005Q1"),
        (written(QUARTERS, "Q{0.quarter}{0.year}"), "quarterly", "2005Q1"),
        (written(QUARTERS, "Quarter {0.quarter} {0.year}"), "quarterly", "2005Q1"),
        (QUARTERS + pd.offsets.QuarterEnd(), "quarterly", "2005Q1"),
        (QUARTERS.year * 10 + QUARTERS.quarter, "quarterly", "2005Q1"),
        (["2015h1", "2015h2", "2016h1"], "half-yearly", "2015H1"),
        (range(1990, 2010), "yearly", "1990"),
        (["1998/99", "1999/00", "2000/01"], "yearly", "1998/99"),
        (["2009-10", "2010-11", "2011-12"], "yearly", "2009/10"),
        (["Nov-99", "Dec-99", "Jan-00"], "monthly", "1999-11"),
        (["févr. 2015", "März 2015", "abril 2015"], "monthly", "2015-02"),
        (["11.05.02", "12.05.02", "13.05.02"], "daily", "2002-05-11"),
        (MONDAYS, "weekly", "2014-01-06"),
        (written(MONDAYS, "{:%G-W%V}"), "weekly", "2014-W02"),
        (written(MONDAYS, "{:%G%V}"), "weekly", "2014-W02"),
        (["2015w51", "2015w52", "2016w1"], "weekly", "2015-W51"),
        (["2014-W52", "2014-W53", "2015-W01"], "weekly", "2014-W52"),
        (pd.date_range("2021-01-01", periods=30, freq="28D"), "every 4 weeks", "2021-01-01"),
        (pd.bdate_range("2021-01-01", periods=30), "weekdays", "2021-01-01"),
        (pd.date_range("2021-03-01", periods=300, tz="America/New_York"), "daily", "2021-03-01"),
        (range(10, 60, 5), "every 5", "10"),
        (np.arange(20) / 10, "every 0.1", "0"),
    ],
)
def test_other_frequencies(times, frequency, first):
    axis = axis_of(times)
    assert_unbroken(axis, frequency, first)
    assert axis.locate(times[2]) == axis.locate(axis.label(2)) == 2
    assert_unbroken(axis_of(times, freq=frequency), frequency, first)


@pytest.mark.parametrize(
    ("columns", "frequency", "first"),
    [
        ({"year": MONTHS.year, "month": MONTHS.month}, "monthly", "2005-01"),
        ({"m": MONTHS.month_name(), "y": MONTHS.year}, "monthly", "2005-01"),
        ({"year": QUARTERS.year, "qtr": QUARTERS.quarter}, "quarterly", "2005Q1"),
        (dict(MONDAYS.isocalendar()[["year", "week"]]), "weekly", "2014-W02"),
        ({"y": MONDAYS.year, "m": MONDAYS.month, "d": MONDAYS.day}, "weekly", "2014-01-06"),
    ],
)
def test_times_split_over_columns(columns, frequency, first):
    frame = pd.DataFrame(columns)
    axis = build_axis(frame, list(columns))
    assert_unbroken(axis, frequency, first)
    assert axis.periods_of(frame[20:23]).tolist() == [20, 21, 22]


def test_gaps_order_and_repeats_are_kept():
    axis = axis_of(["2016-03", "2015-12", "2016-01", "2015-11", "2016-01"])
    assert axis.periods.tolist() == [4, 1, 2, 0, 2]


def test_an_absent_week_53_is_a_gap_where_another_year_has_one():
    weeks = written(MONDAYS, "{:%G-W%V}")
    absent = weeks.index("2015-W53")
    axis = axis_of(weeks[:absent] + weeks[absent + 1 :])
    assert axis.periods.tolist() == [i for i in range(400) if i != absent]


def test_freq_overrides_the_inferred_frequency():
    assert axis_of(QUARTERS[:3], freq="monthly").periods.tolist() == [0, 3, 6]
    assert axis_of(pd.bdate_range("2021-01-01", periods=30), freq="daily").periods[1] == 3
    assert axis_of([201511, 201512, 201601], freq="1").periods.tolist() == [0, 1, 90]


@pytest.mark.parametrize("zone", ["Europe/London", "America/Los_Angeles", "Australia/Sydney"])
@pytest.mark.parametrize("form", ["zoned", "offsets", "local"])
def test_clock_changes_leave_no_gaps_or_repeats(zone, form):
    hours = pd.date_range("2021-03-10", "2021-11-10", freq="h", tz=zone)
    times = {"zoned": hours, "offsets": hours.astype(str), "local": hours.tz_localize(None)}[form]
    axis = axis_of(times)
    assert axis.frequency == "hourly"
    assert axis.periods.tolist() == list(range(len(hours)))
    assert axis.locate(times[3000]) == 3000
    assert axis.periods_of(pd.DataFrame({"when": times})).tolist() == axis.periods.tolist()


def test_a_repeated_local_hour_follows_the_order_of_the_rows():
    hours = pd.date_range("2021-10-30", periods=96, freq="30min", tz="Europe/Berlin")
    axis = axis_of(hours.tz_localize(None)[::-1])
    assert axis.periods.tolist() == list(range(96))[::-1]
    assert axis.label(0) == "2021-10-30 00:00"
    assert "clocks change" in axis.notes[0]


def test_an_absent_hour_on_an_ordinary_day_is_a_gap():
    hours = pd.date_range("2021-03-27", periods=96, freq="h").delete(50)
    assert axis_of(hours).periods[49:51].tolist() == [49, 51]


def test_a_column_that_does_not_settle_day_and_month_is_refused():
    times = written(MONTHS[:12], "{:%d/%m/%Y}")
    with pytest.raises(TimeError, match=r"'01/02/2005'.*`date_order"):
        axis_of(times)
    assert_unbroken(axis_of(times, date_order="dmy"), "monthly", "2005-01")
    assert_unbroken(axis_of(times, date_order="mdy"), "daily", "2005-01-01")


def test_an_intervention_follows_the_order_of_the_column():
    days = pd.date_range("2015-01-01", periods=60)
    assert axis_of(written(days, "{:%d/%m/%Y}")).locate("01/02/2015") == 31
    assert axis_of(written(days, "{:%m/%d/%Y}")).locate("01/02/2015") == 1
    assert axis_of(days, date_order="dmy").locate("01/02/2015") == 31
    with pytest.raises(TimeError, match="day first or month first"):
        axis_of(days).locate("01/02/2015")


def mistyped(value, row=70, form="{:%Y-%m}"):
    times = written(MONTHS, form)
    times[row] = value
    return times


REFUSED = {
    "year far out": (mistyped("2210-11"), "far from all the others: '2210-11' in row 70"),
    "year a little out": (mistyped("2001-11"), "far from all the others: '2001-11' in row 70"),
    "year out in doubtful dates": (mistyped("01/11/25", form="{:%d/%m/%y}"), "`date_order"),
    "month 13": (mistyped("2010-13"), "'2010-13' in row 70"),
    "short code": (mistyped("20101", form="{:%Y%m}"), "'20101' in row 70"),
    "words": (mistyped("Nov"), "'Nov' in row 70"),
    "blank": (mistyped(None), "blank in row 70"),
    "mixed kinds": (mistyped("2010Q4"), "mixes different kinds"),
    "mixed orders": (["13/01/2015", "01/14/2015", "15/01/2015"], "one order"),
    "no such day": (["2015-02-27", "2015-02-28", "2015-02-29"], "do not exist"),
    "irregular dates": (["2015-01-01", "2015-01-11", "2015-01-28", "2015-02-20"], "irregular"),
    "irregular numbers": ([0, 3, 7, 12, 19], "irregular"),
    "no such offset": (["2015-01-01T01:00+99:99"], "cannot be read"),
    "infinite": ([1, 2, np.inf], "too large"),
    "yymm": (written(MONTHS[60:], "{:%y%m}"), "jumps from 1012 to 1101"),
    "yymmdd": (written(MONTHS[60:], "{:%y%m%d}"), "jumps from 101201 to 110101"),
    "months or quarters": (written(QUARTERS, "{0.year}-{0.quarter}"), 'freq="quarterly"'),
    "days or years": ([f"Jan-{day:02}" for day in range(1, 32)], "a day or a year"),
    "years made days": ([f"2024-{d:%m-%y}" for d in MONTHS], "spreadsheet misreads"),
    "months made days": ([f"{d:%Y-%d-%m}" for d in MONTHS[:24]], "spreadsheet misreads"),
    "half converted": (
        [pd.Timestamp(2015, day, 3) for day in (11, 12)] + ["13/03/2015"],
        "mixes dates with text",
    ),
    "tokyo in utc": (MONTHS.tz_localize("Asia/Tokyo").tz_convert("UTC"), "that month or the next"),
    "financial quarters": (pd.period_range("2015Q1", periods=8, freq="Q-MAR"), "financial year"),
}


@pytest.mark.parametrize(("times", "message"), REFUSED.values(), ids=REFUSED)
def test_doubtful_times_are_refused(times, message):
    with pytest.raises(TimeError, match=message):
        axis_of(times)


def test_a_lone_first_time_may_be_true_so_it_is_only_pointed_out():
    axis = axis_of(mistyped("2003-01", row=0))
    assert axis.periods[1] == 25
    assert "'2003-01' in row 0 is about 25 periods" in axis.notes[0]


def test_months_under_a_financial_year_are_refused():
    frame = pd.DataFrame({"year": np.repeat([2015, 2016], 12), "month": MONTHS.month[3:27]})
    with pytest.raises(TimeError, match="financial years"):
        build_axis(frame, ["year", "month"])


@pytest.mark.parametrize(
    ("times", "freq"), [(MONTHS, "often"), (range(5), "monthly"), (["2015Q1", "2015Q2"], "monthly")]
)
def test_a_frequency_that_does_not_suit_is_refused(times, freq):
    with pytest.raises(TimeError, match="`freq"):
        axis_of(times, freq=freq)


@pytest.mark.parametrize(
    "when", ["2009-04", "Apr 2009", "Apr-09", "2009m4", "2009q2", "Q22009", 200904, "30/04/2009"]
)
def test_an_intervention_takes_any_spelling(when):
    assert axis_of(MONTHS).locate(when) == 51


def test_the_name_of_the_column_tells_whether_a_date_opens_or_closes_its_week():
    saturdays = pd.date_range("2015-01-03", periods=20, freq="7D")
    assert axis_of(saturdays, "Week ending").locate("2015-01-13") == 2
    assert axis_of(saturdays, "week_start").locate("2015-01-13") == 1
    with pytest.raises(TimeError, match="between 2015-01-10 and 2015-01-17"):
        axis_of(saturdays).locate("2015-01-13")


def test_a_sunday_needs_the_calendar_of_numbered_weeks():
    weeks = [f"2017-W{week:02}" for week in range(1, 30)]
    with pytest.raises(TimeError, match="mmwr-weekly"):
        axis_of(weeks).locate("2017-01-15")
    assert axis_of(weeks, freq="iso-weekly").locate("2017-01-15") == 1
    assert axis_of(weeks, freq="mmwr-weekly").locate("2017-01-15") == 2


@pytest.mark.parametrize(
    ("times", "when", "message"),
    [
        (MONTHS, "soon", "cannot be read as a date"),
        (MONTHS, 60, "cannot be read as a date"),
        (MONTHS, "2009-02-30", "does not exist"),
        (range(60), "2009-02", "plain numbers"),
        (range(0, 60, 5), 12, "between the times 10 and 15"),
        (["2014/15", "2015/16"], "2015-06-01", "in which month"),
    ],
)
def test_an_intervention_that_names_no_one_period_is_refused(times, when, message):
    with pytest.raises(TimeError, match=message):
        axis_of(times).locate(when)


def test_seasons_and_stamps_reach_beyond_the_data():
    axis = axis_of(["2015-11", "2015-12"])
    assert (axis.cycle, axis.season([0, 1, 2]).tolist()) == (12, [11, 12, 1])
    assert axis.stamps([2])[0] == pd.Timestamp("2016-01-01")
    with pytest.raises(TimeError, match="no seasonal cycle"):
        axis_of(range(5)).season([0])
