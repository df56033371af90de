"""The default answer's false alarms and detection, in simulated series of which we know the truth.

The bounds leave room for chance, so they hold for any seed and for any method that is as good.
Only the public API is used.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import betark_pm as bp

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
SERIES = 100
TERMS = ["level_change", "slope_change"]
# The rate of false alarms that the default is tuned to stay near in persistent series.
FALSE_ALARMS = 0.074
# The share of the calibrated test's power that the default must keep in the paper's designs.
POWER_KEPT = 0.87
# How often a method with those rates would fail one bound by bad luck.
CHANCE = 0.001


def changes(tables, **options):
    """The change of level and of slope, each with a row for each table."""
    options = {"outcome": "y", "time": "t", "intervention": 50} | options
    fits = (bp.ITS(table, **options).fit(engine="newton") for table in tables)
    found = pd.concat(fit.tidy(method=fit.method) for fit in fits)
    return {term: found.loc[term] for term in TERMS}


def persistent(rng):
    return bp.simulate_its(length=100, rho=[0.7, 0.2], seed=rng)


def seasonal_counts(rng):
    """About five events a month, so some zeros, and a peak in the first treated month."""
    t, totals = np.arange(72), rng.integers(50, 150, 72)
    events = rng.binomial(totals, special.expit(-3 + 0.8 * np.cos((t - 50) * np.pi / 6) ** 3))
    return pd.DataFrame({"t": t, "y": events, "n": totals})


@pytest.mark.parametrize(
    ("draw", "options"), [(persistent, {}), (seasonal_counts, {"denominator": "n", "cycle": 12})]
)
def test_no_effect_is_seldom_taken_for_one(draw, options):
    rng = np.random.default_rng(0)
    for term, found in changes((draw(rng) for _ in range(SERIES)), **options).items():
        alarms = (~(found["p_value"] >= 0.05)).sum()
        assert alarms <= stats.binom.isf(CHANCE, SERIES, FALSE_ALARMS), term


def found_knowing_the_errors(table, rho, term):
    """Generalised least squares on the log-odds, which no test that must learn rho can beat."""
    after = (table["t"] >= 50).to_numpy()
    x = np.column_stack([np.ones(len(table)), table["t"], after, after * (table["t"] - 50)])
    x, z = (each[1:] - rho * each[:-1] for each in (x, special.logit(table["y"].to_numpy())))
    estimate, (squares,), *_ = np.linalg.lstsq(x, z)
    column, df = 2 + TERMS.index(term), len(z) - 4
    variance = np.linalg.inv(x.T @ x)[column, column] * squares / df
    return estimate[column] / np.sqrt(variance) > stats.t.isf(0.025, df)


@pytest.mark.parametrize(
    ("term", "effect", "truth"),
    [
        ("level_change", {"step": 0.15}, special.logit(0.115) - special.logit(0.1)),
        ("slope_change", {"post_trend": 0.25}, (special.logit(0.125) - special.logit(0.1)) / 49),
    ],
    ids=TERMS,
)
def test_a_clear_effect_is_found_and_covered(term, effect, truth):
    rng = np.random.default_rng(0)
    tables = [bp.simulate_its(length=100, rho=[0.4], seed=rng, **effect) for _ in range(SERIES)]
    found = changes(tables)[term]
    best = np.mean([found_knowing_the_errors(table, 0.4, term) for table in tables])
    detected = ((found["p_value"] < 0.05) & (found["estimate"] > 0)).sum()
    assert detected >= stats.binom.ppf(CHANCE, SERIES, POWER_KEPT * best)
    covered = ((found["lower"] < truth) & (truth < found["upper"])).sum()
    assert SERIES - covered <= stats.binom.isf(CHANCE, SERIES, FALSE_ALARMS)
