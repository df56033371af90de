"""A loaded result says what the fit said, with every estimator out of reach."""

import datetime as dt
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.render import report_figures

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
MONTHS = pd.period_range("2015-01", periods=36, freq="M")
ITS = {"outcome": "y", "time": "month", "intervention": "2016-09"}


def series(seed=1, **columns):
    data = bp.simulate_its(length=36, start=0.2, step=-0.2, rho=[0.3], seed=seed)
    noise = np.random.default_rng(seed).normal(size=36)
    return data.assign(month=MONTHS.astype(str), x=noise, n=200).assign(**columns)


def wards(names="abc"):
    return pd.concat([series(i, ward=name) for i, name in enumerate(names)], ignore_index=True)


def zeros():
    return series(y=np.random.default_rng(0).binomial(200, 0.01, 36))


def fading():
    since = np.arange(36) - 12
    return series(y=lambda d: 0.3 + d.x / 500 - (since >= 0) * 0.2 * np.exp(-((since / 6) ** 2)))


DAYS = pd.date_range("2021-03-10", periods=36, tz="Europe/London")
CASES = {
    "covariates and gaps": (
        lambda: series(kind=pd.Categorical(list("pqr") * 12), x=lambda d: d.x.mask(d.t == 4)).drop(
            9
        ),
        {"covariates": ["x", "kind"], "exclude": [("2015-02", "2015-03")], "seasonality": "none"},
    ),
}
SLOW = {
    "several interventions, two time columns": (
        lambda: series(year=MONTHS.year, m=MONTHS.month),
        {"time": ["year", "m"], "intervention": ["2016-01", dt.date(2017, 1, 1)], "lags": 1},
    ),
    "time zone": (
        lambda: series(month=DAYS),
        {"intervention": DAYS[20], "lags": [2], "link": "probit"},
    ),
    "controlled": (lambda: wards("abcd"), {"panel": "ward", "treated": "a", "seasonality": "none"}),
    "zeros": (zeros, {"denominator": "n", "seasonality": "none"}),
    "wald": (wards, {"panel": "ward", "lags": 1, "cov": "driscoll-kraay"}),
    "staggered": (wards, {"panel": "ward", "intervention": {"a": "2016-06", "b": MONTHS[22]}}),
    "squeezed": (zeros, {"denominator": "n", "boundary": "squeeze"}),
    "dropped": (zeros, {"denominator": "n", "boundary": "drop", "lags": 1}),
    "no paper's model": (lambda: zeros().assign(y=lambda d: d.y / 200), {}),
    "fading": (fading, {"intervention": "2016-01"}),
    "find_MAP": (series, {"lags": 1, "engine": "map"}),
}


@pytest.fixture
def reopen(tmp_path, forbid_fitting):
    def through_a_file(fit, **options):
        fit.save(path := tmp_path / "result.betark")
        forbid_fitting()
        return bp.load(path, **options)

    return through_a_file


def said(fit, path):
    fit.report(path)
    texts = [path.read_text("utf-8"), str(fit.summary(placebo=True)), fit.finding(), *fit.notes]
    texts += [(type(each), each.code, each.option, each.message) for each in fit.cautions]
    frames = [fit.shapes(), fit.onset()] if fit.method == "adaptive" else []
    frames += [fit.effects(level=0.8), fit.plot_data(), fit.tidy(method=fit.method)]
    return texts, [*frames, fit.comparator.tidy()]


@pytest.mark.parametrize("name", [*CASES, *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)])
def test_an_its(name, reopen, tmp_path, monkeypatch):
    if name in CASES:
        monkeypatch.setattr(report_figures, "png", lambda *_: b"")
    data, options = (CASES | SLOW)[name]
    how = {"engine": "newton"} | {key: options[key] for key in ("cov", "engine") if key in options}
    fit = bp.ITS(data(), **ITS | {k: v for k, v in options.items() if k not in how}).fit(**how)
    texts, frames = said(fit, tmp_path / "report.html")
    loaded = reopen(fit)
    again = said(loaded, tmp_path / "report.html")
    assert again[0] == texts
    for ours, theirs in zip(frames, again[1], strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)
    loaded.save(tmp_path / "again.betark")
    assert (tmp_path / "again.betark").read_bytes() == (tmp_path / "result.betark").read_bytes()


@pytest.mark.slow
def test_the_command_keeps_percent_signs_and_no_other_column(tmp_path, capsys):
    data = series(y=lambda d: (100 * d.y).map("{:.2f}%".format), patient="Confidential")
    data.to_csv(table := tmp_path / "data.csv", index=False)
    flags = "--outcome y --time month --intervention 2016-09 --lags 1 --engine newton --full"
    path = tmp_path / "result.betark"
    assert main(["its", str(table), *flags.split(), "--save", str(path)]) == 0
    assert bp.load(path).finding() in " ".join(capsys.readouterr().out.split())
    assert list(bp.load(path).model.design.table.frame) == ["y", "month"]
    with zipfile.ZipFile(path) as archive:
        everything = b"".join(map(archive.read, archive.namelist()))
    assert not any(text in everything for text in (b"Confidential", b"patient"))


@pytest.mark.slow
def test_a_reshaped_table_keeps_its_steps(reopen):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 1095, 4000), "D")
    cases = pd.DataFrame({"month": days, "y": rng.binomial(1, 0.3, 4000)})
    table = bp.reshape(cases, time="month", outcome="y", every="month")
    fit = bp.ITS(table, **ITS, lags=1).fit(engine="newton")
    text, loaded = str(fit.summary()), reopen(fit)
    assert str(loaded.summary()) == text
    assert loaded.model.design.table.history.calls == fit.model.design.table.history.calls != ()


@pytest.mark.parametrize("trusted", [False, True])
def test_a_formula(trusted, reopen):
    data = series(k=lambda d: (200 * d.y).round(), g=list("pq") * 18).set_index(MONTHS)
    fit = bp.BetaAR("I(k / n) ~ center(t) + C(g) + lag(x)", data, precision="~ t").fit(
        engine="newton"
    )
    text, loaded = str(fit.summary(method="calibrated")), reopen(fit, trusted=trusted)
    assert str(loaded.summary(method="calibrated")) == text
    np.testing.assert_array_equal(loaded.residuals(), fit.residuals())
    assert loaded.predict().index.equals(data.index)
    if trusted:
        np.testing.assert_array_equal(loaded.predict(data.tail(3)), fit.predict(data.tail(3)))
    else:
        with pytest.raises(bp.errors.InputError, match="trusted=True"):
            loaded.predict(data.tail(3))


def test_cautions_are_issued_again(tmp_path):
    fit = bp.ITS(series().iloc[12:28], **ITS).fit(engine="newton")
    fit.save(tmp_path / "r")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        bp.load(tmp_path / "r")
    assert tuple(str(each.message) for each in heard) == fit.warnings != ()
