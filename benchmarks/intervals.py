"""How often 95% intervals hold the truth: average effects, forecasts, and panel covariances.

python benchmarks/intervals.py [--reps 1000] [--only effects|panels]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import signal, special

import betark_pm as bp
from betark_pm.its.linear_curves import compare
from betark_pm.likelihood import recursion
from betark_pm.outcomes.links import LOGIT
from betark_pm.simulate.generator import Process

SEED = 8128
HORIZON = 12


def effects(rho: tuple[float, ...], length: int, reps: int) -> dict[str, float]:
    """A level change of 10% and a trend of 25%. A fit with no interval counts as a miss."""
    process = Process(length=length, step=0.1, post_trend=0.25, rho=rho)
    b, t, tau = process.coefficients(), np.arange(length + HORIZON), process.tau
    eta = b[0] + b[2] * (t >= tau) + b[3] * np.maximum(t - tau, 0)
    truth = special.expit(eta[tau:length]).mean() - process.start
    rng = np.random.default_rng([SEED, length, len(rho), round(100 * rho[0])])
    hits = []
    for y in recursion.simulate(np.tile(eta, (reps, 1)), np.array(rho), process.phi, LOGIT, rng):
        data = pd.DataFrame({"t": t, "y": y}).head(length)
        its = bp.ITS(data, outcome="y", time="t", intervention=tau, lags=len(rho))
        fit, average, row = (
            its.fit(engine="newton"),
            compare(its.design, its.design.x[tau:], None),
            {},
        )
        for method in ("calibrated", "wald")[: 1 + fit.converged]:
            # The ("average", "difference") row of `fit.effects()`, without the other rows.
            found = average.difference(fit._fit.uncertainty(method, 0.95), average.weights)
            ahead = fit.forecast(HORIZON, method=method, draws=1000, seed=len(hits))
            inside = (ahead["lower"] <= y[length:]) & (y[length:] <= ahead["upper"])
            row[f"effect, {method}"] = found.lower <= truth <= found.upper
            row |= {f"1 ahead, {method}": inside.iloc[0], f"12 ahead, {method}": inside.iloc[-1]}
        hits.append(row)
    return pd.DataFrame(hits, dtype=float).fillna(0).mean().to_dict()


def panels(length: int, treated: int, share: float, reps: int) -> dict[str, float]:
    """30 units with AR(1) 0.4 and no level change; `share` of the shocks' variance is common."""
    process, rng = Process(length=length, rho=0.4), np.random.default_rng([SEED, length, treated])
    spread = np.sqrt(share / (1 - share) / (process.phi * 0.1 * 0.9))
    unit, t = np.divmod(np.arange(30 * length), length)
    hits = []
    for _ in range(reps):
        common = signal.lfilter([spread], [1, -0.4], rng.standard_normal(length))
        eta = np.tile(process.predictor() + common, (30, 1))
        y = recursion.simulate(eta, np.array([0.4]), process.phi, LOGIT, rng)
        its = bp.ITS(
            pd.DataFrame({"unit": unit, "t": t, "y": y.ravel()}),
            outcome="y",
            time="t",
            intervention=length // 2,
            lags=1,
            panel="unit",
            treated=None if treated == 30 else list(range(treated)),
        )
        # The parent's `fit` gives the same tests without the checks that only ITS reports need.
        fits = {
            cov: bp.BetaAR.fit(its, engine="newton", cov=cov)
            for cov in ("oim", "cluster", "driscoll-kraay", "pcse")
        }
        row = {cov: fit.pvalues["level_change"] > 0.05 for cov, fit in fits.items()}
        row["calibrated"] = (
            fits["oim"].lincom("level_change", method="calibrated")["p_value"].item() > 0.05
        )
        hits.append(
            row | {"shocks flagged": any("share shocks" in text for text in fits["oim"].warnings)}
        )
    return pd.DataFrame(hits).mean().to_dict()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1000)
    parser.add_argument("--only", choices=["effects", "panels"])
    args = parser.parse_args()
    warnings.simplefilter("ignore", bp.errors.BetarkWarning)
    if args.only != "panels":
        rows = {
            (str(rho), n): effects(rho, n, args.reps)
            for rho in [(0.4,), (0.7,), (0.7, 0.2)]
            for n in (48, 100)
        }
        print(pd.DataFrame(rows).T.rename_axis(["rho", "T"]).round(3).to_string(), flush=True)
    if args.only != "effects":
        designs = [(60, 30), (200, 30), (60, 15), (60, 1)]
        cells = {
            (*design, share): panels(*design, share, args.reps)
            for design in designs
            for share in (0, 0.5)
        }
        print(pd.DataFrame(cells).T.rename_axis(["T", "treated", "shared"]).round(3).to_string())


if __name__ == "__main__":
    main()
