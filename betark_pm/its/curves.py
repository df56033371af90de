"""What effects and figures ask of a method: its fitted and counterfactual curves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.inference.intervals import Interval
from betark_pm.inference.wald import Inference
from betark_pm.kinds import Array

Measures: TypeAlias = Iterator[tuple[str, Interval]]
Slopes: TypeAlias = tuple[Interval, Interval]


class Lines(NamedTuple):
    """On the link scale, for some rows; NaN where there is no fit.

    `effects[i]` is that of intervention i and the later ones. `lower` and `upper` move the
    counterfactual to the ends of its band.
    """

    fitted: Array
    seasonal: Array
    effects: Array
    lower: Array
    upper: Array
    inverse: Callable[[Array], Array]
    """From that scale to the outcome's, for a value in each row."""
    with_seasons: Array | None = None
    """`lower` and `upper` (2, rows) where the doubt about the seasons changes them."""


class Curves(Protocol):
    """`rows` are places in `design`. `evidence` names the last entry of an `Interval`."""

    @property
    def design(self) -> ITSDesign: ...

    @property
    def evidence(self) -> str: ...

    @property
    def names(self) -> Sequence[str]:
        """Of the terms that can be tested."""

    def at(self, level: float) -> "Curves": ...

    def linear(self, weights: Array, null: Array) -> Inference:
        """Tests of combinations (count, names) of the terms."""

    def observed(self, rows: Array, first: int = 0) -> Measures:
        """The rows' average, against that without intervention `first` and the later ones."""

    def unobserved(self, period: int, units: Array) -> Measures: ...

    def slopes(self, rows: Array, which: int) -> Slopes:
        """In the stretch after `which` interventions: on the link scale, and in the outcome."""

    def covariate_part(self) -> Array:
        """What the covariates add to each row, on the link scale."""

    def lines(self, rows: Array) -> Lines: ...


Averages: TypeAlias = Mapping[tuple[int, ...], Curves | None]
"""For some units that have no curves of their own, those of their average."""


def of_units(curves: Curves, units: Array, averages: Averages | None) -> Curves:
    return (averages or {}).get(curves.design.units_in(units)) or curves


def averager(period: Array) -> Callable[[Array], Array]:
    """Averages rows' values by period, over those that are not NaN."""
    when = np.unique(period, return_inverse=True)[1]

    def average(values: Array) -> Array:
        count = np.bincount(when, ~np.isnan(values))
        return np.bincount(when, np.nan_to_num(values)) / np.where(count > 0, count, np.nan)

    return average
