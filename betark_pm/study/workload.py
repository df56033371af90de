"""What a study runs: its cells, and the seed of every batch."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from betark_pm.checks import check_choice, check_count, check_lags
from betark_pm.errors import InputError, LimitError
from betark_pm.limits import MAX_LENGTH
from betark_pm.simulate.generator import TERMS, Process
from betark_pm.simulate.replicate import METHODS, Replications, batch_sizes, check_reps, replicate

# Stored results depend on this: each batch has its own stream.
_BATCH = 500


def _digest(description: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Cell:
    """A process, and the lag order that is fitted to it."""

    process: Process
    lags: int

    @classmethod
    def of(cls, *, lags: int | None = None, **design: Any) -> "Cell":
        process = Process(**design)
        if process.coefficients()[-1] == 0:
            # One spelling for each null, so that it has one seed and one checkpoint.
            process = replace(process, post_trend=None)
        lags = check_lags(process.order if lags is None else lags)
        if process.length > MAX_LENGTH:
            raise LimitError(
                f"length={process.length:,} is past the limit of {MAX_LENGTH:,} for a study. Use "
                "shorter series.",
                option="length",
            )
        least = 2 * lags + len(TERMS) + 2
        if process.length < least or process.tau < 2:
            raise InputError(
                f"A model with {lags} lags needs {least} periods or more, 2 of them before the "
                f"intervention; this design has {process.length} and {process.tau}. Use more "
                "periods or fewer lags."
            )
        return cls(process, lags)

    def describe(self) -> dict[str, Any]:
        rho = np.array(self.process.rho).tolist()
        return {**asdict(self.process), "rho": rho, "lags": self.lags}

    @property
    def key(self) -> str:
        return _digest(self.describe())

    def without(self, term: str) -> "Cell | None":
        """The same design with no effect on `term`, if there is one."""
        absent: dict[str, Any] = {"step": 0.0} if term == "level_change" else {"post_trend": None}
        try:
            return Cell.of(**{**self.describe(), **absent})
        except InputError:
            return None


@dataclass(frozen=True)
class Batch:
    """One unit of work: the `index`-th `count` replications of a cell."""

    cell: Cell
    methods: tuple[str, ...]
    seed: int
    index: int
    count: int

    def run(self) -> Replications:
        """The stream depends on the process alone, so all lags and methods see the same series."""
        process = int(_digest(asdict(self.cell.process)), 16)
        stream = np.random.SeedSequence(self.seed, spawn_key=(process, self.index))
        return replicate(self.cell.process, self.cell.lags, self.methods, self.count, stream)


@dataclass(frozen=True)
class StudyWorkload:
    cells: tuple[Cell, ...]
    reps: int
    seed: int
    methods: tuple[str, ...]

    @classmethod
    def of(
        cls, cells: Iterable[Cell], reps: int, seed: int, methods: Sequence[str]
    ) -> "StudyWorkload":
        asked = [methods] if isinstance(methods, str) else list(methods)
        if not asked:
            raise InputError(
                f"No method was given. Use one or more of: {', '.join(METHODS)}.", option="methods"
            )
        for method in asked:
            check_choice("method", method, METHODS)
        chosen = tuple(method for method in METHODS if method in asked)
        return cls(tuple(dict.fromkeys(cells)), check_reps(reps), check_count("seed", seed), chosen)

    def settings(self) -> dict[str, Any]:
        return {"reps": self.reps, "seed": self.seed, "methods": list(self.methods)}

    def batches(self, cell: Cell) -> list[Batch]:
        sizes = batch_sizes(self.reps, cell.process.length, _BATCH)
        return [Batch(cell, self.methods, self.seed, *numbered) for numbered in enumerate(sizes)]
