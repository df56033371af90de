"""The speed of `its_by`, and the coverage of its pooled effect (docs/evidence-simulated.md).

python benchmarks/many.py speed --series 1000 10000
python benchmarks/many.py coverage --reps 100
"""

import argparse
import resource
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special
from statsmodels.tsa.arima.model import ARIMA

import betark_pm as bp

MONTHS = pd.date_range("2015-01-01", periods=60, freq="MS")
START, STEP = 36, -0.2
CASES: dict[str, dict[str, Any]] = {
    "independent": {},
    "five series": {"count": 5},
    "equal effects": {"tau": 0.0},
    "shared shocks": {"shared": 0.1},
    "faint slow shared shock": {"shared": 0.05, "persistence": 0.95},
    "rare events": {"base": 0.01, "size": 200},
}


def simulate(
    rng: np.random.Generator,
    count: int = 15,
    tau: float = 0.15,
    shared: float = 0.0,
    persistence: float = 0.6,
    base: float = 0.2,
    size: int = 1000,
) -> pd.DataFrame:
    """Binomial counts with AR(1) errors, and steps in log odds of mean STEP and sd `tau`."""

    def errors(rows: int, rho: float, sd: float) -> np.ndarray:
        shocks = rng.normal(0, sd * np.sqrt(1 - rho**2), (rows, 260))
        return signal.lfilter([1], [1, -rho], shocks)[:, -60:]

    eta = rng.normal(special.logit(base), 0.4, (count, 1)) + errors(count, 0.4, 0.1)
    eta += errors(1, persistence, shared) + rng.normal(STEP, tau, (count, 1)) * (
        np.arange(60) >= START
    )
    totals = np.repeat(rng.integers(size // 2, 2 * size, count), 60)
    events = rng.binomial(totals, special.expit(eta).ravel())
    unit, month = np.repeat(np.arange(count), 60), np.tile(MONTHS, count)
    return pd.DataFrame({"unit": unit, "month": month, "events": events, "n": totals})


def analyse(data: pd.DataFrame) -> Any:
    columns = {"by": "unit", "outcome": "events", "denominator": "n", "time": "month"}
    return bp.its_by(data, **columns, intervention=MONTHS[START], workers=1, progress=False)


def arima_time(data: pd.DataFrame, terms: bool) -> float:
    t = np.arange(60)
    x = np.column_stack([t, t >= START, (t - START).clip(0)]) if terms else None
    series, start = (data["events"] / data["n"]).to_numpy().reshape(-1, 60), time.process_time()
    for y in series:
        ARIMA(y, x, order=(1, 0, 1)).fit()
    return (time.process_time() - start) / len(series)


def speed(args: argparse.Namespace) -> None:
    """In CPU time on one core, with the pooling. ARIMA is timed before and after each run."""
    rng = np.random.default_rng(args.seed)
    analyse(sample := simulate(rng, 15))
    arima_time(sample[:60], True)
    print("series, ms each, ARIMA ms (with ITS terms, bare), ratios, peak MB")
    for count in args.series:
        data, before = simulate(rng, count), [arima_time(sample, t) for t in (True, False)]
        start = time.process_time()
        analyse(data)
        ours = (time.process_time() - start) / count
        theirs = np.mean([before, [arima_time(sample, t) for t in (True, False)]], axis=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(count, round(1000 * ours, 1), (1000 * theirs).round(), (theirs / ours).round(1), peak)


def coverage(args: argparse.Namespace) -> None:
    print("case, covers, prediction covers, bias, sd, half-width, tau, caution")
    for name in args.cases:
        rng, found, case = np.random.default_rng(args.seed), [], CASES[name]
        for _ in range(args.reps):
            many = analyse(simulate(rng, **case | ({"count": args.count} if args.count else {})))
            mean, low, high, _, least, most = np.log(many.pooled().loc["odds_ratio"].clip(1e-300))
            new = rng.normal(STEP, case.get("tau", 0.15), 1000)
            warned = any(caution.code == "shared-shocks" for caution in many.cautions)
            tau = many.pooled().attrs["tau"]
            inside = np.mean((least < new) & (new < most))
            found.append([low < STEP < high, inside, mean - STEP, (high - low) / 2, tau, warned])
        figures = np.insert(np.mean(found, axis=0), 3, np.std(found, axis=0)[2])
        print(name, figures.round(3), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "coverage"])
    parser.add_argument("--series", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--count", type=int, help="series in each replication")
    parser.add_argument("--reps", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    {"speed": speed, "coverage": coverage}[arguments.what](arguments)
