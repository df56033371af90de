"""One parallel map: in this process, in local ones, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from betark_pm.checks import check_count, emit
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.version import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")
Numbered = Generator[tuple[int, Any], None, None]

# Each process holds its own copy of NumPy and Numba, so a large machine is not filled unasked.
_MOST_BY_DEFAULT = 8
_LOCK, _LIMIT, _HOLDERS = threading.RLock(), ExitStack(), list[None]()
_cluster_error = partial(InputError, code="cluster", option="scheduler")


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        check_count("workers", workers, least=1)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(
            f"`scheduler` must be an address, such as 'tcp://127.0.0.1:8786'; got {scheduler!r}."
        )
    if scheduler is not None and workers is not None:
        raise InputError("A cluster has its own workers. Give `workers` or `scheduler`, not both.")


@contextmanager
def _one_thread() -> Iterator[None]:
    """A threaded sum's last digits depend on the thread count. The last map out lifts the limit."""
    with _LOCK:
        if not _HOLDERS:
            _LIMIT.enter_context(threadpool_limits(1))
        _HOLDERS.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _HOLDERS.pop()
            if not _HOLDERS:
                _LIMIT.close()


def _work(function: Callable[[Any], Any], version: str, job: tuple[int, Any]) -> tuple[int, Any]:
    if version != __version__:
        raise _cluster_error(
            f"A worker has betark-pm {__version__}, and the run was started with {version}. "
            "Install the same release on every worker."
        )
    with _one_thread():
        return job[0], function(job[1])


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _locally(work: Callable[..., Any], left: dict[int, Any], workers: int | None) -> Numbered:
    # joblib's workers, unlike multiprocessing's, do not import the caller's script.
    import joblib

    count = min(workers or min(joblib.cpu_count(), _MOST_BY_DEFAULT), len(left))
    for _ in range(2):
        with joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=_end_with, initargs=(os.getpid(),)
        ):
            pool = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
        with suppress(BrokenExecutor):
            finished = pool([joblib.delayed(work)(job) for job in left.items()])
            try:
                for index, result in finished:
                    del left[index]
                    yield index, result
                return
            finally:
                # If merely closed, joblib warns of the tasks it cancels, which buries the cause.
                with suppress(CancelledError):
                    finished.throw(CancelledError())
    raise InputError(
        "A worker process was killed twice, perhaps for lack of memory. Use fewer `workers`.",
        code="worker-killed",
    )


def _on_dask(work: Callable[..., Any], jobs: dict[int, Any], address: str) -> Numbered:
    try:
        from distributed import Client, KilledWorker, as_completed

        client = Client(address, set_as_default=False)
    except ImportError as error:
        raise _cluster_error("A `scheduler` needs Dask: pip install distributed") from error
    except (OSError, ValueError) as error:
        raise _cluster_error(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, or leave it "
            "out to use local processes."
        ) from error
    with client:
        if not client.nthreads():
            emit([BetarkWarning(f"Waiting for a worker to join {address}.", code="no-workers")])
        # No other reference to the futures is kept, so the cluster frees each result once read.
        pending = as_completed(client.map(work, list(jobs.items()), pure=False), loop=client.loop)
        try:
            yield from (future.result() for future in pending)
        except (KilledWorker, CancelledError, OSError) as error:
            raise _cluster_error(f"The cluster at {address} stopped working: {error}") from error


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[Item, Result], None, None]:
    """Each item with its result, as they finish. One worker runs here, in order and on demand."""
    check_workers(workers, scheduler)
    jobs, work = dict(enumerate(items)), partial(_work, function, __version__)
    if workers == 1 or not jobs:
        with _one_thread():
            yield from ((item, function(item)) for item in jobs.values())
        return
    found = _on_dask(work, jobs, scheduler) if scheduler else _locally(work, dict(jobs), workers)
    with closing(found):
        yield from ((jobs[index], result) for index, result in found)
