import numpy as np
import pytest
from scipy import special
from statsmodels.stats.meta_analysis import combine_effects

from betark_pm.inference.meta_analysis import prediction_reach, random_effects
from betark_pm.its.many.shocks import Trace, correlation


@pytest.mark.parametrize("count", [3, 10, 500])
def test_matches_statsmodels(count):
    rng = np.random.default_rng(count)
    variances = rng.uniform(0.01, 0.2, count)
    effects = np.linspace(-1, 1, count) + rng.normal(0, np.sqrt(variances))
    ours = random_effects(effects, variances)
    theirs = combine_effects(effects, variances, "pm", atol=1e-12, maxiter=200)
    assert ours.tau2 == pytest.approx(theirs.tau2)
    assert ours.estimate == pytest.approx(theirs.mean_effect_re)
    assert ours.variance == pytest.approx(theirs.var_hksj_re)
    assert ours.i_squared == pytest.approx(theirs.i2)


def test_the_prediction_interval_tends_to_the_spread_of_true_effects():
    rng = np.random.default_rng(0)
    variances = rng.uniform(0.01, 0.1, 5000)
    effects = rng.normal(0, np.sqrt(0.25 + variances))
    assert prediction_reach(effects, variances, 0.0, 0.95) == pytest.approx(0.98, rel=0.04)


def test_the_correlation_is_the_mean_over_pairs():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(9, 40)) + rng.normal(size=40)
    shocks = (shocks - shocks.mean(axis=1, keepdims=True)) / shocks.std(axis=1, keepdims=True)
    found, p_value = correlation([Trace(np.arange(40), None, each, None, 0) for each in shocks])
    assert found == pytest.approx(np.corrcoef(shocks)[np.triu_indices(9, 1)].mean())
    assert p_value < 1e-6


def test_independent_series(practices, run):
    many = run(practices(30))
    pooled = many.pooled()
    odds = np.log(pooled.loc["odds_ratio"].drop("p_value"))
    assert odds["prediction_lower"] < odds["lower"] < -0.3 < odds["upper"] < -0.2
    assert not many.cautions
    typical = many.table["fitted"].median()
    without = typical - pooled.loc["difference", "estimate"]
    assert special.logit(typical) - special.logit(without) == pytest.approx(odds["estimate"])


def test_wide_intervals_do_not_hide_the_spread_of_effects(practices, run):
    steps = np.linspace(-0.25, 0.25, 40)
    pooled = run(practices(40, step=steps[:, None])).pooled()
    assert pooled.attrs["tau"] == pytest.approx(steps.std(), rel=0.3)


def test_shared_shocks_do_not_average_away(practices, run):
    found = [run(practices(25, seed, shared=0.1, step=0)) for seed in range(4)]
    assert all([c.code for c in many.cautions] == ["shared-shocks"] for many in found)
    assert all(many.pooled().attrs["widening"] > 2 for many in found)
    assert sum(many.pooled().loc["odds_ratio", "p_value"] < 0.05 for many in found) <= 1
