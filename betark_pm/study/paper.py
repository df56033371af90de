"""Run the paper's study, and write its tables and figures."""

import os
from collections.abc import Sequence

import pandas as pd

from betark_pm.checks import check_choice, takes_random_seed
from betark_pm.errors import InputError
from betark_pm.output import write_atomic, write_csv
from betark_pm.parallel import check_workers
from betark_pm.study import designs, example
from betark_pm.study import paper_tables as tables
from betark_pm.study.cell_rows import tabulate
from betark_pm.study.runner import complete, open_store
from betark_pm.study.workload import StudyWorkload

_SIMULATED = {
    "main": (designs.main, tables.main),
    "appendix_a": (designs.dispersion, tables.appendix_a),
    "appendix_b": (designs.wrong_order, tables.appendix_b),
    "appendix_c": (designs.sensitivity, tables.appendix_c),
}
_PARTS = (*_SIMULATED, "example")
_OUTPUTS = ("main_*.csv", "main_*.png", "appendix_?.*", "example*.csv", "example.png", "cells.csv")


@takes_random_seed
def run_paper(
    out: str | os.PathLike[str] | None = None,
    *,
    reps: int = 2000,
    seed: int = 0,
    methods: Sequence[str] = ("betark", "glm_hac"),
    parts: Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> dict[str, pd.DataFrame]:
    """Repeat Linden's simulation study, and compare the results with the published ones.

    Parameters
    ----------
    out : str or path, optional
        A folder for the tables, figures and checkpoints. A stopped run resumes from it.
    parts : sequence of {"main", "appendix_a", "appendix_b", "appendix_c", "example"}, optional
        By default all. The others can be added to the same folder later.
    reps, seed, methods, workers, scheduler, progress
        As in `run_grid`. The paper has no "calibrated" method, which takes ten times as long.

    Returns
    -------
    dict of pandas.DataFrame
        Each table under the name of its file, such as ``"main_tables"`` or ``"appendix_b"``.
        Measures are over the replications not counted in `failed`.

    Raises
    ------
    InputError
        If `out` holds a study of another design.

    Examples
    --------
    >>> import betark_pm as bp
    >>> tables = bp.study.run_paper(parts=["example"])
    >>> tables["example"][["order", "method", "true_value"]].head(2).round(5)
       order   method  true_value
    0      1   betark    -0.00254
    1      1  glm_hac    -0.00254
    """
    chosen = _PARTS if parts is None else [parts] if isinstance(parts, str) else list(parts)
    if not chosen:
        raise InputError(
            f"No part was given. Use one or more of: {', '.join(_PARTS)}.", option="parts"
        )
    for part in chosen:
        check_choice("part", part, _PARTS)
    check_workers(workers, scheduler)
    entries = {part: design() for part, (design, _) in _SIMULATED.items()}
    workload = StudyWorkload.of(
        (e.cell for part in entries.values() for e in part), reps, seed, methods
    )
    simulated = [part for part in entries if part in chosen]
    cells = list(dict.fromkeys(entry.cell for part in simulated for entry in entries[part]))

    found: dict[str, pd.DataFrame] = {}
    with open_store(out, workload, _OUTPUTS) as store:
        if cells:
            complete(store, cells, workers, scheduler, progress)
            found["cells"] = tabulate(store, cells)
    for part in simulated:
        found |= _SIMULATED[part][1](found["cells"], entries[part])
    if "example" in chosen:
        found |= example.run(workload.seed, workload.methods)
    if out is not None:
        from betark_pm.study import paper_figures as figures

        for name, table in found.items():
            write_csv(table, store.folder / f"{name}.csv")
        for name, png in figures.render(found):
            write_atomic(store.folder / f"{name}.png", png)
    return found
