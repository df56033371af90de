import docx
import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.render.methods import methods

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
NAME = "<w:p> & \x01\x0b\ufffe $\\frac$ 死亡"


def series(seed=1):
    data = bp.simulate_its(length=36, start=0.2, step=-0.2, rho=[0.3], seed=seed)
    return data.assign(month=pd.period_range("2015-01", periods=36, freq="M").astype(str))


def test_it_holds_the_finding_a_figure_and_real_tables(tmp_path):
    data = series().assign(y=lambda d: d.y.mask(d.t == 7, 1e-6)).rename(columns={"y": NAME})
    its = bp.ITS(data, outcome=NAME, time="month", intervention="2015-12", lags=1)
    (fit := its.fit(engine="newton")).report(path := tmp_path / "paper.DOCX", full=True)
    paper = docx.Document(path)
    texts = [paragraph.text.replace("\u2212", "-") for paragraph in paper.paragraphs]
    assert fit.finding().replace("\x01\x0b\ufffe", r"\x01\x0b\ufffe") in texts
    assert fit.warnings
    assert set(fit.warnings) <= set(texts)
    effect = 100 * fit.effects().loc[("average", "difference"), "estimate"]
    name, estimate = (cell.text for cell in paper.tables[0].rows[3].cells[1:3])
    assert (name, estimate) == ("Difference, % points", f"{effect:.1f}".replace("-", "\u2212"))
    figure = paper.inline_shapes[0]
    image = paper.part.related_parts[figure._inline.xpath(".//a:blip/@r:embed")[0]].image
    assert image.horz_dpi == 300
    assert image.px_width / figure.width.inches >= 300
    with pytest.raises(bp.errors.InputError, match=r"\.docx or \.html"):
        fit.report(tmp_path / "paper.pdf")


@pytest.mark.slow
def test_the_command(tmp_path):
    series().to_csv(table := tmp_path / "data.csv", index=False)
    flags = "--outcome y --time month --intervention 2016-07 --engine newton --report"
    assert main(["its", str(table), *flags.split(), str(tmp_path / "paper.docx")]) == 0
    assert docx.Document(tmp_path / "paper.docx").paragraphs[-1].text.startswith("betark-pm its")


def said(data, **options):
    fit = bp.ITS(data, outcome="y", time="month", lags=1, **options).fit(engine="newton")
    return " ".join(methods(fit._analysis()))


def test_the_methods_count_what_was_used_and_left_out():
    data = series().assign(y=lambda d: d.y.mask(d.t == 3), x=np.sin(np.arange(36))).drop([8, 9])
    text = said(
        data, intervention="2016-07", transition=2, covariates=["x"], seasonality="harmonics"
    )
    for part in (
        "15 months before the intervention (2015-01 to 2016-06)",
        "16 months after the intervention (2016-09 to 2017-12)",
        "2 periods with no row in the data, 1 period with no outcome and a transition of 2",
        "adjusted for x",
        "2 sine and cosine pairs",
        "AR(1) errors",
        f"betark_pm {bp.__version__}",
    ):
        assert part in text


def test_the_methods_of_staggered_starts():
    wards = pd.concat([series(i).assign(ward=name) for i, name in enumerate("abc")])
    text = said(wards, panel="ward", intervention={"a": "2016-01", "b": "2016-07"})
    assert "2 treated units and 1 untreated unit" in text
    assert "12 to 18 months before its start and 18 to 24 months after its start" in text
    assert "No data were missing" in text


def test_names_keep_their_spaces_and_line_breaks(tmp_path):
    name = "St\xa0Mary 東京\u3000病院 a\u200cb\nEast"
    units = [f"{name} {i}" for i in range(3)]
    wards = pd.concat([series(i).assign(ward=unit) for i, unit in enumerate(units)])
    options = {"time": "month", "panel": "ward", "treated": units[0], "intervention": "2016-07"}
    its = bp.ITS(wards.rename(columns={"y": name}), outcome=name, **options)
    its.fit(engine="newton").report(path := tmp_path / "paper.docx", full=True)
    paper = docx.Document(path)
    prose = [each.text for each in paper.paragraphs if each.style.name != "Code"]
    cells = {cell.text for table in paper.tables for row in table.rows for cell in row.cells}
    assert name in prose[0]
    assert set(units) <= cells
    # A quoted name stays on one line.
    assert "\\" not in " ".join([*prose, *cells]).replace(r"b\nEast", "")
