"""The plain values in which an effect is described. Saved results hold them, so none is tuned."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from betark_pm.kinds import Array
from betark_pm.outcomes.links import EVERY_LINK, Link


def harmonics(period: Array, cycle: float, count: int) -> Array:
    """cos 1, sin 1, cos 2, ..."""
    places = np.arange(count)
    return np.cos(2 * np.pi * np.outer(period, places // 2 + 1) / cycle - places % 2 * np.pi / 2)


class Course(NamedTuple):
    """An effect's path through time from the period `start`, for intervention `which` (from 0).

    A "rise" nears 1, and a "fade" nears 0, with the time constant `pace`.
    """

    which: int
    kind: Literal["step", "ramp", "rise", "fade"]
    start: int
    pace: float = 1.0

    def values(self, period: Array) -> Array:
        since = period - self.start
        if self.kind == "step":
            return np.asarray(since >= 0, float)
        if self.kind == "ramp":
            return np.asarray(np.maximum(since, 0), float)
        if self.kind == "rise":
            return np.asarray(-np.expm1(-np.maximum(since + 1, 0) / self.pace))
        return np.asarray(np.exp(-np.maximum(since, 0) / self.pace) * (since >= 0))


class Softened(NamedTuple):
    """The link g of an outcome that is first drawn a share `pull` of the way to `centre`:

        z = g(centre) + [g((1 - pull) y + pull centre) - g(centre)] / (1 - pull)

    It is g itself if `pull` is 0, has g's slope at the centre, and is finite at the outcome's
    bounds. Means are kept from `lowest` to `highest`. Each is a number, or one for each row.
    """

    link_name: str
    centre: Any
    pull: Any
    lowest: Any
    highest: Any

    @property
    def link(self) -> Link:
        return EVERY_LINK[self.link_name]

    @classmethod
    def by_row(cls, each: Sequence["Softened"], rows: Sequence[int] | int = 1) -> "Softened":
        """Several units' links as one, for so many `rows` of each."""
        return cls(each[0].link_name, *np.repeat([own[1:] for own in each], rows, axis=0).T)

    def forward(self, y: Array) -> Array:
        middle = self.link.forward(self.centre)
        drawn = self.link.forward(y + self.pull * (self.centre - y))
        return np.asarray(middle + (drawn - middle) / (1 - self.pull))

    def _drawn(self, z: Array) -> Array:
        return np.asarray(z + self.pull * (self.link.forward(self.centre) - z))

    def inverse(self, z: Array) -> Array:
        y = (self.link.expand(self._drawn(z)).mu - self.pull * self.centre) / (1 - self.pull)
        return np.asarray(np.minimum(np.maximum(y, self.lowest), self.highest))

    def slope(self, z: Array) -> Array:
        """Of the inverse, before it is kept within bounds."""
        return np.asarray(self.link.expand(self._drawn(z)).slope + 1e-300)

    def secant(self, one: Array, other: Array) -> Array:
        """The inverse's mean slope between two values."""
        apart = self.inverse(one) - self.inverse(other)
        close = (np.abs(one - other) < 1e-7) | (apart == 0)
        return np.where(close, self.slope(one), apart / np.where(close, 1, one - other))
