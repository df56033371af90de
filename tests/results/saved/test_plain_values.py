import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betark_pm.results.saved import archive, plain_values
from betark_pm.table.percentages import PercentArray

HOURS = pd.date_range("2021-10-31", periods=3, freq="h", tz="Europe/London")
COLUMNS = {
    "single": np.float32([0.1, np.nan, 3]),
    "nullable": pd.array([1, None, 3], "Int64"),
    "flags": pd.array([True, None, False], "boolean"),
    "text": ["a", None, "\x00死"],
    "mixed": np.array([1.5, "<5", dt.date(2020, 1, 1)], object),
    "decimal": [Decimal("0.10")] * 3,
    "ordered": pd.Categorical(["b", None, "a"], ["b", "a"], ordered=True),
    "zoned": HOURS,
    "offset": HOURS.tz_convert(dt.timezone(dt.timedelta(hours=5.5))),
    "dateutil": HOURS.tz_convert("dateutil/America/New_York"),
    "arrow": pd.array([0.5, None, 1], pd.ArrowDtype(pa.float64())),
    "fiscal": pd.period_range("2020Q1", periods=3, freq="Q-MAR"),
    "percent": PercentArray.of([0.1, 0.2, np.nan]),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column(name):
    frame = pd.DataFrame({7: COLUMNS[name]}, pd.MultiIndex.from_arrays([list("bab"), HOURS]))
    again = plain_values.read_frame(archive.unpack(archive.pack(plain_values.write_frame(frame))))
    assert again.index.tolist() == frame.index.tolist()
    assert again[7].isna().tolist() == frame[7].isna().tolist()
    assert list(map(str, again[7].dropna())) == list(map(str, frame[7].dropna()))
    assert name in ("dateutil", "arrow") or str(again[7].dtype) == str(frame[7].dtype)
    assert name != "percent" or isinstance(again[7].array, PercentArray)


PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.dates()


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.recursive(PLAIN | st.datetimes(), lambda inner: st.tuples(inner, inner), max_leaves=4))
def test_a_cell(value):
    stored = archive.unpack(archive.pack({"cell": plain_values.write_cell(value)}))["cell"]
    assert repr(plain_values.read_cell(stored)).replace(", fold=1", "") == repr(value).replace(
        ", fold=1", ""
    )
