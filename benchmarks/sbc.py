"""Simulation-based calibration of the sampler, and how often its intervals cover a fixed truth.

    python benchmarks/sbc.py series|panel|coverage [--reps N]

Calibration (Talts et al. 2018): draw parameters from the prior and data from them. If sampling
is right, the rank of each true value among the posterior draws is uniform. Needs nutpie.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pytensor.graph.traversal import graph_inputs
from scipy import stats

import betark_pm as bp
from betark_pm.bayes import nuts, parameters, predictive
from betark_pm.bayes.build import assemble
from betark_pm.bayes.first_guess import first_guess
from betark_pm.bayes.priors import Priors, choose_priors
from betark_pm.bayes.sampling import shown
from betark_pm.bayes.structure import Structure, specify
from betark_pm.kinds import Array
from betark_pm.pymc_model.compat import pm

# 99 thinned draws give 100 possible ranks, which fill 10 bins evenly.
KEPT, THINNING, BINS = 99, 5, 10


class Refitter:
    """Compiles once, then samples any data of the same shape."""

    def __init__(self, spec: Structure, priors: Priors | None = None) -> None:
        self._priors = priors
        model = self._build(spec)
        self._data, self._run = self._arrays(model), nuts.Callback(model, shown(model))

    def _build(self, spec: Structure) -> pm.Model:
        pilot = first_guess(spec)
        return assemble(spec, pilot, self._priors or choose_priors(spec, pilot, None))

    @staticmethod
    def _arrays(model: pm.Model) -> list[Any]:
        roots = graph_inputs(model.basic_RVs + model.deterministics + model.potentials)
        return [root for root in roots if root.name and hasattr(root, "set_value")]

    def __call__(self, spec: Structure, seed: int, draws: int) -> nuts.Chains:
        for old, new in zip(self._data, self._arrays(self._build(spec)), strict=True):
            old.set_value(new.get_value())
        return self._run(
            draws=draws, tune=300, chains=1, target_accept=0.9, random_seed=seed, progressbar=False
        )


def _quantities(spec: Structure, values: dict[str, Array]) -> dict[str, Array]:
    named = parameters.population(spec, values)
    for name, (draws, _) in parameters.by_unit(spec, values).items():
        named[f"{name}[first unit]"] = draws[..., 0]
    if not spec.shared_shock:
        # Depends on the data, so it also catches a sampler that returns the prior.
        named["log_likelihood"] = predictive.log_likelihood(spec, values).sum(axis=-1)
    return named


def calibrate(
    model_of: Callable[[pd.DataFrame], bp.BetaAR],
    data: pd.DataFrame,
    priors: dict[str, Any],
    reps: int,
    **options: Any,
) -> pd.DataFrame:
    """Each quantity's chi-squared p-value for uniform ranks, and its 90% intervals' coverage.

    Rows before t = 0 are simulated but not fitted, so that a series can start out stationary.
    """
    template = specify(model_of(data), **options)
    prior = template.model.sample_prior(priors=priors, draws=2 * reps, random_seed=1, **options)
    series = prior.predict_free_running(random_seed=2).to_numpy()[0]
    fitted = specify(model_of(data.query("t >= 0")), **options)
    refit = Refitter(fitted, choose_priors(fitted, first_guess(fitted), priors))
    ranks = []
    # Choosing data sets by their values alone leaves each posterior as it was.
    for i in np.flatnonzero(~template.family.drifted(series))[:reps]:
        y = data["y"].to_numpy().copy()
        y[template.design.rows[template.used]] = series[i]
        spec = specify(model_of(data.assign(y=y).query("t >= 0")), **options)
        truth = _quantities(spec, {name: all_[:, [i]] for name, all_ in prior._values.items()})
        drawn = _quantities(spec, refit(spec, int(i), KEPT * THINNING).values)
        ranks.append({name: (drawn[name][0, ::THINNING] < truth[name]).sum() for name in truth})
    table = pd.DataFrame(ranks)
    counts = table.apply(lambda rank: np.bincount(rank * BINS // (KEPT + 1), minlength=BINS))
    covered = ((table >= 5) & (table < 95)).mean()
    return pd.DataFrame(
        {"p": stats.chisquare(counts).pvalue, "covered_90": covered, "reps": len(table)}
    )


def _fixed_priors() -> dict[str, Any]:
    return {
        "Intercept": pm.StudentT.dist(5, mu=-1, sigma=0.3),
        "level_change": pm.Normal.dist(0, 0.2),
        "precision:Intercept": pm.Normal.dist(6, 0.5),
    }


def calibrate_series(reps: int) -> pd.DataFrame:
    """AR(2) over 30 periods with a gap, under normal, heavy-tailed and bounded priors."""
    data = bp.simulate_its(length=30, start=0.27, seed=0).drop(index=8).reset_index(drop=True)
    priors = {"trend": pm.Normal.dist(0, 0.01), "slope_change": pm.HalfNormal.dist(0.02)}
    return calibrate(
        lambda frame: bp.ITS(frame, outcome="y", time="t", intervention=18, lags=2),
        data,
        _fixed_priors() | priors,
        reps,
    )


def calibrate_panel(reps: int) -> pd.DataFrame:
    """Five stationary units over 14 periods, with everything varying and a shared shock."""
    units = [
        pd.DataFrame({"unit": g, "t": range(-60, 14)}).eval(f"level_change = 1 * (t >= {start})")
        for g, start in enumerate([5, 7, 7, 9, 14])
    ]
    data = pd.concat(units, ignore_index=True)
    scales = {"Intercept": 0.3, "level_change": 0.1, "precision": 0.4, "pacf1": 0.3, "shock": 0.1}
    priors = {f"sd:{name}": pm.HalfNormal.dist(scale) for name, scale in scales.items()}
    # Nearer a unit root, 60 periods would not reach the stationary distribution.
    priors |= {"t": pm.Normal.dist(0, 0.005), "pacf": pm.Uniform.dist(-0.5, 0.9)}
    return calibrate(
        lambda frame: bp.BetaAR("y ~ t + level_change", frame, time="t", panel="unit", lags=1),
        data.assign(y=np.random.default_rng(0).uniform(0.25, 0.29, len(data))),
        _fixed_priors() | priors,
        reps,
        varying=["Intercept", "level_change", "precision", "rho"],
        shared_shock=True,
    )


def coverage(length: int, rho: list[float], reps: int) -> dict[str, float]:
    """How often the default 95% intervals hold a true change of 0, beside Wald's."""

    def model(seed: int) -> bp.ITS:
        data = bp.simulate_its(length=length, rho=rho, seed=seed)
        return bp.ITS(data, outcome="y", time="t", intervention=length // 2, lags=len(rho))

    refit, rows = Refitter(specify(model(0))), []
    for seed in range(reps):
        its = model(seed)
        values = refit(specify(its), seed, 600).values
        lower, upper = np.quantile(values["b"][0, :, 2:], [0.025, 0.975], axis=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bp.errors.BetarkWarning)
            wald = its.fit(engine="newton").pvalues[["level_change", "slope_change"]]
        rows.append([*(lower < 0) & (upper > 0), *(wald >= 0.05)])
    return dict(pd.DataFrame(rows, columns=["level", "slope", "wald_level", "wald_slope"]).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["series", "panel", "coverage"])
    parser.add_argument("--reps", type=int, default=200)
    args = parser.parse_args()
    if args.what == "coverage":
        cells = [(48, [0.4]), (100, [0.7]), (48, [0.7, 0.2]), (100, [0.6, 0.25, 0.1])]
        table = pd.DataFrame(
            {f"T={n} rho={rho}": coverage(n, rho, args.reps) for n, rho in cells}
        ).T
    else:
        table = (calibrate_series if args.what == "series" else calibrate_panel)(args.reps)
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
