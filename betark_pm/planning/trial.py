"""A planned study, and its rejection rates by simulation."""

from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.likelihood.recursion import EDGE
from betark_pm.parallel import parallel_map
from betark_pm.simulate import measures
from betark_pm.simulate.generator import Process, process_of
from betark_pm.simulate.replicate import TESTED, batch_sizes, replicate

Effect = Literal["level", "slope"]
Unknown = Literal["effect_percent", "before", "after", "both"]

TESTS = ("wald", "calibrated", "adaptive")
FEWEST_REPS = 100

_AS_METHODS = ("betark", "calibrated", "adaptive")
_BATCH = 125
# A search meets a few dozen such decisions, so at this many errors it almost never errs.
_HOPELESS = 4.0


def fewest_periods(lags: int) -> tuple[int, int]:
    """Before and after: each side's line needs three periods, and each lag costs two."""
    return 4 + lags, 3 + lags


@dataclass(frozen=True)
class Trial:
    baseline: float
    cv: float
    rho: tuple[float, ...]
    lags: int
    before: int
    after: int
    effect: Effect
    effect_percent: float
    horizon: int | None
    total: int | None = None

    @property
    def reach(self) -> int:
        """How many periods past the intervention a slope effect amounts to `effect_percent`."""
        return self.after - 1 if self.horizon is None else self.horizon

    def at(self, unknown: Unknown, value: float) -> "Trial":
        if unknown == "effect_percent":
            return replace(self, effect_percent=float(value))
        before = self.before if unknown == "after" else int(value)
        after = self.after if unknown == "before" else int(value)
        return replace(self, before=before, after=after)

    def value(self, unknown: Unknown) -> float:
        return getattr(self, "after" if unknown == "both" else unknown)

    def null(self) -> "Trial":
        return replace(self, effect_percent=0.0)

    def process(self) -> Process:
        flat = process_of(
            self.total,
            length=self.before + self.after,
            intervention=self.before,
            start=self.baseline,
            cv=self.cv,
            rho=self.rho,
            stationary_start=True,
        )
        changed = self._inside(self.baseline * (1 + self.effect_percent / 100), "")
        if self.effect == "level" or self.effect_percent == 0:
            return replace(flat, step=self.effect_percent / 100)
        start, end = special.logit([self.baseline, changed])
        last = special.expit(start + (end - start) * (self.after - 1) / self.reach)
        last = self._inside(float(last), f" by the last of {self.after} periods")
        return replace(flat, post_trend=last / self.baseline - 1)

    def _inside(self, mean: float, when: str) -> float:
        if not 2 * EDGE < mean < 1 - 2 * EDGE:
            raise InputError(
                f"A change of {self.effect_percent:+g}% takes the baseline of {self.baseline:g} to "
                f"{mean:.4g}{when}, and the mean must stay inside (0, 1). Use a smaller effect.",
                option="effect_percent",
            )
        return mean

    def is_possible(self) -> bool:
        with suppress(InputError):
            return bool(self.process())
        return False


class Rejections(NamedTuple):
    """A row for each series; the first two have a column for each test."""

    rejected: Array
    failed: Array
    drifted: Array

    def rate(self, test: str) -> measures.Measure:
        return measures.rate(self.rejected[:, TESTS.index(test)])


@dataclass
class Simulator:
    """Every trial uses the same seeds, which smooths a curve. No batch is run twice."""

    reps: int
    seed: int
    alpha: float
    tests: tuple[str, ...] = TESTS[:2]
    _done: dict[Trial, list[Rejections]] = field(default_factory=dict, repr=False)

    def _batch(self, trial: Trial, numbered: tuple[int, int]) -> Rejections:
        index, count = numbered
        stream = np.random.SeedSequence(self.seed, spawn_key=(index,))
        methods = _AS_METHODS[: len(self.tests)]
        found = replicate(trial.process(), trial.lags, methods, count, stream, 1 - self.alpha)
        p_values = found.p_value[..., TESTED.index(f"{trial.effect}_change")]
        return Rejections(p_values < self.alpha, np.isnan(p_values), found.drifted)

    def run(self, trial: Trial, *, aim: tuple[str, float] | None = None) -> Rejections:
        """With `aim`, a test and a power, stop once the test is clearly short of it."""
        done = self._done.setdefault(trial, [])
        sizes = batch_sizes(self.reps, trial.before + trial.after, _BATCH)
        hits = 0
        left = list(enumerate(sizes))[len(done) :]
        with closing(parallel_map(partial(self._batch, trial), left, workers=1)) as fresh:
            for index, count in enumerate(sizes):
                if index == len(done):
                    done.append(next(fresh)[1])
                if aim is not None:
                    test, target = aim
                    hits += int(done[index].rejected[:, TESTS.index(test)].sum())
                    n = index * sizes[0] + count
                    spread = np.sqrt(n * target * (1 - target))
                    if n >= FEWEST_REPS and hits < n * target - _HOPELESS * spread:
                        break
        return Rejections(*map(np.concatenate, zip(*done[: index + 1], strict=True)))
