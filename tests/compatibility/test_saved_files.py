"""What each release saved still opens, with the numbers that it showed."""

import gzip
import json
from pathlib import Path

import pytest

from tests.compatibility import saved
from tests.compatibility.test_released import differences

FILES = sorted(Path(__file__).with_name("files").glob("*/*.betark"))


def recorded(path):
    return json.loads(gzip.decompress(path.with_name("shown.json.gz").read_bytes()))[path.stem]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_result_shows_what_it_did(path):
    assert list(differences(recorded(path), saved.shown(path))) == []
