"""Panels beside other tools, on the same windows of real series; and the time that each takes.

python benchmarks/panel_peers.py wide|staggered|controlled|speed [--seed N] [--per-source N]

The peers come from `pip install diff-diff`. They get the log-odds, with half an event added.
"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import diff_diff
import numpy as np
import pandas as pd
from corpus_tools import scorer
from scipy import special

import betark_pm as bp


def staggered(estimator: Callable[[], Any], data: pd.DataFrame) -> tuple[float, ...]:
    found = estimator().fit(data, outcome="z", unit="series", time="t", first_treat="start")
    return found.overall_att, *found.overall_conf_int, found.overall_p_value


def synthetic(data: pd.DataFrame) -> tuple[float, ...]:
    after = sorted(data.loc[data["t"] >= data["start"].max(), "t"].unique())
    found = diff_diff.SyntheticDiD(n_bootstrap=50, seed=0).fit(
        data.assign(on=(data["start"] > 0).astype(int)),
        outcome="z", treatment="on", unit="series", time="t", post_periods=after,
    )  # fmt: skip
    return found.att, *found.conf_int, found.p_value


PEERS = {
    "Callaway-Sant'Anna": partial(
        staggered, partial(diff_diff.CallawaySantAnna, control_group="not_yet_treated")
    ),
    "Imputation": partial(staggered, diff_diff.ImputationDiD),
}


def by_peer(peer: Callable[..., Any], window: Any, rows: pd.DataFrame, _: Any) -> dict[str, float]:
    """Its effect on the log-odds, as a relative change at the treated rows' mean."""
    y = (rows["numerator"] + 0.5) / (rows["denominator"] + 1) if window.counted else rows["y"]
    t = rows["date"].rank(method="dense").astype(int)
    start = t.where(window.treated).groupby(rows["series"]).transform("min").fillna(0).astype(int)
    *effects, p = peer(rows.assign(z=special.logit(y.clip(1e-6, 1 - 1e-6)), t=t, start=start))
    mean = y[window.treated].mean()
    change = mean / special.expit(special.logit(mean) - np.array(effects)) - 1
    return dict(zip(("relative", "lower", "upper"), change, strict=True), p_average=p)


def scores(design: str, seed: int, per_source: int) -> pd.DataFrame:
    score = scorer()
    corpus = score.load_annual() if design == "wide" else score.load()
    windows, rows = score.windows(corpus, per_source, seed, design), {}
    peers = {"Synthetic DiD": synthetic} if design == "controlled" else PEERS
    ways = {"default": ({}, score.analyse), "parallel": ({"trends": "parallel"}, score.analyse)}
    ways |= {name: ({}, partial(by_peer, peer)) for name, peer in peers.items()}
    for name, (options, analyse) in ways.items():
        found = score.run(windows, options, analyse)
        table, null = score.by_shape(found), found[found["planted"] == "none"]
        rows[name] = {"false alarms": (null["p_average"] < 0.05).mean()}
        rows[name] |= table.loc["found", ["step", "ramp"]].to_dict() | dict(table["mean"][1:])
    print(len(windows), "windows")
    return pd.DataFrame(rows).T


def simulated(units: int, periods: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    z = rng.normal(-2, 0.5, (units, 1)) + rng.normal(0, 0.05, (units, periods)).cumsum(axis=1)
    start = rng.integers(periods // 2, periods * 3 // 4 + 1, units) * (np.arange(units) % 5 < 2)
    index = pd.MultiIndex.from_product([range(units), range(1, periods + 1)], names=["series", "t"])
    columns = {"z": z.ravel(), "y": special.expit(z.ravel()), "start": start.repeat(periods)}
    return pd.DataFrame(columns, index).reset_index()


def ours(data: pd.DataFrame) -> pd.DataFrame:
    return bp.ITS(data, outcome="y", time="t", panel="series", starts="start").fit().effects()


def speed() -> pd.DataFrame:
    rows = {}
    for units, periods, runs in ((40, 12, 21), (3000, 20, 1)):
        data, times = simulated(units, periods), []
        for _ in range(runs):
            for call in (ours, PEERS["Callaway-Sant'Anna"]):
                began = time.process_time()
                call(data)
                times.append(time.process_time() - began)
        mine, theirs = np.median(np.reshape(times, (runs, 2)), axis=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows[f"{units} x {periods}"] = mine, theirs, mine / theirs, peak
    return pd.DataFrame(rows, ["seconds", "Callaway-Sant'Anna", "ratio", "peak MB"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["wide", "staggered", "controlled", "speed"])
    parser.add_argument("--seed", type=int, default=51)
    parser.add_argument("--per-source", type=int, default=20)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    table = speed() if args.part == "speed" else scores(args.part, args.seed, args.per_source)
    print(table.round(3).to_string())
