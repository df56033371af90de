"""Every way of showing a fit gives the same numbers, by the same method."""

import html
import json
import re
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.fitting import likelihood_fit
from betark_pm.inference import order
from betark_pm.render import report_figures
from betark_pm.text import p_equals
from tests.compatibility.cases import DESIGNS, series

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
USUAL = {"outcome": "y", "time": "month", "intervention": "2017-07", "lags": 1}


def as_flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if isinstance(value, dict):
            value = [f"{unit}={when}" for unit, when in value.items()]
        yield from map(str, value if isinstance(value, list) else [value])


@pytest.mark.parametrize(
    ("name", "lags"),
    [(name, {}) for name in DESIGNS]
    + [(name, {"lags": "auto"}) for name in ("two", "squeezed", "controlled", "staggered")],
)
def test_one_method_is_behind_every_output(name, lags, tmp_path, capsys, monkeypatch):
    data, options, fitting = DESIGNS[name]
    options = options | lags
    fit = bp.ITS(data(), **USUAL | options).fit(engine="newton", **fitting)
    assert (fit.method == "wald") == bool(fitting)
    for show in (fit.effects, fit.plot_data):
        pd.testing.assert_frame_equal(show(), show(method=fit.method))
    last = [when for when in fit.effects().index.unique("when") if when.startswith("average")][-1]
    row = fit.effects().loc[(last, "difference")]
    lower, upper, p = re.findall(r"interval (\S+) to (\S+); (.*?)\)", fit.finding())[
        int(last[-1]) - 1 if last[-1].isdigit() else 0
    ]
    (places,) = {len(end.partition(".")[2]) for end in (lower, upper)}
    assert [float(lower), float(upper)] == [round(100 * x, places) for x in row[["lower", "upper"]]]
    assert p == p_equals(row["p_value"])

    data().to_csv(tmp_path / "data.csv", index=False)
    files = {"report": tmp_path / "report.html", "series": tmp_path / "series.csv"}
    ahead = {} if {"covariates", "precision"} & set(options) else {"forecast": 2}
    flags = as_flags(USUAL | options | fitting | files | ahead | {"engine": "newton"})
    monkeypatch.setattr(report_figures, "image", lambda *_, **__: b"")
    assert main(["its", str(tmp_path / "data.csv"), "--json", *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["method"], printed["finding"]) == (fit.method, fit.finding())
    assert fit.finding() in html.unescape(files["report"].read_text("utf-8"))
    np.testing.assert_allclose(pd.DataFrame(printed["effects"]).lower, fit.effects().lower, 1e-6)
    np.testing.assert_allclose(pd.read_csv(files["series"]).lower, fit.plot_data().lower, 1e-6)
    if ahead:
        expected = fit.forecast(2, method=fit.method).lower
        np.testing.assert_allclose(pd.DataFrame(printed["forecast"]).lower, expected, 1e-6)
        np.testing.assert_allclose(fit.forecast(2).lower, expected)


@pytest.mark.parametrize("method", ["wald", "calibrated"])
def test_a_formula_forecast_follows_the_method_flag(method, tmp_path, capsys):
    series().to_csv(tmp_path / "data.csv", index=False)
    flags = as_flags({"formula": "y ~ t", "time": "t", "forecast": 2, "method": method})
    main(["fit", str(tmp_path / "data.csv"), "--json", "--engine", "newton", *flags])
    fit = bp.BetaAR("y ~ t", series(), time="t").fit(engine="newton")
    printed = pd.DataFrame(json.loads(capsys.readouterr().out)["forecast"])
    np.testing.assert_allclose(printed.lower, fit.forecast(2, method=method).lower, 1e-6)


def test_nothing_is_fitted_twice():
    with (
        mock.patch.object(order, "select", wraps=order.select) as select,
        mock.patch.object(likelihood_fit, "estimate", wraps=likelihood_fit.estimate) as estimate,
    ):
        model = bp.ITS(series(), **USUAL | {"lags": "auto"})
        assert (select.call_count, estimate.call_count) == (0, 0)
        fit = model.fit(engine="newton")
        first, fits = str(fit.summary()), estimate.call_count
        assert (str(fit.summary()), fit.model.lags) == (first, model.lags)
        assert (select.call_count, estimate.call_count) == (1, fits)


def test_two_threads_get_their_own_answers_and_cautions():
    def run(name):
        data, options, fitting = DESIGNS[name]
        fit = bp.ITS(data(), **USUAL | options).fit(engine="newton", **fitting)
        return fit.finding(), [caution.code for caution in fit.cautions]

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, ["plain", "cluster"]))
    assert together == [run("plain"), run("cluster")]
    assert "weak-covariance" in set(together[1][1]) - set(together[0][1])
