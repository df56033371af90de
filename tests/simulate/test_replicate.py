import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import betark_pm as bp
from betark_pm.simulate.generator import Process
from betark_pm.simulate.replicate import METHODS, TESTED, analyse, batch_sizes


def test_each_method_gives_what_a_user_gets_for_that_series():
    process = Process(length=60, rho=[0.4, 0.2], step=0.1, post_trend=0.2)
    y, x = process.draw(40, np.random.default_rng(0)), process.matrix()
    found = analyse(y, x, 2, METHODS)

    data = pd.DataFrame({"t": x[:, 1], "level_change": x[:, 2], "slope_change": x[:, 3], "y": y[7]})
    fit = bp.BetaAR("y ~ t + level_change + slope_change", data, lags=2).fit(engine="newton")
    # A single fit integrates over more points than a batch does.
    for i, method, tolerance in ((0, "wald", 1e-6), (2, "calibrated", 0.02)):
        wanted = fit.tidy(method=method).loc[list(TESTED)]
        for name in ("estimate", "lower", "upper", "p_value"):
            scale = 1 if name == "p_value" else wanted.upper - wanted.lower
            assert (abs(getattr(found, name)[7, i] - wanted[name]) < tolerance * scale).all()

    glm = sm.GLM(y[7], x, family=sm.families.Binomial()).fit(
        cov_type="HAC", cov_kwds={"maxlags": 2, "use_correction": False}
    )
    np.testing.assert_allclose(found.estimate[7, 1], glm.params[2:], rtol=1e-6)
    np.testing.assert_allclose(found.std_err[7, 1], glm.bse[2:], rtol=1e-5)


def test_a_series_at_the_edge_fails_alone():
    process = Process(length=30, rho=[0.4])
    y = process.draw(3, np.random.default_rng(0))
    y[1, 20:] = 1e-12
    found = analyse(y, process.matrix(), 1, METHODS)
    assert found.drifted.tolist() == [False, True, False]
    assert np.isnan(found.estimate[1]).all()
    assert np.isfinite(found.p_value[[0, 2]]).all()
    assert np.isnan(analyse(y[1:2], process.matrix(), 1, METHODS).p_value).all()


@pytest.mark.parametrize(("length", "wanted"), [(100, [500, 500, 1]), (400_000, [1] * 1001)])
def test_batches_cover_the_replications_in_bounded_memory(length, wanted):
    assert batch_sizes(1001, length, 500) == wanted
