"""Each method on real series at false dates, with and without a planted change.

    python benchmarks/corpus.py [--design single|controlled|staggered] [--seeds 11 12 13] [--peers]

No tuning used these seeds, nor the sources that are shown as held out. `--peers` adds the paper's
model (0s and 1s squeezed), the GLM with Newey-West errors and an ARIMA, on single series.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from corpus_tools import held_out, scorer
from scipy import special

import betark_pm as bp
from betark_pm.its.answer import term_tests
from betark_pm.its.effects import average_effect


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", default="single")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--per-source", type=int, default=20)
    parser.add_argument("--peers", action="store_true")
    args, score, columns, runs = parser.parse_args(), scorer(), {}, []
    for seed in args.seeds:
        windows = score.windows(score.load(), args.per_source, seed, args.design)
        runs.append(score.run(windows, {}))
        columns[f"seed {seed}"] = score.summarise(runs[-1])
        if args.peers:
            kept: dict[Any, Any] = {}
            peers = {name: partial(ours, kept, name) for name in ("calibrated", "wald", "glm")}
            for name, analyse in (peers | {"arima": arima}).items():
                columns[f"{name} {seed}"] = score.summarise(score.run(windows, {}, analyse))
    every = pd.concat(runs, ignore_index=True)
    apart = every["source"].isin(held_out())
    parts = {"all": every, "tuning sources": every[~apart], "held out": every[apart]}
    columns |= {name: score.summarise(rows) for name, rows in parts.items()}
    print(pd.DataFrame(columns).round(3).to_string())


if __name__ == "__main__":
    main()
