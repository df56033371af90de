import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.study import workload

GRID = {"length": 30, "rho": 0.4, "step": [0, 0.1]}

# Written by the first release, and never to be regenerated.
FORMAT_1 = Path(__file__).with_name("format_1")


def run(out, grid=GRID, **options):
    options = {"reps": 20, "workers": 1, "progress": False, **options}
    return bp.study.run_grid(grid, out=out, **options)


def checkpoints(folder):
    return sorted((folder / "checkpoints").glob("*.npz"))


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.fixture
def batches_run(monkeypatch):
    seen, real = [], workload.replicate
    monkeypatch.setattr(workload, "replicate", lambda *args: seen.append(args) or real(*args))
    return seen


def test_only_missing_cells_are_run_again(tmp_path, batches_run):
    run(tmp_path)
    whole = (tmp_path / "cells.csv").read_bytes()
    checkpoints(tmp_path)[0].unlink()
    run(tmp_path)
    assert len(batches_run) == 3
    assert (tmp_path / "cells.csv").read_bytes() == whole


def test_format_1_still_opens(tmp_path, batches_run):
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    found = run(folder)
    assert not batches_run
    wanted = pd.read_csv(FORMAT_1 / "cells.csv", dtype={"rho": str})
    pd.testing.assert_frame_equal(found[wanted.columns], wanted, check_dtype=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 5}, "seed is 0 there and 5 here"),
        ({"reps": 30}, "reps is 20 there and 30 here"),
        ({"methods": ["betark"]}, "methods is"),
        ({"grid": {**GRID, "cv": 0.06}}, "cells are different"),
    ],
)
def test_a_folder_of_another_design_is_refused_untouched(tmp_path, change, message):
    run(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(InputError, match=message):
        run(tmp_path, **change)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_a_checkpoint_copied_from_another_study_is_refused(tmp_path):
    run(tmp_path / "a")
    run(tmp_path / "b", seed=1)
    shutil.copy(checkpoints(tmp_path / "b")[0], tmp_path / "a" / "checkpoints")
    with pytest.raises(InputError, match="another design"):
        run(tmp_path / "a")


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:900], lambda b: b[:1900] + bytes(40) + b[1940:]],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_checkpoint_is_run_again(tmp_path, damage):
    whole = run(tmp_path)
    path = checkpoints(tmp_path)[0]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(BetarkWarning, match="damaged"):
        pd.testing.assert_frame_equal(run(tmp_path), whole, check_exact=True)


def test_a_later_format_is_refused(tmp_path):
    run(tmp_path)
    edit_manifest(tmp_path, format_version=2)
    with pytest.raises(InputError, match="upgrade"):
        run(tmp_path)


def test_continuing_with_other_software_warns(tmp_path):
    run(tmp_path)
    edit_manifest(tmp_path, software="betark_pm 0.0")
    checkpoints(tmp_path)[0].unlink()
    with pytest.warns(BetarkWarning, match="started with betark_pm 0.0"):
        run(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cells.csv", "write over it"),
        ("Cells.CSV", "write over it"),
        ("manifest.json", "cannot be read"),
    ],
)
def test_files_that_are_not_ours_are_kept(tmp_path, name, message):
    (tmp_path / name).write_text("[1]")
    with pytest.raises(InputError, match=message):
        run(tmp_path)
    assert (tmp_path / name).read_text() == "[1]"
    with pytest.raises(InputError, match="as a folder"):
        run(tmp_path / name)
