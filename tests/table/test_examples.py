"""Worked examples of the functions that read cells, times and outcomes."""

import numpy as np
import pandas as pd

from betark_pm.outcomes.proportion import prepare_outcome
from betark_pm.table.columns import describe_rows, find_column, select_rows
from betark_pm.table.numbers import as_numbers, clean_covariate
from betark_pm.table.time.build import build_axis
from betark_pm.table.time.codes import spell_number
from betark_pm.table.time.spelling import spell_text


def test_cells_become_numbers():
    np.testing.assert_equal(
        as_numbers(pd.Series(["12.5%", "NA", "<5", "50 %"])), [0.125, np.nan, np.nan, 0.5]
    )
    np.testing.assert_equal(
        clean_covariate(pd.Series(["1.5", ".", "2"])).tolist(), [1.5, np.nan, 2.0]
    )


def test_rows_and_columns_are_named_and_found():
    assert describe_rows([3]) == "row 3"
    assert describe_rows(range(8)) == "rows 0, 1, 2, 3, 4 and 3 more"
    assert find_column(pd.DataFrame(columns=["Total  Births "]), "total births") == "Total  Births "
    assert select_rows(pd.DataFrame({"ward": [3.0, 4.0, 3.0]}), {"ward": "3"}).index.tolist() == [
        0,
        2,
    ]


def test_times_are_read():
    assert spell_text("Q32011")[:3] == ("quarter", 2011, 3)
    assert spell_text("Jan-15")[:3] == ("month", 15, 1)
    assert spell_number(42064, "excel")[:4] == ("date", 2015, 3, 1)
    axis = build_axis(pd.DataFrame({"month": [201511, 201512, 201601, 201603]}), "month")
    assert (axis.frequency, axis.periods.tolist()) == ("monthly", [0, 1, 2, 4])
    assert (axis.locate("Feb 2016"), axis.label(3)) == (3, "2016-02")


def test_counts_are_squeezed_by_their_denominator():
    data = pd.DataFrame({"deaths": [0, 2, 5], "births": [10, 10, 10]})
    found = prepare_outcome(data, "deaths", denominator="births", boundary="squeeze")
    np.testing.assert_allclose(found.values, [0.05, 0.23, 0.5])
