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
