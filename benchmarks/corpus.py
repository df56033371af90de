"""The default method on real series: all sources, those that tuned it, and those held out.

python benchmarks/corpus.py [--design D] [--annual] [--shapes] [--seeds N ...] [--per-source N]
python benchmarks/corpus.py --peers    # beside the other methods, on the same windows
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from corpus_tools import held_out, scorer
from scipy import special

import betark_pm as bp
from betark_pm.its.answer import term_tests
from betark_pm.its.effects import average_effect
from betark_pm.kinds import Array
from betark_pm.parallel import parallel_map

OTHER_SHAPES = ("pulse", "overshoot", "hump", "late ramp")


def fitted(window: Any, rows: pd.DataFrame) -> Any:
    columns = (
        {"outcome": "numerator", "denominator": "denominator"}
        if window.counted
        else {"outcome": "y"}
    )
    (start,) = window.starts.values()
    return (
        bp.ITS(rows, time="date", intervention=start, boundary="squeeze", **columns)
        .fit(engine="newton")
        ._fits
    )


def scored(tests: pd.DataFrame, average: dict[str, Any]) -> dict[str, float]:
    change, row = average["relative_change"], {"fitted": average["fitted"].estimate}
    for name in ("level", "slope"):
        row[name], row[f"p_{name}"] = tests.loc[f"{name}_change", ["estimate", "p_value"]]
    return row | dict(zip(("relative", "lower", "upper", "p_average"), change, strict=True))


def ours(
    kept: dict[Any, Any], method: str, window: Any, rows: pd.DataFrame, _: Any
) -> dict[str, float]:
    key = rows["y"].to_numpy().tobytes(), *window.starts.values()
    fits = kept[key] = kept.get(key) or fitted(window, rows)
    curves = fits.curves(method, 0.95)
    return scored(term_tests(curves), average_effect(curves))


def arima(window: Any, rows: pd.DataFrame, _: Any) -> dict[str, float]:
    """statsmodels' ARIMA(1, 0, 1) with the same regressors, on the squeezed log-odds."""
    from statsmodels.tsa.arima.model import ARIMA

    from betark_pm.fitting.fit import as_frame
    from betark_pm.inference.intervals import FromCovariance
    from betark_pm.its.linear_curves import LinearCurves

    design = fitted(window, rows).paper.designs.paper.design
    found = ARIMA(special.logit(design.y), design.x[:, 1:], order=(1, 0, 1)).fit()
    wald = FromCovariance(found.params[:4], found.cov_params()[:4, :4], 0.95)
    tests = as_frame(wald.linear(np.eye(4)), design.encoder.x_names)
    return scored(tests, average_effect(LinearCurves(design, wald)))


def profile(usual: Callable[..., Array], shape: str, since: Array, periods: int) -> Array:
    """The scorer's shapes, and some that are not among the method's candidates."""

    def place(since: Array) -> Array:
        return (since + 1).clip(0) / (periods + 1)

    courses = {
        "pulse": lambda s: (s >= 0) * (s < max(periods // 4, 2)) * 1.0,
        "overshoot": lambda s: (s >= 0) * (1 - np.exp(-4 * place(s)) * np.cos(12 * place(s))),
        "hump": lambda s: np.sin(np.pi * place(s)) ** 2,
        "late ramp": lambda s: (place(s) - 1 / 3).clip(0),
    }
    if shape not in courses:
        return usual(shape, since, periods)
    return courses[shape](since) / courses[shape](np.arange(periods)).mean()


def run(args: argparse.Namespace, seed: int) -> pd.DataFrame:
    score, usual = scorer(), scorer().profile
    corpus = score.load_annual() if args.annual or args.design == "wide" else score.load()
    corpus = corpus[~corpus["source"].isin(held_out() if args.tuning else [])]
    windows = score.windows(corpus, args.per_source, seed, args.design)
    shapes = (*score.SHAPES, *OTHER_SHAPES) if args.shapes else score.SHAPES[:2]
    with mock.patch.object(score, "profile", partial(profile, usual)):
        return score.run(windows, {}, shapes=shapes)


def beside_peers(args: argparse.Namespace) -> pd.DataFrame:
    score, kept = scorer(), {}
    windows = [w for seed in args.seeds for w in score.windows(score.load(), args.per_source, seed)]
    ways = {name: partial(ours, kept, name) for name in ("adaptive", "calibrated", "wald", "glm")}
    ways["ARIMA"] = arima
    return pd.DataFrame(
        {k: score.summarise(score.run(windows, {}, way)) for k, way in ways.items()}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", default="single")
    parser.add_argument("--seeds", type=int, nargs="+", default=[51, 52])
    parser.add_argument("--per-source", type=int, default=20)
    for flag in ("--annual", "--shapes", "--peers"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--tuning", action="store_true", help="leave the held-out sources unseen")
    args, score = parser.parse_args(), scorer()
    if args.peers:
        print(beside_peers(args).round(3).to_string())
        return
    every = pd.concat(
        table for _, table in parallel_map(partial(run, args), args.seeds, workers=None)
    )
    is_held, is_other = every["source"].isin(held_out()), every["planted"].isin(OTHER_SHAPES)
    parts = {"all": every[~is_other], "tuning": every[~is_other & ~is_held]}
    parts |= {} if args.tuning else {"held out": every[~is_other & is_held]}
    print(pd.DataFrame({k: score.summarise(v) for k, v in parts.items()}).round(3).to_string())
    if args.shapes:
        parts["other shapes"] = every[is_other | (every["planted"] == "none")]
    for name, part in parts.items():
        print(f"\n{name}\n{score.by_shape(part).round(3).to_string()}")


if __name__ == "__main__":
    main()
