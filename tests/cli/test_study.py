import json
from concurrent.futures import BrokenExecutor

import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main

QUICK = ["--reps", "40", "--workers", "1"]


def test_parts_of_the_paper_are_run_compared_and_written(tmp_path, capsys):
    options = ["--parts", "appendix_a,example", "--methods", "betark", "calibrated", "--seed", "3"]
    assert main(["study", "--out", str(tmp_path), *QUICK, *options]) == 0
    out, err = capsys.readouterr()
    assert "of 4" in out
    assert "Stata's random numbers cannot be matched" in out
    assert "100%" in err
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert (manifest["seed"], manifest["methods"]) == (3, ["betark", "calibrated"])
    assert (pd.read_csv(tmp_path / "appendix_a.csv").reps == 40).all()
    assert not (tmp_path / "main_tables.csv").exists()

    assert main(["study", "--out", str(tmp_path), *QUICK]) == 2
    assert "another design" in capsys.readouterr().err


def test_a_grid_file_gives_what_python_gives(tmp_path, capsys):
    grid = {"length": 30, "rho": [[0.3], [0.4, 0.2]], "post_trend": [None, 0.2]}
    (tmp_path / "grid.json").write_text(json.dumps(grid), encoding="utf-8-sig")
    command = ["study", "--out", str(tmp_path), "--grid", str(tmp_path / "grid.json")]
    assert main([*command, *QUICK, "--no-progress"]) == 0
    out, err = capsys.readouterr()
    assert "0.4 0.2" in out
    assert not err
    bp.study.run_grid(grid, out=tmp_path / "python", reps=40, workers=1, progress=False)
    assert (tmp_path / "cells.csv").read_bytes() == (tmp_path / "python/cells.csv").read_bytes()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read"),
        (b"length,rho\n30,0.4\n", "not a grid in JSON"),
        (b"\xff\x00\xfe\x81\x99", "not a grid in JSON"),
        (b"[" * 100_000, "not a grid in JSON"),
        (b'{"length": 30, "length": 40}', "repeated"),
        (b'{"length": 30, "cv": NaN}', "finite number"),
        (b'{"length": "30"}', "whole number"),
        (b"30", "A grid is a mapping"),
    ],
    ids=["absent", "csv", "binary", "deep", "repeated", "nan", "text", "number"],
)
def test_a_bad_grid_file_exits_2(tmp_path, capsys, content, message):
    if content is not None:
        (tmp_path / "grid.json").write_bytes(content)
    assert main(["study", "--out", str(tmp_path), "--grid", str(tmp_path / "grid.json")]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert not out


def test_a_worker_that_is_killed_gets_a_plain_message(tmp_path, capsys, monkeypatch):
    def broken(pool, jobs):
        raise BrokenExecutor

    monkeypatch.setattr("joblib.Parallel.__call__", broken)
    (grid := tmp_path / "grid.json").write_text('{"length": [30, 40]}')
    options = ["--grid", str(grid), "--reps", "5", "--workers", "2", "--no-progress"]
    assert main(["study", "--out", str(tmp_path / "out"), *options]) == 2
    assert (
        "killed twice, perhaps for lack of memory. Use fewer --workers" in capsys.readouterr().err
    )
