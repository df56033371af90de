"""The report that is written by default, and the words that the options give it."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.errors import DataWarning, InferenceWarning
from betark_pm.outcomes.form import Form
from betark_pm.render import doubts, its_sections, report_figures
from tests.compatibility.cases import STARTS, USUAL, panel, series

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
NAMES = {"label": "patients seen on time", "intervention_label": "the new rota"}
COUNTS = {"outcome": "events", "denominator": "n"}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(report_figures, "image", lambda *_, **__: b"")


def fitted(data=None, **options):
    data = series(step=-0.3, cv=0.03) if data is None else data
    return bp.ITS(data, **USUAL | options).fit(engine="newton")


def written(fit, folder, **options):
    fit.report(folder / "report.html", **options)
    return html.unescape((folder / "report.html").read_text("utf-8")).partition("<body>")[2]


@pytest.fixture(scope="module")
def fit():
    return fitted(**COUNTS | NAMES, better="higher")


def test_it_has_one_table_one_figure_and_no_jargon(fit, tmp_path):
    text = written(fit, tmp_path)
    assert (text.count("<table>"), text.count("<figure>")) == (1, 1)
    assert fit.finding() in text
    assert not re.search(r"headline|strength|tidy\(|the fitted|averted|kept none|`", text, re.I)
    assert "events / n" not in text
    assert text.partition("<pre>")[0].count("patients seen on time") == 4
    assert "after the new rota (2017-07" in text


def test_the_total_is_a_sum_and_is_not_called_an_average(fit):
    rows = its_sections.effects(fit._analysis(), full=False).blocks[0].rows
    averted = fit.effects().loc[("average", "events_averted")]
    ends = f"{averted.lower:,.0f} to {averted.upper:,.0f}"
    assert ["", "Fewer events in all", f"{averted.estimate:,.0f}", ends, ""] in rows


@pytest.mark.parametrize(
    ("step", "better", "words", "verdict"),
    [
        (-0.3, None, "fewer events", None),
        (-0.3, "lower", "events averted", "better"),
        (-0.3, "higher", "fewer events", "worse"),
        (0.3, "lower", "more events", "worse"),
        (0.3, "higher", "more events", "better"),
    ],
)
def test_only_better_makes_a_judgement(step, better, words, verdict):
    options = {"outcome": "events", "outcome_type": "count", "exposure": "n", "better": better}
    finding = fitted(series(step=step, cv=0.03), **options).finding()
    numbers = re.search(rf"That is (\S+) {words} in all \((\S+) to (\S+)\)", finding).groups()
    estimate, lower, upper = (float(each.replace(",", "")) for each in numbers)
    assert 0 < lower < estimate < upper
    assert re.findall(r"change for the (\w+)", finding) == [verdict] * bool(verdict)


def test_an_unclear_change_is_not_judged():
    finding = fitted(series(step=0), better="lower", lags=1).finding()
    assert "compatible with no average effect" in finding
    assert "change for the" not in finding


@pytest.mark.parametrize(
    ("options", "authors"),
    [
        ({}, ["Hoeting", "Lopez"]),
        ({"lags": 1}, ["Linden", "Lopez"]),
        ({"panel": "ward", "treated": "A", "trends": "parallel"}, ["Borusyak", "Lopez"]),
        ({"panel": "ward", "treated": "A", "trends": "own"}, ["Abadie", "Hoeting", "Lopez"]),
    ],
)
def test_the_references_are_those_of_the_method_used(options, authors, tmp_path):
    text = written(fitted(panel() if "panel" in options else None, **options), tmp_path)
    listed = text.partition("<h2>References")[2].partition("</section>")[0]
    assert re.findall(r"<p>(\w+)", listed) == authors


def test_a_count_has_an_exposure_and_no_denominator(tmp_path):
    text = written(fitted(outcome="events", outcome_type="count", exposure="n"), tmp_path)
    assert "more exposure" in text
    assert "denominator" not in text


def test_the_first_change_is_tested_once():
    fit = fitted(panel(0.1), panel="ward", intervention=STARTS)
    level = fit.tidy(method="adaptive").loc["level_change", "p_value"]
    assert level != pytest.approx(fit.effects().loc[("first", "difference"), "p_value"], abs=1e-3)
    text = str(fit.summary())
    assert re.search(r"^level_change +Adaptive +see the effects$", text, re.M)
    assert "p, level" not in text
    intervals = re.findall(r"  -?[\d,]+\.?(\d*)%? to -?[\d,]+\.?(\d*)%?(?:  |$)", text, re.M)
    assert len(intervals) > 30
    assert all(len(lower) == len(upper) for lower, upper in intervals)


def test_the_flag_full_reaches_the_report(tmp_path):
    series().to_csv(table := tmp_path / "data.csv", index=False)
    flags = "--outcome y --time month --intervention 2017-07 --lags 1 --engine newton --report"
    tables = []
    for more in ([], ["--full"]):
        assert main(["its", str(table), *flags.split(), str(tmp_path / "r.html"), *more]) == 0
        tables.append((tmp_path / "r.html").read_text("utf-8").count("<table>"))
    assert tables[0] == 1 < 5 < tables[1]


def test_a_caution_keeps_its_facts_and_loses_its_options():
    cautions = [
        DataWarning("It is 'a. `b`'. Without it, 3. Check the data; `exclude` leaves it out."),
        InferenceWarning("The Hessian is singular.", code="singular-hessian"),
    ]
    facts, fit = doubts.plain(cautions)
    assert facts == "It is 'a. `b`'. Without it, 3. Check the data."
    assert "Hessian" not in fit


def test_numbers_that_stand_together_have_the_same_decimals():
    rng = np.random.default_rng(0)
    for size in 10 ** rng.uniform(-4, 7, 500):
        lower, estimate, upper = np.sort(size * rng.normal(rng.normal(0, 3), 1, 3))
        texts = Form().alike(estimate, lower, upper)
        (places,) = {len(text.partition(".")[2]) for text in texts}
        read = pd.Series([float(text.replace(",", "")) for text in texts])
        assert list(read) == pytest.approx([estimate, lower, upper], abs=0.501 * 10**-places)
        assert (read - [estimate, lower, upper]).abs().max() <= 0.005 * read.abs().max()
    assert Form().alike(1.2, -0.004, 2.4) == ["1.200", "-0.004", "2.400"]
    assert Form(100, suffix="%", whole=100).alike(0.9991, 0.99952) == ["99.9100%", "99.9520%"]
    assert Form().alike(np.nan, -1e-17, np.inf) == ["-", "-1.00e-17", "inf"]
