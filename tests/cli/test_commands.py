import json
import shlex

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main

ITS = "its data.csv --outcome fatacc --denominator totacc --time date --intervention 1986-01"


@pytest.fixture
def run(california, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    california.to_csv("data.csv", index=False)

    def command(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


def test_its_prints_both_tests_and_the_comparator(run):
    status, out, err = run(f"{ITS} --lags 2 --forecast 2 --placebo --full")
    assert (status, err) == (0, "")
    for text in (
        "find_MAP",
        "Beta-AR, calibrated",
        "Beta-AR, Wald",
        "GLM + Newey-West",
        "Report the calibrated",
        "Placebo",
        "1990-02",
    ):
        assert text in out


def test_its_json_is_the_librarys_result(run, california):
    status, out, err = run(
        f"{ITS} 1987-05 --seasonality harmonics --covariates unem --engine "
        "newton --json --at 1988-01 --level 0.9"
    )
    found = json.loads(out)
    fit = bp.ITS(
        california,
        outcome="y",
        time="date",
        intervention=["1986-01", "1987-05"],
        seasonality="harmonics",
        covariates=["unem"],
    ).fit(engine="newton")
    assert (status, err, found["format_version"], found["warnings"]) == (0, "", 1, [])
    assert (found["llf"], found["nobs"], found["converged"]) == (
        pytest.approx(fit.llf),
        fit.nobs,
        True,
    )
    tables = [
        (found["terms"], fit.tidy(level=0.9)),
        (found["calibrated"], fit.tidy(method="calibrated", level=0.9).drop(columns="mle")),
        (found["comparator"]["terms"], fit.comparator.tidy(level=0.9)),
    ]
    for printed, expected in tables:
        pd.testing.assert_frame_equal(pd.DataFrame(printed).T.rename_axis("term"), expected)
    assert "1988-01" in {row["when"] for row in found["effects"]}


def test_fit_with_a_formula(run, california):
    _, out, _ = run(
        'fit data.csv --formula "y ~ t + beltlaw" --engine newton --method calibrated --json'
    )
    fit = bp.BetaAR("y ~ t + beltlaw", california).fit(engine="newton")
    assert json.loads(out)["terms"]["rho1"]["estimate"] == pytest.approx(fit.params["rho1"])
    assert list(json.loads(out)["calibrated"]) == ["Intercept", "t", "beltlaw"]


def test_warnings_are_printed_once_with_the_results(run, california):
    california.iloc[52:70].to_csv("data.csv", index=False)
    _, out, err = run(f"{ITS} --engine newton --lags 1")
    assert (out.count("18 rows are few"), err) == (1, "")
    assert "18 rows are few" in str(
        json.loads(run(f"{ITS} --engine newton --json")[1])["side_cautions"]
    )


def test_files_are_written(run, tmp_path, california):
    line = f"{ITS} --engine newton --report r.html --plot p.svg --series s.csv --predictions p.csv"
    assert run(line)[0] == 0
    assert f"betark-pm {line}" in (tmp_path / "r.html").read_text("utf-8")
    assert "<svg" in (tmp_path / "p.svg").read_text("utf-8")
    assert pd.read_csv("s.csv").observed.tolist() == pytest.approx(california.y.tolist())
    rows = pd.read_csv("p.csv").dropna()
    assert (rows.observed - rows.one_step).tolist() == pytest.approx(
        rows.response_residual.tolist()
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--outcome fatac", "Did you mean 'fatacc'"),
        ("--lags -1", "whole number"),
        ("--level 95", "such as 0.95"),
        ("--at 1982-01", "before the intervention"),
        ("--where beltlaw", "COL=VALUE"),
        ("--cov cluster", "--panel"),
        ("--forecast 3 --covariates unem --engine newton", "covariates"),
        ("--series data.csv", "would overwrite the data file"),
        ("--plot absent/p.png", "folder that exists"),
        ("--repor x", "unrecognized"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_spares_the_old_report(run, tmp_path, more, message):
    (tmp_path / "r.html").write_text("old")
    status, out, err = run(f"{ITS} --report r.html {more}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert (tmp_path / "r.html").read_text() == "old"


def test_lags_with_wald_tests_print_the_papers_table(tmp_path, capsys):
    data = bp.simulate_its(length=80, start=0.3, step=-0.2, rho=[0.5], seed=1)
    data.to_csv(path := tmp_path / "data.csv", index=False)
    flags = "--outcome y --time t --intervention 40 --lags 2 --method wald --engine newton"
    assert main(["its", str(path), *flags.split()]) == 0
    table = capsys.readouterr().out.split("Linden's model, with Wald tests")[1]
    shown = {row[0]: row[1:] for row in map(str.split, table.splitlines()) if row}
    fit = bp.ITS(data, outcome="y", time="t", intervention=40, lags=2).fit(engine="newton")
    for term, estimate in fit.params.items():
        assert float(shown[term][0]) == pytest.approx(estimate, abs=fit.bse[term] / 50)
    phi = float(table.split("phi is ")[1].split()[0].replace(",", ""))
    assert np.log(phi) == pytest.approx(fit.params.iloc[-1], abs=0.01)
