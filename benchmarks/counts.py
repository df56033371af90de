"""The beta-binomial AR(k) and lag subsets: the figures of docs/evidence-simulated.md.

python benchmarks/counts.py size|hidden|bias|subsets|speed|sampling [--reps N] [--seed N]
"""

import argparse
import itertools
import time
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import betark_pm as bp
from betark_pm.design.specification import FitOptions
from betark_pm.fitting.likelihood_fit import fit_likelihood
from betark_pm.fitting.model import problem_of
from betark_pm.inference.calibrated import calibrated
from betark_pm.kinds import Array
from betark_pm.likelihood.estimate import estimate
from betark_pm.simulate.generator import CountProcess, Process
from betark_pm.simulate.replicate import analyse, problem_for

COUNTS: dict[str, Any] = {"denominator": "total", "family": "beta-binomial"}


def latent(process: CountProcess, reps: int, rng: np.random.Generator) -> Array:
    """Binomial counts about a hidden Gaussian AR(1), which is not the model that is fitted."""
    shocks = rng.normal(0, process.cv / (1 - process.start), (reps, process.length + 100))
    errors = signal.lfilter([1], [1, -process.rho[0]], shocks)[:, 100:]
    totals = process.family.totals.astype(int)
    return rng.binomial(totals, special.expit(process.predictor() + errors)) / totals


def size(reps: int, rng: np.random.Generator, hidden: bool = False) -> pd.DataFrame:
    """How often 5% tests reject a true null, among the series that can be fitted."""
    noises = {"0.4": (0.2, [0.4]), "0.7": (0.2, [0.7]), "0.7, 0.2": (0.1, [0.7, 0.2])}
    noises["binomial"] = (0.0, [0.0])
    if hidden:
        noises = {"1 lag": (0.2, [0.7]), "3 lags": (0.2, [0.7, 0.0, 0.0])}
    rows = {}
    for cell in itertools.product((20, 200, 20_000), (0.02, 0.3), (48, 100), noises):
        total, mean, length, noise = cell
        cv, rho = noises[noise]
        process = CountProcess(
            total=total, start=mean, length=length, cv=cv, rho=rho, stationary_start=True
        )
        y = latent(process, reps, rng) if hidden else process.draw(reps, rng)
        found = analyse(
            y, process.matrix(), len(rho), ["calibrated", "betark"], family=process.family
        )
        fitted = ~np.isnan(found.p_value)
        rates = (found.p_value < 0.05).sum(axis=0) / fitted.sum(axis=0)
        rows[cell] = [*rates.ravel(), 1 - fitted[:, 1, 0].mean()]
    columns = ["level", "slope", "wald_level", "wald_slope", "failed"]
    return pd.DataFrame(rows, columns).T.rename_axis(["total", "mean", "T", "rho"])


def hidden(reps: int, rng: np.random.Generator) -> pd.DataFrame:
    return size(reps, rng, hidden=True)


def _level_change(data: pd.DataFrame, **options: Any) -> list[float]:
    try:
        its = bp.ITS(data, outcome="count", time="t", intervention=50, lags=1, **options)
        tests = fit_likelihood(its._model, FitOptions(engine="newton"), 1).tidy("calibrated")
    except bp.errors.InputError:
        return [np.nan] * 3
    return list(tests.loc["level_change", ["estimate", "lower", "upper"]])


def bias(reps: int, rng: np.random.Generator) -> pd.DataFrame:
    """A halving of the rate at T = 100, on the logit scale, by each treatment of the zeros."""
    ways = {way: {"denominator": "total", "boundary": way} for way in ("squeeze", "drop")}
    rows = {}
    for total, mean, source in itertools.product((20, 200), (0.02, 0.1), ("model", "hidden")):
        process = CountProcess(total=total, start=mean, length=100, step=-0.5, cv=0.3, rho=[0.4])
        y = latent(process, reps, rng) if source == "hidden" else process.draw(reps, rng)
        truth, frame = process.coefficients()[2], pd.DataFrame({"t": range(100), "total": total})
        for way, options in {"beta-binomial": COUNTS, **ways}.items():
            found = np.array(
                [_level_change(frame.assign(count=np.rint(one * total)), **options) for one in y]
            )
            value, lower, upper = found[~np.isnan(found[:, 0])].T
            rows[total, mean, source, way] = {
                "zeros": np.mean(y == 0),
                "truth": truth,
                "median_bias": np.median(value) - truth,
                "covered": np.mean((lower < truth) & (truth < upper)),
                "refused": 1 - len(value) / reps,
            }
    return pd.DataFrame(rows).T


def subsets(reps: int, rng: np.random.Generator) -> pd.DataFrame:
    """Sizes for beta series, fitted with the lags that they have."""
    rows = {}
    cases = [{1: 0.4, 12: 0.3}, {1: 0.2, 12: 0.7}, {1: 0.8, 12: 0.1}, {1: 0.0, 12: 0.0}]
    cases += [{12: 0.5}, {1: 0.5, 4: 0.3}, {1: 0.5, 12: 0.5, 13: -0.25}]
    for case, length in itertools.product(cases, (48, 100)):
        rho = [case.get(lag, 0.0) for lag in range(1, max(case) + 1)]
        process = Process(length=length, rho=rho, stationary_start=True)
        problem = problem_for(process.draw(reps, rng), process.matrix(), len(rho))
        fit = estimate(problem := replace(problem, subset=tuple(case)))
        tests = calibrated(problem, fit.theta, np.eye(4)[2:])
        z = fit.theta[:, 2:4] / np.sqrt(fit.cov[:, [2, 3], [2, 3]])
        rows[str(case), length] = [*(tests.p_value < 0.05).mean(0), *(abs(z) > 1.96).mean(0)]
    return pd.DataFrame(rows, ["level", "slope", "wald_level", "wald_slope"]).T


def _seconds(function: Any, reps: int) -> float:
    times = []
    for _ in range(reps):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def speed(reps: int, rng: np.random.Generator) -> pd.DataFrame:
    """The Newton fit of counts over the beta's of the same data, squeezed. Best of `reps`."""
    rows = {}
    cases = [(20, 0.02, 0.3), (200, 0.3, 0.2), (200, 0.3, 0.0), (20_000, 0.3, 0.05)]
    for (total, mean, cv), length in itertools.product(cases, (100, 3000)):
        spent = np.zeros(2)
        for _ in range(5):
            data = bp.simulate_its(
                length=length, start=mean, cv=cv, rho=[0.4, 0.2], total=total, seed=rng
            )
            for i, options in enumerate([COUNTS, {"denominator": "total", "boundary": "squeeze"}]):
                its = bp.ITS(
                    data, outcome="count", time="t", intervention=length // 2, lags=2, **options
                )
                problem = problem_of(its.design, 2)
                spent[i] += _seconds(partial(estimate, problem), reps)
        rows[total, mean, cv, length] = [*(200 * spent), spent[0] / spent[1]]
    return pd.DataFrame(rows, ["counts_ms", "beta_ms", "ratio"]).T


def sampling(reps: int, rng: np.random.Generator) -> pd.DataFrame:
    """NUTS at its default acceptance rate on `reps` series a cell, each with 1,000 draws."""
    from sbc import Refitter

    from betark_pm.bayes.structure import specify

    rows, refit = {}, None
    noises = [(0.2, (0.4, 0.0)), (0.1, (0.7, 0.2)), (0.0, (0.0, 0.0))]
    for total, mean, (cv, rho) in itertools.product((20, 200, 20_000), (0.02, 0.3), noises):
        found = []
        for seed in range(reps):
            data = bp.simulate_its(length=100, start=mean, cv=cv, rho=rho, total=total, seed=rng)
            spec = specify(
                bp.ITS(data, outcome="count", time="t", intervention=50, lags=2, **COUNTS)
            )
            refit = refit or Refitter(spec)
            found.append(refit(spec, seed, 1000).statistics)
        rows[total, mean, cv, str(rho)] = {
            "divergent_%": 100 * np.mean([each["diverging"] for each in found]),
            "steps_per_draw": np.mean([each["n_steps"] for each in found]),
        }
    return pd.DataFrame(rows).T


def main() -> None:
    runs = {"size": 2000, "hidden": 500, "bias": 300, "subsets": 1000, "speed": 3, "sampling": 3}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=runs)
    parser.add_argument("--reps", type=int)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bp.errors.BetarkWarning)
    table = globals()[args.what](args.reps or runs[args.what], np.random.default_rng(args.seed))
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
