"""Run the cells that a folder lacks, and checkpoint each as it finishes."""

import contextlib
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from tqdm import tqdm

from betark_pm.errors import InputError
from betark_pm.parallel import parallel_map
from betark_pm.simulate.replicate import Replications
from betark_pm.study.store import Store
from betark_pm.study.workload import Batch, Cell, StudyWorkload


@contextlib.contextmanager
def open_store(
    out: str | os.PathLike[str] | None, workload: StudyWorkload, outputs: Iterable[str]
) -> Iterator[Store]:
    """Without `out` the checkpoints go to a temporary folder, which keeps them out of memory."""
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:
        yield Store(folder, workload, outputs)


def complete(
    store: Store, cells: Sequence[Cell], workers: int | None, scheduler: str | None, progress: bool
) -> None:
    workload, left = store.workload, store.unfinished(cells)
    if not left:
        return
    batches = [batch for cell in left for batch in workload.batches(cell)]
    parts: dict[Cell, dict[int, Replications]] = defaultdict(dict)
    bar = tqdm(
        total=len(cells) * workload.reps,
        initial=(len(cells) - len(left)) * workload.reps,
        unit=" series",
        unit_scale=True,
        mininterval=1.0,
        disable=not progress,
    )
    finished = parallel_map(Batch.run, batches, workers=workers, scheduler=scheduler)
    try:
        for batch, found in finished:
            done = parts[batch.cell]
            done[batch.index] = found
            if len(done) == len(workload.batches(batch.cell)):
                store.save(batch.cell, Replications.join([done[i] for i in sorted(done)]))
                del parts[batch.cell]
            bar.update(batch.count)
    except InputError as error:
        if error.code in ("cluster", "worker-killed"):
            error.args = (f"{error} Finished cells are kept; run the study again to resume it.",)
        raise
    finally:
        bar.close()
        finished.close()
