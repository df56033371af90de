import json
import os
import shutil

import docx
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

from betark_pm.cli import main
from betark_pm.errors import InputError
from betark_pm.render import small_charts

NAMES = ["=1+1", "</script><b>$x^$ 東京", "#N/A!", "007"]


@pytest.fixture(scope="module")
def named(practices):
    data = practices(4)
    data.loc[144:, "y"] = 0.2
    return data.assign(practice=pd.Series(NAMES).repeat(48).to_numpy())


@pytest.fixture(scope="module")
def crowd(practices, run, named):
    return run(pd.concat([practices(101), named]))


def test_text_stays_text_in_every_table(named, run, tmp_path):
    many = run(named)
    for suffix in ("csv", "parquet", "xlsx"):
        many.write_table(tmp_path / f"t.{suffix}")
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "t.parquet").set_index("practice"), many.table
    )
    assert "\n'=1+1," in (tmp_path / "t.csv").read_text("utf-8")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["A"][1:]] == [(n, "s") for n in sorted(NAMES)]
    numbers = pd.Series([cell.value for cell in sheet["B"][1:]], dtype=float)
    assert list(numbers) == pytest.approx(list(many.table["difference"]), nan_ok=True)


def test_a_forest_for_few_and_a_funnel_for_many(practices, run, crowd):
    few = run(practices(2))
    labels = [label.get_text() for label in few.plot(Figure().subplots()).get_yticklabels()]
    assert labels == list(few.table.sort_values("difference").index)
    drawn = [
        x for dots in crowd.plot(Figure().subplots()).collections for x, _ in dots.get_offsets()
    ]
    assert sorted(drawn) == pytest.approx(sorted(crowd.table["odds_ratio"].dropna()))


@pytest.mark.slow
def test_the_report_sorts_searches_and_pages(crowd, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None and "CI" not in os.environ:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    crowd.report(report := tmp_path / "all.html")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser, args=["--disable-gpu"])
        page = chromium.new_page(viewport={"width": 375, "height": 800})
        page.goto(report.as_uri())
        names = page.locator("#series td:first-child").all_text_contents
        assert page.inner_text("#place") == "1 to 100 of 105"
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        for ascending in (True, False):
            page.click("#series th:has-text('Difference')")
            expected = list(crowd.table.sort_values("difference", ascending=ascending).index)
            assert names() == expected[:100]
        page.click("#next")
        assert names() == expected[100:]
        page.fill("#search", "<B>")
        assert names() == [NAMES[1]]
        assert page.locator("b").count() == 0
        chromium.close()


def test_the_word_report_has_a_chart_of_each_series(named, run, tmp_path, monkeypatch):
    drawn, draw = [], small_charts.draw
    monkeypatch.setattr(small_charts, "draw", lambda *args: (drawn.append(args[2]), draw(*args)))
    many = run(named, label="late discharges", intervention_label="the audit", better="lower")
    many.report(path := tmp_path / "all.docx", full=True)
    paper = docx.Document(path)
    text = " ".join(paragraph.text for paragraph in paper.paragraphs)
    assert "After the audit, late discharges ran clearly lower than expected in 3 (better)" in text
    assert "Not analysed, '007'" in text
    assert "Controlling the false discovery rate" in text
    analysed = many.table.dropna(subset="difference")
    assert [cell.text for cell in paper.tables[1].columns[0].cells][1:] == list(analysed.index)
    assert len(drawn) == len(analysed) == 3
    for ax, (name, row) in zip(drawn, analysed.iterrows(), strict=True):
        observed, expected = (line.get_ydata() for line in ax.lines[:2])
        assert list(observed) == pytest.approx(list(named.y[named.practice == name]))
        assert expected[30:].mean() == pytest.approx(row["counterfactual"])


def test_the_charts_of_a_crowd_are_of_its_clearest_changes(crowd):
    many = crowd._analysis
    drawn = many.labels[small_charts._places(many, full=False)]
    assert set(drawn) == set(crowd.table.nsmallest(96, "p_value").index)
    assert "the 96 clearest" in small_charts.legend(many, full=False)
    assert len(small_charts._places(many, full=True)) == 104


def test_a_report_is_not_written_under_a_misleading_name(named, run, tmp_path):
    with pytest.raises(InputError, match=r"as \.pdf"):
        run(named).report(tmp_path / "all.pdf")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def command(named, tmp_path):
    named.to_csv(tmp_path / "in.csv", index=False)
    columns = ["--outcome", "y", "--time", "month", "--intervention", "2017-07"]
    return ["its", str(tmp_path / "in.csv"), *columns]


def test_the_command(command, named, run, tmp_path, capsys):
    files = [f"--table={tmp_path / 't.csv'}", f"--report={tmp_path / 'r.html'}"]
    assert main([*command, "--by", "practice", "--json", "--no-progress", *files]) == 0
    printed, many = json.loads(capsys.readouterr().out), run(named)
    found = pd.DataFrame(printed["series"]).set_index("series")
    assert list(found["q_value"]) == pytest.approx(list(many.table["q_value"]), nan_ok=True)
    assert printed["pooled"]["odds_ratio"] == pytest.approx(dict(many.pooled().loc["odds_ratio"]))
    assert len(pd.read_csv(tmp_path / "t.csv")) == 4
    assert "--by practice" in (tmp_path / "r.html").read_text("utf-8")
    assert main([*command, "--by", "practice"]) == 0
    assert "Not analysed, '007': The outcome 'y' is constant" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--workers", "2"], "--workers is for many series"),
        (["--by", "practice", "--placebo"], "--placebo is for one series"),
        (["--by", "practice", "--table", "t.ods"], ".csv, .parquet or .xlsx"),
        (["--by", "practice", "--report", "r.pdf"], "End its name in .docx or .html"),
    ],
)
def test_the_command_refuses(command, capsys, flags, message):
    assert main([*command, *flags]) == 2
    assert message in capsys.readouterr().err
