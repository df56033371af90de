import json

import numpy as np
import pandas as pd
import pytest
from scipy import special

import betark_pm as bp
from betark_pm.cli import main

STUDY = "--effect level --before 15 --after 15 --reps 100"
NOISE = "--baseline 0.2 --cv 0.05 --rho 0.3"


def answer(capsys, options, *more):
    assert main(["power", *options.split(), *map(str, more), "--json"]) == 0
    out, err = capsys.readouterr()
    assert not err
    return json.loads(out)


def test_json_holds_what_python_returns(capsys):
    found = answer(capsys, f"{STUDY} {NOISE} -0.2 --effect-percent -8 --seed 4 --alpha 0.1")
    design = {"baseline": 0.2, "cv": 0.05, "rho": [0.3, -0.2], "before": 15, "after": 15}
    plan = bp.power(effect="level", effect_percent=-8, **design, reps=100, seed=4, alpha=0.1)
    assert found["tests"] == plan.table.to_dict("index")
    assert (found["format_version"], found["solution"]) == (1, None)


@pytest.mark.slow
def test_the_smallest_effect_is_solved_and_drawn(capsys, tmp_path):
    found = answer(capsys, f"{STUDY} {NOISE} --direction decrease --plot", tmp_path / "curve.svg")
    assert found["solution"] == found["design"]["effect_percent"] < 0
    assert found["solution"] in [point["effect_percent"] for point in found["curve"]]
    assert f"reached at {found['solution']:g}" in (tmp_path / "curve.svg").read_text()


@pytest.mark.slow
def test_an_unreachable_target_is_an_answer(capsys):
    options = f"--effect slope --effect-percent 1 {NOISE} --max-periods 12 --reps 100"
    found = answer(capsys, options)
    assert (found["reached"], found["solution"], found["solved_for"]) == (False, None, "both")
    assert len(found["warnings"]) == 1
    assert main(["power", *options.split()]) == 0
    assert "is not reachable" in capsys.readouterr().out


@pytest.mark.parametrize("step", [0, 0.5])
def test_a_seasonal_pilot_file_returns_what_generated_it(capsys, tmp_path, step):
    data = bp.simulate_its(length=600, start=0.2, pre_trend=0.05, step=step, rho=[0.3], seed=1)
    y = special.expit(special.logit(data.y) + 0.2 * np.sin(2 * np.pi * data.t / 12))
    months = pd.date_range("1970-01", periods=600, freq="MS")
    frame = pd.DataFrame({"month": months, "Share seen": 100 * y}).sample(frac=1, random_state=0)
    frame.to_csv(tmp_path / "pilot.csv", index=False)
    options = f"{STUDY} --effect-percent 10 --time month --percent --seasonality harmonics"
    options += " --intervention 1995-01" if step else ""
    found = answer(capsys, options, "--outcome", "Share seen", "--pilot", tmp_path / "pilot.csv")
    assert found["design"]["baseline"] == pytest.approx(0.207, abs=0.005)
    assert found["design"]["cv"] == pytest.approx(0.05, rel=0.1)
    assert found["design"]["rho"] == pytest.approx([0.3], abs=0.12)
    assert any("understates autocorrelation" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--baseline 0.2 --cv 0.05", "or a pilot"),
        (f"{NOISE} --percent", "Give --pilot FILE"),
        (f"{NOISE} --effect-percent nan", "finite number"),
        (f"{NOISE} --plot curve.gif", "must end in"),
        (f"{NOISE} --plot absent/curve.png", "folder that exists"),
        ("--pilot pilot.csv", "--outcome and --time"),
        ("--pilot pilot.png --outcome y --time t --plot pilot.png", "overwrite the pilot"),
        ("--pilot pilot.csv --outcome y --time t --panel unit", "has 2 units"),
    ],
)
def test_bad_input_exits_2(capsys, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    units = [bp.simulate_its(length=30, seed=seed).assign(unit=seed) for seed in (1, 2)]
    pd.concat(units).to_csv("pilot.csv", index=False)
    assert main(["power", *STUDY.split(), *options.split()]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert not out
