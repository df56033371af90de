"""The adaptive method on simulated series, and its speed.

python benchmarks/adaptive.py paper|trends|bounds|kinds|panels|drifting|speed [--reps N]
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import betark_pm as bp
from betark_pm.design.specification import FitOptions
from betark_pm.fitting.model import select_lags
from betark_pm.its.answer import term_tests
from betark_pm.its.effects import average_effect
from betark_pm.its.fits import Fits
from betark_pm.parallel import parallel_map
from betark_pm.simulate.generator import Process
from betark_pm.simulate.replicate import analyse
from betark_pm.study.designs import SCENARIOS

SEED = 2028


def table(row: Callable[..., Any], cases: dict[Any, Any], reps: int) -> pd.DataFrame:
    """A row for each case, in parallel, each with a random stream of its own."""
    jobs = partial(_job, row, list(cases.values()), reps)
    found = dict(parallel_map(jobs, range(len(cases)), workers=None))
    return pd.DataFrame({name: found[i] for i, name in enumerate(cases)}).T


def _job(row: Callable[..., Any], cases: list[Any], reps: int, i: int) -> Any:
    warnings.simplefilter("ignore")
    return row(np.random.default_rng([SEED, i]), reps, *cases[i])


def rejects(y: np.ndarray, start: int) -> pd.Series:
    """How often each test rejects, among the series `y` (reps, periods)."""
    found = []
    for each in y[(y.min(axis=1) > 1e-9) & (y.max(axis=1) < 1 - 1e-9)]:
        data = pd.DataFrame({"t": range(len(each)), "y": each})
        designs = bp.ITS(data, outcome="y", time="t", intervention=start)._designs
        curves = Fits.of(designs, FitOptions()).curves("adaptive", 0.95)
        average = average_effect(curves)["difference"].evidence
        found.append([average, *term_tests(curves, ["level_change", "slope_change"])["p_value"]])
    return pd.Series((np.array(found) < 0.05).mean(axis=0), ["average", "level", "slope"])


def paper_cell(rng: np.random.Generator, reps: int, rho: Any, length: int) -> pd.Series:
    null, effect = (Process(length=length, rho=rho, post_trend=p) for p in (None, 0.25))
    row, y = rejects(null.draw(reps, rng), length // 2), effect.draw(100, rng)
    data = pd.DataFrame({"t": range(length), "y": y[0]})
    design = bp.ITS(data, outcome="y", time="t", intervention=length // 2).design
    lags = select_lags(design, y).chosen
    tests = [analyse(y[lags == k], effect.matrix(), k, ["calibrated"]).p_value for k in set(lags)]
    row["power, calibrated slope"] = (np.concatenate(tests)[:, 0, 1] < 0.05).mean()
    row["power, average"], _, row["power, slope"] = rejects(y, length // 2)
    return row


def paper(reps: int) -> pd.DataFrame:
    """False alarms in the paper's null cells, and power at its 25% effect on 100 series."""
    cells = {(name, n): (rho, n) for name, rho in SCENARIOS.items() for n in (100, 200, 400)}
    found = table(paper_cell, cells, reps)
    return pd.concat([found, found.agg(["mean", "max"])])


def trend_row(rng: np.random.Generator, reps: int, size: float) -> pd.Series:
    z = size * np.linspace(-0.5, 0.5, 60) + rng.standard_normal((reps, 60))
    return rejects(special.expit(z / 50 - 1.5), 36)


def trends(reps: int) -> pd.DataFrame:
    """False alarms where white noise lies about a line that rises by so many of its sd."""
    return table(trend_row, {size: (size,) for size in (0, 1, 2, 3, 5, 10, 30, 100)}, reps)


def bound_row(rng: np.random.Generator, reps: int, before: float, after: float, total: int) -> Any:
    month, found = pd.date_range("2018-01", periods=60, freq="MS"), []
    for _ in range(reps):
        data = pd.DataFrame({"t": month, "n": total})
        data["y"] = rng.binomial(total, np.where(np.arange(60) < 36, before, after))
        fit = bp.ITS(data, outcome="y", denominator="n", time="t", intervention=month[36]).fit()
        _, estimate, lower, upper, p_value = fit.effects().loc[("average", "difference")]
        found.append([lower <= after - before <= upper, p_value < 0.05, estimate, upper - lower])
    return pd.Series(np.mean(found, axis=0), ["coverage", "found", "estimate", "width"])


def bounds(reps: int) -> pd.DataFrame:
    """36 months of binomial counts at one rate, and 24 at another."""
    rates = [(0, 0.03), (0, 0.3), (0.002, 0.3), (0.01, 0.3), (0.998, 0.8), (0.03, 0), (0.3, 0)]
    cases = [(*each, total) for each in rates for total in (100, 500)]
    return table(bound_row, dict(zip(cases, cases, strict=True)), reps)


def errors(rng: np.random.Generator, rho: float, *shape: int) -> np.ndarray:
    shocks = rng.standard_normal((*shape[:-1], shape[-1] + 50)) * np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], shocks)[..., 50:]


def kind_row(rng: np.random.Generator, reps: int, *case: Any) -> pd.Series:
    n, mean, total, rho, sd, season, drift = case
    t, hits = np.arange(n + 6), []
    month, after = pd.date_range("2001-01", periods=n + 6, freq="MS"), slice(n // 2, n)
    for _ in range(reps):
        zero = (
            special.logit(mean)
            + season * np.sin(t * np.pi / 6)
            + drift * rng.standard_normal(n + 6).cumsum().cumsum()
        )
        one = zero + np.log(0.8) * (t >= n // 2)
        y = special.expit(one + sd * errors(rng, rho, n + 6))
        data = pd.DataFrame(
            {"month": month, "y": rng.binomial(total, y) if total else y, "n": total}
        )
        options = {"outcome": "y", "time": "month", "denominator": "n" if total else None}
        fit = bp.ITS(data[:n], intervention=month[n // 2], **options).fit()
        effects, ahead = fit.effects(), fit.forecast(6, draws=1000).iloc[-1]
        level = special.expit(one[after]).mean()
        truths = {
            ("average", "difference"): level - special.expit(zero[after]).mean(),
            ("average", "fitted"): level,
        }
        truths["before", "slope"] = np.polyfit(
            t[: n // 2], (zero - season * np.sin(t * np.pi / 6))[: n // 2], 1
        )[0]
        row = {
            key[1]: effects.loc[key, "lower"] <= truth <= effects.loc[key, "upper"]
            for key, truth in truths.items()
        }
        hits.append(
            row
            | {"forecast": ahead["lower"] <= data["y"].iloc[-1] / (total or 1) <= ahead["upper"]}
        )
    return pd.DataFrame(hits).mean()


def kinds(reps: int) -> pd.DataFrame:
    """Coverage, with a fall of 20% in the odds at the middle and a forecast 6 periods ahead."""
    cases = {  # periods, mean, totals, rho, sd, seasons, drift
        "white noise, 20 months": (20, 0.2, 0, 0.0, 0.1, 0, 0),
        "AR(1) 0.5, 24 months": (24, 0.2, 0, 0.5, 0.1, 0, 0),
        "AR(1) 0.7, 96 months": (96, 0.2, 0, 0.7, 0.1, 0, 0),
        "seasons, 60 months": (60, 0.2, 0, 0.3, 0.1, 0.3, 0),
        "seasons and drift, 96 months": (96, 0.2, 0, 0.3, 0.05, 0.3, 0.002),
        "one event a month, 72 months": (72, 0.02, 50, 0.3, 0.1, 0, 0),
        "six events a month, 72 months": (72, 0.3, 20, 0.3, 0.1, 0, 0),
    }
    return table(kind_row, cases, reps)


def panel(
    rng: np.random.Generator,
    starts: list[int],
    shared: float,
    noise: float = 0.05,
    slope: float = 0,
    wander: float = 0,
    shock: float = 0,
) -> pd.DataFrame:
    """60 periods. Earlier adopters sit higher, and effects differ by unit and grow. 99 is never.

    The first unit alone has the `slope`, and slow errors of sd `wander`. The last alone steps by
    `shock`, some time in periods 30 to 39.
    """
    t, start = np.arange(60), np.array(starts)[:, None]
    zero = (
        -1 - start / 100 + shared * errors(rng, 0.8, 60) + noise * errors(rng, 0.4, len(starts), 60)
    )
    zero[0] += slope * t + wander * errors(rng, 0.9, 60)
    zero[-1] += shock * (t >= rng.integers(30, 40)) if shock else 0
    effect = -rng.uniform(0, 0.2, start.shape) * (t >= start) * (1 + (t - start) / 20)
    columns = {
        "unit": np.arange(len(starts))[:, None],
        "t": t,
        "start": start,
        "zero": zero,
        "effect": effect,
    }
    data = pd.DataFrame(
        dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
    )
    return data.assign(
        null=special.expit(data["zero"]), y=special.expit(data["zero"] + data["effect"])
    )


def panel_fit(data: pd.DataFrame, outcome: str) -> Any:
    starts = data[data["start"] < 99].groupby("unit")["start"].first()
    options = {"intervention": starts.to_dict()}
    if starts.nunique() == 1:
        options = {"intervention": starts.iloc[0]}
        options |= {"treated": list(starts.index)} if len(starts) < data["unit"].nunique() else {}
    designs = bp.ITS(data, outcome=outcome, time="t", panel="unit", **options)._designs
    return Fits.of(designs, FitOptions())


def panel_row(rng: np.random.Generator, reps: int, *case: Any) -> pd.Series:
    hits = []
    for _ in range(reps):
        data = panel(rng, *case)
        null, fits = panel_fit(data, "null"), panel_fit(data, "y")
        design = fits.curves("adaptive", 0.95).design
        used = data.iloc[design.rows[design.treated]]
        found, none = (
            average_effect(each.curves("adaptive", 0.95))["difference"] for each in (fits, null)
        )
        level, slope = (
            term_tests(null.curves("adaptive", 0.95), design.encoder.effect_names)["p_value"] < 0.05
        )
        covered = found.lower <= (used["y"] - used["null"]).mean() <= found.upper
        hits.append(
            [level, slope, none.evidence < 0.05, covered, 100 * (found.upper - found.lower)]
        )
    return pd.Series(
        np.mean(hits, axis=0), ["size: level", "slope", "average", "coverage", "width"]
    )


def panels(reps: int) -> pd.DataFrame:
    cases = {
        "1 treated, 1 control": ([30, 99], 0.15),
        "1 treated, 8 controls": ([30] + [99] * 8, 0.15),
        "1 treated, 8 useless controls": ([30] + [99] * 8, 0.0),
        "1 treated, no controls": ([30], 0.0),
        "1 treated that wanders, 8 useless controls": ([30] + [99] * 8, 0.0, 0.05, 0, 0.1),
        "1 treated that wanders, no controls": ([30], 0.0, 0.05, 0, 0.1),
        "1 treated, slope 0.005, 8 flat controls": ([30] + [99] * 8, 0.15, 0.05, 0.005),
        "1 treated, slope 0.02, 8 flat controls": ([30] + [99] * 8, 0.15, 0.05, 0.02),
        "1 treated, 5 controls, one with a small shock": ([30] + [99] * 5, 0.15, 0.05, 0, 0, 0.2),
        "1 treated, 5 controls, one with a large shock": ([30] + [99] * 5, 0.15, 0.05, 0, 0, 0.5),
        "4 units, one date, no controls": ([30] * 4, 0.05),
        "4 units, staggered, 1 never treated": ([20, 30, 40, 99], 0.15),
        "4 units, staggered, all treated": ([18, 27, 36, 45], 0.15),
        "8 units, staggered, 2 never treated": ([20, 24, 28, 32, 36, 40, 99, 99], 0.15),
    }
    return table(panel_row, cases, reps)


def drifting(reps: int) -> pd.DataFrame:
    """Coverage among 30 random walks of 12 years, when the 12 treated ones drift away."""
    t, start = np.arange(12), np.repeat([5, 7, 8, 99], [4, 4, 4, 18])[:, None]
    grid = pd.DataFrame({"unit": np.arange(30).repeat(12), "t": np.tile(t, 30)})
    rows = {}
    for drift in (0, 0.005, 0.01, 0.02, 0.03, 0.06):
        rng, covered = np.random.default_rng(SEED), []
        for _ in range(reps):
            steps, noise = rng.normal(0, 0.03, (2, 30, 12))
            y = special.expit(steps.cumsum(axis=1) + noise + drift * t * (start < 99) - 1.5)
            fits = panel_fit(grid.assign(y=y.ravel(), start=start.repeat(12)), "y")
            covered.append(average_effect(fits.curves("adaptive", 0.95))["difference"].evidence)
        rows[drift] = {"coverage": np.mean(np.array(covered) >= 0.05)}
    return pd.DataFrame(rows).T


def seconds(call: Callable[[], object], times: int) -> float:
    found = []
    for _ in range(times):
        start = time.process_time()
        call()
        found.append(time.process_time() - start)
    return float(np.median(found))


def speed(_: int) -> pd.DataFrame:
    from statsmodels.tsa.arima.model import ARIMA

    def ours(data: pd.DataFrame) -> Callable[[], object]:
        when = data["t"].iloc[len(data) // 2]
        return lambda: (
            bp.ITS(data, outcome="y", time="t", intervention=when).fit(engine="newton").effects()
        )

    times, x = [], Process(length=96).matrix()[:, 1:]
    for seed in range(20):
        data = bp.simulate_its(length=96, rho=[0.4], seed=seed).assign(
            t=pd.date_range("2010", periods=96, freq="MS")
        )
        theirs = ARIMA(special.logit(data["y"].to_numpy()), x, order=(1, 0, 1))
        times.append([seconds(ours(data), 5), seconds(theirs.fit, 3)])
    mine, peers = np.median(times, axis=0)
    rows = {96: {"seconds": mine, "ARIMA": peers, "ratio": mine / peers}}
    for length in (1000, 10_000, 100_000):
        call = ours(bp.simulate_its(length=length, rho=[0.4], seed=1))
        rows[length] = {"seconds": seconds(call, 1)}
        tracemalloc.start()
        call()
        rows[length]["MB"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (paper, trends, bounds, kinds, panels, drifting, speed)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--reps", type=int, default=400)
    args = parser.parse_args()
    import statsmodels.api  # noqa: F401 (it sets filters of its own, which must come first)

    warnings.simplefilter("ignore")
    print(parts[args.part](args.reps).round(4).to_string())
