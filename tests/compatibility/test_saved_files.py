"""What each release saved still opens, with the numbers that it showed."""

import gzip
import json
import shutil
from pathlib import Path
from unittest import mock

import pytest

import betark_pm as bp
from betark_pm.design import schedule, specification
from betark_pm.errors import InputError
from betark_pm.inference import calibrated
from betark_pm.inference.adaptive import correlation, kalman, prior
from betark_pm.outcomes import proportion
from tests.compatibility import saved
from tests.compatibility.test_released import differences
from tests.results.saved.test_bad_files import edit

FILES = sorted(Path(__file__).with_name("files").glob("*/*.betark"))


def recorded(path):
    return json.loads(gzip.decompress(path.with_name("shown.json.gz").read_bytes()))[path.stem]


@pytest.fixture
def later_release(monkeypatch):
    """Other tuned constants, and stricter checks of the input."""
    monkeypatch.setattr(correlation, "_TYPICAL_RHO", 0.1)
    monkeypatch.setattr(kalman, "LOADING", 0.5)
    flat = [[0] * len(row) for row in prior.WEIGHTS["proportion"]]
    monkeypatch.setitem(prior.WEIGHTS, "proportion", flat)
    monkeypatch.setattr(calibrated, "CORRECTION", 0 * calibrated.CORRECTION)
    monkeypatch.setattr(schedule, "_FEWEST_FOR_TREND", 1000)


@pytest.mark.usefixtures("later_release")
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_result_shows_what_it_did(path):
    assert list(differences(recorded(path), saved.shown(path))) == []


def add_options(stored):
    """To every set of options, wherever the format keeps them."""
    if isinstance(stored, dict) and {"engine", "link"} & set(stored):
        stored["from_a_later_release"] = {"unknown": "kind of value"}
    for each in stored.values() if isinstance(stored, dict) else ():
        add_options(each)


@pytest.mark.parametrize("path", [path for path in FILES if path.stem == "counts"])
def test_more_options_and_a_refused_outcome_are_not_damage(path, tmp_path, monkeypatch):
    edit(copy := shutil.copy(path, tmp_path), lambda document, _: add_options(document))
    monkeypatch.setattr(proportion, "prepare_outcome", mock.Mock(side_effect=InputError("new")))
    monkeypatch.setattr(specification, "_ranges", mock.Mock(side_effect=InputError("new")))
    assert list(differences(recorded(path)["0.8"], saved.shown(copy)["0.8"])) == []


@pytest.mark.parametrize("path", [path for path in FILES if path.stem == "staggered"])
def test_an_earlier_file_can_be_saved_again(path, tmp_path):
    bp.load(path).save(tmp_path / "again")
    assert list(differences(recorded(path), saved.shown(tmp_path / "again"))) == []
