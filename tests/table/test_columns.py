import pandas as pd
import pytest

from betark_pm.errors import InputError
from betark_pm.table.columns import find_column, select_rows
from betark_pm.text import quote

LONG = pd.DataFrame(
    {
        "Region": ["Region 1", "Region 10", "Region 1", "Süd"],
        "ward": [3.0, 3.0, 4.0, None],
        "id": [2**53, 2**53 + 1, 1, 2],
    }
)


def test_an_exact_name_wins_over_a_near_one():
    frame = pd.DataFrame(columns=["rate", "Rate", "Total\u00a0births "])
    assert find_column(frame, "Rate") == "Rate"
    assert find_column(frame, "total births") == "Total\u00a0births "


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("brths", "Did you mean 'births'"),
        ("zzz", "The columns are .*'births'"),
        ("RATE", "could mean any"),
        ("twin", "2 columns are named"),
        ("month", "reset_index"),
    ],
)
def test_a_name_must_mean_one_column(name, message):
    frame = pd.DataFrame(columns=["rate", "Rate", "births", "twin", "twin"]).rename_axis("month")
    with pytest.raises(InputError, match=message):
        find_column(frame, name)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"region": "region 1"}, [0, 2]),
        ({"Region": "Su\u0308d"}, [3]),
        ({"ward": "3"}, [0, 1]),
        ({"ward": "3.0", "Region": "Region 1"}, [0]),
        ({"id": str(2**53 + 1)}, [1]),
    ],
)
def test_rows_are_picked_by_whole_values(where, rows):
    assert select_rows(LONG, where).index.tolist() == rows


def test_a_misspelt_value_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'Süd'"):
        select_rows(LONG, {"Region": "Sud"})


def test_two_spellings_of_a_unit_are_neither_merged_nor_split():
    with pytest.raises(InputError, match="more than one way"):
        select_rows(pd.DataFrame({"unit": ["North", "north"]}), {"unit": "North"})


def test_quoted_cells_cannot_control_the_terminal():
    assert quote("a\x1b[2J\nb") == r"'a\x1b[2J\nb'"
