import io
import sys

import numpy as np
import pytest

from betark_pm import read_table
from betark_pm.errors import FileFormatError, InputError
from betark_pm.table.numbers import as_numbers

HEADER = "month,rate,total\n"
ROWS = "2015-01,0.25,900\n2015-02,0.5,1200\n2015-03,0.125,1100\n"
CLEAN = HEADER + ROWS
TABLE = {
    "month": ["2015-01", "2015-02", "2015-03"],
    "rate": [0.25, 0.5, 0.125],
    "total": [900, 1200, 1100],
}


def read(text, **options):
    return read_table(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def notes(table):
    return " ".join(table.attrs["notes"])


SAME_TABLE = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "stray spaces": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n",
    "empty columns": CLEAN.replace(",", ",,"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "protected cell": CLEAN.replace("2015-02", '="2015-02"'),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_ways_of_saving_give_the_same_table_without_comment(content):
    table = read(content)
    assert table.to_dict("list") == TABLE
    assert not notes(table)


SKIPPED = {
    "title": ("Uptake, by month\n\n" + CLEAN, "file row 1, above the header"),
    "export details": ("Published,2019-01-01\nYear,2015\n" + CLEAN, "rows 1 and 2, above"),
    "group titles": (",Uptake,Uptake\n" + CLEAN, "file row 1, above the header"),
    "units": (HEADER + ",%,persons\n" + ROWS, "file row 2, between"),
    "units in words": (HEADER + "month,per 1000,persons\n" + ROWS, "file row 2, between"),
    "dashes for units": (HEADER + ",-,-\n" + ROWS, "file row 2, between"),
    "source": (CLEAN + "Source: ONS, 2019\n", "file row 5, below the data"),
    "footnotes": (CLEAN + "\n* suppressed\n1 Provisional, see page 3\n", "rows 6 and 7, below"),
    "total": (CLEAN + "Total,0.3,3200\n", "file row 5, below the data"),
    "all": (CLEAN + "All months,0.3,3200\n", "file row 5, below the data"),
    "empty row": (CLEAN.replace("900\n", "900\n,,\n"), "empty file row 3"),
    "repeated header": (CLEAN.replace("900\n", "900\n" + HEADER), "header is repeated"),
}


@pytest.mark.parametrize(("content", "note"), SKIPPED.values(), ids=SKIPPED)
def test_rows_that_are_not_data_are_skipped_and_named(content, note):
    table = read(content)
    assert table.to_dict("list") == TABLE
    assert note in notes(table)


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (HEADER + "2014-12,pending,pending\n" + ROWS, [2, 3, 4, 5]),
        (HEADER + "2014-12,0.1*,40 (p)\n" + ROWS, [2, 3, 4, 5]),
        (HEADER + "2014-12,-,-\n" + ROWS, [2, 3, 4, 5]),
        (CLEAN + "2015-04,pending,pending\n", [2, 3, 4, 5]),
        (CLEAN + "\n2015-04,0.4*,800*\n", [2, 3, 4, 6]),
        (CLEAN + "2015-04,,\n", [2, 3, 4, 5]),
        ("unit,rate\nA,0.1\nA,0.2\nA,0.4*\n", [2, 3, 4]),
        ("unit,rate\nA,0.1\nA,0.2\nTotal,0.3\nTotal,0.4\n", [2, 3, 4, 5]),
        ("rate,x\nNA,NA\n0.1,1\n0.2,2\n", [2, 3, 4]),
        ("rate\n0.1\n\n0.2\n", [2, 3, 4]),
    ],
)
def test_flawed_rows_of_data_are_not_taken_for_headers_or_footnotes(content, rows):
    table = read(content)
    assert list(table.columns) == content.splitlines()[0].split(",")
    assert table.index.tolist() == rows


def test_header_row_settles_a_header_of_numbers():
    content = "t,2015,2016\n1,0.1,0.2\n2,0.3,0.4\n"
    with pytest.raises(FileFormatError, match="`header_row"):
        read(content)
    assert read(content, header_row=1)["2016"].tolist() == [0.2, 0.4]


def test_header_row_still_skips_units():
    assert read(HEADER + ",%,n\n" + ROWS, header_row=1).to_dict("list") == TABLE


def test_short_names_below_a_title_are_not_units():
    assert list(read("Report,draft\nt,n\n1,2\n2,3\n").columns) == ["t", "n"]


def test_repeated_names_are_qualified_so_that_neither_is_picked_by_accident():
    table = read(",Male,,Female,\nt,yes,no,yes,no\n1,2,30,3,4\n2,3,40,4,5\n")
    assert table["Female: yes"].tolist() == [3, 4]
    assert list(read("t,y,y\n1,2,3\n2,3,4\n").columns) == ["t", "y (column B)", "y (column C)"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Zürich Süd", "cp1252"), ("Московская область", "cp1251"), ("東京都の病院です", "cp932")],
)
def test_code_pages_are_guessed_with_a_note(name, encoding):
    table = read(f"clinic,y\n{name},0.1\n{name},0.2\n".encode(encoding))
    assert table["clinic"].tolist() == [name, name]
    assert "`encoding" in notes(table)


def test_encoding_overrides_the_guess():
    table = read("clinic,y\nŁódź,0.1\nŁódź,0.2\n".encode("cp1250"), encoding="cp1250")
    assert table["clinic"].iloc[0] == "Łódź"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('t,n\n1,"1,234.5"\n2,"2,000"\n', [1234.5, 2000]),
        ("t;n\n1;1.234,5\n2;2.000\n", [1234.5, 2000]),
        ("t;n\n1;1\u00a0234,5\n2;2 000\n", [1234.5, 2000]),
        ("t;n\n1;1'234.5\n2;2'000\n", [1234.5, 2000]),
        ('t,n\n1,"12,34,567"\n2,5\n', [1234567, 5]),
        ("y;n\n0,5;1.234\n0,25;2.000\n", [1234, 2000]),
        ("y;n\n0.5;1.234\n0.25;2.000\n", [1.234, 2]),
        ("t;n\n1;867\n2;954\n3;990\n4;1.136\n", [867, 954, 990, 1136]),
        ("n\n0,5\n0,25\n", [0.5, 0.25]),
        ("t;n\n1;12,5%\n2;50 %\n", [0.125, 0.5]),
        ("t,n\n1,1.5E-02\n2,\u22123\n", [0.015, -3]),
    ],
)
def test_numbers_are_read_under_the_mark_that_the_file_shows(content, expected):
    assert read(content)["n"].tolist() == expected


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_an_unsettled_mark_is_refused_until_given(mark, other):
    content = f"t;n\n1;12{mark}125\n2;13{mark}250\n"
    with pytest.raises(FileFormatError, match=r"file row 2.*`decimal"):
        read(content)
    assert read(content, decimal=mark)["n"].tolist() == [12.125, 13.25]
    assert read(content, decimal=other)["n"].tolist() == [12125, 13250]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ('t,n\n1,"12,125"\n2,"13,250"\n', "'12,125' was read as 12125."),
        ("t\tn\n1\t12.125\n2\t13.250\n", "'12.125' was read as 12.125."),
    ],
)
def test_a_mark_taken_from_the_delimiter_is_noted(content, note):
    assert note in notes(read(content))


def test_missing_markers_become_gaps_and_are_listed():
    table = read("t,y\n1,0.1\n2,NA\n3,.\n4,*\n5,<5\n6,\n7,0.2\n")
    np.testing.assert_array_equal(table["y"], [0.1, *[np.nan] * 5, 0.2])
    assert "'NA', '.', '*', '<5'" in notes(table)


def test_names_and_codes_stay_text():
    table = read("country,site,y\nNA,007,0.1\nZA,010,0.2\n")
    assert table["country"].tolist() == ["NA", "ZA"]
    assert table["site"].tolist() == ["007", "010"]


def test_a_bad_cell_is_refused_with_its_row_only_when_its_column_is_used():
    table = read("Title\n\n" + CLEAN.replace("1200", "about 1200"))
    assert table["rate"].tolist() == TABLE["rate"]
    with pytest.raises(InputError, match="'about 1200' in file row 5"):
        as_numbers(table["total"])


def test_a_quoted_cell_may_span_lines():
    assert read('t,note\n1,"two\nlines"\n2,one\n')["note"].tolist() == ["two\nlines", "one"]


REFUSED = {
    "empty": ("", "empty"),
    "only a byte-order mark": (b"\xef\xbb\xbf", "empty"),
    "only separators": (",,\n,,\n", "empty"),
    "only a header": (HEADER, "no rows of data"),
    "no header": (ROWS, "no row of column names"),
    "spaces": ("t y\n1 0.2\n2 0.3\n", 'delimiter="space"'),
    "binary": (bytes(range(256)) * 4, "binary"),
    "nul": (CLEAN + ROWS * 3 + "2016-01,0.2\0,5\n", "Line 14 .* NUL"),
    "pdf": (b"%PDF-1.7\n", "PDF"),
    "gzip": (b"\x1f\x8b\x08\x00", "Unpack"),
    "html": ("<!DOCTYPE html><table></table>", "HTML"),
    "unquoted thousands": (CLEAN.replace("1200", "1,200"), "more in file row 3"),
    "short row": (HEADER + ROWS * 4 + "2016-01,900\n" + ROWS, "fewer in file row 14"),
    "open quote": (CLEAN.replace("0.5", '"0.5'), "Line 3 .* quotation mark"),
    "two stray quotes": (CLEAN.replace("900", '"900').replace("1100", '1100"'), "Line 2"),
    "cut xlsx": (b"PK\x03\x04abc", "damaged"),
    "cut xls": (b"\xd0\xcf\x11\xe0abc", "damaged"),
    "cut stata": (b"<stata_dta>xx", "damaged"),
    "cut parquet": (b"PAR1\x15xx", "damaged"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_unreadable_files_are_refused(content, message):
    with pytest.raises(FileFormatError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": 1}, "does not apply to text"),
        ({"decimal": ";"}, "`decimal"),
        ({"header_row": 0}, "counts from 1"),
        ({"header_row": 99}, "Row 99"),
        ({"delimiter": ",,"}, "one character"),
        ({"encoding": "klingon"}, "not a text encoding"),
        ({"encoding": "ascii"}, "Line 5 .* not valid ascii"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN + "Quelle: Zürich\n", **options)


def test_commas_inside_dates_and_numbers_are_not_the_delimiter():
    table = read("date;y;n\nJanuary 9, 1975;0,5;1\u00a0200\nJanuary 10, 1975;0,25;1\u00a0300\n")
    assert table["n"].tolist() == [1200, 1300]


def test_delimiter_can_be_a_space():
    assert read(CLEAN.replace(",", "  "), delimiter="space").to_dict("list") == TABLE


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_table("-").to_dict("list") == TABLE


def test_a_wrong_path_suggests_the_nearest_file(tmp_path):
    (tmp_path / "rates.csv").write_text(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean 'rates\.csv'"):
        read_table(tmp_path / "rate.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
