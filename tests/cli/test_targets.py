import os
from argparse import Namespace
from pathlib import Path

import pytest

from betark_pm.cli.targets import check_targets
from betark_pm.errors import InputError


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("y")


def check(**files):
    check_targets(Namespace(file="data.csv", **files), list(files), "the data file")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_known_by_any_name(link):
    """A hard link is what DATA.csv is to data.csv on a disk that ignores case."""
    link("data.csv", "other.csv")
    with pytest.raises(InputError, match="would overwrite the data file"):
        check(series="other.csv")


def test_two_outputs_cannot_be_one_old_file():
    Path("a.csv").write_text("y")
    Path("copy.csv").write_text("y")
    os.link("a.csv", "b.csv")
    check(series="a.csv", predictions="copy.csv", save="new.bpm")
    with pytest.raises(InputError, match="would overwrite the file of --series"):
        check(series="a.csv", predictions="b.csv")


@pytest.mark.parametrize("other", ["./\xe9.csv", "\xc9.CSV", "e\u0301.csv"])
def test_two_outputs_cannot_be_one_new_file(other):
    check(series="\xe9.csv", predictions="e.csv")
    with pytest.raises(InputError, match="would overwrite the file of --series"):
        check(series="\xe9.csv", predictions=other)
