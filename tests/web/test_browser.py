"""The whole path in Chromium, against a server that the command started."""

import io
import os
import re
import shlex
import shutil
import signal
from http.client import HTTPConnection
from pathlib import Path

import docx
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.limits import MAX_UPLOAD_BYTES
from betark_pm.web.examples import example

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)
MARKUP = "<img src=x onerror=alert(1)>"
RATES = example("hospital").content.replace(b"readmitted", MARKUP.encode())
QUIET = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def server(serving, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="module")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None and "CI" not in os.environ:
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *QUIET])


@pytest.fixture
def visit(chromium):
    """Open tabs of one browser, and fail if any asks for something from elsewhere or breaks."""
    context, faults = chromium.new_context(), []

    def tab(server, width=1280):
        page, own = context.new_page(), (server.url, "data:", "blob:")
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(server.url)
        expect(page.locator("#result")).to_contain_text("Did the intervention")
        return page

    yield tab
    context.close()
    assert faults == []


def upload(page, content=RATES):
    page.set_input_files("#file", {"name": "rates.csv", "mimeType": "text/csv", "buffer": content})
    expect(page.locator("#figure")).to_be_visible()


def finding(page, words):
    expect(page.locator("#finding")).to_contain_text(words)
    expect(page.locator("#result")).to_have_attribute("aria-busy", "false")
    return page.inner_text("#finding")


def download(page, label):
    with page.expect_download(timeout=60_000) as started:
        page.get_by_role("button", name=label).click()
    started.value.save_as(path := Path(started.value.suggested_filename))
    return path


def printed(page, capsys):
    assert main(shlex.split(page.text_content("#its-command"))[1:]) == 0
    return " ".join(capsys.readouterr().out.split())


def test_from_upload_to_download(server, visit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("rates.csv").write_bytes(RATES)
    upload(page := visit(server))
    expect(page.get_by_label("Outcome", exact=True)).to_have_value(MARKUP)
    expect(page.locator("#tables th").nth(2)).to_have_text(MARKUP)

    # The 37th of 60 months, on an axis with matplotlib's margins of 5%.
    figure = page.locator("#figure")
    left, right, *_ = figure.evaluate("image => JSON.parse(image.dataset.box)")
    x = (left + (right - left) * (0.05 + 36 / 59) / 1.1) * figure.bounding_box()["width"]
    figure.click(position={"x": x, "y": 100})
    sentence = finding(page, "2022-01 to 2023-12")
    assert page.locator("img").count() == 1
    output = printed(page, capsys)
    assert sentence in output
    rows = page.locator(".effects tbody tr").all_inner_texts()
    assert len(rows) == 3
    assert all(" ".join(row.split()) in output for row in rows)

    numbers = sentence.partition("averaged")[2].replace("'", "&#39;").replace("<", "&lt;")
    assert numbers in download(page, "Web report").rename("page.html").read_text("utf-8")
    exec(page.text_content("#its-python"), {})
    assert numbers in Path("report.html").read_text("utf-8")
    paragraphs = docx.Document(download(page, "Word report")).paragraphs
    assert sentence in [each.text.replace("\N{MINUS SIGN}", "-") for each in paragraphs]
    assert download(page, "Figure (PNG)").read_bytes().startswith(b"\x89PNG")
    assert bp.load(download(page, "Saved result")).finding() == sentence


def test_by_keyboard_on_a_phone_with_an_error_on_the_way(server, visit):
    page = visit(server, width=375)
    for key in ("Tab", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    sentence = finding(page, "2022-01")
    page.get_by_text("Seasons, gaps and the model").press("Enter")
    field = page.get_by_label("Dates to leave out")
    field.fill("soon")
    field.press("Enter")
    expect(field).to_have_accessible_description(re.compile("'soon'"))
    expect(field).to_have_attribute("aria-invalid", "true")
    expect(field).to_have_value("soon")
    expect(page.locator("#finding")).to_have_count(0)
    field.fill("")
    field.press("Tab")
    assert finding(page, "2022-01") == sentence
    expect(page.locator("#exclude-problem")).to_be_empty()
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.locator(".effects .scrolls").evaluate("box => box.scrollWidth <= box.clientWidth")
    heading = "cell => getComputedStyle(cell, '::before').content"
    assert page.locator(".effects td").nth(1).evaluate(heading) == '"Expected"'
    assert page.evaluate("[...document.querySelectorAll('input, select')].every(e => e.labels[0])")


def test_staggered_starts(server, visit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = visit(server)
    page.select_option("#example", "staggered")
    finding(page, "2021-07 to")
    page.get_by_label("Start of Hospital A").select_option("2021-05")
    sentence = finding(page, "2021-05 to")
    page.locator("#result summary").click()
    download(page, "the example's file")
    assert sentence in printed(page, capsys)


def test_a_workbook_of_counts_from_its_sheets_to_many_series(server, visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = pd.read_csv(io.BytesIO(example("staggered").content))
    one = data[data["hospital"] == "Hospital B"].drop(columns="hospital")
    typed = one.astype(str).replace({str(one["discharges"].iloc[7]): "about 900"})
    data["began"] = data["hospital"].map({"Hospital A": "2021-07", "Hospital B": "2022-01"})
    with pd.ExcelWriter("book.xlsx") as book:
        for name, sheet in {"Typed": typed, MARKUP: one, "All": data}.items():
            sheet.to_excel(book, sheet_name=name, index=False)
    page = visit(server)
    page.set_input_files("#file", "book.xlsx")
    expect(page.locator("#sheet option")).to_have_text(["Choose a sheet", "Typed", MARKUP, "All"])
    page.select_option("#sheet", "Typed")
    expect(page.locator("#denominator-problem")).to_contain_text(re.compile("'about 900'.*row 9"))
    page.select_option("#sheet", MARKUP)
    page.select_option("#intervention", "2022-01")
    finding(page, "percentage points")

    page.get_by_text("Linden's beta regression", exact=True).click()
    page.select_option("#method", label="Linden's model, Wald tests")
    page.fill("#lags", "2")
    page.press("#lags", "Tab")
    expect(page.locator(".terms")).to_contain_text("rho2")
    finding(page, "Wald")
    page.fill("#lags", "")
    page.press("#lags", "Tab")
    page.select_option("#method", "")

    page.select_option("#denominator", "")
    expect(page.locator("#assumed strong")).to_have_text("counts")
    expect(page.locator("#outcome_type")).to_have_value("count")
    expect(page.locator("#outcome_type")).to_have_accessible_description("Preselected: counts.")
    page.select_option("#exposure", "discharges")
    page.select_option("#per", "1000")
    page.get_by_text("Names in the text").click()
    page.fill("#label", "returns to hospital")
    page.fill("#intervention_label", MARKUP)
    page.press("#intervention_label", "Tab")
    page.select_option("#better", "lower")
    sentence = finding(page, "averted")
    assert all(words in sentence.lower() for words in ("returns to hospital", MARKUP, "per 1,000"))
    expect(page.locator("#assumed")).to_have_count(0)

    page.select_option("#sheet", "All")
    expect(page.locator("#panel")).to_have_value("hospital")
    page.select_option("#starts", "began")
    page.select_option("#trends", "parallel")
    expect(page.locator("#its-command")).to_contain_text("--starts began --trends parallel")
    finding(page, "2021-07")
    expect(page.locator("#when")).to_be_hidden()

    page.select_option("#trends", "")
    page.check("#by")
    page.select_option("#intervention", "2022-01")
    sentence = finding(page, "6 series")
    assert page.locator(".effects tbody tr").count() == 6
    assert len(pd.read_csv(download(page, "Table of all series"))) == 6
    paragraphs = docx.Document(download(page, "Word report")).paragraphs
    assert sentence in [each.text.replace("\N{MINUS SIGN}", "-") for each in paragraphs]


def test_a_file_past_the_limit_is_refused_and_nothing_is_lost(server, visit, tmp_path):
    upload(page := visit(server))
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_UPLOAD_BYTES + 1)
    page.set_input_files("#file", path)
    expect(page.locator("#file-problem")).to_contain_text("larger than 50 MB")
    page.select_option("#intervention", "2022-02")
    finding(page, "2022-02")


@pytest.mark.long
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_long_work_holds_up_neither_another_tab_nor_the_exit(serving, visit, tmp_path, stop):
    with serving(tmp_path) as server:
        busy, other = visit(server), visit(server)
        busy.get_by_text("Plan a study").click()
        entries = {"before": "3000", "after": "3000", "baseline": "0.1", "cv": "0.05"}
        for name, value in (entries | {"rho": "0.2 0.1 0.1 0.1"}).items():
            busy.fill(f"#{name}", value)
        busy.click("#plan")
        expect(busy.locator("#plan-progress")).to_contain_text("Simulating")
        upload(other)
        assert "Simulating" in busy.inner_text("#plan-progress")
        assert "rates.csv" not in busy.content()
        assert "onerror" not in busy.content()
        assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
        server.process.send_signal(stop)
        assert server.process.wait(20) == 130
        assert list(tmp_path.iterdir()) == []
        expect(other.locator("#stopped")).to_be_visible()


def test_the_server_is_behind_the_guard(server):
    for headers in ({"Host": "other.test"}, {"Origin": "http://other.test"}):
        (connection := HTTPConnection("127.0.0.1", server.port)).request("GET", "/", None, headers)
        assert connection.getresponse().status == 403
        connection.close()
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://127.0.0.1:{server.port}/websocket/", origin="http://other.test", proxy=None)
