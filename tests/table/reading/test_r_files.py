"""R's objects, written in its own ASCII format."""

import io

import numpy as np
import pandas as pd
import pytest

from betark_pm import read_table
from betark_pm.errors import FileFormatError, TimeError
from betark_pm.table.time import build_axis

DAYS = pd.date_range("2021-03-20", periods=20)
MONTHS = pd.date_range("2019-11", periods=6, freq="MS")
FUNCTION = "1027 253 254 254"  # function() NULL


def pairs(named):
    cells = (f"1026 1 262153 {len(name)} {name} {value}" for name, value in named.items())
    return " ".join([*cells, "254"])


def vector(code, cells, attributes):
    attributes = {name.rstrip("_"): value for name, value in attributes.items()}
    flags = code + 512 * bool(attributes)
    return " ".join([str(flags), str(len(cells)), *cells, *[pairs(attributes)] * bool(attributes)])


def text(*words):
    return vector(16, [f"262153 {len(word)} {word}" for word in words], {})


def real(values, **attributes):
    return vector(14, [str(value) for value in values], attributes)


def frame(rows, **columns):
    about = {"names": text(*columns), "row.names": f"13 2 NA -{rows}", "class": text("data.frame")}
    return vector(19, list(columns.values()), about)


def read(content, start=""):
    words = f"{start}A 2 262400 131840 {content} ".replace(" ", "\n")
    return read_table(io.BytesIO(words.encode()))


def seconds(times):
    return [int(time.timestamp()) for time in times]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Kolkata", "UTC"])
def test_midnights_with_no_zone_keep_their_days(zone):
    column = real(seconds(DAYS.tz_localize(zone)), class_=text("POSIXct", "POSIXt"), tzone=text(""))
    assert read(frame(20, t=column))["t"].tolist() == DAYS.tolist()


def test_times_that_may_be_on_either_of_two_days_are_refused_only_as_the_time():
    column = real(seconds(DAYS.tz_localize("Pacific/Auckland")), class_=text("POSIXct"))
    with pytest.raises(TimeError, match="no time zone"):
        build_axis(table := read(frame(20, t=column, i=real(range(20)))), "t")
    assert build_axis(table, "i").label(19) == "19"


@pytest.mark.parametrize(
    ("kind", "step", "first"),
    [("yearmonth", 1, "2019-11"), ("yearmon", 1, "2019-11"), ("yearquarter", 3, "2020Q1")],
)
def test_months_and_quarters(kind, step, first):
    times = MONTHS if step == 1 else pd.date_range("2020", periods=6, freq="QS")
    days = (times - pd.Timestamp("1970")).days
    values = times.year + (times.month - 1) / 12 if kind == "yearmon" else days
    axis = build_axis(read(frame(6, t=real(values, class_=text(kind, "vctrs_vctr")))), "t")
    assert (axis.label(0), axis.periods.tolist()) == (first, [*range(6)])


def test_declared_missing_values_and_ranges_are_blank():
    kind = text("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
    column = real(
        [5, 999, -7, 8, "NA"], class_=kind, na_values=real([999]), na_range=real([-9, -1])
    )
    table = read(frame(5, k=column))
    np.testing.assert_array_equal(table["k"], [5, np.nan, np.nan, 8, np.nan])
    assert "'999', '-7' missing" in table.attrs["notes"][0]


def test_other_classes_of_column():
    bits = np.array([3, 2**40]).view(float).tolist()
    parts = [real(p) for p in ([0, 0], [0, 30], [0, 8], [1, 29], [0, 1], [120, 120])]
    table = read(
        frame(
            2,
            big=real(bits, class_=text("integer64")),
            odd=real([1.5, 2], class_=text("units")),
            when=vector(19, parts, {"class": text("POSIXlt", "POSIXt")}),
            nested=vector(19, [real([1]), real([2, 3])], {}),
        )
    )
    assert table.to_dict("list") == {
        "big": [3, 2**40],
        "odd": [1.5, 2],
        "when": [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-02-29 08:30")],
    }
    assert "Skipped 'nested'" in table.attrs["notes"][0]


def test_a_ts_is_a_table_with_its_times():
    about = {"tsp": real([2019 + 10 / 12, 2020.25, 12]), "class_": text("ts")}
    assert read(real(range(6), **about)).to_dict("list") == {
        "time": MONTHS.tolist(),
        "value": [*range(6)],
    }
    names = vector(19, ["254", text("k", "n")], {})
    table = read(real(range(12), dim="13 2 6 2", dimnames=names, **about))
    assert (table["n"].tolist(), build_axis(table, "month").label(5)) == (
        [*range(6, 12)],
        "2020-04",
    )


def test_a_workspace_may_hold_other_things():
    objects = {"f": FUNCTION, "d": frame(2, y=real([1, 2])), "x": real([1], class_=text("lm"))}
    assert read(pairs(objects), "RDA2 ")["y"].tolist() == [1, 2]
    del objects["d"]
    with pytest.raises(FileFormatError, match=r"no data frame, but 'f \(function\)', 'x \(lm\)'"):
        read(pairs(objects), "RDA2 ")


def test_only_damage_is_called_damage():
    with pytest.raises(FileFormatError, match="damaged"):
        read(frame(20, y=real(range(20)))[:30])
    with pytest.raises(FileFormatError, match="kind of object"):
        read("23")  # a weak reference
