import csv
import os

import openpyxl
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.errors import InputError
from betark_pm.output import table_writer, write_atomic, write_csv


@pytest.fixture
def existing(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    return path


@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError(28, "No space"), InputError), (KeyboardInterrupt,) * 2]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(
    existing, monkeypatch, failure, raised
):
    def fail(_):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_atomic(existing, "new")
    assert existing.read_text() == "old"
    assert list(existing.parent.iterdir()) == [existing]


def test_permissions_and_links_survive(existing):
    existing.chmod(0o640)
    link = existing.with_name("link")
    link.symlink_to(existing)
    write_atomic(link, "neu ü")
    assert link.is_symlink()
    assert existing.read_bytes() == "neu ü".encode()
    assert existing.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(("name", "message"), [("", "names a folder"), ("no/a", "does not exist")])
def test_unusable_paths_are_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_atomic(tmp_path / name, "new")


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1"])
def test_text_never_becomes_a_formula(existing, text, dtype):
    write_csv(pd.DataFrame({text: pd.Series([text, "-1.5"], dtype=dtype), "x": -2.5}), existing)
    with existing.open(newline="") as file:
        assert list(csv.reader(file)) == [["'" + text, "x"], ["'" + text, "-2.5"], ["-1.5", "-2.5"]]


def test_a_semicolon_cannot_split_off_a_formula(existing):
    write_csv(pd.DataFrame({"unit": ["a;=1+1"]}), existing)
    with existing.open(newline="") as file:
        assert list(csv.reader(file, delimiter=";")) == [["unit"], ["a;=1+1"]]


def test_a_workbook_keeps_spaces_and_line_breaks(tmp_path):
    kept = ["St\xa0Mary", "東京\u3000病院", "a\tb", "Ward\nEast"]
    table_writer(path := tmp_path / "t.xlsx")(pd.DataFrame({kept[0]: [*kept[1:], "\x01\u202e"]}))
    cells = openpyxl.load_workbook(path).active["A"]
    assert [cell.value for cell in cells] == [*kept, r"\x01\u202e"]
    assert [cell.value for cell in cells if cell.alignment.wrap_text] == ["Ward\nEast"]


@pytest.mark.parametrize(
    ("unit", "start"),
    [("Zurich", b"unit"), ("Zürich", b"\xef\xbb\xbfunit"), ("Zürich; Bern", b'\xef\xbb\xbf"unit"')],
)
def test_csv_is_marked_as_utf8_where_excel_would_misread_it(tmp_path, unit, start):
    write_csv(frame := pd.DataFrame({"unit": [unit], "y": [0.5]}), path := tmp_path / "t.csv")
    assert path.read_bytes().startswith(start)
    pd.testing.assert_frame_equal(pd.read_csv(path), frame)
    assert bp.read_table(path).to_dict("list") == frame.to_dict("list")
