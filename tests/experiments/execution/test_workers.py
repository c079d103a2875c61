import json
import os
import socket
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest.mock import Mock

import pytest
from pandas.testing import assert_frame_equal

from fl_alloc import InputError, SolverError
from fl_alloc.experiments.execution import workers

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def scheduler(start, wait_for, tmp_path):
    pytest.importorskip("distributed", reason="needs the cluster extra")
    card = tmp_path / "scheduler.json"
    start("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", card)
    wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    return json.loads(card.read_text())["address"]


def test_dask_gives_the_same_rows_though_a_worker_is_killed(
    run, slow, scheduler, start, wait_for, tmp_path, monkeypatch
):
    study = {"schemes": ["optimal", slow.spec], "drops": 100}
    local = run("local", **study)
    with monkeypatch.context() as patch:
        patch.setattr(workers, "WORKERLESS_S", 0.1)
        with pytest.raises(SolverError, match="no worker"):
            run(cluster=scheduler, **study)

    monkeypatch.setenv("PAUSE", "0.02")
    (tmp_path / "far").mkdir()  # the workers cannot import the scheme's file
    flags = (*LOOPBACK, "--no-nanny", "--nthreads", 1, "--local-directory", ".")
    doomed = start("dask", "worker", scheduler, *flags, cwd=tmp_path / "far")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, cluster=scheduler, **study)
        wait_for(lambda: running.done() or slow.calls().count(doomed.pid) >= 30)
        doomed.kill()
        heir = start("dask", "worker", scheduler, *flags, cwd=tmp_path / "far")
        assert_frame_equal(running.result().rows, local.rows, check_exact=True)
    assert {doomed.pid, heir.pid} < set(slow.calls())


def test_a_missing_scheduler_is_explained(run, monkeypatch):
    pytest.importorskip("distributed", reason="needs the cluster extra")
    monkeypatch.setattr(workers, "CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run(cluster=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_missing_extra_is_explained(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        run(cluster="unused")


def test_a_scheme_that_kills_its_worker_is_explained(run):
    with pytest.raises(SolverError, match="a worker process died"):
        run(schemes=[lambda scenario: os._exit(1)], jobs=2)


def test_on_windows_a_worker_waits_on_its_parents_handle(monkeypatch):
    windows = Mock()
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "_winapi", windows)
        patch.setattr(sys, "platform", "win32")
        patch.delattr(os, "getppid")
        workers._wait_for_exit(77)
    windows.OpenProcess.assert_called_once_with(windows.SYNCHRONIZE, False, 77)
    handle = windows.OpenProcess.return_value
    windows.WaitForSingleObject.assert_called_once_with(handle, windows.INFINITE)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_solvers_ctrl_c_stops_the_sweep_and_stores_no_row(cli, tmp_path, jobs):
    (tmp_path / "mine.py").write_text("def pressed(scenario):\n    raise KeyboardInterrupt\n")
    stopped = cli("sweep", "--schemes", "mine.py:pressed", "--jobs", jobs, "--out", "out")
    assert stopped.exit_code == 130
    with closing(sqlite3.connect(tmp_path / "out/unfinished.sqlite")) as journal:
        assert not journal.execute("SELECT * FROM pieces").fetchall()
