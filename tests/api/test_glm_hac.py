import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Binomial

import betark_pm as bp

FORMULA = "y ~ t + beltlaw + sin12"


def peer(data, cov_type, **options):
    model = smf.glm(FORMULA, data, family=Binomial())
    return model.fit(cov_type=cov_type, cov_kwds=options, tol=1e-14)


@pytest.mark.parametrize("small_sample", [False, True])
@pytest.mark.parametrize("lags", [0, 1, 4])
def test_newey_west_with_exact_zeros_and_ones(california, lags, small_sample):
    data = california.assign(y=california.y.mask(california.t == 5, 0).mask(california.t == 9, 1))
    ours = bp.GlmHac(FORMULA, data, lags=lags, time="date").fit(small_sample=small_sample)
    theirs = peer(data, "HAC", maxlags=lags, use_correction=small_sample)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-7)
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-6)
    assert f"Bartlett kernel, lag {lags}" in " ".join(str(ours.summary()).split())


@pytest.mark.filterwarnings("ignore::betark_pm.errors.InferenceWarning")
def test_panel_errors(california):
    data = california.assign(unit=(california.t - 1) // 12, month=(california.t - 1) % 12)
    model = bp.GlmHac(FORMULA, data, lags=2, time="month", panel="unit")
    theirs = peer(data, "cluster", groups=data.unit, use_correction=False)
    np.testing.assert_allclose(model.fit(cov="cluster").bse, theirs.bse * np.sqrt(9 / 8), rtol=1e-6)
    theirs = peer(data, "hac-groupsum", time=data.month.to_numpy(), maxlags=2, use_correction=False)
    np.testing.assert_allclose(model.fit(cov="driscoll-kraay").bse, theirs.bse, rtol=1e-6)


def test_lags_never_reach_across_a_gap(california):
    pairs = california[california.t % 5 < 2]
    one, two = (bp.GlmHac(FORMULA, pairs, lags=k, time="t").fit().cov_params() for k in (1, 2))
    none = bp.GlmHac(FORMULA, pairs, lags=0, time="t").fit().cov_params()
    # No rows lie two apart, so a second lag only raises the first one's weight from 1/2 to 2/3.
    np.testing.assert_allclose(two - none, (one - none) * 4 / 3, rtol=1e-8)


def test_a_rare_outcome_is_fitted_as_precisely(california):
    data = california.assign(y=california.y / 1e6)
    ours = bp.GlmHac(FORMULA, data, lags=0).fit()
    x = np.column_stack([np.ones(108), data.t, data.beltlaw, data.sin12])
    terms = x.T * (data.y.to_numpy() - 1 / (1 + np.exp(-x @ ours.params)))
    assert np.abs(terms.sum(axis=1) / np.linalg.norm(terms, axis=1)).max() < 1e-6


def test_separation_is_reported():
    data = pd.DataFrame({"y": [0.2, 0.3, 0.25, 0.4, 0, 0, 0, 0], "post": [0] * 4 + [1] * 4})
    with pytest.warns(bp.errors.ConvergenceWarning, match="all 0 or all 1"):
        fit = bp.GlmHac("y ~ post", data).fit()
    assert not fit.converged
    assert "DID NOT CONVERGE" in str(fit.summary())
