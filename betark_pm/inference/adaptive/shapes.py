"""The shapes that an effect may take, with their prior weights."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Final, Literal, NamedTuple

import numpy as np

from betark_pm.inference.adaptive.algebra import ABSENT
from betark_pm.inference.courses import Course
from betark_pm.kinds import Array


class Shape(NamedTuple):
    """A sum of `courses`, each with its own size, that begin `delay` periods after the date.

    A course's pace is a share of the periods from the date to the next one, or to the end.
    """

    name: str
    family: str
    weight: float
    courses: tuple[tuple[Literal["step", "ramp", "rise", "fade"], float], ...]
    delay: int = 0


_STEP: Final = ("step", 0.0)
_RAMP: Final = ("ramp", 0.0)
_QUICK_FADE: Final = ("fade", 0.12)
_SLOW_FADE: Final = ("fade", 0.4)
_SUDDEN, _GROWING = "a sudden change that lasts", "an effect that keeps growing"
_DELAYED = "a sudden change, about {delay} after the date"
_GRADUAL, _FADING = (
    "an effect that builds up and levels off",
    "an effect that fades, wholly or in part",
)
STEP = Shape("step", _SUDDEN, 3, (_STEP,))
RAMP = Shape("ramp", _GROWING, 2, (_RAMP,))
BOTH = Shape("step and ramp", "a sudden change, and a change of trend", 3, (_STEP, _RAMP))
FREE = Shape("another curve", "an effect that bends", 0.3, (_STEP, _RAMP, _QUICK_FADE, _SLOW_FADE))
SHAPES = (
    STEP,
    RAMP,
    BOTH,
    Shape("step, 1 period early", _SUDDEN, 0.8, (_STEP,), -1),
    Shape("step, 1 period late", _SUDDEN, 0.8, (_STEP,), 1),
    *(Shape(f"step, {n} periods late", _DELAYED, 0.15, (_STEP,), n) for n in range(2, 7)),
    Shape("quickly to a plateau", _GRADUAL, 0.8, (("rise", 0.1),)),
    Shape("slowly to a plateau", _GRADUAL, 0.8, (("rise", 0.25),)),
    Shape("fading quickly", _FADING, 0.4, (_STEP, _QUICK_FADE)),
    Shape("fading slowly", _FADING, 0.6, (_STEP, _SLOW_FADE)),
    FREE,
)
"""Weights are set by hand: what analysts expect comes first. A family is as the finding says it."""
FIXED = {"level": STEP, "slope": RAMP, "both": BOTH}
SIZES = {4.5: 1.0, 25.0: 0.4, 400.0: 0.1}
"""The prior sd of a course's average, in one-step errors, and its weight: modest, plain, vast."""
FLAT = 1e4
"""A size so wide that it stands for a flat prior, and costs a degree of freedom as that does."""


class Option(NamedTuple):
    shape: Shape
    size: float
    weight: float


NO_EFFECT = Option(STEP, 0.0, 1.0)


def sized(shape: Shape) -> list[Option]:
    return [Option(shape, size, shape.weight * weight) for size, weight in SIZES.items()]


@lru_cache(64)
def options(length: float) -> Sequence[Option]:
    """A delay may take up to half of the `length` of the treated stretch."""
    return [option for shape in SHAPES if 2 * shape.delay <= length for option in sized(shape)]


def classical(change: str) -> Option:
    """The segmented model."""
    return Option(FIXED[change], FLAT, 1.0)


def weight(candidate: Sequence[Option]) -> float:
    return math.prod(option.weight for option in candidate)


def flat_terms(candidate: Sequence[Option]) -> int:
    return sum(len(shape.courses) for shape, size, _ in candidate if size == FLAT)


class Effects:
    """One unit's courses for each intervention's `options`, and their `columns` (n, courses).

    The first are each intervention's step and ramp, which are the `segmented` columns.
    """

    def __init__(
        self, period: Array, starts: Sequence[int], options: Sequence[Sequence[Option]]
    ) -> None:
        self._starts, self._ends = starts, [*starts[1:], int(period[-1]) + 1]
        every = [(i, shape) for shape in (BOTH, STEP, RAMP) for i in range(len(starts))]
        every += [(i, option.shape) for i, own in enumerate(options) for option in own]
        places: dict[Course, int] = {}
        self._places = {
            key: [places.setdefault(course, len(places)) for course in self._of(*key)]
            for key in dict.fromkeys(every)
        }
        self.courses = list(places)
        self.columns = np.array([course.values(period) for course in self.courses]).T
        self.segmented = self.columns[:, : 2 * len(starts)]
        stretch = np.searchsorted(starts, period, side="right") - 1
        inside = stretch[:, None] == [course.which for course in self.courses]
        self._means = (self.columns * inside).sum(axis=0) / inside.sum(axis=0).clip(1)

    def _of(self, which: int, shape: Shape) -> list[Course]:
        start, length = self._starts[which], self._ends[which] - self._starts[which]
        return [
            Course(which, kind, start + shape.delay, pace * length) for kind, pace in shape.courses
        ]

    def priors(self, candidates: Sequence[Sequence[Option]], units: int) -> tuple[Array, Array]:
        """Each candidate's columns and their ridges, both (slots, candidates).

        Every intervention has as many slots, two at least, and a spare one is absent. Several
        `units` each get a wider prior, so that their average has that of one.
        """
        width = max(2, *(len(option.shape.courses) for each in candidates for option in each))
        picks, sizes = list[int](), list[float]()
        for candidate in candidates:
            for which, (shape, size, _) in enumerate(candidate):
                own = self._places[which, shape]
                picks += own + [0] * (width - len(own))
                sizes += [size] * len(own) + [0.0] * (width - len(own))
        places, sd = (
            np.array(each).reshape(len(candidates), -1).T.copy() for each in (picks, sizes)
        )
        means = self._means[places]
        return places, np.where(means * sd > 0, (means / sd.clip(1e-9)) ** 2 / units, ABSENT)
