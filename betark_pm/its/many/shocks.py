"""Shocks that the series share: a test for them, and the error that they add to a pooled effect.

Both work on sums over the series in each period, so their cost is linear in the number of series.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from betark_pm.design.arrays import scale_of
from betark_pm.design.specification import FitOptions, ITSSpecification
from betark_pm.inference.intervals import Interval
from betark_pm.its.analysis import Analysis
from betark_pm.its.designs import Designs
from betark_pm.its.effects import average_effect
from betark_pm.its.fits import Fits
from betark_pm.kinds import Array
from betark_pm.outcomes.scale import Pooling
from betark_pm.table.table import Table

# Fitted terms and seasons use up part of each series, which leaves its residuals less free.
_FREE = 0.7


class Trace(NamedTuple):
    """One series in each of its `times`.

    `shocks` are its residuals, less their lag-1 correlation and scaled to a variance of 1. `rest`
    is the series as pooled, less its estimated effect, level and trend. `steady` is the variance
    that the effect would have if the errors were an AR(1), with no drift.
    """

    times: Array
    starts: Array
    shocks: Array
    rest: Array
    steady: float


def as_pooled(average: Mapping[str, Interval], pooling: Pooling) -> tuple[float, float]:
    """The effect on the pooling link, and the variance that would give its 95% interval's width."""
    found = average[pooling.measure][:3]
    centre, lower, upper = np.log(found) if pooling.is_ratio else found
    return centre, ((upper - lower) / (2 * special.ndtri(0.975))) ** 2


def _less_fit(x: Array, z: Array) -> Array:
    return np.asarray(z - x @ np.linalg.lstsq(x, z)[0])


def _ar1_variance(weights: Array, residuals: Array, rho: float, terms: int) -> float:
    """Of a weighted sum of the errors. Residuals understate their size and their correlation."""
    n = len(weights)
    rho = min(rho + terms * (1 + rho) / n, 0.9)
    products = np.fft.irfft(np.abs(np.fft.rfft(weights, 2 * n)) ** 2)[:n]
    size = residuals @ residuals / max(n - terms, 1)
    return float(size * (2 * products @ rho ** np.arange(n) - products[0]))


def trace(analysis: Analysis, tests: pd.DataFrame) -> Trace:
    design, link = analysis.design, analysis.design.link
    effect = design.encoder.effect_columns()
    rows, z, residuals = analysis.fits.methods[analysis.method].remainder(tests)
    periods, when = np.unique(design.period[rows], return_inverse=True)
    rest, residuals = (
        np.bincount(when, each) / np.bincount(when)
        for each in (_less_fit(design.x[rows][:, ~effect], z), residuals)
    )
    rho = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
    shocks = np.append(residuals[0] * np.sqrt(1 - rho**2), residuals[1:] - rho * residuals[:-1])
    mean = np.array([analysis.answer.average["fitted"].estimate])
    own, pooled = (g.expand(g.forward(mean)).slope[0] for g in (link, design.scale.pooling.link))
    to_pooled, x = own / pooled, design.x[rows]
    weights = np.linalg.lstsq(x.T, x[design.treated[rows]].mean(axis=0) * effect)[0]
    steady = _ar1_variance(np.bincount(when, weights), residuals, rho, x.shape[1])
    stamps = design.axis.stamps(np.append(periods, design.schedule.starts.min(axis=1))).values
    return Trace(
        stamps[: len(periods)],
        stamps[len(periods) :],
        shocks / np.sqrt(np.mean(shocks**2)),
        rest * to_pooled,
        steady * to_pooled**2,
    )


def correlation(traces: Sequence[Trace]) -> tuple[float, float]:
    """The mean correlation of two series' shocks in one period, and the p-value for its being 0.

    Without shared shocks, the squares of the periods' sums add up to about a chi-square.
    """
    when = pd.factorize(np.concatenate([each.times for each in traces]))[0]
    shocks, counts = np.concatenate([each.shocks for each in traces]), np.bincount(when)
    if not (pairs := counts @ (counts - 1)):
        return 0.0, np.nan
    ratio = (np.bincount(when, shocks) ** 2).sum() / len(shocks)
    df = _FREE * len(shocks) ** 2 / pairs
    return float((ratio - 1) * len(shocks) / pairs), float(special.chdtrc(df, df * ratio))


def average_error(
    traces: Sequence[Trace], weights: Array, spec: ITSSpecification, of_paper: bool
) -> float:
    """The mean squared error of a weighted sum of the series' effects, shared shocks included.

    What the effects leave of the series is averaged, and analysed as one series. So a slow shock,
    which is faint in the residuals yet mimics an effect, counts in full. That analysis should find
    no effect, and what it does find is error too.
    """
    times, when = np.unique(np.concatenate([each.times for each in traces]), return_inverse=True)
    parts = [weight * each.rest for weight, each in zip(weights, traces, strict=True)]
    scale = scale_of(spec)
    link = scale.pooling.link
    frame = pd.DataFrame({"t": times, "y": link.inverse(np.bincount(when, np.concatenate(parts)))})
    middle = sorted(traces, key=lambda each: each.starts[0])[len(traces) // 2]
    one = ITSSpecification(
        outcome="y",
        time="t",
        # An average of counts is no count.
        outcome_type=spec.outcome_type if scale.has_paper else "continuous",
        link=link.name,
        intervention=pd.Index(middle.starts).tolist(),
        change=spec.change,
        cycle=spec.cycle,
    )
    fits = Fits.of(Designs.of(Table(frame), one), FitOptions(engine="newton"))
    # The paper's model leaves the trend free, so its effects are less sure than adaptive ones.
    curves = fits.curves("calibrated" if of_paper else "adaptive", 0.95)
    found, variance = as_pooled(average_effect(curves), curves.design.scale.pooling)
    return variance + found**2
