"""Both engines and the GLM against R's betareg, BTSR, betaARMA and sandwich."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp

REFERENCE = Path(__file__).parents[2] / "shared" / "reference"


def cases(name):
    found = json.loads((REFERENCE / name).read_text()) if REFERENCE.is_dir() else []
    return pytest.mark.parametrize("case", found, ids=[case["name"] for case in found])


def table(shared, case):
    data = pd.read_csv(shared / "data" / case["data"])
    return data.query(case["query"]) if case.get("query") else data


def assert_matches(fit, params, bse):
    """The references are polished to about 1e-6 standard errors, so 1e-4 leaves a margin."""
    assert fit.converged
    assert set(fit.params.index) == set(params)
    params, bse = pd.Series(params), pd.Series(bse)
    assert ((fit.params - params) / bse).abs().max() < 1e-4
    assert (fit.bse / bse - 1).abs().max() < 1e-4


@pytest.mark.parametrize("engine", ["newton", pytest.param("map", marks=pytest.mark.slow)])
@cases("beta.json")
def test_beta(shared, case, engine):
    options = {key: case[key] for key in ("lags", "precision", "link", "time", "panel")}
    with warnings.catch_warnings():
        # Real series have extreme values and shared shocks; the numbers must match regardless.
        warnings.simplefilter("ignore", bp.errors.DataWarning)
        warnings.simplefilter("ignore", bp.errors.InferenceWarning)
        fit = bp.BetaAR(case["formula"], table(shared, case), **options).fit(engine=engine)
    assert_matches(fit, case["params"], case["bse"])
    assert fit.llf == pytest.approx(case["llf"], abs=1e-6)
    assert fit.nobs == case["nobs"]


@pytest.mark.filterwarnings("ignore::betark_pm.errors.InferenceWarning")
@cases("glm_hac.json")
def test_glm(shared, case):
    options = {key: case[key] for key in ("lags", "time", "panel")}
    model = bp.GlmHac(case["formula"], table(shared, case), **options)
    panel = {"driscoll-kraay": "bse_driscoll_kraay", "cluster": "bse_cluster"}
    for cov, key in (panel if case["panel"] else {"newey-west": "bse"}).items():
        assert_matches(model.fit(cov=cov), case["params"], case[key])


# From BTSR 1.0.0 and betaARMA 1.1.0: the log-likelihood, and each estimate with its error.
CALIFORNIA = {
    1: (652.0176777, {
        "Intercept": (-4.62726392, 0.02258967), "t": (-0.0020490219, 0.000622904),
        "beltlaw": (-0.01170566, 0.03449108), "spdlaw": (0.07716431, 0.03157694),
        "sin12": (-0.08381455, 0.01161495), "cos12": (-0.07117736, 0.01146547),
        "rho1": (0.30916726, 0.09435069), "precision:Intercept": (10.28265698, 0.13675846),
    }),
    2: (645.7575444, {
        "Intercept": (-4.63073160, 0.02259611), "t": (-0.0019720785, 0.0006185668),
        "beltlaw": (-0.01487123, 0.03398469), "spdlaw": (0.07681209, 0.03163859),
        "sin12": (-0.08477690, 0.01164121), "cos12": (-0.07180113, 0.01144644),
        "rho1": (0.31447112, 0.09838815), "rho2": (-0.02846989, 0.09941538),
        "precision:Intercept": (10.27917604, 0.13740172),
    }),
}  # fmt: skip


@pytest.mark.parametrize("engine", ["newton", pytest.param("map", marks=pytest.mark.slow)])
@pytest.mark.parametrize("lags", CALIFORNIA)
def test_california(california, lags, engine):
    llf, terms = CALIFORNIA[lags]
    formula = "y ~ t + beltlaw + spdlaw + sin12 + cos12"
    fit = bp.BetaAR(formula, california, lags=lags, time="date").fit(engine=engine)
    assert_matches(fit, *({name: pair[i] for name, pair in terms.items()} for i in (0, 1)))
    assert (fit.llf, fit.nobs) == (pytest.approx(llf, abs=1e-6), 108 - lags)
    assert fit.aic == pytest.approx(2 * len(terms) - 2 * llf)
    assert fit.bic == pytest.approx(np.log(108 - lags) * len(terms) - 2 * llf)
