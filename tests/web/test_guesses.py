import numpy as np
import pandas as pd
import pytest

from betark_pm.web import views
from betark_pm.web.examples import Source
from betark_pm.web.fields import blank_entries
from betark_pm.web.preparation import prepare

RNG = np.random.default_rng(0)
SEEN = RNG.integers(800, 1000, 36)
BACK = RNG.binomial(SEEN, 0.2)
MONTHS = pd.period_range("2019-01", periods=36, freq="M")
TABLE = pd.DataFrame(
    {
        "year": MONTHS.year,
        "month": MONTHS.astype(str),
        "nurses": RNG.integers(20, 30, 36),
        "share": (BACK / SEEN).round(3),
        "back": BACK,
        "seen": SEEN,
    }
)


def opened(table):
    now = prepare(Source("a.csv", table.to_csv(index=False).encode()), blank_entries())
    return now, [now.entries[name] for name in ("time", "outcome", "denominator")]


@pytest.mark.parametrize("share", [TABLE["share"], (100 * TABLE["share"]).round(1)])
def test_the_counts_behind_a_share_are_preferred_to_it(share):
    assert opened(TABLE.assign(share=share))[1] == ["month", "back", "seen"]


def test_a_share_is_preferred_to_counts_that_have_nothing_to_do_with_it():
    assert opened(TABLE.drop(columns="back"))[1] == ["month", "share", ""]


@pytest.mark.parametrize(
    ("column", "cell", "field"),
    [
        ("seen", "about 900", "denominator"),
        ("back", "18O", "outcome"),
        ("back", "1800", "outcome"),
        ("month", "see note", "time"),
    ],
)
def test_one_faulty_cell_is_named_and_moves_no_guess(column, cell, field):
    table = TABLE.astype(str)
    table.loc[7, column] = cell
    now, roles = opened(table)
    assert roles == ["month", "back", "seen"]
    assert cell in now.problem.text
    assert "row 9" in now.problem.text
    assert now.problem.field == field


def test_a_faulty_cell_in_another_column_is_mentioned():
    table = TABLE.astype(str)
    table.loc[7, "nurses"] = "about 25"
    now, _ = opened(table)
    assert now.problem is None
    assert "has 'about 25' in file row 9" in str(views.tables(now))


def scale(now):
    return [now.entries[name] for name in ("outcome_type", "per")]


def changed(last, **entries):
    return prepare(last.source, last.entries | entries, last)


@pytest.mark.parametrize(
    ("name", "values", "entries", "meaning"),
    [
        ("falls", BACK, ["count", ""], "counts"),
        ("uptake", BACK / 10, ["", "100"], "percentages"),
        ("deaths_per_100k", BACK / 10, ["", "100000"], "a rate per 100,000"),
        ("gain", BACK - 170.5, ["continuous", ""], "a measurement"),
    ],
)
def test_the_likeliest_reading_is_preselected_and_shown(name, values, entries, meaning):
    now, _ = opened(TABLE[["month"]].assign(**{name: values}))
    assert (now.problem, scale(now)) == (None, entries)
    assert f"<strong>{meaning}</strong>" in str(views.series(now, None, narrow=True))


def test_a_preselection_gives_way_to_the_user():
    counts = changed(opened(TABLE)[0], denominator="")
    assert scale(counts) == ["count", ""]
    assert changed(counts, intervention="2020-06").assumed == counts.assumed
    for entries, expected in [
        ({"denominator": "seen"}, ["", ""]),
        ({"outcome": "share"}, ["", ""]),
        ({"per": "1000"}, ["", "1000"]),
        ({"exposure": "seen"}, ["count", ""]),
        ({"outcome_type": "continuous"}, ["continuous", ""]),
    ]:
        now = changed(counts, **entries)
        assert (now.problem, now.assumed, scale(now)) == (None, [], expected)
    refused = changed(counts, outcome_type="")
    assert "“Denominator”" in refused.problem.text
    assert scale(changed(refused, level="0.9")) == ["", ""]


def test_a_slip_in_a_share_is_named_and_not_taken_for_a_scale():
    table = TABLE[["month", "share"]].copy()
    table.loc[7, "share"] = 19.5
    now, _ = opened(table)
    assert scale(now) == ["", ""]
    assert "row 9" in now.problem.text


def test_totals_follow_the_kind_of_outcome():
    rates = changed(opened(TABLE)[0], outcome_type="count")
    assert [rates.entries[name] for name in ("denominator", "exposure")] == ["", "seen"]
    assert changed(rates, outcome_type="").entries == opened(TABLE)[0].entries
