"""Hierarchical panels: recovery of known values, growth of the time with the units, a real file.

    python benchmarks/hierarchical.py recovery [--reps N]
    python benchmarks/hierarchical.py algebra
    python benchmarks/hierarchical.py growth
    python benchmarks/hierarchical.py nhs FILE [--sampler nutpie|pymc]

Times are CPU seconds on one core, with the whole of `sample` counted.
"""

import argparse
import os
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

import betark_pm as bp
from betark_pm.bayes.posterior import Posterior
from betark_pm.bayes.settings import Settings
from betark_pm.bayes.structure import specify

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
# Panels of one layout have the same shape, and share a compiled model.
PANELS_A_LAYOUT = 50
OPTIONS: dict[str, Any] = {"varying": ["Intercept", "level_change"], "shared_shock": True}
NHS_OPTIONS: dict[str, Any] = {
    "varying": ["Intercept", "t", "precision", "rho"],
    "shared_shock": True,
}


def simulate_panel(
    units: int, seed: int, periods: int = 36, layout: int = 0
) -> tuple[bp.ITS, pd.Series]:
    """The model of a panel, and its treated units' true level changes.

    Units enter late, lose rows and start at different times; every fourth is never treated.
    `layout` seeds those choices.
    """
    rng, plan = np.random.default_rng(seed), np.random.default_rng([1, layout])
    t = np.arange(periods)
    starts = {g: int(plan.integers(periods // 3, 2 * periods // 3)) for g in range(units) if g % 4}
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
    seen = (t[:, None] >= plan.integers(0, 6, units)) & (plan.random(y.shape) > 0.02)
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
    from sbc import Refitter

    tables, units = [], []
    for seed in range(reps):
        its, changes = simulate_panel(20, seed, layout=seed // PANELS_A_LAYOUT)
        spec = specify(its, **OPTIONS)
        if seed % PANELS_A_LAYOUT == 0:
            refit = Refitter(spec)
        posterior = Posterior(spec, refit(spec, seed, 600), {}, Settings())
        print(f"{seed + 1} of {reps}", end="\r", file=sys.stderr)
        tables.append(posterior.tidy().assign(truth=TRUTH))
        units.append(posterior.tidy_units().loc["level_change"].assign(truth=changes))
    table = pd.concat([*tables, pd.concat(units).rename(lambda _: "level_change of a unit")])
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    table["error"], terms = table["estimate"] - table["truth"], table.groupby(level=0, sort=False)
    means = terms[["truth", "estimate", "std_err", "covered"]].mean()
    return means.assign(sd_of_errors=terms["error"].std(), count=terms.size())


def algebra() -> pd.DataFrame:
    """Exact coverage in the panels' Gaussian limit with known variances, by how the first rows'
    shared error is treated: as new, or as carrying the shocks of the periods before.
    """
    rows, rho, sd = [], TRUTH["rho1"], TRUTH["sd:shock"]
    for layout in range(3):
        design = simulate_panel(20, 0, layout=layout)[0].design
        t, same, x = design.period, design.unit[:, None] == design.unit, design.x
        first = np.diff(design.unit, prepend=-1) != 0
        mu, stationary = special.expit(TRUTH["Intercept"]), 1 / (1 - rho**2)
        own = 1 / (np.exp(TRUTH["precision:Intercept"]) * mu * (1 - mu))
        between = (
            TRUTH["sd:Intercept"] ** 2 + np.outer(x[:, 2], x[:, 2]) * TRUTH["sd:level_change"] ** 2
        )
        true = rho ** abs(t[:, None] - t) * stationary * (same * own + sd**2) + same * between
        # The model sees each unit's first row, and the later rows less rho times the one before.
        keep = first | (design.position > 0)
        taps = (np.eye(len(t)) - rho * np.eye(len(t), k=-1) * ~first[:, None])[keep]
        t, first, x, true = t[keep], first[keep], taps @ x, taps @ true @ taps.T
        fixed = taps @ (same * between) @ taps.T + np.diag(own * np.where(first, stationary, 1))
        ago = t[:, None] - np.unique(t[~first])
        cohort = np.outer(first, first) & (t[:, None] == t)
        for name, memory in (("new", 0), ("carried", 8)):
            loads = np.where(
                first[:, None], (ago >= 0) * (ago < memory) * rho ** abs(ago), ago == 0
            )
            unseen = cohort * (stationary - (loads**2).sum(axis=1))
            weighted = linalg.solve(fixed + sd**2 * (loads @ loads.T + unseen), x, assume_a="pos")
            claimed = np.linalg.inv(x.T @ weighted)
            actual = claimed @ weighted.T @ true @ weighted @ claimed
            reach = 1.96 * np.sqrt(np.diag(claimed) / np.diag(actual))
            rows.append(pd.Series(2 * special.ndtr(reach) - 1, TRUTH.index[:4], name=name))
    return pd.DataFrame(rows).groupby(level=0).mean()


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
    parser.add_argument("what", choices=["recovery", "algebra", "growth", "nhs"])
    parser.add_argument("file", nargs="?", help="columns trust, date, t, y, sin12 and cos12")
    parser.add_argument("--reps", type=int, default=150)
    parser.add_argument("--sampler", default="auto", choices=["auto", "nutpie", "pymc"])
    args = parser.parse_args()
    if args.what == "nhs":
        if args.file is None:
            parser.error("nhs needs the FILE of the panel")
        _, row = timed(nhs_model(args.file), sampler=args.sampler, random_seed=1, **NHS_OPTIONS)
        table = pd.DataFrame([row])
    else:
        table = recovery(args.reps) if args.what == "recovery" else globals()[args.what]()
    print(table.round(5).to_string())


if __name__ == "__main__":
    main()
