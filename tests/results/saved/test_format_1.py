"""Files of format 1 open whole. Never write them again, or change these numbers.

The data are simulated, and the numbers are those that the fits gave before they were saved.
"""

import subprocess
import sys
from pathlib import Path

import pytest

import betark_pm as bp

FOLDER = Path(__file__).with_name("format_1")


def near(*values):
    return pytest.approx(list(values), rel=1e-5)


def average(fit):
    return list(fit.effects(level=0.9).loc[("average", "difference")].iloc[1:])


def calibrated(fit):
    return list(fit.tidy(method="calibrated").iloc[2][["estimate", "lower", "upper"]])


def test_a_controlled_adaptive_fit(forbid_fitting):
    forbid_fitting()
    fit = bp.load(FOLDER / "controlled.betark")
    assert (fit.method, fit.warnings) == ("adaptive", ())
    assert "1 harmonic" in fit.notes[0]
    assert "7.5%, against 13.0%" in fit.finding()
    assert round(fit.effects().loc[("average", "fitted"), "estimate"], 4) == 0.0746
    assert "-12.5 to -0.886" in str(fit.summary(placebo=True))
    assert average(fit) == near(-0.05499134, -0.1034824, -0.01940482, 0.0282837)
    assert list(fit.plot_data().iloc[-1][["fitted", "trend"]]) == near(0.1312286, 0.1312286)
    assert list(fit.sensitivity()["estimate"][:3]) == near(-0.05499134, -0.003758119, -0.05597008)
    assert list(fit.placebo()["p_value"][:2]) == near(0.1972091, 0.2387956)
    assert list(fit.placebo_units()["p_value"]) == near(0.0282837, 0.5980027, 0.9017257)
    assert list(fit.control_weights()["weight"]) == [1]
    study = fit.event_study()
    assert [study.loc[0, "estimate"], study.attrs["leads_p_value"]] == near(-0.03447699, 1)
    with pytest.warns(bp.errors.BetarkWarning):
        assert list(fit.params[:3]) == near(-1.909422, -0.002985841, -0.2847834)
    assert fit.comparator.params.iloc[2] == pytest.approx(-0.01640371)


def test_a_calibrated_fit_of_counts(forbid_fitting):
    forbid_fitting()
    with pytest.warns(bp.errors.InferenceWarning):
        fit = bp.load(FOLDER / "calibrated.betark")
    assert (fit.method, fit.family) == ("calibrated", "beta-binomial")
    assert [caution.code for caution in fit.cautions] == ["few-rows"]
    assert "-7.53 to -3.51" in str(fit.summary(placebo=True))
    assert list(fit.params[:3]) == near(-2.165449, 0.01202087, -0.6415355)
    assert calibrated(fit) == near(-0.6188641, -0.8132748, -0.4153781)
    assert average(fit) == near(-0.05465047, -0.07121135, -0.03888024, 0.0002571548)
    assert list(fit.plot_data().iloc[-1][["fitted", "trend"]]) == near(0.04355411, 0.07265165)
    assert fit.compare_lags()["aic"].iloc[0] == pytest.approx(176.1521)


@pytest.mark.filterwarnings("ignore::betark_pm.errors.InferenceWarning")
@pytest.mark.parametrize("trusted", [False, True])
def test_a_formula(trusted, forbid_fitting):
    forbid_fitting()
    fit = bp.load(FOLDER / "formula.betark", trusted=trusted)
    assert list(fit.params[:3]) == near(-2.117869, 0.00829282, -0.5507581)
    assert list(fit.bse[:2]) == near(0.1856921, 0.0213892)
    assert calibrated(fit) == near(-0.2548704, -1.111365, 0.7610668)


@pytest.mark.slow
def test_a_report_needs_no_pymc(tmp_path):
    program = (
        "import sys, betark_pm as bp; bp.load(sys.argv[1]).report(sys.argv[2]); "
        "bp.load(sys.argv[3]).summary(); "
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    paths = FOLDER / "controlled.betark", tmp_path / "paper.docx", FOLDER / "formula.betark"
    subprocess.run([sys.executable, "-c", program, *paths], check=True)
