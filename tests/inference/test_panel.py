import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.othermod.betareg import BetaModel

import betark_pm as bp
from betark_pm.errors import InferenceWarning
from betark_pm.inference import panel, sandwich


def units(count=30, length=100, shock=0.0, seed=0):
    rng = np.random.default_rng(seed)
    unit, t = np.divmod(np.arange(count * length), length)
    mu = special.expit(-1 + shock * rng.normal(size=length)[t])
    return pd.DataFrame({"unit": unit, "t": t, "y": rng.beta(400 * mu, 400 * (1 - mu))})


def fit(data, formula="y ~ t", lags=1, **options):
    model = bp.BetaAR(formula, data, lags=lags, time="t", panel="unit")
    return model.fit(engine="newton", **options)


@pytest.mark.parametrize("cov", ["cluster", "driscoll-kraay"])
def test_static_sandwiches_match_statsmodels(cov):
    data = units(shock=0.1)
    if cov == "cluster":
        with pytest.warns(InferenceWarning, match="share shocks"):
            ours = fit(data, lags=0, cov=cov)
    else:
        ours = fit(data, lags=0, cov=cov, cov_lags=3)
    kind, options, factor = {
        "cluster": ("cluster", {"groups": data.unit}, 30 / 29),
        "driscoll-kraay": ("hac-groupsum", {"time": data.t.to_numpy(), "maxlags": 3}, 1),
    }[cov]
    theirs = BetaModel.from_formula("y ~ t", data).fit(
        start_params=ours.params.to_numpy(),
        method="newton",
        disp=False,
        cov_type=kind,
        cov_kwds=options | {"use_correction": False},
    )
    np.testing.assert_allclose(ours.bse, theirs.bse * np.sqrt(factor), rtol=1e-6)


def test_panel_corrected_meat_is_beck_and_katzs_kronecker_product():
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(60), 15)
    e, x = rng.normal(size=(4, 15)), rng.normal(size=(60, 3))
    ours = sandwich.panel_corrected(e.reshape(-1, 1), [x], period, unit)
    np.testing.assert_allclose(ours, x.T @ np.kron(e @ e.T / 15, np.eye(15)) @ x)


@pytest.mark.parametrize("cov", ["driscoll-kraay", "pcse"])
def test_errors_grow_by_the_design_effect_of_a_shared_shock(cov):
    data = units(length=400, shock=0.11)
    with pytest.warns(InferenceWarning, match="share shocks"):
        plain = fit(data)
    robust = fit(data, cov=cov)
    correlation = 0.11**2 / (0.11**2 + 1 / (400 * 0.269 * 0.731))
    assert robust.bse["t"] / plain.bse["t"] == pytest.approx(
        np.sqrt(1 + 29 * correlation), rel=0.15
    )
    with pytest.warns(InferenceWarning, match="assume independent units"):
        robust.tidy(method="calibrated")


@pytest.mark.filterwarnings("ignore::betark_pm.errors.InferenceWarning")
@pytest.mark.parametrize(
    ("treated", "cov", "advice", "understated"),
    [
        (None, "oim", "Report none", True),
        (None, "pcse", "Report the Wald", False),
        ([0, 1, 2], "oim", "Report the calibrated", False),
    ],
)
def test_the_advice_follows_shared_shocks(treated, cov, advice, understated):
    options = {"outcome": "y", "time": "t", "intervention": 50, "panel": "unit", "lags": 1}
    result = bp.ITS(units(6, shock=0.1), treated=treated, **options).fit(engine="newton", cov=cov)
    assert advice in str(result.summary())
    assert ("understated" in result.finding()) == understated


def test_the_check_for_shared_shocks_holds_its_level():
    rng, period = np.random.default_rng(0), np.tile(np.arange(60), 8)
    scale = np.repeat(np.arange(1, 9), 60)
    p = [panel.shared_shocks(scale * rng.normal(size=480), period)[1] for _ in range(2000)]
    assert 0.003 < np.mean(np.array(p) < 0.01) < 0.02


def test_unequal_levels_is_one_way_anova():
    data = units(5, 12)
    expected = stats.f_oneway(*data.y.to_numpy().reshape(5, 12)).pvalue
    assert panel.unequal_levels(data.y.to_numpy(), data.unit.to_numpy()) == pytest.approx(expected)
    with pytest.warns(InferenceWarning, match="differ in level"):
        fit(data.assign(y=data.y + data.unit / 20), lags=0)


@pytest.mark.parametrize(
    ("data", "formula", "cov", "message"),
    [
        (units(count=8), "y ~ t", "cluster", "only 8 units"),
        (units(length=12), "y ~ t", "pcse", "only 12 periods"),
        (units(), "y ~ t + I((unit == 3) & (t > 30))", "cluster", "Only one unit is treated"),
    ],
)
def test_thin_panels_warn(data, formula, cov, message):
    with pytest.warns(InferenceWarning, match=message):
        fit(data, formula, cov=cov)


def test_a_single_series_has_no_panel_covariance():
    with pytest.raises(ValueError, match="two or more units"):
        fit(units(count=1), cov="pcse")
