import numpy as np
import pandas as pd
import pytest

from betark_pm import read_table
from betark_pm.errors import FileFormatError
from betark_pm.table.time import build_axis


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(
    ("code", "dates", "labels"),
    [
        ("td", ["2015-12-30", "2015-12-31", "2016-01-01"], ("2015-12-30", "2016-01-01")),
        ("tw", ["2015-12-17", "2015-12-24", "2016-01-01"], ("2015-W51", "2016-W01")),
        ("tm", ["2015-11-01", "2015-12-01", "2016-01-01"], ("2015-11", "2016-01")),
        ("tq", ["2015-07-01", "2015-10-01", "2016-01-01"], ("2015Q3", "2016Q1")),
        ("th", ["2015-01-01", "2015-07-01", "2016-01-01"], ("2015H1", "2016H1")),
        ("ty", ["2014-01-01", "2015-01-01", "2016-01-01"], ("2014", "2016")),
    ],
)
def test_stata_formatted_dates(tmp_path, version, code, dates, labels):
    frame = pd.DataFrame({"when": pd.to_datetime(dates), "y": [0.1, np.nan, 0.3]})
    frame.to_stata(tmp_path / "a", convert_dates={"when": code}, version=version)
    table = read_table(tmp_path / "a")
    axis = build_axis(table, "when")
    assert axis.periods.tolist() == [0, 1, 2]
    assert (axis.label(0), axis.label(2)) == labels
    np.testing.assert_array_equal(table["y"], frame["y"])


def test_stata_labels_are_used_only_where_every_value_has_one(tmp_path):
    labels = {"arm": {0: "control", 1: "treated"}, "age": {99: "unknown"}}
    pd.DataFrame({"arm": [0, 1], "age": [40, 99]}).to_stata(tmp_path / "a", value_labels=labels)
    table = read_table(tmp_path / "a")
    assert table["arm"].tolist() == ["control", "treated"]
    assert table["age"].tolist() == [40, 99]
    assert "Only some values of 'age'" in table.attrs["notes"][1]


def test_a_parquet_index_of_times_becomes_a_column(tmp_path):
    months = pd.period_range("2015-11", periods=3, freq="M", name="month")
    pd.DataFrame({"y": [0.1, 0.2, 0.3], "unit": "A"}, index=months).to_parquet(tmp_path / "a")
    table = read_table(tmp_path / "a")
    assert build_axis(table, "month").label(2) == "2016-01"
    assert table["unit"].to_dict() == {1: "A", 2: "A", 3: "A"}


@pytest.mark.parametrize("writer", ["to_parquet", "to_stata"])
def test_a_file_without_rows_is_refused(tmp_path, writer):
    getattr(pd.DataFrame({"y": np.array([])}), writer)(tmp_path / "a")
    with pytest.raises(FileFormatError, match="no rows"):
        read_table(tmp_path / "a")
