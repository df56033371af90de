import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import linalg, special, stats

import betark_pm as bp
from betark_pm.errors import BetarkWarning, DriftWarning, InferenceWarning, InputError
from betark_pm.planning import search
from betark_pm.planning.pilot import read_pilot
from betark_pm.planning.trial import Simulator, Trial

NOISE = {"baseline": 0.3, "cv": 0.05}


def theory(effect, effect_percent, before, after, rho=0.0, horizon=None, alpha=0.05):
    """The power of the t test after generalised least squares on logit(y), with rho known."""
    t = np.arange(before + after)
    x = np.column_stack([t**0, t, t >= before, np.maximum(t - before, 0)])
    change = special.logit(0.3 * (1 + effect_percent / 100)) - special.logit(0.3)
    term, true = (2, change) if effect == "level" else (3, change / (horizon or after - 1))
    mu = special.expit(special.logit(0.3) + true * x[:, term])
    spread = 0.05 / 0.7 * np.sqrt(0.3 * 0.7 / (mu * (1 - mu)))
    cov = np.outer(spread, spread) * linalg.toeplitz(rho**t) / (1 - rho**2)
    shift = true / np.sqrt(np.linalg.inv(x.T @ np.linalg.solve(cov, x))[term, term])
    return stats.ncf.sf(stats.f.isf(alpha, 1, len(t) - 4), 1, len(t) - 4, shift**2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        {"effect": "level", "effect_percent": -8, "before": 10, "after": 20},
        {"effect": "slope", "effect_percent": 15, "before": 20, "after": 10, "alpha": 0.1},
        {"effect": "slope", "effect_percent": -3, "before": 15, "after": 15, "horizon": 4},
    ],
)
def test_without_autocorrelation_calibrated_power_is_the_t_tests(design):
    row = bp.power(**design, **NOISE, rho=[], reps=3000).table.loc["calibrated"]
    assert 0.3 < theory(**design) < 0.9
    assert row.power == pytest.approx(theory(**design), abs=3.5 * row.power_mc_se)
    assert row["size"] == pytest.approx(design.get("alpha", 0.05), abs=3.5 * row.size_mc_se)


@pytest.mark.slow
def test_in_a_long_series_both_tests_approach_known_autocorrelation():
    design = {"effect": "level", "effect_percent": 5, "before": 200, "after": 200, "rho": 0.5}
    table = bp.power(**design, **NOISE).table
    assert ((table.power - theory(**design)).abs() < 3.5 * table.power_mc_se).all()


@pytest.mark.slow
def test_the_wald_tests_false_alarms_are_shown_and_not_planned_on_silently():
    design = {"effect": "slope", "before": 15, "after": 15, "rho": 0.7, "reps": 200, **NOISE}
    plan = bp.power(**design, effect_percent=10)
    assert plan.table["size"]["wald"] > 0.2 > plan.table["size"]["calibrated"]
    assert "part of its power is false alarms" in " ".join(str(plan).split())
    assert (plan.solved_for, plan.solution, plan.reached) == (None, None, None)
    with pytest.warns(InferenceWarning, match="Plan on the calibrated test"):
        bp.power(**design, method="wald")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "unknown"),
    [
        ({"effect": "level", "before": 20, "after": 20}, "effect_percent"),
        ({"effect": "slope", "before": 20, "after": 20, "direction": "decrease"}, "effect_percent"),
        ({"effect": "level", "effect_percent": 8}, "both"),
        ({"effect": "slope", "effect_percent": 5, "before": 40, "horizon": 10}, "after"),
        ({"effect": "level", "effect_percent": -8, "after": 60}, "before"),
    ],
)
def test_a_solution_has_the_target_power_in_theory(question, unknown):
    plan = bp.power(**question, **NOISE, rho=[], target=0.7)
    assert (plan.solved_for, plan.reached) == (unknown, True)
    assert plan.solution == plan.design["after" if unknown == "both" else unknown]
    assert (plan.design["effect_percent"] < 0) == ("direction" in question or unknown == "before")
    assert plan.table.power["calibrated"] >= 0.7
    found = {
        key: plan.design[key] for key in ("effect", "effect_percent", "before", "after", "horizon")
    }
    # Three Monte Carlo errors, and the step from one whole period to the next.
    assert theory(**found) == pytest.approx(0.7, abs=0.06)
    assert bp.power(**plan.design).table.equals(plan.table)


def test_an_unreachable_target_gives_no_solution():
    question = {"effect": "level", "effect_percent": 3, "before": 8, "max_periods": 60}
    with pytest.warns(BetarkWarning, match="not reachable with 3 to 60 periods"):
        plan = bp.power(**question, **NOISE, rho=[], reps=250)
    assert (plan.reached, plan.solution) == (False, None)
    assert "not reachable" in str(plan)
    assert plan.curve().index[[0, -1]].tolist() == [3, 60]


def test_an_effect_that_would_leave_the_unit_interval_is_unreachable():
    with pytest.warns(BetarkWarning, match=r"any effect up to \+5.21%"):
        plan = bp.power(effect="level", before=4, after=3, baseline=0.95, cv=0.04, rho=[], reps=125)
    assert plan.solution is None


def test_the_search_finds_the_rising_side_of_a_hump():
    def hump(n):
        return 0.9 - abs(n - 40) / 100

    rungs = [4, 6, 9, 14, 21, 32, 48, 72, 108, 500]
    assert search.solve(hump, rungs, "after", 0.795) == (30, True)
    assert search.solve(hump, rungs, "after", 0.95)[1] is False
    assert search.solve(hump, rungs, "after", 0.1) == (4, True)


def test_stopping_early_does_not_change_the_full_answer():
    trial = Trial(0.3, 0.05, (), 0, 10, 10, "level", 2.0, None)
    simulator = Simulator(500, 0, 0.05)
    assert len(simulator.run(trial, aim=("wald", 0.8)).rejected) == 125
    np.testing.assert_array_equal(
        simulator.run(trial).rejected, Simulator(500, 0, 0.05).run(trial).rejected
    )


def test_a_failed_fit_is_counted_and_does_not_reject():
    design = {"effect": "level", "effect_percent": -99.3, "before": 30, "after": 30, "rho": []}
    with pytest.warns(DriftWarning, match="counted as failed"):
        row = bp.power(**design, baseline=0.1, cv=0.2, reps=100).table.loc["wald"]
    assert 0 < row.failed < 100
    assert row.power == pytest.approx(1 - row.failed / 100)


def test_a_process_that_cannot_hold_its_baseline_is_refused():
    design = {"effect": "level", "effect_percent": 20, "before": 12, "after": 12, "baseline": 0.1}
    with pytest.raises(InputError, match="No power can be given"):
        bp.power(**design, cv=0.45, rho=0.7, reps=100)


def test_the_curve_runs_from_the_size_through_the_design_and_is_drawn():
    plan = bp.power(
        effect="level", effect_percent=-8, before=15, after=15, **NOISE, rho=[], reps=250
    )
    curve = plan.curve()
    assert curve.calibrated[0] == plan.table["size"]["calibrated"]
    assert curve.calibrated[-8] == plan.table.power["calibrated"]
    assert curve.calibrated.is_monotonic_decreasing
    ax = plan.plot(ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), curve.calibrated)
    with pytest.raises(InputError, match="inside"):
        plan.curve([-100])


def pilot_fit(length, seed=0, **options):
    data = bp.simulate_its(
        length=length, start=0.2, cv=0.08, rho=[0.6], stationary_start=True, seed=seed
    )
    return bp.BetaAR("y ~ t", data, time="t", **options).fit(engine="newton")


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_a_long_pilot_returns_what_generated_it(link):
    design = {"effect": "level", "effect_percent": 10, "before": 20, "after": 20, "reps": 100}
    fit = pilot_fit(4000, link=link)
    plan = bp.power(**design, pilot=fit)
    assert plan.design["baseline"] == pytest.approx(0.2, rel=0.02)
    assert plan.design["cv"] == pytest.approx(0.08, rel=0.04)
    assert plan.design["rho"] == pytest.approx([0.6], abs=0.04)
    assert "understates autocorrelation" in " ".join(str(plan).split())
    moved = bp.power(**design, pilot=fit, baseline=0.5, rho=0.1).design
    assert (moved["cv"], moved["rho"]) == (pytest.approx(0.04, rel=0.04), (0.1,))


def test_short_pilots_lose_the_downward_bias_of_rho():
    pilots = [read_pilot(pilot_fit(30, seed)) for seed in range(60)]
    assert np.median([pilot.fitted_rho for pilot in pilots]) < 0.52
    assert 0.55 < np.median([pilot.rho for pilot in pilots]) < 0.75
    assert all(pilot.high_rho > pilot.rho for pilot in pilots)


def test_an_its_pilot_takes_its_baseline_from_before_the_intervention():
    data = bp.simulate_its(length=200, start=0.2, step=1.0, rho=[0.3], seed=0)
    fit = bp.ITS(data, outcome="y", time="t", intervention=100, lags=1).fit(engine="newton")
    assert read_pilot(fit).baseline == pytest.approx(data.y[:100].mean())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effect": "step"}, "level, slope"),
        ({"method": "betark"}, "adaptive, calibrated, wald"),
        ({"baseline": 30}, "between 0 and 1"),
        ({"cv": 5}, "impossible"),
        ({"rho": None}, "or a pilot"),
        ({"rho": 1.0}, "not stationary"),
        ({"effect_percent": 300}, r"\+300% takes the baseline of 0.3 to 1.2"),
        ({"effect_percent": 200, "horizon": 1}, "by the last of 20 periods"),
        ({"effect_percent": None, "after": None}, "Too little"),
        ({"effect_percent": 0, "after": None}, "effect_percent=0"),
        ({"effect_percent": None, "target": 0.01}, "no more than `alpha`"),
        ({"reps": 20}, "100 or more"),
        ({"target": 80}, "such as 0.8"),
        ({"direction": "decrease"}, "not both"),
        ({"effect": "level", "horizon": 5}, "immediate"),
        ({"before": 4}, "With lags=1, before must be a whole number, 5 or more"),
        ({"after": 10**6}, "limit"),
        ({"after": None, "max_periods": 2}, "max_periods"),
        ({"pilot": "pilot.csv"}, "pilot must be the result"),
    ],
)
def test_bad_questions_are_refused(change, message):
    question = {
        "effect": "slope",
        "effect_percent": 10,
        "before": 20,
        "after": 20,
        "rho": 0.3,
        **NOISE,
    }
    with pytest.raises(InputError, match=message):
        bp.power(**question | change)


def test_a_plan_gives_its_fields_and_takes_either_spelling_of_seed():
    from betark_pm.planning.fields import describe

    asked = {"before": 24, "after": 24, "baseline": 0.1, "cv": 0.05, "rho": 0.3, "reps": 100}
    plan = bp.power(effect="level", effect_percent=-40, random_seed=3, **asked)
    fields = describe(plan)
    assert (fields["seed"], fields["reps"], fields["target"]) == (3, 100, None)
    assert fields["tests"]["wald"]["power"] == 1
    assert fields["warnings"] == tuple(map(str, plan.cautions))


def test_the_adaptive_test_joins_the_table_when_named():
    design = {"before": 24, "after": 24, "baseline": 0.1, "cv": 0.05, "rho": 0.3, "reps": 100}
    usual, named = (
        bp.power(effect="level", effect_percent=-20, method=method, **design)
        for method in ("calibrated", "adaptive")
    )
    assert named.table.loc[["wald", "calibrated"]].equals(usual.table)
    assert named.table.loc["adaptive", "size"] < 0.12 < 0.9 < named.table.loc["adaptive", "power"]
    assert "Adaptive" in str(named)
