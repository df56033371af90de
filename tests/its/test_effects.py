import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import betark_pm as bp


def simulated(lags=1, **options):
    data = bp.simulate_its(**{"length": 60, "start": 0.2, "rho": [0.4], "seed": 0} | options)
    its = bp.ITS(data, outcome="y", time="t", intervention=len(data) // 2, lags=lags)
    return its.fit(engine="newton")


@pytest.mark.parametrize("method", ["wald", "calibrated"])
def test_estimates_by_hand(laws, california, method):
    fit = laws()
    b = fit.tidy(method=method).estimate
    table = fit.effects(method=method, at=["1987-01", "1991-01"], window=("1986-03", "1986-12"))
    periods = {
        "first": [60],
        "last": [107],
        "average": range(60, 108),
        "1987-01": [72],
        "1991-01": [120],
        "window": range(62, 72),
    }
    for when, t in periods.items():
        t = np.array(t)
        without = special.expit(b.Intercept + b.trend * t)
        fitted = special.expit(special.logit(without) + b.level_change + b.slope_change * (t - 60))
        one, zero = fitted.mean(), without.mean()
        expected = [one, zero, one - zero, one / zero - 1, one / (1 - one) / (zero / (1 - zero))]
        if t.max() < 108:
            expected.append(california.totacc[t] @ (without - fitted))
        np.testing.assert_allclose(table.loc[when].estimate, expected)
    assert table.at[("before", "slope"), "estimate"] == pytest.approx(b.trend)
    ends = special.expit(b.Intercept + b.trend * np.array([-0.5, 59.5]))
    assert table.at[("before", "change_per_period"), "estimate"] == pytest.approx(
        np.diff(ends)[0] / 60
    )


@pytest.mark.parametrize("method", ["wald", "calibrated"])
def test_intervals_are_those_of_the_coefficients(laws, method):
    fit, columns = laws(), ["estimate", "lower", "upper"]
    table = fit.effects(method=method, level=0.9)
    expected = fit.lincom(
        ["level_change", "Intercept + 107 * trend", "trend + slope_change"],
        method=method,
        level=0.9,
    )
    for row, transform, (_, line) in zip(
        [("first", "odds_ratio"), ("last", "counterfactual"), ("after", "slope")],
        [np.exp, special.expit, np.positive],
        expected.iterrows(),
        strict=True,
    ):
        np.testing.assert_allclose(
            table.loc[row, columns].astype(float), transform(line[columns]), rtol=1e-6
        )
    assert table.at[("first", "difference"), "p_value"] == pytest.approx(
        expected.p_value.iloc[0], rel=1e-4
    )


def test_a_wald_interval_matches_simulation_from_the_covariance():
    fit, t = simulated(step=0.3, post_trend=0.4), np.arange(30, 60)
    b = (
        np.random.default_rng(0)
        .multivariate_normal(fit.params, fit.cov_params(), 100_000)
        .T[..., None]
    )
    gap = (
        special.expit(b[0] + b[1] * t + b[2] + b[3] * (t - 30)) - special.expit(b[0] + b[1] * t)
    ).mean(axis=1)
    row = fit.effects(method="wald").loc[("average", "difference")]
    np.testing.assert_allclose(
        [row.lower, row.upper], np.quantile(gap, [0.025, 0.975]), atol=0.05 * gap.std()
    )


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_an_interval_touches_no_effect_at_the_level_of_its_p_value(seed):
    fit = simulated(seed=seed, step=0.1, post_trend=-0.15, cv=0.1)
    p = fit.effects().at[("average", "difference"), "p_value"]
    average = fit.effects(level=1 - p).loc["average"]
    for measure, null in {"difference": 0, "relative_change": 0, "odds_ratio": 1}.items():
        ends = average.loc[measure, ["lower", "upper"]].to_numpy(float)
        assert np.abs(ends - null).min() < 1e-3 * np.ptp(ends)


def test_each_intervention_is_set_against_the_trend_before_it(laws):
    fit = laws(intervention=["1986-01", "1987-05"])
    odds, b = fit.effects(method="wald").xs("odds_ratio", level="measure").estimate, fit.params
    assert odds["first_2"] == pytest.approx(np.exp(b.level_change_2))
    assert odds["last_1"] == pytest.approx(np.exp(b.level_change_1 + 15 * b.slope_change_1))
    assert odds["last"] == pytest.approx(
        odds["last_2"] * np.exp(b.level_change_1 + 47 * b.slope_change_1)
    )
    slope = fit.effects(method="wald").at[("after_2", "slope"), "estimate"]
    assert slope == pytest.approx(b.trend + b.slope_change_1 + b.slope_change_2)


def test_the_gap_to_the_marginal_mean_is_measured_and_flagged():
    options = {"length": 400, "start": 0.1, "cv": 0.25, "rho": [0.6, 0.25]}
    with pytest.warns(bp.errors.InferenceWarning, match="below the fitted trend"):
        fit = simulated(lags=2, **options)
    observed = (
        fit.model.design.y[200:].mean() / fit.effects().at[("average", "fitted"), "estimate"] - 1
    )
    assert fit.effects().attrs["marginal_gap"] == pytest.approx(observed, abs=0.05)
    assert abs(simulated().effects().attrs["marginal_gap"]) < 0.005


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "1983-01"}, "before the intervention"),
        ({"window": ("1985-01", "1987-01")}, "within the treated ones, 1986-01 to 1989-12"),
        ({"window": "1987-01"}, "first and last"),
        ({"level": 95}, "such as 0.95"),
        ({"method": "exact"}, "adaptive, calibrated, wald"),
    ],
)
def test_bad_requests(laws, options, message):
    with pytest.raises(bp.errors.InputError, match=message):
        laws().effects(**options)
