import datetime as dt
import io
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from betark_pm import read_table
from betark_pm.errors import FileFormatError
from betark_pm.outcomes.proportion import prepare_outcome
from betark_pm.table.time import build_axis

RATES = [0.125, 0.25, 0.5, 0.375, 0.75]
ROWS = [["month", "rate"], *([dt.date(2015, i, 1), rate] for i, rate in enumerate(RATES, 1))]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def read(book, **options):
    file = io.BytesIO()
    book.save(file)
    return read_table(io.BytesIO(file.getvalue()), **options)


def test_a_table_away_from_the_corner_keeps_the_row_numbers_of_its_sheet():
    rows = [[], [None, "Uptake"], [], *([None, *row] for row in ROWS), [], [None, "Source: us"]]
    table = read(workbook(data=rows))
    assert table["rate"].to_dict() == dict(enumerate(RATES, 5))
    assert build_axis(table, "month").label(0) == "2015-01"


def test_dates_from_1904_are_not_four_years_out():
    book = workbook(data=ROWS)
    book.epoch = CALENDAR_MAC_1904
    assert build_axis(read(book), "month").label(0) == "2015-01"


def test_xls():
    book = xlwt.Workbook()
    sheet, date = book.add_sheet("data"), xlwt.easyxf(num_format_str="mmm-yy")
    for i, (month, rate) in enumerate(ROWS):
        sheet.write(i, 0, month, date)
        sheet.write(i, 1, rate)
    table = read(book)
    assert table["rate"].tolist() == RATES
    assert build_axis(table, "month").label(4) == "2015-05"


@pytest.mark.parametrize("sheet", ["After", "after ", 2, "2"])
def test_one_of_several_tables_must_be_chosen(sheet):
    book = workbook(Before=ROWS, After=[ROWS[0], *ROWS[2:]])
    with pytest.raises(FileFormatError, match=r"'Before', 'After'.*`sheet"):
        read(book)
    assert read(book, sheet=sheet)["rate"].tolist() == RATES[1:]


def test_a_misspelt_sheet_suggests_the_nearest():
    with pytest.raises(FileFormatError, match="Did you mean 'Rates'"):
        read(workbook(Rates=ROWS), sheet="Rats")


def test_covers_and_hidden_sheets_need_no_choice():
    book = workbook(cover=[["About these data"]], empty=[], old=ROWS[:5], data=ROWS)
    book["old"].sheet_state = "hidden"
    table = read(book)
    assert table["rate"].tolist() == RATES
    assert "Sheet 'data' was read" in table.attrs["notes"][0]


@pytest.mark.parametrize(("style", "scale"), [("0.0%", 1), ("0%", 1), ('0.0"%"', 100)])
def test_cells_shown_as_percentages_are_divided_only_if_stored_as_such(style, scale):
    book = workbook(data=[ROWS[0], *([month, scale * rate] for month, rate in ROWS[1:])])
    for cell in book["data"]["B"]:
        cell.number_format = style
    assert prepare_outcome(read(book), "rate", per=100).values.tolist() == RATES


@pytest.mark.parametrize("label", ["North", 2015, dt.datetime(2015, 1, 1)])
def test_a_label_merged_down_belongs_to_each_row(label):
    book = workbook(data=[["key", "rate"], [label, 0.1], [None, 0.2], [None, 0.3]])
    book["data"].merge_cells("A2:A4")
    assert read(book)["key"].tolist() == [label] * 3


def test_a_merged_measurement_is_not_repeated():
    book = workbook(data=ROWS)
    book["data"].merge_cells("B2:B3")
    assert read(book)["rate"].isna().tolist() == [False, True, False, False, False]


def test_numbers_as_text_and_errors_mix_with_numbers():
    rows = [["t", "rate"], [1, 0.1], [2, " 0,25"], [3, "#DIV/0!"], [4, "<5"], [5, 0.5]]
    assert read(workbook(data=rows))["rate"].fillna(-1).tolist() == [0.1, 0.25, -1, -1, 0.5]


def test_thousands_typed_as_text_need_the_decimal_mark():
    book = workbook(data=[["t", "n"], [1, "3,749"], [2, "3,961"]])
    with pytest.raises(FileFormatError, match="`decimal"):
        read(book)
    assert read(book, decimal=".")["n"].tolist() == [3749, 3961]


def test_an_empty_sheet_is_refused():
    with pytest.raises(FileFormatError, match="empty"):
        read(workbook(data=[]))


def test_another_kind_of_zip_is_refused():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("rates.csv", "t,y\n1,0.5\n")
    with pytest.raises(FileFormatError, match="Unpack"):
        read_table(io.BytesIO(file.getvalue()))
