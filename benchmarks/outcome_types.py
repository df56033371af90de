"""Coverage for simulated counts, from sparse to large.

    python benchmarks/outcome_types.py [--reps N] [--seed N]

Each series has 72 months, and its rate is multiplied by a known ratio from month 49. Counts are
Poisson, or Poisson about a rate with lognormal AR(1) noise. No interval counts as a miss.
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import betark_pm as bp

LENGTH, START, RHO, BURN_IN = 72, 48, 0.4, 50
MEANS, NOISES, RATIOS = (0.5, 5, 5000), (0.0, 0.2), (1.0, 0.7)


def series(mean: float, noise: float, ratio: float, rng: np.random.Generator) -> pd.DataFrame:
    shocks = rng.normal(0, noise * np.sqrt(1 - RHO**2), BURN_IN + LENGTH)
    errors = signal.lfilter([1], [1, -RHO], shocks)[BURN_IN:] - noise**2 / 2
    rate = mean * np.exp(errors) * np.where(np.arange(LENGTH) < START, 1, ratio)
    months = pd.period_range("2010-01", periods=LENGTH, freq="M")
    return pd.DataFrame({"month": months, "events": rng.poisson(rate)})


def score(mean: float, noise: float, ratio: float, rng: np.random.Generator) -> dict[str, bool]:
    data = series(mean, noise, ratio, rng)
    when = {"time": "month", "intervention": data["month"][START]}
    found = bp.ITS(data, outcome="events", outcome_type="count", **when).fit().effects()
    truths = {"rate_ratio": ratio, "difference": mean * (ratio - 1)}
    rows = found.loc["average"]
    covered = {
        f"{name} covered": rows["lower"][name] <= truth <= rows["upper"][name]
        for name, truth in truths.items()
    }
    return covered | {"p < 0.05": rows["p_value"]["difference"] < 0.05}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--reps", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    args, rows = parser.parse_args(), {}
    warnings.simplefilter("ignore", bp.errors.BetarkWarning)
    rng = np.random.default_rng(args.seed)
    for cell in itertools.product(MEANS, NOISES, RATIOS):
        rows[cell] = pd.DataFrame([score(*cell, rng) for _ in range(args.reps)]).mean()
    print(pd.DataFrame(rows).T.rename_axis(["mean", "noise", "ratio"]).round(3).to_string())


if __name__ == "__main__":
    main()
