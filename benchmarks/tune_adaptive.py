"""Fit the adaptive method's prior on error models: `PRIOR` in error_models.py.

    python benchmarks/tune_adaptive.py

It maximises the detection of planted changes in real series and of the paper's 25% effect, with
penalties on false alarms in both. It reads neither the held-out sources nor the seeds of the
validation.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from corpus_tools import held_out, scorer
from scipy import special

import betark_pm as bp
from betark_pm.inference.adaptive import error_models, pooling
from betark_pm.inference.adaptive.regression import Regression, regress
from betark_pm.inference.adaptive.response import Series
from betark_pm.its.adaptive.fit import treated_members
from betark_pm.kinds import Array
from betark_pm.outcomes.links import LOGIT
from betark_pm.simulate.generator import Process
from betark_pm.study.designs import SCENARIOS

SEED, REPS, STEPS = 101, 700, 110
# The rates above which false alarms are penalised.
ALLOWED = {"single": 0.052, "controlled": 0.058, 48: 0.09, 100: 0.066, 150: 0.066}
Case = tuple[object, str, Array, Array]


def tails(regression: Regression, contrasts: Array, shifts: Array) -> tuple[Array, Array]:
    """Each error model's log-likelihood, and its probability that each contrast is positive."""
    models, _, (llf,), (lower,) = pooling.lay_out([regression])
    every = pooling.Pool([regression], models, 0 * llf, [regression.solve(lower)], 0.0)
    found = [every.linear([contrast]) for contrast in contrasts]
    t = (np.array([m.location for m in found]) + shifts[:, None]) / [m.scale for m in found]
    return llf - llf.max(), special.stdtr(regression.df, t)


def real(design: str, per_source: int) -> Iterator[Case]:
    score = scorer()
    corpus = score.load()
    for i, window in enumerate(
        score.windows(corpus[~corpus["source"].isin(held_out())], per_source, SEED, design)
    ):
        ((name, start),) = window.starts.items()
        options = (
            {"outcome": "numerator", "denominator": "denominator"}
            if window.counted
            else {"outcome": "y"}
        )
        options |= {"panel": "series", "treated": name} if design == "controlled" else {}
        for shape in ("none", "step", "ramp"):
            rows = score.plant(window, shape, np.random.default_rng(i))[0]
            model = bp.ITS(rows, time="date", intervention=start, **options)
            regression = treated_members(model._designs.exact)[0].regression
            average = LOGIT.expand(regression.response.eta).slope @ regression.columns[:, -2:]
            yield design, shape, *tails(regression, np.vstack([np.eye(2), average]), np.zeros(3))


def simulated() -> Iterator[Case]:
    """The third test is the slope's, with the 25% effect added to its estimate."""
    for i, (name, rho) in enumerate(SCENARIOS.items()):
        for length in (48, 100, 150):
            process, period = Process(length=length, rho=rho), np.arange(length)
            shifts = np.array([0, 0, Process(length=length, post_trend=0.25).coefficients()[-1]])
            for y in process.draw(REPS, np.random.default_rng([SEED, i, length])):
                regression = regress(Series(period, y, None, LOGIT), process.matrix(), ())
                yield length, name, *tails(regression, np.eye(2)[[0, 1, 1]], shifts)


def gains(group: pd.MultiIndex, rates: Array) -> Array:
    """The objective's derivative in each group's three rates."""
    out = np.zeros_like(rates)
    for row, (kind, name), rate in zip(out, group, rates, strict=True):
        if name == "none":
            row[:] = -600 * (rate - ALLOWED[kind]).clip(0)
        elif name in ("step", "ramp"):
            row[:] = (2, 0, 0.4) if name == "step" else (0, 0.6, 0)
        else:
            row[:] = *(-250 * (rate[:2] - ALLOWED[kind]).clip(0)), 0 if kind == 48 else 1 / 8
    return out


def main() -> None:
    kinds, names, llf, above = zip(
        *real("single", 70), *real("controlled", 50), *simulated(), strict=True
    )
    codes, group = pd.MultiIndex.from_arrays([np.array(kinds, object), names]).factorize()
    likelihood, above = np.exp(np.maximum(llf, -40), dtype="f4"), np.array(above, "f4").clip(1e-15)
    terms, counts = error_models.usual(100)[1], np.bincount(codes)
    theta, speed, size = np.zeros((3, len(terms)))
    for step in range(STEPS):
        weights = likelihood * np.exp(theta @ terms - (theta @ terms).max()).astype("f4")
        weights /= weights.sum(axis=1, keepdims=True)
        tail = (above @ weights[..., None])[..., 0].astype(float).clip(1e-12, 1 - 1e-7)
        z = special.ndtri(tail)
        rejects = special.expit((np.abs(z) - 1.96) / 0.1)
        rates = np.array([np.bincount(codes, column) for column in rejects.T]).T / counts[:, None]
        by_tail = (gains(group, rates) / counts[:, None])[codes] * rejects * (1 - rejects) / 0.1
        by_tail = (by_tail * np.sign(z) * np.sqrt(2 * np.pi) * np.exp(z**2 / 2)).astype("f4")
        by_model = weights * (
            (by_tail[:, None] @ above)[:, 0] - (by_tail * tail).sum(axis=1)[:, None]
        )
        gradient = terms @ by_model.sum(axis=0) - 0.003 * theta
        speed, size = 0.8 * speed + 0.2 * gradient, 0.95 * size + 0.05 * gradient**2
        theta += 0.15 * (1 - step / STEPS) * speed / np.sqrt(size / (1 - 0.95 ** (step + 1)))
    print(pd.DataFrame(np.abs(z) > 1.96).groupby(codes).mean().set_axis(group).round(3).to_string())
    print("PRIOR =", theta.round(2).tolist())


if __name__ == "__main__":
    main()
