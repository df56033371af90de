"""Controls and staggered starts under the adaptive method."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import betark_pm as bp
from betark_pm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
T, NEVER, AVERAGE = np.arange(60), 99, ("average", "difference")


def panel(starts, shared=0.0, noise=0.03, size=-0.2, seed=0):
    """Earlier adopters sit higher. Effects differ by unit, and grow."""
    rng, start = np.random.default_rng(seed), np.array(starts)[:, None]
    zero = -1 - start / 100 + shared + noise * rng.standard_normal((len(starts), 60))
    effect = (
        size * (start <= T) * (1 + (T - start) / 30) * (1 + np.arange(len(starts))[:, None] / 4)
    )
    columns = {
        "unit": np.arange(len(starts))[:, None],
        "t": T,
        "start": start,
        "zero": zero,
        "effect": effect,
    }
    data = pd.DataFrame(
        dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
    )
    return data.assign(y=special.expit(data.zero + data.effect), none=special.expit(data.zero))


def wander(seed=1):
    return 0.1 * np.random.default_rng(seed).standard_normal(60).cumsum()


def controlled(data, **options):
    given = {"outcome": "y", "time": "t", "panel": "unit", "treated": 0, "intervention": 40}
    return bp.ITS(data, **given | options).fit(engine="newton")


def staggered(data, **options):
    starts = data.query("start < @NEVER").groupby("unit")["start"].first()
    return controlled(data, treated=None, intervention=starts, **options)


def truth(data):
    return (data.y - data.none)[data.t >= data.start].mean()


def width(fit):
    return fit.effects().loc[AVERAGE, "upper"] - fit.effects().loc[AVERAGE, "lower"]


@pytest.mark.parametrize("controls", [1, 5, 200])
@pytest.mark.parametrize("shared", [wander(), -0.4 * (T >= 40)], ids=["wandering", "at the date"])
def test_shared_shocks_cancel_with_any_number_of_controls_and_gaps(controls, shared):
    data = panel([40] + [NEVER] * controls, shared)
    data = data[(data.unit == 0) | (np.random.default_rng(2).random(len(data)) > 0.05)]
    fit = controlled(data)
    assert (
        fit.effects().loc[AVERAGE, "lower"] < truth(data) < fit.effects().loc[AVERAGE, "upper"] < 0
    )
    weights = fit.control_weights()
    assert weights["strength"].iloc[0] > 0.8
    assert weights["weight"].sum() == pytest.approx(1)


def test_the_weights_find_the_twin_from_the_earlier_periods_alone():
    data = panel([40] + [NEVER] * 6, np.array([wander(seed) for seed in (0, 1, 2, 0, 4, 5, 6)]))
    weights = controlled(data).control_weights().loc[0]
    assert weights.index[0] == 3
    assert weights["weight"].iloc[0] > 0.7
    changed = data.assign(y=data.y.mask(data.t >= data.start, np.resize(data.y[60:120], len(data))))
    np.testing.assert_allclose(controlled(changed).control_weights()["weight"], weights["weight"])


def test_the_coefficients_are_those_of_the_mix_that_made_the_unit():
    controls = 0.2 * np.random.default_rng(3).standard_normal((3, 60))
    mix = np.array([0.9, 0.5, -0.3])
    data = panel([40] + [NEVER] * 3, np.vstack([mix @ controls, controls]), noise=0.005)
    weights = controlled(data).control_weights().loc[0].sort_index()
    np.testing.assert_allclose(weights["coefficient"], mix, atol=0.05)
    np.testing.assert_allclose(weights["strength"], mix.sum(), atol=0.05)


def test_parallel_controls_narrow_the_interval_and_a_trend_of_its_own_is_no_effect():
    ratios, errors = [], []
    for seed in range(8):
        slopes = 0.03 * np.array([np.ones(9), np.arange(9) % 3 - 1, np.arange(9) == 0])
        panels = (panel([15] + [NEVER] * 8, np.outer(s, T), size=0, seed=seed) for s in slopes)
        fits = [controlled(data, intervention=15) for data in panels]
        parallel, apart, deviant = (f.tidy(method="adaptive").loc["slope_change"] for f in fits)
        ratios.append(np.ptp(parallel[["lower", "upper"]]) / np.ptp(apart[["lower", "upper"]]))
        errors.append(deviant["estimate"])
    assert np.median(ratios) < 0.8
    assert abs(np.mean(errors)) < 0.03 / 10


def test_useless_controls_do_not_hide_a_units_slow_errors():
    gains = []
    for seed in range(12):
        own = np.outer(np.arange(9) == 0, 0.4 * wander(seed + 20))
        data = panel([40] + [NEVER] * 8, own, seed=seed)
        paths = controlled(data), controlled(data[:60], treated=None)
        paths = [fit._fits.methods["adaptive"].fit.paths[0] for fit in paths]
        gains.append(
            np.diff([path.weights @ (path.models[0] * (1 - path.models[1])) for path in paths])
        )
    assert abs(np.mean(gains)) < 0.05


def test_useless_controls_cost_little():
    ratios = []
    for seed in range(8):
        data = panel([40] + [NEVER] * 4, noise=np.array([[0.03]] + [[0.3]] * 4), seed=seed)
        ratios.append(width(controlled(data)) / width(controlled(data[:60], treated=None)))
    assert np.median(ratios) < 1.1


def test_a_placebo_in_space_ranks_a_real_effect_first():
    data = panel([40] + [NEVER] * 4, wander())
    table = controlled(data).placebo_units()
    assert table["treated"].tolist() == [True, False, False, False, False]
    alone = controlled(data[data.unit > 0], treated=2).effects().loc[AVERAGE, "estimate"]
    assert table.loc["2", "estimate"] == pytest.approx(alone)
    with pytest.raises(InputError, match="two controls"):
        controlled(data[:120]).placebo_units()


def test_staggered_effects_are_those_of_the_imputation_estimator():
    data = panel([15, 25, 35, 45, NEVER, NEVER], wander(), noise=0.0003)
    untreated = data.assign(z=special.logit(data.y)).query("t < start")
    imputed = special.expit(smf.ols("z ~ C(unit) + C(t)", untreated).fit().predict(data))
    gaps = (data.y - imputed)[data.t >= data.start]
    fit = staggered(data)
    assert fit.effects().loc[AVERAGE, "estimate"] == pytest.approx(gaps.mean(), rel=0.02)
    np.testing.assert_allclose(fit.unit_effects()["estimate"], gaps.groupby(data.unit).mean(), 0.03)
    np.testing.assert_allclose(
        fit.event_study().loc[0:, "estimate"], gaps.groupby(data.t - data.start).mean(), 0.03
    )
    assert list(fit.event_study()) == list(fit.effects())
    assert len(fit.plot_forest().get_yticklabels()) == 4


def test_with_no_never_treated_unit_the_last_periods_have_no_comparison():
    data = panel([15, 25, 35, 45], wander())
    fit = staggered(data)
    assert any("45 to 59" in c.message for c in fit.cautions if c.code == "no-comparison")
    assert fit.unit_effects().index.tolist() == [0, 1, 2]
    assert (
        fit.effects().loc[AVERAGE, "lower"]
        < truth(data[data.t < 45])
        < fit.effects().loc[AVERAGE, "upper"]
    )


def test_leads_show_an_effect_that_comes_early():
    data = panel([25, 30, 35, 40, NEVER, NEVER], wander())
    early = staggered(data.assign(start=data.start + 4))
    assert early.event_study().attrs["leads_p_value"] < 0.05
    assert staggered(data).event_study().attrs["leads_p_value"] > 0.05
    assert "Leads" in early.plot_event_study().get_legend().get_texts()[0].get_text()


def test_higher_adopters_are_no_effect_and_the_pooled_model_warns():
    data = panel([15, 25, 35, 45, NEVER, NEVER], size=0)
    assert staggered(data).effects().loc[AVERAGE, "p_value"] > 0.05
    assert "unequal-levels" in [caution.code for caution in staggered(data, lags=2).cautions]


@pytest.mark.parametrize("lags", [1, 3])
def test_the_pooled_model_warns_of_levels_that_differ_by_less_than_the_noise(lags):
    data = panel([15, 25, 35, 45, NEVER, NEVER], noise=0.4, size=0)
    assert "unequal-levels" in [caution.code for caution in staggered(data, lags=lags).cautions]
    assert str(staggered(data).summary()).count("(unreliable here)") == 2
    level = data.assign(y=special.expit(data.zero + data.start / 100))
    assert "unequal-levels" not in [each.code for each in staggered(level, lags=lags).cautions]


def test_one_date_and_no_controls_gives_each_unit_its_level():
    data = panel([40] * 3, np.array([[-1], [0], [1]]))
    fit = controlled(data, treated=None)
    assert not fit.cautions
    for unit in range(3):
        frame = fit.plot_data(unit=unit)
        np.testing.assert_allclose(frame["fitted"], frame["observed"], rtol=0.12)
    assert "Effects by unit" in str(fit.summary())


def test_long_names_leave_the_forest_plot_its_room():
    data = panel([20, 30, 40, NEVER])
    data["unit"] = "The university hospitals of the north and the coast, " * 3 + data.unit.map(str)
    ax = staggered(data).plot_forest()
    ax.figure.canvas.draw()
    assert ax.get_position().width > 0.5


def test_one_units_wandering_is_not_outvoted_by_quiet_units():
    data = panel([40] * 6, np.outer(np.arange(6) == 0, wander()), size=0)
    together = controlled(data, treated=None, change="both").unit_effects().loc[0]
    alone = controlled(data[data.unit == 0], treated=None, panel=None, change="both")
    assert together["upper"] - together["lower"] == pytest.approx(width(alone), rel=0.1)
