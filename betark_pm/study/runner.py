"""Run the cells that a folder lacks, and checkpoint each as it finishes."""

import contextlib
import os
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from tqdm import tqdm

from betark_pm.parallel import run_batches
from betark_pm.simulate.replicate import Replications
from betark_pm.study.plan import Cell, Plan
from betark_pm.study.store import Store


@contextlib.contextmanager
def open_store(
    out: str | os.PathLike[str] | None, plan: Plan, outputs: Iterable[str]
) -> Iterator[Store]:
    """Without `out` the checkpoints go to a temporary folder, which keeps them out of memory."""
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        yield Store(folder, plan, outputs)


def complete(
    store: Store,
    cells: Sequence[Cell],
    *,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> None:
    plan, left = store.plan, store.unfinished(cells)
    if not left:
        return
    batches = [batch for cell in left for batch in plan.batches(cell)]
    parts: dict[Cell, dict[int, Replications]] = defaultdict(dict)
    bar = tqdm(
        total=len(cells) * plan.reps,
        initial=(len(cells) - len(left)) * plan.reps,
        unit=" series",
        unit_scale=True,
        mininterval=1.0,
        disable=not progress,
    )
    finished = run_batches(batches, workers, scheduler)
    try:
        for batch, found in finished:
            done = parts[batch.cell]
            done[batch.index] = found
            if len(done) == len(plan.batches(batch.cell)):
                store.save(batch.cell, Replications.join([done[i] for i in sorted(done)]))
                del parts[batch.cell]
            bar.update(batch.count)
    finally:
        bar.close()
        # After an error joblib warns of the tasks that it cancels, which would bury the cause.
        with warnings.catch_warnings(action="ignore"):
            finished.close()
