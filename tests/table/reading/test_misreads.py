"""Files whose cells do not mean what they first seem to."""

import datetime as dt
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from betark_pm import read_table
from betark_pm.design.units import find_units
from betark_pm.errors import InputError
from betark_pm.outcomes.proportion import prepare_outcome
from betark_pm.table.columns import select_rows
from betark_pm.table.reading import delimited
from betark_pm.table.time import build_axis

MONTHS = pd.date_range("2015-01-01", periods=4, freq="MS")


def workbook(kind, cells, is_1904=False):
    """`cells` are pairs of a value and its format. The times are unformatted serials."""
    serials = (MONTHS - pd.Timestamp("1904-01-01" if is_1904 else "1899-12-30")).days.tolist()
    rows = [[("t", "General"), ("y", "General")]]
    rows += [[(serial, "General"), cell] for serial, cell in zip(serials, cells, strict=True)]
    book = xlwt.Workbook() if kind == "xls" else openpyxl.Workbook()
    sheet = book.add_sheet("a") if kind == "xls" else book.active
    if is_1904:
        book.dates_1904, book.epoch = True, CALENDAR_MAC_1904
    for i, row in enumerate(rows):
        for j, (value, form) in enumerate(row):
            if kind == "xls":
                sheet.write(i, j, value, xlwt.easyxf(num_format_str=form))
            else:
                sheet.cell(i + 1, j + 1, value).number_format = form
    book.save(file := io.BytesIO())
    return read_table(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
class TestWorkbooks:
    SHOWN = ((0.005, "0.0%"), (0.006, "0%"), (0.007, "0.00%"))

    @pytest.mark.parametrize("last", [(0.008, "0%"), ("0.8%", "@"), (0.008, "General")])
    def test_percentages_are_divided_once(self, kind, last):
        values = prepare_outcome(workbook(kind, [*self.SHOWN, last]), "y", per=100).values
        np.testing.assert_allclose(values, [0.005, 0.006, 0.007, 0.008])

    @pytest.mark.parametrize("last", [0.8, 15.6])
    def test_plain_percentages_among_formatted_cells_are_refused(self, kind, last):
        with pytest.raises(InputError, match=f"'{last}' in file row 5"):
            prepare_outcome(workbook(kind, [*self.SHOWN, (last, "General")]), "y", per=100)

    @pytest.mark.parametrize("is_1904", [False, True])
    def test_unformatted_serials_follow_the_epoch(self, kind, is_1904):
        axis = build_axis(workbook(kind, [(0.1, "0.0")] * 4, is_1904), "t")
        assert axis.stamps(axis.periods).tolist() == MONTHS.tolist()


def stata(frame, old=b"", new=b"", **options):
    frame.to_stata(file := io.BytesIO(), write_index=False, **options)
    return read_table(io.BytesIO(file.getvalue().replace(old, new)))


def test_stata_dates_that_are_left_aligned_or_count_leap_seconds():
    table = stata(pd.DataFrame({"t": MONTHS}), b"%tm\0", b"%-tm", convert_dates={"t": "tm"})
    assert table.t.tolist() == MONTHS.tolist()
    # By 2015 there had been 25 leap seconds.
    late = pd.DataFrame({"t": MONTHS + pd.Timedelta(seconds=25)})
    assert stata(late, b"%tc", b"%tC", convert_dates={"t": "tc"}).t.tolist() == MONTHS.tolist()


def test_a_labelled_unit_answers_to_its_code():
    table = stata(pd.DataFrame({"u": [1, 3]}), value_labels={"u": {1: "Utah", 3: "Ohio"}})
    units = find_units(table, "u")
    assert [units.labels[units.code(name)] for name in (3, "3", "ohio")] == ["Ohio"] * 3
    assert select_rows(table, {"u": "1"}).u.tolist() == ["Utah"]


def test_a_label_that_is_another_code_is_refused():
    table = stata(pd.DataFrame({"u": [1, 2]}), value_labels={"u": {1: "2", 2: "30"}})
    units = find_units(table, "u")
    with pytest.raises(InputError, match="label of one value and the code of another"):
        units.code("2")
    assert [units.code(name) for name in ("1", "2 (code 1)", "30")] == [0, 0, 1]


@pytest.mark.parametrize("encoding", ["DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"])
def test_delta_encoded_parquet(encoding):
    table, file = pa.table({"u": ["North", "Norway"], "n": [1, 2]}), io.BytesIO()
    encodings = {"u": encoding, "n": "DELTA_BINARY_PACKED"}
    pq.write_table(table, file, use_dictionary=False, column_encoding=encodings)
    assert read_table(io.BytesIO(file.getvalue())).to_dict("list") == table.to_pydict()


FRAME = pd.DataFrame({"u": [1.0, 2, 1, 2], "y": [0.1, 0.2, np.nan, 0.4]})


def test_spss(tmp_path):
    frame = FRAME.assign(
        t=MONTHS.date, m=(MONTHS.date - dt.date(1582, 10, 14)), y=FRAME.y.fillna(9)
    )
    frame["m"] = [elapsed.total_seconds() for elapsed in frame.m]
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "a"),
        variable_value_labels={"u": {1: "a", 2: "b"}},
        missing_ranges={"y": [9]},
        variable_format={"m": "MOYR8"},
    )
    table = read_table(tmp_path / "a")
    assert table.t.tolist() == table.m.tolist() == MONTHS.tolist()
    assert table.u.tolist() == [*"abab"]
    np.testing.assert_array_equal(table.y, FRAME.y)


def test_sas(tmp_path):
    frame = FRAME.assign(t=(MONTHS - pd.Timestamp("1960")).days.astype(float))
    pyreadstat.write_xport(frame, str(tmp_path / "a"), variable_format={"t": "MONYY7."})
    table = read_table(tmp_path / "a")
    assert table.t.tolist() == MONTHS.tolist()
    np.testing.assert_allclose(table.y, FRAME.y)


def test_r(tmp_path, monkeypatch):
    rdata.write_rds(tmp_path / "a", FRAME.assign(f=pd.Categorical([*"abab"])))
    assert read_table(tmp_path / "a").f.tolist() == [*"abab"]
    rdata.write_rda(tmp_path / "b", {"one": FRAME[:2], "two": FRAME}, compression="xz")
    np.testing.assert_array_equal(read_table(tmp_path / "b", sheet="two").y, FRAME.y)
    with pytest.raises(InputError, match="several data frames"):
        read_table(tmp_path / "b")
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r"betark-pm\[formats\]"):
        read_table(tmp_path / "a")


def test_r_dates():
    # A tibble of a date and an NA, in R's ASCII format.
    def text(*words):
        return f"16 {len(words)} " + " ".join(f"262153 {len(word)} {word}" for word in words)

    dates = f"782 2 16436 NA 1026 1 262153 5 class {text('Date')} 254"
    names = f"1026 1 262153 5 names {text('t')} 1026 1 262153 9 row.names 13 2 NA -2"
    tibble = text("tbl_df", "tbl", "data.frame")
    content = f"A 2 262400 131840 787 1 {dates} {names} 1026 511 {tibble} 254 "
    assert read_table(io.BytesIO(content.replace(" ", "\n").encode())).t.tolist() == [
        MONTHS[0],
        pd.NaT,
    ]


@pytest.mark.parametrize(
    "odd", ['1,"a, b"', '1, "a, b"', '1,"a\nb"', "", "1", '1,5" x', "1, \xa0b "]
)
def test_the_quick_split_of_a_long_file_is_the_plain_one(monkeypatch, odd):
    text = "Title\nt,u\n" + "1,a\r\n" * 30 + odd + "\r\n" + "2,\r\n" * 30 + "Source\n"
    plain = delimited.read_delimited(text, ",").cells
    monkeypatch.setattr(delimited, "_EDGE", 20)
    pd.testing.assert_frame_equal(delimited.read_delimited(text, ",").cells, plain)
