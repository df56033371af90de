"""The average over trends, errors and shapes of effect, for one unit or several.

A candidate is a shape and a size for each intervention. Every candidate is weighed under every
trend and error model; units share the candidate, and each has its own trend and errors. Those
tens of thousands of models are then summed by a quadrature of a few hundred components.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from betark_pm.inference.adaptive import correlation, shapes
from betark_pm.inference.adaptive.error_models import Grid
from betark_pm.inference.adaptive.regression import Regression, Solution
from betark_pm.inference.adaptive.shapes import Effects, Option
from betark_pm.inference.pool import Estimates, Pool
from betark_pm.kinds import Array

Candidate = tuple[Option, ...]

# With these, a p-value near 0.05 is within about 0.002 of that from every model.
POINTS = 400
_NEGLIGIBLE = 1e-5
# With several interventions, so many of the likeliest combinations are weighed in full.
_MOST_COMBINATIONS = 100


class Unit(NamedTuple):
    regression: Regression
    effects: Effects


class Weighed(NamedTuple):
    """`probabilities` (c) are the candidates'. For each unit, `cumulative` (c, models) is the
    distribution of its models given a candidate, in its `order`: the vaguest first."""

    candidates: Sequence[Candidate]
    probabilities: Array
    cumulative: Sequence[Array]
    order: Sequence[Array]


class Components(NamedTuple):
    """k `weights`. For each unit: `which` (k) of its models, its effect's columns and df."""

    weights: Array
    which: Sequence[Array]
    picks: Sequence[Array]
    ridges: Sequence[Array]
    df: Sequence[int]


@dataclass(frozen=True, eq=False)
class Averaging:
    """`classical` is the segmented model, by which the models are put in order."""

    units: Sequence[Unit]
    grid: Grid
    classical: Candidate

    @cached_property
    def factors(self) -> list[tuple[Array, Array]]:
        return [each.factor(effects.columns, self.grid.models) for each, effects in self.units]

    @cached_property
    def correlation(self) -> float:
        return correlation.between([(each, effects.segmented) for each, effects in self.units])

    def _df(self, i: int, candidate: Candidate) -> int:
        return max(self.units[i].regression.df - shapes.flat_terms(candidate), 1)

    def log_evidence(self, i: int, candidates: Sequence[Candidate]) -> tuple[Array, Array]:
        """Unit i's (candidates, trends x error models), and how vague the last is under each."""
        (regression, effects), (factor, common) = self.units[i], self.factors[i]
        priors, df = effects.priors(candidates, 1), self._df(i, candidates[0])
        found, vagueness = regression.evidence(factor, *priors, df)
        return found + np.tile(common, len(regression.trend_ridges)), vagueness

    def weigh(self, candidates: Sequence[Candidate]) -> Weighed:
        log_prior = self.grid.log_prior(self.units[0].regression.series.scale.prior)
        total, cumulative, orders = np.zeros(len(candidates)), [], []
        for i in range(len(self.units)):
            found, vagueness = self.log_evidence(i, [*candidates, self.classical])
            orders.append(np.argsort(-vagueness.round(6), kind="stable"))
            found = (found[:-1] + log_prior)[:, orders[-1]]
            top = found.max(axis=1, keepdims=True)
            sums = np.exp(found - top).cumsum(axis=1)
            total += top[:, 0] + np.log(sums[:, -1])
            cumulative.append(sums / sums[:, -1:])
        # Summed in full, each unit's price for a freer shape would rule it out where their average
        # shows it, and shared shocks would count many times.
        total /= np.sqrt(len(self.units))
        weights = np.exp(total - total.max()) * [shapes.weight(each) for each in candidates]
        return Weighed(candidates, weights / weights.sum(), cumulative, orders)

    def alone(self, which: int, options: Sequence[Option]) -> Weighed:
        """One intervention's options, while the others keep to the segmented model."""
        before, after = self.classical[:which], self.classical[which + 1 :]
        return self.weigh([(*before, option, *after) for option in options])

    def together(self, options: Sequence[Sequence[Option]]) -> Weighed:
        """Combinations of each intervention's `options`."""
        if len(options) == 1:
            return self.alone(0, options[0])
        best: list[tuple[Candidate, float]] = [((), 1.0)]
        for which, own in enumerate(options):
            likely = zip(own, self.alone(which, own).probabilities, strict=True)
            every = [((*first, option), p * q) for (first, p), (option, q) in product(best, likely)]
            best = sorted(every, key=lambda pair: -pair[1])[:_MOST_COMBINATIONS]
        return self.weigh([candidate for candidate, _ in best])

    def components(self, weighed: Weighed, points: int = POINTS) -> Components:
        """A candidate's points are at the quantiles s^2 of its models, for evenly spaced s.

        So they lie thickest among the vague models, which make the tails.
        """
        chances = weighed.probabilities
        counts = np.ceil(points * chances * (chances > _NEGLIGIBLE) - 1e-9).astype(int)
        candidate = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(candidate)) - (np.cumsum(counts) - counts)[candidate]
        s = (place + 0.5) / counts[candidate]
        weights = 2 * s * chances[candidate] / counts[candidate]
        which, picks, ridges = [], [], []
        for unit, cumulative, order in zip(self.units, *weighed[2:], strict=True):
            rising = (cumulative + np.arange(len(counts))[:, None]).ravel()
            which.append(order[np.searchsorted(rising, candidate + s**2) % len(order)])
            columns, ridge = unit.effects.priors(weighed.candidates, len(self.units))
            picks.append(columns.take(candidate, axis=1))
            ridges.append(ridge.take(candidate, axis=1))
        df = [self._df(i, weighed.candidates[0]) for i in range(len(self.units))]
        return Components(weights / weights.sum(), which, picks, ridges, df)

    def solve(self, components: Components, terms: bool = False) -> list[Solution]:
        """With the scale of the effect's coefficients, or of all the `terms` too."""
        found = []
        for i, (each, _) in enumerate(self.units):
            picks, others = components.picks[i], 1 + int((each.ridge == 0).sum())
            given = components.which[i], picks, components.ridges[i], len(picks) + others * terms
            found.append(each.solve(self.factors[i][0], *given, components.df[i]))
        return found

    def pool(self, components: Components, solutions: Sequence[Solution]) -> Pool:
        """Of the effect, whose terms are each unit's courses."""
        units = []
        for (each, effects), picks, df, (b, root, _) in zip(
            self.units, components.picks, components.df, solutions, strict=True
        ):
            influence = None
            if self.correlation:
                influence = np.zeros(effects.columns.shape)
                found = correlation.influence(each, effects.segmented)
                influence[:, : effects.segmented.shape[1]] = found[:, each.columns.shape[1] :]
            own = b[-len(picks) :], root[:, -len(picks) :]
            units.append(Estimates(each.series.period, picks, *own, df, influence))
        return Pool(units, components.weights, self.correlation)
