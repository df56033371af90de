import json

import pytest

import betark_pm as bp
from betark_pm.cli import main

COUNTS = ["--time", "t", "--denominator", "total", "--family", "beta-binomial", "--json"]


@pytest.fixture
def file(tmp_path):
    data = bp.simulate_its(length=60, start=0.05, cv=0.5, rho=[0.4], total=40, seed=1)
    data.to_csv(tmp_path / "counts.csv", index=False)
    return str(tmp_path / "counts.csv")


@pytest.mark.parametrize(
    ("words", "lags"),
    [("1,12", [1, 12]), ("1 12", [1, 12]), ("1, 4 12", [1, 4, 12]), ("12,", [12]), ("1", [1])],
)
def test_lags_may_come_before_the_file(file, capsys, words, lags):
    model = ["--formula", "count ~ t", "--engine", "newton", *COUNTS]
    assert main(["fit", "--lags", *words.split(), file, *model]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [name for name in found["terms"] if "rho" in name] == [f"rho{lag}" for lag in lags]
    assert (found["family"], found["lags"]) == ("beta-binomial", lags[-1])
    assert found["lag_subset"] == (None if lags == [1] else lags)


def test_power_from_a_pilot_of_counts(file, capsys):
    study = "power --effect level --effect-percent 50 --before 12 --after 12 --reps 100 --total 300"
    assert main([*study.split(), "--pilot", file, "--outcome", "count", *COUNTS]) == 0
    assert json.loads(capsys.readouterr().out)["design"]["total"] == 300
