"""The two engines against their yardsticks, as ratios within one run on one core.

    python benchmarks/engines.py [map] [newton] [rows] [calibrated]

Times are CPU seconds, compilers included. "map" and "rows" start a fresh process with empty caches
for each measurement; "map" takes a few minutes, nearly all of it the plain recipe.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import betark_pm as bp

FORMULA = "y ~ t + post + since"


def series(length: int, seed: int, rho: tuple[float, ...] = (0.4, 0.2)) -> pd.DataFrame:
    data = bp.simulate_its(length=length, post_trend=0.5, rho=rho, seed=seed)
    return data.assign(post=(data.t >= length // 2) * 1.0, since=(data.t - length // 2).clip(0))


def seconds(work: Callable[[], object]) -> float:
    def clock() -> float:
        return sum(
            sum(resource.getrusage(who)[:2])
            for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )

    start = clock()
    work()
    return clock() - start


def interleaved(rounds: int, *works: Callable[[int], object]) -> list[float]:
    """Each one's median time. Taking turns spreads a busy spell over all of them."""
    times = [[seconds(lambda work=work, i=i: work(i)) for work in works] for i in range(rounds + 1)]
    return np.median(times[1:], axis=0).tolist()


def plain_recipe(data: pd.DataFrame) -> None:
    """A scan likelihood, `find_MAP` and `find_hessian`, at default settings."""
    import pymc as pm

    x = np.column_stack([np.ones(len(data)), data.t, data.post, data.since])
    with pm.Model():
        b = pm.Flat("b", shape=4, initval=np.array([-2.2, 0, 0, 0]))
        rho, log_phi = pm.Flat("rho", shape=2, initval=np.full(2, 0.05)), pm.Flat("d", initval=8.0)
        bp.BetaAutoregressive(
            "y", eta=x @ b, rho=rho, phi=pm.math.exp(log_phi), observed=data.y, logp="scan"
        )
        pm.find_hessian(pm.find_MAP(progressbar=False))


def in_this_process(task: str, length: int) -> list[float]:
    if task != "newton":
        from betark_pm.pymc_model import mle  # noqa: F401 (imports are not timed)
    model = bp.BetaAR
    tables = [
        series(length, seed) for seed in range(1 if length > 200 else 2 if task == "plain" else 6)
    ]

    def fit(data: pd.DataFrame) -> None:
        if task == "plain":
            plain_recipe(data)
        elif not model(FORMULA, data, lags=2, time="t").fit(engine=task).converged:
            raise RuntimeError("The fit did not converge.")

    times = [seconds(lambda data=data: fit(data)) for data in tables]
    return [
        times[0],
        float(np.median(times[1:] or times)),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    ]


def in_a_fresh_process(task: str, length: int) -> list[float]:
    """The first fit's seconds, later fits' seconds, and peak memory in GB (on Linux)."""
    with tempfile.TemporaryDirectory() as cache:
        empty = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, __file__, "--child", task, str(length)]
        output = subprocess.run(command, env=os.environ | empty, capture_output=True, check=True)
    return json.loads(output.stdout.splitlines()[-1])


def map_engine() -> None:
    ours, plain = in_a_fresh_process("map", 200), in_a_fresh_process("plain", 200)
    for i, name in enumerate(["first fit", "later fits"]):
        print(f"map, {name}: {ours[i]:.2f} s against {plain[i]:.1f} s, {plain[i] / ours[i]:.0f}x")


def newton_engine() -> None:
    from statsmodels.othermod.betareg import BetaModel

    from betark_pm.likelihood.estimate import estimate
    from betark_pm.likelihood.problem import Problem
    from betark_pm.outcomes.links import LOGIT
    from betark_pm.simulate.generator import Process

    process = Process(length=200, post_trend=0.5, rho=(0.4, 0.2))
    y, x = process.draw(2000, np.random.default_rng(0)), process.matrix()
    batch, peer = interleaved(
        9,
        lambda _: estimate(Problem(y, x, x[:, :1], np.arange(200) >= 2, 2, LOGIT)),
        lambda i: [BetaModel(row, x).fit(disp=False).bse for row in y[20 * i : 20 * i + 20]],
    )
    batch, peer = batch / 2000, peer / 20
    print(f"newton, batched: {batch * 1e6:.0f} us against {peer * 1e3:.1f} ms, {peer / batch:.0f}x")
    tables = [series(200, seed) for seed in range(101)]
    ours, peer = interleaved(
        100,
        lambda i: bp.BetaAR(FORMULA, tables[i], lags=2, time="t").fit(engine="newton").bse,
        lambda i: BetaModel.from_formula(FORMULA, tables[i]).fit(disp=False).bse,
    )
    print(f"newton, formula: {ours * 1e3:.1f} ms against {peer * 1e3:.1f} ms, {peer / ours:.2f}x")


def rows() -> None:
    for engine in ("newton", "map"):
        for length in (10**4, 10**5, 10**6):
            time, _, memory = in_a_fresh_process(engine, length)
            print(f"{engine}, {length:>9,} rows: {time:.2f} s, peak {memory:.2f} GB", flush=True)


def calibrated() -> None:
    models = [
        bp.BetaAR(FORMULA, series(400, seed, (0.4, 0.2, 0.1)), lags=3, time="t")
        for seed in range(31)
    ]
    fits = [model.fit(engine="newton") for model in models]
    fit, test = interleaved(
        30, lambda i: models[i].fit(engine="newton"), lambda i: fits[i].tidy(method="calibrated")
    )
    print(f"calibrated, T = 400, k = 3: {test * 1e3:.0f} ms, {test / fit:.1f} Newton fits")


if __name__ == "__main__":
    parts = {"map": map_engine, "newton": newton_engine, "rows": rows, "calibrated": calibrated}
    with threadpool_limits(1):
        if sys.argv[1:2] == ["--child"]:
            print(json.dumps(in_this_process(sys.argv[2], int(sys.argv[3]))))
        else:
            for part in sys.argv[1:] or parts:
                parts[part]()
