"""Hierarchical panels: recovery of known values, growth of the time with the units, a real file.

    python benchmarks/hierarchical.py recovery [--reps N]
    python benchmarks/hierarchical.py growth
    python benchmarks/hierarchical.py nhs FILE [--sampler nutpie|pymc]

Times are CPU seconds on one core, with the whole of `sample` counted.
"""

import argparse
import os
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import betark_pm as bp
from betark_pm.bayes.posterior import Posterior

TRUTH = pd.Series(
    {
        "Intercept": -1.0,
        "trend": 0.004,
        "level_change": -0.25,
        "slope_change": -0.005,
        "rho1": 0.5,
        "precision:Intercept": 6.0,
        "sd:Intercept": 0.4,
        "sd:level_change": 0.15,
        "sd:shock": 0.05,
    }
)
OPTIONS: dict[str, Any] = {"varying": ["Intercept", "level_change"], "shared_shock": True}
NHS_OPTIONS: dict[str, Any] = {
    "varying": ["Intercept", "t", "precision", "rho"],
    "shared_shock": True,
}


def simulate_panel(units: int, seed: int, periods: int = 36) -> tuple[bp.ITS, pd.Series]:
    """The model of a panel, and its treated units' true level changes.

    Units enter late, lose rows and start at different times; every fourth is never treated.
    """
    rng, t = np.random.default_rng(seed), np.arange(periods)
    starts = {g: int(rng.integers(periods // 3, 2 * periods // 3)) for g in range(units) if g % 4}
    levels = rng.normal(TRUTH["Intercept"], TRUTH["sd:Intercept"], units)
    changes = rng.normal(TRUTH["level_change"], TRUTH["sd:level_change"], units)
    since = t[:, None] - np.array([starts.get(g, periods) for g in range(units)])
    eta = levels + TRUTH["trend"] * t[:, None]
    eta += (since >= 0) * (changes + TRUTH["slope_change"] * since)
    y, error, phi = np.empty_like(eta), np.zeros(units), np.exp(TRUTH["precision:Intercept"])
    for now in t:
        mu = special.expit(eta[now] + TRUTH["rho1"] * error + rng.normal(0, TRUTH["sd:shock"]))
        y[now] = rng.beta(mu * phi, (1 - mu) * phi)
        error = special.logit(y[now]) - eta[now]
    seen = (t[:, None] >= rng.integers(0, 6, units)) & (rng.random(y.shape) > 0.02)
    when, who = np.nonzero(seen)
    data = pd.DataFrame({"unit": who, "t": when, "y": y[seen]})
    its = bp.ITS(data, outcome="y", time="t", panel="unit", intervention=starts, lags=1)
    return its, pd.Series(changes)[list(starts)]


def nhs_model(path: Any) -> bp.BetaAR:
    return bp.BetaAR("y ~ t + sin12 + cos12", pd.read_csv(path), lags=1, time="date", panel="trust")


def timed(model: bp.BetaAR, **options: Any) -> tuple[Posterior, dict[str, float]]:
    start = sum(os.times()[:4])
    with warnings.catch_warnings():
        # The same diagnostics are in the table.
        warnings.simplefilter("ignore", bp.errors.SamplingWarning)
        posterior = model.sample(cores=1, progressbar=False, **options)
    return posterior, {
        "rows": posterior.nobs,
        "seconds": sum(os.times()[:4]) - start,
        "steps_per_draw": float(posterior.idata["sample_stats"]["n_steps"].mean()),
        "divergences": posterior.divergences,
        "max_r_hat": posterior._mixing["r_hat"].max(),
        "min_ess_bulk": posterior._mixing["ess_bulk"].min(),
    }


def recovery(reps: int) -> pd.DataFrame:
    """Over panels of 20 units: the mean estimate, and the coverage of 95% intervals."""
    tables, units = [], []
    for seed in range(reps):
        its, changes = simulate_panel(20, seed)
        posterior, _ = timed(its, chains=1, tune=300, draws=500, random_seed=seed, **OPTIONS)
        tables.append(posterior.tidy().assign(truth=TRUTH))
        units.append(posterior.tidy_units().loc["level_change"].assign(truth=changes))
    table = pd.concat([*tables, pd.concat(units).rename(lambda _: "level_change of a unit")])
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    return table.groupby(level=0, sort=False)[["truth", "estimate", "std_err", "covered"]].mean()


def growth() -> pd.DataFrame:
    """At default settings, after a short run has filled the compiler's cache."""
    rows = {}
    for units in (20, 50, 100, 200):
        its, _ = simulate_panel(units, seed=0)
        timed(its, chains=1, tune=10, draws=10, **OPTIONS)
        rows[units] = timed(its, random_seed=1, **OPTIONS)[1]
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["recovery", "growth", "nhs"])
    parser.add_argument("file", nargs="?", help="columns trust, date, t, y, sin12 and cos12")
    parser.add_argument("--reps", type=int, default=40)
    parser.add_argument("--sampler", default="auto", choices=["auto", "nutpie", "pymc"])
    args = parser.parse_args()
    if args.what == "nhs":
        if args.file is None:
            parser.error("nhs needs the FILE of the panel")
        _, row = timed(nhs_model(args.file), sampler=args.sampler, random_seed=1, **NHS_OPTIONS)
        table = pd.DataFrame([row])
    else:
        table = growth() if args.what == "growth" else recovery(args.reps)
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
