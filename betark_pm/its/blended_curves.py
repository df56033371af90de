"""Curves whose effect is a weighted average of two fits' effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.t_mixture import TMixture
from betark_pm.its.averages import Average, Averaged
from betark_pm.its.curves import Lines, Measures, Slopes
from betark_pm.kinds import Array


@dataclass(frozen=True, eq=False)
class BlendedCurves(Averaged):
    """The rows and the fitted line are `main`'s. `other` has the `share`, where it has rows."""

    main: Averaged
    other: Averaged
    share: float
    level: float = 0.95

    @property
    def design(self) -> ITSDesign:  # type: ignore[override]
        return self.main.design

    @property
    def names(self) -> Sequence[str]:
        return self.main.names

    def at(self, level: float) -> Self:
        return replace(self, main=self.main.at(level), level=level)

    def average(self, rows: Array, weights: Array, first: int = 0) -> Average:
        return self._blended(self.main.average(rows, weights, first), rows, weights, first)

    def _blended(self, found: Average, rows: Array, weights: Array, first: int) -> Average:
        """From what `main` has `found` for these rows."""
        _, theirs, ours = np.intersect1d(
            self.other.design.rows, self.design.rows[rows], True, return_indices=True
        )
        if not len(ours):
            return found
        order = np.argsort(theirs)
        other = self.other.average(theirs[order], weights[ours[order]], first)
        return found._replace(effect=found.effect.blended(other.effect, self.share))

    def term(self, weights: Array) -> TMixture:
        """Only the effect's terms are the same in both."""
        found, given = self.main.term(weights), dict(zip(self.names, weights, strict=True))
        if any(given[name] for name in given if name not in self.design.encoder.effect_names):
            return found
        theirs = np.array([given.get(name, 0.0) for name in self.other.names])
        return found.blended(self.other.term(theirs), self.share)

    def unobserved(self, period: int, units: Array) -> Measures:
        return self.main.unobserved(period, units)

    def slopes(self, rows: Array, which: int) -> Slopes:
        return self.main.slopes(rows, which)

    def covariate_part(self) -> Array:
        return self.main.covariate_part()

    def lines(self, rows: Array) -> Lines:
        def shifts(some: Array) -> Array:
            main = self.main.average(some, equal := np.ones(len(some)))
            ours = self._blended(main, some, equal, 0).effect
            return np.append(ours.estimate - main.effect.estimate, self.band_of(ours))

        lines, (shift, lower, upper) = self.main.lines(rows), self.by_period(rows, shifts, 3)
        return lines._replace(effects=lines.effects + shift, lower=lower, upper=upper)
