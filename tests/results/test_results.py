import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

import betark_pm as bp


@pytest.fixture(scope="module")
def data(california):
    return california.assign(half=np.where(california.t % 12 < 6, "a, b", "c"))


@pytest.fixture(scope="module")
def fit(data):
    model = bp.BetaAR(
        "y ~ center(t) + beltlaw + half",
        data.iloc[:96].sample(frac=1, random_state=0),
        lags=2,
        time="date",
        precision="~ scale(unem)",
    )
    return model.fit(engine="newton")


def test_combinations_in_every_spelling(fit):
    weights = np.array([0, 2, -1, 0, 0, 0, 0, 0])
    spellings = [
        "2 * center(t) - beltlaw",
        "2*`center(t)` = beltlaw",
        {"center(t)": 2, "beltlaw": -1},
    ]
    found = fit.lincom(spellings)
    np.testing.assert_allclose(found.estimate, weights @ fit.params)
    np.testing.assert_allclose(found.std_err, np.sqrt(weights @ fit.cov_params() @ weights))
    for term in fit.params.index:
        assert fit.lincom(term).p_value.item() == fit.pvalues[term]
    at_the_end = fit.lincom(f"beltlaw = {fit.conf_int(0.1).at['beltlaw', 'upper']:.12f}")
    assert at_the_end.p_value.item() == pytest.approx(0.1)


def test_joint_test(fit):
    names = ["rho1", "rho2"]
    gap = fit.params[names] - [0.2, 0]
    statistic = gap @ np.linalg.inv(fit.cov_params().loc[names, names]) @ gap
    for spelling in ("rho1 = 0.2, rho2", ["rho1 = 0.2", "rho2"]):
        test = fit.wald_test(spelling)
        assert (test.statistic, test.df) == (pytest.approx(statistic), 2)
        assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, 2))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("beltlow", "Did you mean 'beltlaw'"),
        ({"rho3": 1}, "no term 'rho3'"),
        ("rho1 * rho2", "not a linear combination"),
        ("rho1 - rho1", "needs a term"),
        (["rho1", "2 * rho1"], "follows from the others"),
    ],
)
def test_bad_hypotheses(fit, spec, message):
    with pytest.raises(ValueError, match=message):
        fit.wald_test(spec)


def test_the_three_predictions(fit, data):
    rho = fit.params[["rho1", "rho2"]].to_numpy()
    eta = special.logit(fit.predict(data))
    pd.testing.assert_series_equal(fit.predict().sort_index(), special.expit(eta).iloc[:96])
    # One row alone has another mean and a single level, yet must be encoded as in the fit.
    assert fit.predict(data.iloc[[100]]).item() == pytest.approx(special.expit(eta[100]))

    error = special.logit(data.y) - eta
    one_step = special.expit(eta + rho[0] * error.shift(1) + rho[1] * error.shift(2))
    np.testing.assert_allclose(fit.predict(kind="one_step").sort_index(), one_step[:96])
    np.testing.assert_allclose(fit.predict(data.iloc[96:], kind="one_step"), one_step[96:])
    assert fit.predict(data.iloc[[100]], kind="one_step").isna().all()

    for first, found in (
        (2, fit.predict(kind="free_running").sort_index()[2:]),
        (96, fit.predict(data.iloc[96:].drop(columns="y"), kind="free_running")),
    ):
        carried = list(error[:first])
        while len(carried) < 108:
            carried.append(rho @ carried[:-3:-1])
        np.testing.assert_allclose(found, special.expit(eta + carried)[found.index])


def test_an_unseen_level_is_refused(fit, data):
    with pytest.raises(ValueError, match="not in the fitted data"):
        fit.predict(data.assign(half="d"))


def test_residuals_follow_the_input_rows(fit, data):
    rows = data.iloc[:96].sample(frac=1, random_state=0)
    mu = fit.predict(kind="one_step")
    unem = (rows.unem - rows.unem.mean()) / rows.unem.std()
    phi = np.exp(fit.params["precision:Intercept"] + fit.params["precision:scale(unem)"] * unem)
    law = stats.beta(mu * phi, (1 - mu) * phi)
    np.testing.assert_allclose(fit.residuals("response"), rows.y - mu)
    np.testing.assert_allclose(fit.residuals("pearson"), (rows.y - mu) / law.std())
    np.testing.assert_allclose(fit.residuals(), stats.norm.ppf(law.cdf(rows.y)), atol=1e-9)
    assert sorted(rows.index[fit.residuals().isna()]) == [0, 1]


def test_correlogram_and_ljung_box_match_statsmodels(fit):
    residuals, ours = fit.residuals().sort_index().dropna(), fit.acf(10)
    np.testing.assert_allclose(ours.acf, stattools.acf(residuals, nlags=10)[1:])
    np.testing.assert_allclose(ours.pacf, stattools.pacf(residuals, 10, "ywm")[1:])
    theirs, test = acorr_ljungbox(residuals, [10], model_df=2).iloc[0], fit.ljung_box(10)
    assert (test.statistic, test.pvalue) == pytest.approx(tuple(theirs))


def test_the_diagnostic_figure_draws_the_residuals(fit):
    axes = fit.plot_diagnostics(Figure().subplots(2, 2))
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), np.sort(fit.residuals().dropna()))
    np.testing.assert_allclose([bar.get_height() for bar in axes[3].patches], fit.acf().pacf)


def test_forecasts(fit, data):
    future = data.iloc[96:].drop(columns="y")
    found = fit.forecast(future, method="wald")
    assert (found.time == future.date).all()
    np.testing.assert_allclose(found["median"], fit.predict(future, kind="free_running"), rtol=0.02)
    pd.testing.assert_frame_equal(fit.forecast(future), fit.forecast(future[::-1])[::-1])
    sparse = fit.forecast(future.iloc[[5]], method="wald")
    np.testing.assert_allclose(sparse["mean"], found["mean"].iloc[5], rtol=0.02)
    with pytest.raises(ValueError, match="Pass the future rows"):
        fit.forecast(3)
    with pytest.raises(ValueError, match="starts after the data"):
        fit.forecast(data)


@pytest.mark.slow
def test_forecast_intervals_cover():
    hits = []
    for seed in range(150):
        data = bp.simulate_its(length=42, start=0.3, rho=[0.5], seed=seed)
        fit = bp.BetaAR("y ~ t", data.head(30), time="t").fit(engine="newton")
        found = fit.forecast(12, level=0.8, draws=300)
        hits.append(
            data.y.tail(12).to_numpy().clip(found.lower, found.upper) == data.y.tail(12).to_numpy()
        )
    # Three standard errors, were each series' twelve periods a single trial.
    assert np.mean(hits) == pytest.approx(0.8, abs=0.1)


def test_a_forecast_that_drifts_stays_finite_and_says_so():
    data = bp.simulate_its(length=60, start=0.1, cv=0.25, rho=[0.7], seed=3)
    fit = bp.BetaAR("y ~ 1", data, time="t").fit(engine="newton")
    with pytest.warns(bp.errors.DriftWarning):
        assert np.isfinite(fit.forecast(500, draws=200)).all(axis=None)


def test_summaries_and_pickles(fit):
    summary = pickle.loads(pickle.dumps(fit)).summary(method="calibrated")
    assert f"{fit.params['beltlaw']:.4g}" in str(summary)
    assert "Calibrated tests" in summary._repr_html_()
