"""Effects of any shape, dates that are off, and rates at a bound."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.its import paper
from tests.its.test_adaptive import AFTER, AVERAGE, T, analyse, codes, holds, table

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
SINCE = (T - 48).clip(0)
COURSES = {
    "lasts": 1.0 * AFTER,
    "keeps growing": SINCE / 12,
    "about 5 periods after": T >= 53,
    "levels off": AFTER * -np.expm1(-(SINCE + 1) / 5),
    "fades": 2 * AFTER * np.exp(-SINCE / 3),
}


def truth(effect):
    return (special.expit(-2 + effect) - special.expit(-2))[AFTER].mean()


@pytest.mark.parametrize("words", COURSES)
def test_each_shape_is_found_covered_and_named(words):
    fit = analyse(table(-2 - 0.5 * COURSES[words], 0.02))
    row, shapes = fit.effects().loc[AVERAGE], fit.shapes()
    assert holds(row, truth(-0.5 * COURSES[words]))
    assert row["p_value"] < 0.05
    assert words in fit.finding().partition("the data favour")[2]
    assert shapes["weight"].sum() == pytest.approx(1)
    assert shapes["weight"] @ shapes["difference"].fillna(0) == pytest.approx(row["estimate"], 0.02)


def test_no_effect_has_no_shape_and_no_onset():
    fits = [analyse(table(0 * T - 2, seed=seed)) for seed in range(20)]
    assert sum("favour" in fit.finding() or bool(fit.cautions) for fit in fits) <= 2


@pytest.mark.parametrize("start", [47, 49])
def test_a_date_that_is_one_period_off_loses_little(start):
    fit = analyse(table(-2 - 0.3 * (start <= T)))
    assert fit.effects().loc[AVERAGE, "estimate"] == pytest.approx(truth(-0.3 * (start <= T)), 0.15)
    assert fit.onset()["since_start"][fit.onset()["probability"].idxmax()] == start - 48
    assert not fit.cautions


@pytest.mark.parametrize(("start", "when"), [(42, "2018-07"), (45, "2018-10"), (60, "2020-01")])
def test_a_change_well_away_from_the_date_is_placed_and_is_no_outlier(start, when):
    fit = analyse(table(-2 - 0.4 * (start <= T)))
    assert codes(fit) == ["onset-elsewhere"]
    assert f"began about {when}" in fit.warnings[0]
    assert not any("Far from" in note for note in fit.notes)
    assert fit.onset()["probability"].idxmax() == when
    assert fit.onset()["probability"].sum() == pytest.approx(1)


def test_a_fixed_shape_that_the_data_reject_comes_with_the_averaged_answer():
    data = table(-2 - 0.5 * COURSES["keeps growing"], 0.02)
    fixed, free = analyse(data, change="level"), analyse(data)
    (message,) = [c.message for c in fixed.cautions if c.code == "shape-rejected"]
    assert f"{100 * free.effects().loc[AVERAGE, 'estimate']:.2f}" in message
    assert list(fixed.shapes().index) == ["step"]
    for change in ("slope", "both"):
        assert "shape-rejected" not in codes(analyse(data, change=change))


def test_the_terms_are_those_of_the_segmented_model():
    data = table(-2 - 0.5 * COURSES["levels off"])
    free, fixed = (analyse(data, change=each).tidy(method="adaptive") for each in (None, "both"))
    pd.testing.assert_frame_equal(free, fixed, rtol=1e-4)


def test_each_intervention_has_its_own_shape():
    data = table(-2 + 0.5 * (T >= 27) - 0.5 * COURSES["keeps growing"], 0.02)
    fit = analyse(data, intervention=list(data["month"][[24, 48]]))
    assert fit.shapes().loc[1].index[0] == "step, 3 periods late"
    assert fit.shapes().loc[2].index[0] == "ramp"
    assert fit.onset().loc[1, "probability"].idxmax() == "2017-04"


@pytest.mark.parametrize("words", COURSES)
def test_the_curves_and_the_effect_add_up(words):
    fit = analyse(table(-2 - 0.5 * COURSES[words] + 0.3 * np.sin(T * np.pi / 6)))
    lines, average = fit.plot_data()[AFTER].mean(numeric_only=True), fit.effects().loc["average"]
    for name in ("fitted", "counterfactual"):
        assert lines[name] == pytest.approx(average.loc[name, "estimate"])
    assert lines["fitted"] - lines["counterfactual"] == pytest.approx(average["estimate"].iloc[2])
    assert lines["fitted"] == pytest.approx(lines["observed"], rel=1e-3)


def counts(before, after, seed=0):
    events = np.random.default_rng(seed).binomial(500, np.where(AFTER, after, before))
    return analyse(table(0 * T).assign(y=events, n=500), denominator="n")


@pytest.mark.parametrize(("before", "after"), [(0, 0.3), (0.002, 0.3), (0.998, 0.8), (0.03, 0)])
def test_a_change_from_or_to_a_bound(before, after):
    rows = pd.DataFrame(counts(before, after, seed).effects().loc[AVERAGE] for seed in range(15))
    assert (rows["p_value"] < 0.001).all()
    covered = (rows["lower"] <= after - before) & (after - before <= rows["upper"])
    assert covered.sum() >= stats.binom.ppf(0.001, 15, 0.95)
    assert rows["estimate"].mean() == pytest.approx(after - before, rel=0.05)
    binomial = 2 * 1.96 * np.sqrt(after * (1 - after) / (24 * 500))
    assert (rows["upper"] - rows["lower"]).median() > binomial


def test_where_nothing_was_expected_there_is_no_relative_change():
    fit = counts(0, 0.3)
    assert (
        fit.effects().loc["average"].loc[["relative_change", "odds_ratio"], "estimate"].isna().all()
    )
    assert "relative" not in fit.finding()
    assert not any(text in str(fit.summary()) for text in ("nan", "-%"))


def test_a_forecast_of_rare_events_can_be_none():
    assert (counts(0.002, 0.002).forecast(3)["lower"] == 0).all()


def test_the_command_prints_the_finding_before_it_fits_the_papers_model(
    tmp_path, capsys, monkeypatch
):
    table(0 * T - 2).to_csv(path := tmp_path / "data.csv", index=False)
    fit_likelihood, printed = paper.fit_likelihood, []

    def watched(*arguments):
        printed.append(capsys.readouterr().out)
        return fit_likelihood(*arguments)

    monkeypatch.setattr(paper, "fit_likelihood", watched)
    flags = "--outcome y --time month --intervention 2019-01 --engine newton"
    assert main(["its", str(path), *flags.split()]) == 0
    assert "After the intervention" in printed[0]


def test_files_are_written_though_the_reader_of_the_output_has_gone(tmp_path, monkeypatch):
    table(0 * T - 2).to_csv(path := tmp_path / "data.csv", index=False)
    monkeypatch.setattr("builtins.print", mock.Mock(side_effect=[BrokenPipeError, None]))
    flags = "--outcome y --time month --intervention 2019-01 --engine newton --series"
    main(["its", str(path), *flags.split(), str(tmp_path / "series.csv")])
    assert (tmp_path / "series.csv").exists()


def test_the_planned_power_is_that_of_the_test_that_is_reported():
    design = {"before": 36, "after": 24, "baseline": 0.1, "cv": 0.05, "rho": 0.3, "reps": 100}
    planned = bp.power(effect="level", effect_percent=-10, method="adaptive", **design).table
    drawn = {"length": 60, "intervention": 36, "start": 0.1, "cv": 0.05, "rho": [0.3], "step": -0.1}
    options = {"outcome": "y", "time": "t", "intervention": 36}
    fits = (bp.ITS(bp.simulate_its(**drawn, seed=seed), **options).fit() for seed in range(100))
    found = np.mean([fit.effects().loc[AVERAGE, "p_value"] < 0.05 for fit in fits])
    # Three standard errors of the difference of two such rates.
    assert planned.loc["adaptive", "power"] == pytest.approx(found, abs=0.21)


def test_real_changes_at_other_dates(shared):
    belts = pd.read_csv(shared / "data" / "seatbelts.csv")
    fit = bp.ITS(belts, outcome="front", denominator="total", time="date", intervention="1983-08")
    assert [text[:30] for text in fit.fit().warnings] == ["The change began about 1983-02"]
    bail = pd.read_csv(shared / "published" / "mecklenburg.csv")
    fit = bp.ITS(bail, outcome="bail", denominator="arrests", time="month", intervention=1).fit()
    assert fit.effects().loc[AVERAGE, "upper"] < 0
    assert "periods after the date" in fit.finding()
