"""Where chunks are solved: in this process, on local cores through joblib, or on Dask."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

from fl_alloc.errors import InputError, SolverError, import_extra

Task = TypeVar("Task")
Answer = TypeVar("Answer")

CONNECT_S = 10.0
WORKERLESS_S = 60.0
_DIED = (
    "a worker process died: a scheme crashed or exited, or memory ran out. Finished rows are "
    "kept. Run the same command to go on; if it dies again, try each of your own schemes alone"
)


def check_choice(jobs: int | None, cluster: str | None) -> None:
    if jobs is not None and (
        not isinstance(jobs, Integral) or not (0 < jobs <= 1024 or jobs == -1)
    ):
        raise InputError(f"jobs is {jobs!r}; give 1 to 1,024, or leave it out to use every core")
    if jobs is not None and cluster is not None:
        raise InputError("jobs counts local workers, and a cluster has its own; give one of them")
    if cluster is not None:
        import_extra("distributed", "cluster")


def on_cores(
    work: Callable[[Task], Answer], tasks: Iterator[Task], jobs: int | None
) -> Generator[Answer, None, None]:
    """Answers in any order. Tasks are drawn only as workers fall free."""
    if jobs == 1:
        from threadpoolctl import threadpool_limits

        # As in a worker: the number of threads can change the last digits of a sum.
        with threadpool_limits(1):
            yield from map(work, tasks)
        return
    from joblib import Parallel, delayed, parallel_config

    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=follow_parent, initargs=(os.getpid(),)
    ):
        parallel = Parallel(jobs or -1, return_as="generator_unordered", batch_size=1)
    try:
        with warnings.catch_warnings():
            # Stopping early is how we answer Ctrl-C or a full disk.
            warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
            yield from parallel(map(delayed(work), tasks))
    except BrokenExecutor as error:
        raise SolverError(_DIED) from error


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        _wait_for_exit(parent)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _wait_for_exit(parent: int) -> None:
    if sys.platform == "win32":
        # There an orphan's parent id never changes, and a launcher may stand between the two.
        import _winapi

        with suppress(OSError):  # it is gone already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)


def on_cluster(
    work: Callable[[Task], Answer], tasks: Iterator[Task], address: str
) -> Iterator[Answer]:
    """The same on a Dask scheduler, which hands a lost worker's tasks to another."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786"
        ) from error
    with client:
        try:
            yield from _answers(distributed, client, work, tasks)
        except distributed.KilledWorker as error:
            raise SolverError(_DIED) from error
        except (InputError, SolverError):
            raise
        except Exception as error:
            raise SolverError(
                f"the cluster failed ({type(error).__name__}: {error}). Its scheduler and workers "
                "need the same fl-alloc as here. Finished rows are kept; run again to go on"
            ) from error


def _answers(distributed: Any, client: Any, work: Any, tasks: Iterator[Any]) -> Iterator[Any]:
    # The work holds the device table, so it travels once. Unlike scattered data, a task's
    # result can be made again when the worker that held it dies. `partial` keeps Dask from
    # looking inside our values for its own keys.
    shared = client.submit(partial(_same, work), pure=False)
    running: set[Any] = set()
    staffed = time.monotonic()
    while True:
        if threads := sum(client.nthreads().values()):
            staffed = time.monotonic()
        for task in islice(tasks, max(0, 2 * max(threads, 1) - len(running))):
            running.add(client.submit(partial(_apply, task), shared, pure=False))
        if not running:
            return
        try:
            with client.as_current():
                finished, running = distributed.wait(running, 1, return_when="FIRST_COMPLETED")
        except TimeoutError:
            if time.monotonic() - staffed > WORKERLESS_S:
                raise SolverError(
                    f"the cluster has had no worker for {WORKERLESS_S:g} s. Start one with "
                    "`dask worker ADDRESS`, then run the same command: finished rows are kept"
                ) from None
        else:
            yield from (future.result() for future in finished)


def _same(work: Any) -> Any:
    return work


def _apply(task: Any, work: Any) -> Any:
    return work(task)
