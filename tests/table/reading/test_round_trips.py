"""A series written in any supported form reads back as the same series."""

import csv
import io

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from betark_pm import read_table
from betark_pm.errors import TimeError
from betark_pm.outcomes.proportion import prepare_outcome
from betark_pm.table.time import build_axis

seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)

DATES = ["{0:%Y-%m-%d}", "{0:%d %b %Y}", "{0:%B} {0.day}, {0.year}", "{0:%Y%m%d}", "{0:%d%b%Y}"]
MONTHS = ["{0:%Y-%m}", "{0:%b %Y}", "{0:%b-%y}", "{0.year}m{0.month}", "{0:%Y%m}", "{0:%m/%Y}"]
SPELLINGS = {
    "D": DATES,
    "W-SAT": DATES,
    "W-MON": [*DATES, "{0:%G-W%V}", "{0:%G%V}"],
    "MS": DATES + MONTHS,
    "ME": DATES,
    "QS": [*DATES, "{0.year}Q{0.quarter}", "Q{0.quarter}{0.year}", "{0.year}q{0.quarter}"],
    "QE": DATES,
    "YS": [*DATES, "{0.year}"],
}


@st.composite
def calendars(draw, frequencies=tuple(SPELLINGS), least=24):
    """Draw a frequency, and dates indexed by period, a few of which are absent."""
    freq, length = draw(st.sampled_from(frequencies)), draw(st.integers(least, 60))
    start = pd.Timestamp("1975-01-01") + pd.Timedelta(days=draw(st.integers(0, 16_000)))
    absent = draw(st.sets(st.integers(1, length - 2), max_size=least // 8))
    dates = pd.Series(pd.date_range(start, periods=length, freq=freq))
    # Week numbers cannot show that a week 53 is absent.
    return freq, dates.drop([i for i in absent if dates[i].week != 53])


@st.composite
def series(draw):
    freq, dates = draw(calendars())
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    totals = rng.integers(1500, 2_000_000, len(dates))
    shares = rng.integers(1, 10_000, len(dates)) / 10_000
    shares[list(draw(st.sets(st.integers(0, len(dates) - 1), max_size=3)))] = np.nan
    frame = pd.DataFrame({"date": dates, "share": shares, "total": totals, "site": "Zürich; Süd"})
    return freq, frame


def assert_reads_back(content, frame, when):
    table = read_table(io.BytesIO(content))
    axis = build_axis(table, "date")
    outcome = prepare_outcome(table, "share")
    assert axis.periods.tolist() == frame.index.tolist()
    assert axis.locate(when) == frame.index[10]
    assert axis.locate(frame["date"].iloc[10]) == frame.index[10]
    # Dividing a percentage by 100 can round the last bit differently.
    np.testing.assert_allclose(outcome.values, frame["share"], rtol=1e-15)
    assert table.iloc[:, 2].tolist() == frame["total"].tolist()
    assert table.iloc[:, 3].tolist() == frame["site"].tolist()


@settings(seeded, max_examples=120)
@given(series(), st.data())
def test_text_files(drawn, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    freq, frame = drawn
    spelling, missing = pick(*SPELLINGS[freq]), pick("", "NA", ".", "*", "<5")
    if spelling == "{0:%G%V}" and frame["date"].dt.isocalendar()["week"].max() < 52:
        # Without a year's last week, 201503 may be a month, and is refused.
        spelling = "{0:%G-W%V}"
    point, group = pick((".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"))
    marks, share = str.maketrans({".": point, ",": group}), pick("{:.4f}", "{:.2%}")
    rows = [
        [
            spelling.format(row.date),
            missing if np.isnan(row.share) else share.format(row.share).translate(marks),
            f"{row.total:,}".translate(marks),
            row.site,
        ]
        for row in frame.itertuples()
    ]
    header = pick(list(frame.columns), [f" {name.upper()} " for name in frame.columns])
    above = pick([], [["Uptake, by site"], []], [["Published", "2019-05-01"]])
    below = pick([], [[], ["Source: the register, 2019"]], [["Total", "", "99", ""]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(*",;\t"),
        lineterminator=pick("\n", "\r\n"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*above, header, *rows, *below])
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    assert_reads_back(content, frame, rows[10][0])


@settings(seeded, max_examples=30)
@given(series(), st.sampled_from(["xlsx", "serials", "dta", "parquet"]), st.integers(0, 3))
def test_binary_files(drawn, kind, margin):
    _, frame = drawn
    file, when = io.BytesIO(), frame["date"].iloc[10]
    if kind == "xlsx":
        frame.to_excel(file, index=False, startrow=margin, startcol=margin)
    elif kind == "serials":
        serials = (frame["date"] - pd.Timestamp("1899-12-30")).dt.days
        frame.assign(date=serials).to_excel(file, index=False)
        when = serials.iloc[10]
    elif kind == "dta":
        frame.to_stata(file, write_index=False, convert_dates={"date": "td"}, version=118)
    else:
        frame.to_parquet(file)
    assert_reads_back(file.getvalue(), frame, when)


@settings(seeded, max_examples=200)
@given(
    calendars(least=6),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y"]),
    st.booleans(),
)
def test_day_and_month_are_read_rightly_or_refused_until_the_order_is_given(drawn, form, descends):
    dates = drawn[1][:: -1 if descends else 1]
    dates = dates[dates.dt.year < 2050]
    frame = pd.DataFrame({"date": dates.dt.strftime(form)})
    try:
        axis = build_axis(frame, "date")
    except TimeError:
        axis = build_axis(frame, "date", date_order="dmy" if form[1] == "d" else "mdy")
    assert axis.periods.tolist() == dates.index.tolist()
    assert axis.locate(dates[0]) == 0
