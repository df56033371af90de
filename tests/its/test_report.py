import html
import os
import re
import shutil

import pytest

import betark_pm as bp

NAME = r"<script>document.title='x'</script> $\frac$ & {{ 7*7 }} 死亡"


@pytest.fixture(scope="module")
def fit(laws, california):
    data = california.assign(fatacc=california.fatacc.mask(california.t == 7, 1))
    with pytest.warns(bp.errors.DataWarning):
        return laws(data.rename(columns={"fatacc": NAME}), outcome=NAME, seasonality="harmonics")


@pytest.fixture(scope="module")
def report(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    fit.report(path, level=0.9, full=True)
    return path


def test_it_holds_the_finding_and_every_warning_as_text(fit, report):
    source = report.read_text("utf-8")
    assert "<script" not in source
    assert not re.search(r'(src|href|srcset)="(?!data:)', source)
    for text in (fit.finding(level=0.9), *fit.warnings, bp.__version__, "Ljung-Box", "Placebo"):
        assert text in html.unescape(source)


def test_its_python_call_reproduces_it(fit, report, california, tmp_path, monkeypatch):
    call = html.unescape(re.search(r"<pre>(.*)</pre>", report.read_text("utf-8"), re.DOTALL)[1])
    data = california.assign(**{NAME: california.fatacc.mask(california.t == 7, 1)})
    monkeypatch.chdir(tmp_path)
    with pytest.warns(bp.errors.DataWarning):
        exec(call, {"betark_pm": bp, "data": data})
    assert (tmp_path / "report.html").read_bytes() == report.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(fit, report, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None and "CI" not in os.environ:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser, args=["--disable-gpu"])
        page = chromium.new_page(viewport={"width": width, "height": 800})
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(report.as_uri())
        assert [url for url in fetched if not url.startswith("data:")] == [report.as_uri()]
        assert NAME in page.title()
        assert page.inner_text("#finding") == fit.finding(level=0.9)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        drawn = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert drawn == ([1350] if width > 600 else [630]) * 2
        chromium.close()
