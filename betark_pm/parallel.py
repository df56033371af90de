"""Where batches run: in this process, in local ones, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from betark_pm.checks import check_count, emit
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.simulate.replicate import Replications, replicate
from betark_pm.study.plan import Batch
from betark_pm.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Finished = Generator[tuple[Batch, Replications], None, None]

# Each process holds its own copy of NumPy and Numba, so a large machine is not filled unasked.
_MOST_BY_DEFAULT = 8


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        check_count("workers", workers, least=1)
    if scheduler is None:
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"scheduler must be an address, such as 'tcp://127.0.0.1:8786'; got {scheduler!r}."
        )
    if workers is not None:
        raise InputError("A Dask cluster has its own workers. Give workers or scheduler, not both.")


def _work(batch: Batch, version: str) -> tuple[Batch, Replications]:
    if version != __version__:
        raise InputError(
            f"A worker has betark-pm {__version__}, and the study was started with {version}. "
            "Install the same release on every worker."
        )
    # The order of a threaded sum depends on the thread count, and with it the last digits.
    with threadpool_limits(1):
        cell = batch.cell
        return batch, replicate(cell.process, cell.lags, batch.methods, batch.count, batch.stream())


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _locally(batches: Sequence[Batch], workers: int | None) -> Finished:
    # joblib's workers, unlike multiprocessing's, do not import the caller's script.
    import joblib

    count = min(workers or min(joblib.cpu_count(), _MOST_BY_DEFAULT), len(batches))
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)
    ):
        pool = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
    yield from pool(joblib.delayed(_work)(batch, __version__) for batch in batches)


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "Running on a scheduler needs Dask. Install it: pip install distributed"
        ) from error
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, or leave it "
            "out to use local processes."
        ) from error


def _on_dask(batches: Sequence[Batch], address: str) -> Finished:
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            emit([BetarkWarning(f"{address} has no workers yet; the study waits for one.")])
        # No other reference to the futures is kept, so the cluster frees each result once read.
        pending = as_completed(
            client.map(_work, batches, version=__version__, pure=False), loop=client.loop
        )
        try:
            for future in pending:
                yield future.result()
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"The cluster at {address} stopped working: {error} Finished cells are kept; run "
                "the study again to resume it."
            ) from error


def run_batches(batches: Sequence[Batch], workers: int | None, scheduler: str | None) -> Finished:
    """Each batch with its result, in the order of finishing."""
    if scheduler is not None:
        return _on_dask(batches, scheduler)
    if workers == 1:
        return (_work(batch, __version__) for batch in batches)
    return _locally(batches, workers)
