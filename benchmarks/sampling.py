"""Default sampling beside a plain parameterisation, on the persistent AR(3) case at T = 100.

    python benchmarks/sampling.py [--sampler nutpie|pymc] [--series 5]

Both sides have the same priors, sampler and settings. Times are CPU seconds on one core, and
include building and loading the model. A short run first fills the compiler's disk cache.
"""

import argparse
import os
from dataclasses import asdict

import pandas as pd

import betark_pm as bp
from betark_pm.bayes import nuts
from betark_pm.bayes.posterior import Posterior
from betark_pm.bayes.sampling import shown
from betark_pm.bayes.settings import Settings
from betark_pm.bayes.structure import specify

TERMS = ["level_change", "slope_change"]


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def persistent_series(seed: int) -> bp.ITS:
    data = bp.simulate_its(length=100, start=0.1, cv=0.05, rho=[0.6, 0.25, 0.1], seed=seed)
    return bp.ITS(data, outcome="y", time="t", intervention=50, lags=3)


def sample(its: bp.ITS, settings: Settings, *, whiten: bool) -> Posterior:
    """What `its.sample` does, with the choice of parameterisation."""
    model, options = its.to_pymc(whiten=whiten), asdict(settings)
    if options.pop("sampler") == "pymc":
        chains = nuts.with_pymc(model, shown(model), **options)
    else:
        chains = nuts.Callback(model, shown(model))(**options)
    return Posterior(specify(its), chains, {}, settings)


def measure(seed: int, sampler: str, *, whiten: bool) -> dict[str, float]:
    start = cpu_seconds()
    settings = Settings(sampler=sampler, cores=1, random_seed=seed)
    posterior = sample(persistent_series(seed), settings, whiten=whiten)
    seconds, table = cpu_seconds() - start, posterior.tidy()
    ess = table.loc[TERMS, "ess_bulk"].min()
    return {
        "divergent_%": 100 * posterior.divergences / (settings.draws * settings.chains),
        "max_r_hat": table["r_hat"].max(),
        "ess": ess,
        "seconds": seconds,
        "ess_per_second": ess / seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sampler", default="auto", choices=["auto", "nutpie", "pymc"])
    parser.add_argument("--series", type=int, default=5)
    args = parser.parse_args()
    rows = {}
    for name, whiten in (("default", True), ("plain", False)):
        short = Settings(sampler=args.sampler, draws=10, tune=10, chains=1)
        sample(persistent_series(0), short, whiten=whiten)
        for seed in range(1, args.series + 1):
            rows[name, seed] = measure(seed, args.sampler, whiten=whiten)
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string())
    totals = table.groupby(level=0).sum()
    rate = totals["ess"] / totals["seconds"]
    each = table.loc["default", "ess_per_second"] / table.loc["plain", "ess_per_second"]
    print(f"ESS per second: {rate['default']:.0f} against {rate['plain']:.1f}")
    print(f"Ratio: {rate['default'] / rate['plain']:.1f}; by series {each.round(1).tolist()}")


if __name__ == "__main__":
    main()
