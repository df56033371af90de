import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betark_pm import read_table, reshape
from betark_pm.errors import InputError, TimeError
from betark_pm.table.time import build_axis

DAYS = pd.date_range("2019-02-13", "2021-06-20")
RNG = np.random.default_rng(0)
DAILY = pd.DataFrame({"day": DAYS, "y": RNG.integers(0, 9, len(DAYS)), "of": 20})
COUNTS = {"time": "day", "outcome": "y", "denominator": "of"}


def codes(table):
    return [caution.code for caution in table.reader_history.cautions]


@pytest.mark.parametrize(
    ("every", "start", "rule"),
    [("week", None, "W-SUN"), ("month", None, "M"), ("quarter", 2, "Q-JAN"), ("year", 4, "Y-MAR")],
)
def test_sums_match_pandas_and_partial_periods_are_flagged(every, start, rule):
    table = reshape(DAILY, **COUNTS, every=every, fiscal_start=start)
    expected = DAILY.groupby(DAYS.to_period(rule))[["y", "of"]].sum()
    assert table[["y", "of"]].to_numpy().tolist() == expected.to_numpy().tolist()
    assert codes(table) == ["partial-period"] * (1 if every == "week" else 2)
    held = expected.index.get_loc(pd.Period("2020-03-18", rule))
    assert build_axis(table, "day").locate("2020-03-18") == held


def test_whole_periods_are_not_flagged():
    table = reshape(DAILY, **COUNTS, every="quarter", from_="2019Q2", to="2020")
    assert (len(table), codes(table)) == (7, [])


def test_a_suppressed_cell_makes_its_sum_a_gap():
    table = reshape(
        DAILY.astype({"y": object}).assign(y=DAILY.y.mask(DAYS == "2020-01-05", "[REDACTED]")),
        **COUNTS,
        every="month",
    )
    assert table.index[table.y.isna()].tolist() == ["2020-01"]
    assert "row 326" in table.attrs["notes"][-1]


def test_cases_keep_their_units_and_count_only_known_outcomes():
    cases = pd.DataFrame(
        {
            "day": ["2020-01-01", "2020-01-09", "2020-01-31", "2020-01-02", None, "2020-02-29"],
            "y": ["Y", "N", "unknown", "Y", "Y", "N"],
            "ward": [*"aaabbb"],
            "age": [20, 40, 90, 50, 60, 70],
        }
    )
    table = reshape(cases, time="day", outcome="y", by="ward", covariates=["age"], every="month")
    assert table[["ward", "y", "n", "age"]].to_numpy().tolist() == [
        ["a", 1, 2, 30],
        ["b", 1, 1, 50],
        ["b", 0, 1, 70],
    ]
    assert "undated-cases" in codes(table)


def test_percent_signs_survive_stacking():
    file = b"Area,2015 [YR2015],2016 [YR2016],2017 [YR2017],2018 [YR2018]\n"
    file += b"A,0.5%,..,0.7%,\nB,1%,2%,3%,\n"
    table = reshape(read_table(io.BytesIO(file)), time_in_columns=True)
    assert table.time.unique().tolist() == ["2015", "2016", "2017"]
    np.testing.assert_allclose(table.value, [0.005, 0.01, np.nan, 0.02, 0.007, 0.03])


QUARTERS = pd.period_range("2015Q3", periods=9, freq="Q-SEP")
FISCAL = {
    "span": {"q": [f"{q.qyear - 1}/{q.qyear % 100} Q{q.quarter}" for q in QUARTERS]},
    "quarter first": {"q": [f"Q{q.quarter} FY{q.qyear % 100}" for q in QUARTERS]},
    "by name": {"fiscal_quarter": QUARTERS.astype(str)},
    "coded": {"FYQ": 10 * QUARTERS.qyear + QUARTERS.quarter},
    "two columns": {"Fiscal Year": QUARTERS.qyear, "Quarter": QUARTERS.quarter},
    "marked year": {
        "q": [f"Q{q}" for q in QUARTERS.quarter],
        "y": [f"FY{y}" for y in QUARTERS.qyear],
    },
}


@pytest.mark.parametrize("columns", FISCAL.values(), ids=FISCAL)
def test_fiscal_quarters_need_their_start_and_then_match_pandas(columns):
    data, time = pd.DataFrame(columns), list(columns)
    with pytest.raises(TimeError, match="`fiscal_start"):
        build_axis(data, time)
    axis = build_axis(reshape(data, time=time, fiscal_start=10), time)
    assert axis.stamps(axis.periods).tolist() == QUARTERS.start_time.tolist()
    assert [axis.locate(when) for when in ("2015Q4", "FY2016 Q1", "2015/16")] == [2, 2, 2]


def test_a_single_fiscal_year_is_the_one_that_ends_in_it():
    axis = build_axis(
        reshape(pd.DataFrame({"y": range(2015, 2021)}), time="y", fiscal_start=10), "y"
    )
    times = ("2017", "FY2017", "2016/17", "2016-10", "2017-09-30")
    assert (axis.label(2), {axis.locate(when) for when in times}) == ("2016/17", {2})


def test_calendar_years_stay_so_when_summed_into_fiscal_ones():
    months = pd.date_range("2018-04-01", periods=24, freq="MS")
    data = pd.DataFrame({"year": months.year, "month": months.month_name(), "y": 1})
    table = reshape(data, time=["year", "month"], outcome="y", every="year", fiscal_start=4)
    assert table.n.to_dict() == {"2018/19": 12, "2019/20": 12}


def test_month_numbers_that_may_count_from_the_fiscal_start_are_refused():
    data = pd.DataFrame({"FY": np.repeat([2019, 2020], 12), "Month": [*range(1, 13)] * 2})
    with pytest.raises(TimeError, match="January or the fiscal year's first"):
        reshape(data, time=["FY", "Month"], fiscal_start=4)


@pytest.mark.parametrize(("weekday", "order"), [("MON", 1), ("MON", -1), ("SUN", 1)])
def test_a_calendar_year_beside_an_iso_week_is_named(weekday, order):
    days = pd.date_range("2016-06-01", "2019-06-01", freq=f"W-{weekday}")
    data = days.isocalendar().astype(int).reset_index(drop=True)[::order]
    assert np.ptp(build_axis(data, ["year", "week"]).periods) == len(days) - 1
    wrong = np.flatnonzero(days.year != data.year.sort_index())[0]
    with pytest.raises(
        TimeError, match=f"calendar year stands beside an ISO week, in row {wrong}:"
    ):
        build_axis(data.assign(year=days.year[::order]), ["year", "week"])


CELLS = st.sampled_from(
    [
        *(
            "",
            "0",
            "1",
            "4",
            "53",
            "-999",
            "0.5",
            "12%",
            "1,5",
            "yes",
            "Total",
            "<5",
            "x",
            '"',
            "a",
        ),
        *("2015", "2016", "2017", "201503", "2015-03", "2015-04", "2015/16", "2011/12", "FY19"),
        *("2015/16 Q1", "2015Q2", "Q3", "April", "2015w53", "2015-03-01", "2015-03-09 14:00"),
        *("01/02/2015", "13/02/15", "9999-12-31", "0001-01-01", "43191", "1e400", "time", "value"),
    ]
)
STEPS = st.fixed_dictionaries(
    {},
    optional={
        "every": st.sampled_from(["day", "week", "month", "quarter", "year"]),
        "fiscal_start": st.sampled_from([1, 4, 12]),
        "from_": CELLS,
        "to": CELLS,
        "missing": CELLS,
        "freq": st.sampled_from(["monthly", "weekly", "1"]),
        "denominator": st.just("c"),
    },
)
LAYOUTS = st.sampled_from(
    [
        {},
        {"time": ["a", "c"]},
        {"units_in_columns": True, "outcome": "value"},
        {"names_from": "b", "values_from": "c"},
    ]
)


@settings(max_examples=60)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=5), max_size=6))
def test_any_layout_gives_a_table_or_one_of_our_errors(rows):
    with suppress(InputError):
        table = read_table(io.BytesIO("\n".join(map(",".join, rows)).encode()))
        assert len(table)
        assert len(reshape(table, time_in_columns=True))


@settings(max_examples=100)
@given(st.data(), STEPS, LAYOUTS, st.integers(1, 6))
def test_any_times_give_periods_or_one_of_our_errors(data, steps, layout, n):
    # Columns drawn from a few cells each get further than those drawn from all.
    pools = [st.sampled_from(data.draw(st.lists(CELLS, min_size=1, max_size=3))) for _ in "ac"]
    a, c = (data.draw(st.lists(pool, min_size=n, max_size=n)) for pool in pools)
    options = {"time": "a", "outcome": "b"} | layout | steps
    with suppress(InputError):
        table = reshape(pd.DataFrame({"a": a, "b": np.arange(n) % 2, "c": c}), **options)
        axis = build_axis(table, options["time"])
        assert (axis.periods.min(), len(axis.periods)) == (0, len(table))
        axis.locate(data.draw(CELLS | st.text(max_size=12)))
