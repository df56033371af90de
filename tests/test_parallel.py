import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import betark_pm as bp
from betark_pm import parallel
from betark_pm.errors import InputError
from betark_pm.study.store import Store

ROOT = Path(bp.__file__).parents[1]
LONG = {"length": [100, 150, 200, 250], "rho": [[0.4], [0.7, 0.2]], "step": [0, 0.1]}


def script(folder, grid, **options):
    """A command that runs a study from a script with no `__main__` guard."""
    path = folder / "script.py"
    path.write_text(
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "import betark_pm as bp\n"
        "print('started')\n"
        f"bp.study.run_grid({grid!r}, out={str(folder / 'out')!r}, **{options!r})\n"
        "print(sorted({'pymc', 'matplotlib', 'distributed'} & set(sys.modules)))\n"
    )
    return [sys.executable, "-W", "error", str(path)]


def in_this_process(folder, grid, **options):
    bp.study.run_grid(grid, out=folder / "one", workers=1, progress=False, **options)
    return (folder / "one" / "cells.csv").read_bytes()


@pytest.mark.slow
def test_processes_of_an_unguarded_script_give_the_same_bytes(tmp_path):
    grid = {"length": [30, 40], "rho": 0.5}
    command = script(tmp_path, grid, reps=20, workers=2)
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout == "started\n[]\n"
    assert "100%" in done.stderr
    assert (tmp_path / "out/cells.csv").read_bytes() == in_this_process(tmp_path, grid, reps=20)


def test_importing_the_study_loads_nothing_heavy():
    code = (
        "import sys, betark_pm as bp; bp.study.run_paper, bp.study.run_grid, bp.power\n"
        "print(sorted({'pymc', 'matplotlib', 'numba', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"


def test_a_worker_with_another_release_refuses():
    with pytest.raises(InputError, match="same release"):
        parallel._work(abs, "0.0", (0, 1))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses SIGKILL")
def test_a_killed_worker_is_retried_once(tmp_path):
    def die(item, always=False):
        if item == 2 and (always or not (tmp_path / "died").exists()):
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)
        return -item

    assert sorted(parallel.parallel_map(die, range(4), workers=2)) == [(i, -i) for i in range(4)]
    assert (tmp_path / "died").exists()
    with pytest.raises(InputError, match="killed twice"):
        list(parallel.parallel_map(lambda item: die(item, True), range(4), workers=2))


def test_stopping_early_does_not_warn(recwarn):
    found = parallel.parallel_map(time.sleep, [0.05] * 20, workers=2)
    next(found)
    found.close()
    assert not recwarn.list


def test_overlapping_maps_keep_the_thread_limit_and_then_restore_it():
    def threads(_=None):
        return {pool["num_threads"] for pool in threadpool_info()}

    with threadpool_limits(2):
        before = threads()
        first, second = (parallel.parallel_map(threads, range(2), workers=1) for _ in range(2))
        assert [next(first), next(second), *first, *second] == [(i, {1}) for i in (0, 0, 1, 1)]
        assert threads() == before


def test_a_missing_dask_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        list(parallel.parallel_map(abs, [1], scheduler="unused"))


@pytest.mark.long
def test_a_killed_run_leaves_no_workers_and_resumes_to_the_same_bytes(tmp_path):
    psutil = pytest.importorskip("psutil")
    command = script(tmp_path, LONG, workers=2, progress=False)

    def saved():
        return {p: p.stat().st_mtime_ns for p in tmp_path.glob("out/checkpoints/*.npz")}

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as study:
        while len(saved()) < 2 and study.poll() is None:
            time.sleep(0.02)
        children = psutil.Process(study.pid).children()
        study.kill()
        # The pipes close only when every worker has gone too.
        study.communicate(timeout=30)
    assert len(children) >= 2
    before = saved()
    assert len(before) < 16
    subprocess.run(command, capture_output=True, timeout=240, check=True)
    assert before.items() < saved().items()
    assert (tmp_path / "out/cells.csv").read_bytes() == in_this_process(tmp_path, LONG)


@pytest.mark.slow
def test_a_notebook_can_use_processes(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    code = (
        "import betark_pm as bp\n"
        "len(bp.study.run_grid({'length': [30, 40]}, reps=20, workers=2, progress=False))"
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.execute(notebook, cwd=str(ROOT), timeout=120)
    assert [out.get("data") for out in notebook.cells[0].outputs] == [{"text/plain": "8"}]


@pytest.fixture
def cluster(local_cluster):
    with local_cluster(n_workers=2, threads_per_worker=1) as running:
        yield running


@pytest.mark.long
def test_dask_gives_the_same_numbers_when_a_worker_is_lost(tmp_path, cluster, monkeypatch):
    import psutil

    victim, save, unfinished = cluster.workers[0], Store.save, []

    def save_then_kill(store, cell, found):
        save(store, cell, found)
        busy = cluster.scheduler.workers.get(victim.worker_address)
        if not unfinished and busy is not None and busy.processing:
            unfinished.append(len(busy.processing))
            psutil.Process(victim.pid).kill()

    with monkeypatch.context() as patch:
        patch.setattr(Store, "save", save_then_kill)
        found = bp.study.run_grid(LONG, scheduler=cluster.scheduler_address, progress=False)
    assert unfinished
    wanted = bp.study.run_grid(LONG, workers=1, progress=False)
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)


@pytest.mark.slow
def test_losing_the_scheduler_is_a_plain_error(tmp_path, cluster, monkeypatch):
    import dask

    save = Store.save
    monkeypatch.setattr(Store, "save", lambda *args: (save(*args), cluster.close()))
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        pytest.raises(InputError, match="run the study again"),
    ):
        bp.study.run_grid(LONG, out=tmp_path, scheduler=cluster.scheduler_address, progress=False)
    assert list(tmp_path.glob("checkpoints/*.npz"))


@pytest.mark.slow
def test_an_address_where_nothing_listens_is_a_plain_error():
    dask = pytest.importorskip("dask")
    with contextlib.closing(socket.socket()) as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with (
            dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
            pytest.raises(InputError, match="Cannot reach a Dask scheduler"),
        ):
            bp.study.run_grid({"length": 30}, scheduler=address, progress=False)
        with pytest.raises(InputError, match="not both"):
            bp.study.run_grid({"length": 30}, scheduler=address, workers=2)
