"""From a file and entries to numbers, without a browser."""

import html
import io
import shlex

import numpy as np
import pandas as pd
import pytest

from betark_pm.cli import main
from betark_pm.errors import InputError
from betark_pm.render import brief, narrative
from betark_pm.web import planner, views
from betark_pm.web.answer import analyse
from betark_pm.web.examples import Source, example
from betark_pm.web.fields import PLAN, Problem, blank_entries
from betark_pm.web.guesses import guess
from betark_pm.web.preparation import prepare

MONTHS = pd.period_range("2019-01", periods=30, freq="M").astype(str)
RNG = np.random.default_rng(0)
COUNTS = pd.DataFrame({"month": MONTHS, "ill": RNG.binomial(500, 0.2, 30), "total": 500})
SHARES = pd.DataFrame({"month": MONTHS} | {k: RNG.beta(80, 320, 30) for k in ("-a", "b c", "d'")})
CASES = pd.DataFrame({"seen": np.repeat(MONTHS + "-15", 60), "ill": RNG.binomial(1, 0.3, 1800)})
SITES = pd.concat([COUNTS.assign(site="a=$x"), COUNTS.assign(site="b", ill=COUNTS["ill"] + 9)])
STARTS = pd.concat(
    [
        COUNTS.assign(site=k, began=when, ill=RNG.binomial(500, 0.2, 30))
        for k, when in {"a": "2020-03", "b": "2020-06", "c": None}.items()
    ]
)


def entered(frame, name="my rates.csv", **entries):
    """As on the page, the file comes first."""
    first = prepare(Source(name, frame.to_csv(index=False).encode()), blank_entries())
    return prepare(first.source, first.entries | entries, first)


WHEN = {"intervention": "2020-06"}
ASKED = {
    "options": (COUNTS, WHEN | {"exclude": "2019-03 to 2019-04; 2020-01", "level": "0.9"}),
    "lags": (COUNTS, WHEN | {"lags": "2,", "second": "2021-01", "change": "level"}),
    "linden": (COUNTS, WHEN | {"lags": "2", "method": "wald"}),
    "rates": (COUNTS, WHEN | {"outcome_type": "count", "per": "1000", "label": "-a 'b'"}),
    "starts": (STARTS, {"starts": "began", "trends": "own", "better": "lower"}),
    "cases": (CASES, WHEN | {"every": "month", "from_": "2019-02"}),
    "filter": (SITES, WHEN | {"panel": "", "where": "site", "where_is": "a=$x", "decimal": "."}),
    "controls": (SHARES, WHEN | {"units_in_columns": True, "treated": ("-a",)}),
    "staggered": (
        SHARES,
        {"units_in_columns": True, "treated": ("b c", "d'"), "staggered": True}
        | {"unit_starts": {"b c": "2020-06", "d'": "2020-09"}},
    ),
}


@pytest.mark.parametrize("case", ASKED)
def test_the_command_and_the_python_give_the_same_numbers(case, tmp_path, monkeypatch, capsys):
    frame, entries = ASKED[case]
    prepared = entered(frame, **entries)
    assert prepared.problem is None
    answer = analyse(prepared)
    monkeypatch.chdir(tmp_path)
    (tmp_path / prepared.source.name).write_bytes(prepared.source.content)
    assert main(shlex.split(answer.command)[1:]) == 0
    printed = capsys.readouterr().out
    assert brief.effects(answer.analysis).text() in printed

    # The report is slow to draw, so this takes the finding that heads it.
    *lines, last = answer.python.replace("report('report.html', ", "finding(").splitlines()
    names = {}
    exec("\n".join(lines), names)
    assert eval(last, names) == narrative.finding(answer.analysis)


@pytest.mark.parametrize(
    ("entries", "field", "words"),
    [
        ({"per": "100"}, "per", "“Scale”"),
        ({"intervention": "2019-02"}, "intervention", "before the intervention"),
        ({"transition": "two"}, "transition", "takes a whole number, not 'two'"),
        ({"transition": "-1"}, "transition", "“Phase-in periods to leave out” must be"),
        ({"exclude": "soon"}, "exclude", "'soon'"),
        ({"header_row": "0"}, "header_row", "“Row of column names” counts from 1"),
        ({"names_from": "month"}, "names_from", "“Column of their values”"),
    ],
)
def test_an_error_names_its_field_and_loses_no_entry(entries, field, words):
    before = entered(COUNTS, **WHEN)
    after = prepare(before.source, before.entries | entries, before)
    try:
        assert analyse(after) is None
        problem = after.problem
    except InputError as error:
        problem = Problem.of(error, "intervention")
    assert problem.field == field
    assert words in problem.text
    assert "`" not in problem.text
    assert after.entries == before.entries | entries
    assert after.offers["intervention"] == list(MONTHS)


def test_many_series_equal_the_command_and_the_python(tmp_path, monkeypatch, capsys):
    prepared = entered(STARTS.drop(columns="began"), **WHEN, by=True, from_="2019-02")
    answer, names = analyse(prepared), {}
    monkeypatch.chdir(tmp_path)
    (tmp_path / prepared.source.name).write_bytes(prepared.source.content)
    assert main([*shlex.split(answer.command)[1:], "--workers", "1", "--table", "t.csv"]) == 0
    assert answer.downloads["series.csv"].make() == (tmp_path / "t.csv").read_text()
    exec(
        answer.python.replace(
            "betark_pm.its_by(data", "many = betark_pm.its_by(data, workers=1"
        ).partition(".report(")[0],
        names,
    )
    pd.testing.assert_frame_equal(names["many"].table, answer.analysis.table)


def test_a_workbook_offers_its_sheets_and_another_file_does_not():
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        COUNTS.to_excel(writer, sheet_name="2", index=False)
        SHARES.to_excel(writer, sheet_name="1", index=False)
    first = prepare(Source("a.xlsx", book.getvalue()), blank_entries())
    assert (first.problem.field, first.offers["sheet"]) == ("sheet", ["2", "1"])
    second = prepare(first.source, first.entries | {"sheet": "1"}, first)
    assert (second.entries["outcome"], second.offers["sheet"]) == ("-a", ["2", "1"])
    for name in ("a.xlsx", "b.csv"):
        other = prepare(Source(name, COUNTS.to_csv(index=False).encode()), second.entries, second)
        assert (other.problem, other.entries["sheet"], other.offers["sheet"]) == (None, "", [])


def test_entries_outlast_a_broken_file_and_a_corrected_one_but_not_another():
    first = entered(COUNTS, **WHEN, transition="2")
    broken = prepare(Source("empty.csv", b""), first.entries, first)
    assert broken.problem.field == "file"
    again = prepare(Source("new.csv", first.source.content), broken.entries, broken)
    assert again.entries == first.entries
    other = prepare(Source("b.csv", SHARES.to_csv(index=False).encode()), again.entries, again)
    assert [other.entries[k] for k in ("outcome", "intervention", "transition")] == ["-a", "", ""]


@pytest.mark.parametrize(
    ("frame", "roles"),
    [
        (COUNTS.iloc[:, ::-1], {"time": "month", "outcome": "ill", "denominator": "total"}),
        (SITES, {"time": "month", "outcome": "ill", "denominator": "total", "panel": "site"}),
        (
            pd.DataFrame({"Year": [2019, 2019, 2020], "Month": [11, 12, 1], "ill %": [3.5, 4, 5]}),
            {"time": "Year", "time_part": "Month", "outcome": "ill %"},
        ),
    ],
)
def test_columns_are_guessed(frame, roles):
    assert guess(frame) == roles


def test_a_name_is_neither_a_formula_nor_a_path(tmp_path):
    (path := tmp_path / "other.csv").write_text("secret\n1\n")
    prepared = entered(COUNTS, name=str(path), outcome="ill / total")
    assert list(prepared.read.frame) == list(COUNTS)
    assert prepared.entries["outcome"] == ""


def test_an_example_is_labelled_and_recovers_its_effect():
    prepared = prepare(example("hospital"), blank_entries())
    answer = analyse(prepared)
    change = answer.analysis.answer.average["relative_change"]
    assert change.lower < -0.2 < change.upper < 0
    assert "Simulated data" in str(views.result(prepared, answer, narrow=True))


@pytest.mark.slow
def test_a_plan_from_the_series_equals_the_command(capsys):
    measured, _ = planner.from_pilot(entered(COUNTS))
    assert float(measured["baseline"]) == pytest.approx(0.2, abs=0.02)
    asked = {"effect_percent": "-15", "before": "12", "after": "12", "test": "calibrated"}
    page = html.unescape(str(planner.plan(dict.fromkeys(PLAN, "") | measured | asked)))
    command = page.partition('id="plan-command">')[2].partition("<")[0]
    assert main(shlex.split(command)[1:]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("Calib"))
    assert all(f">{cell.strip()}<" in page for cell in row.split("  ") if cell)
