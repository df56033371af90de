"""Each file of models/ is run as a user would run it, and its result is checked."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit

import betark_pm as bp

pytestmark = pytest.mark.slow
long = pytest.mark.long
MODELS = Path(__file__).parents[1] / "models"


def run(name):
    from betark_pm.pymc_model.compat import exclusive

    with exclusive():
        names = runpy.run_path(str(MODELS / f"{name}.py"), run_name="__main__")
    return names["load"](), names["result"]


def checked_draws(idata):
    from betark_pm.pymc_model.compat import az, group

    posterior = group(idata, "posterior")
    assert float(idata["sample_stats"]["diverging"].mean()) < 0.005
    assert all(float(r_hat.max()) <= 1.01 for r_hat in az.rhat(posterior).data_vars.values())
    return posterior.stack(sample=("chain", "draw"))


def assert_holds(draws, truth):
    assert abs(float(draws.mean()) - truth) < 3 * float(draws.std())


def assert_agrees(draws, fit, term):
    """Weak priors and an uncertain rho move a term's mean a little, and widen the spread."""
    assert abs(float(draws.mean()) - fit.params[term]) < 0.5 * fit.bse[term]
    assert 0.95 < float(draws.std()) / fit.bse[term] < 1.5


def test_every_model_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in MODELS.glob("*.py"))


@pytest.mark.filterwarnings("ignore")  # so few draws set off the sampler's diagnostics
@pytest.mark.parametrize(
    "name",
    [path.stem for path in sorted(MODELS.glob("*.py")) if "pm.sample(" in path.read_text("utf-8")],
)
def test_a_short_run_moves_every_parameter(name, monkeypatch, uncompiled):
    from betark_pm.pymc_model.compat import group, pm

    few = {"draws": 10, "tune": 15, "chains": 1, "max_treedepth": 2, "nuts_sampler": "pymc"}
    sample = pm.sample
    monkeypatch.setattr(pm, "sample", lambda *_, **options: sample(**options | few))
    for draws in group(run(name)[1], "posterior").data_vars.values():
        assert np.isfinite(draws).all()
        assert (draws.std("draw") > 0).all()


def test_paper_mle():
    data, table = run("paper_mle")
    fit = bp.ITS(data, outcome="y", time="t", intervention=150, lags=2).fit(engine="newton")
    assert list(table.index) == list(fit.params.index)
    assert (abs(table["estimate"] - fit.params) < 1e-4 * fit.bse).all()
    np.testing.assert_allclose(table["std_err"], fit.bse, rtol=1e-4)


@long
def test_bayesian_its():
    data, idata = run("bayesian_its")
    draws = checked_draws(idata)
    fit = bp.ITS(data, outcome="y", time="t", intervention=60, lags=2).fit(engine="newton")
    assert_agrees(draws["level_change"], fit, "level_change")
    # Against the truth, since the MLE of rho is biased down by the fitted trends.
    assert_holds(draws["rho"].sum("lag"), 0.6)
    assert_holds(draws["average_effect"], -0.03)


@long
def test_controlled_its():
    data, idata = run("controlled_its")
    effect = checked_draws(idata)["gap"].sel(term="level_change")
    options = {"outcome": "y", "time": "t", "intervention": 48, "lags": 1}
    fit = bp.ITS(data, panel="treated", treated=1, **options).fit(engine="newton")
    assert_agrees(effect, fit, "level_change")
    assert_holds(effect, logit(0.24) - logit(0.30) - logit(0.2375) + logit(0.25))


@long
def test_hierarchical_panel():
    data, idata = run("hierarchical_panel")
    draws = checked_draws(idata)
    for name, truth in {"mean_effect": -0.3, "sd_effect": 0.2, "rho": 0.4, "trend": 0}.items():
        assert_holds(draws[name], truth)
    effects = data.groupby("hospital")["true_effect"].first()
    assert np.corrcoef(draws["effect"].mean("sample"), effects)[0, 1] > 0.9


@long
def test_hierarchical_counts():
    data, idata = run("hierarchical_counts")
    draws = checked_draws(idata)
    assert (data["infections"] == 0).mean() > 0.2
    for name, truth in {"mean_level": -3.5, "sd_level": 0.5, "effect": -0.4, "rho": 0.4}.items():
        assert_holds(draws[name], truth)
