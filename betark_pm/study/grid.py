"""A study of the user's own designs."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.checks import takes_random_seed
from betark_pm.errors import InputError, LimitError
from betark_pm.output import write_csv
from betark_pm.parallel import check_workers
from betark_pm.simulate.generator import Process
from betark_pm.study.cell_rows import tabulate
from betark_pm.study.runner import complete, open_store
from betark_pm.study.workload import Cell, StudyWorkload

MAX_CELLS = 10_000

_KEYS = (*(field.name for field in fields(Process)), "lags")
_TABLE = "cells.csv"


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range | pd.Series) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _choices(key: str, value: Any) -> list[Any]:
    if key not in _KEYS:
        raise InputError(f"The grid's key {key!r} is not known. Use: {', '.join(_KEYS)}.")
    # A flat rho is one autoregression, as in `simulate_its`.
    if not _is_list(value) or (key == "rho" and not any(map(_is_list, value))):
        return [value]
    if not len(value):
        raise InputError(f"The grid's {key!r} is an empty list. Give a value, or leave it out.")
    return list(value)


def _designs(grid: Any) -> Iterator[dict[str, Any]]:
    blocks = [grid] if isinstance(grid, Mapping) else grid
    if not _is_list(blocks) or not len(blocks) or not all(isinstance(b, Mapping) for b in blocks):
        raise InputError(
            'A grid is a mapping such as {"length": [48, 96], "rho": [[0.3], [0.6]]}, or a list '
            'of such mappings. For a DataFrame, pass frame.to_dict("records").'
        )
    total = 0
    for block in blocks:
        choices = [_choices(key, value) for key, value in block.items()]
        if "length" not in block:
            raise InputError('The grid gives no "length". Add the number of periods.')
        total += math.prod(map(len, choices))
        if total > MAX_CELLS:
            raise LimitError(f"The grid has more than {MAX_CELLS:,} designs. Split it up.")
        for values in itertools.product(*choices):
            yield dict(zip(block, values, strict=True))


def _cell(design: dict[str, Any]) -> Cell:
    try:
        return Cell.of(**design)
    except InputError as error:
        message = f"In the design {design}: {error}"
        raise type(error)(message, code=error.code, option="grid") from None


@takes_random_seed
def run_grid(
    grid: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    out: str | os.PathLike[str] | None = None,
    reps: int = 2000,
    seed: int = 0,
    methods: Sequence[str] = ("betark", "glm_hac"),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Measure each method's 5% test and 95% interval on designs of your own.

    Parameters
    ----------
    grid : mapping, or sequence of mappings
        Arguments of `simulate_its`, and `lags` for a fitted order other than the true one.
        Within a mapping, lists are crossed. ``rho=[0.4, 0.2]`` is one AR(2) process, and
        ``rho=[[0.4], [0.2]]`` is two of order 1.
    out : str or path, optional
        A folder for `cells.csv` and the checkpoints. A stopped run resumes from it.
    reps : int
        Replications of each design.
    seed : int
        With the design it fixes the series, whatever the workers or the rest of the grid.
    methods : sequence of {"betark", "glm_hac", "calibrated"}
        The beta-AR Wald test, the GLM with Newey-West errors, and the small-sample test.
    workers : int, optional
        Local processes; by default one for each core, up to 8. With 1, none is started.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local processes.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    pandas.DataFrame
        One row for each design, term and method. `rejection`, `coverage`, `bias`, `se_ratio` and
        `size_adjusted_power` each have a `_mc_se` column, and are over the replications not
        counted in `failed`. The last needs the grid to hold the same design without the effect.

    Raises
    ------
    InputError
        If a design is impossible, or `out` holds a study of another design.

    Examples
    --------
    >>> import betark_pm as bp
    >>> grid = {"length": 60, "rho": [0.3], "step": [0, 0.5]}
    >>> table = bp.study.run_grid(grid, reps=20, workers=1, progress=False)
    >>> table.query("term == 'level_change' and step > 0")[["method", "rejection", "failed"]]
        method  rejection  failed
    4   betark        1.0       0
    5  glm_hac        1.0       0
    """
    workload = StudyWorkload.of(map(_cell, _designs(grid)), reps, seed, methods)
    check_workers(workers, scheduler)
    with open_store(out, workload, [_TABLE]) as store:
        complete(store, workload.cells, workers, scheduler, progress)
        table = tabulate(store, workload.cells)
        write_csv(table, store.folder / _TABLE)
    return table
