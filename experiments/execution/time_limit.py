"""A limit on one call of a scheme.

The call runs in a process of its own, since only a process can be stopped on every platform and
in compiled code. Starting that process and compiling our kernels do not count.
"""

import faulthandler
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import IO, Any, Self

from fl_alloc.errors import InputError, SolverError
from fl_alloc.experiments.execution.shipping import ShippedScheme
from fl_alloc.experiments.execution.tasks import AnyResult, Task
from fl_alloc.experiments.execution.workers import follow_parent
from fl_alloc.experiments.problems.results import Instance
from fl_alloc.experiments.schemes import resolve
from fl_alloc.inputs.parameters import PARAMETERS
from fl_alloc.jit.compilation import is_compiling
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.user_code import describe_failure

TIMED_OUT = "timed out after "
_KEY = replace(PARAMETERS["deadline"], name="timeout", limits=(1e-3, 1e6))
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import serve; serve(int(sys.argv[2]), float(sys.argv[3]))"
)
# Longer than any compiling takes.
_GRACE_S = 600.0
# What the process says, besides a result or an error.
_RUNNING, _PAUSED, _GONE = "running", "paused", "gone"


def parse_timeout(timeout: float | str) -> float:
    """Seconds, from a number or from text such as "10s"."""
    return float(_KEY.parse(timeout))


def timed_out(seconds: float) -> str:
    """How the message of a call that exceeded this limit begins."""
    return f"{TIMED_OUT}{seconds:g} s:"


class TimeLimit:
    """Solves in one process, which it starts when needed and replaces after a timeout."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()

    def solve(self, scheme: str | ShippedScheme, task: Task) -> AnyResult:
        """`scheme` is a built-in's name, or one with the user's code."""
        name = scheme if isinstance(scheme, str) else scheme.name
        with self._lock:
            try:
                answer = self._ask(name, (scheme, task))
            except BaseException:
                self.close()
                raise
            if answer in (None, _GONE):
                self.close()
        if isinstance(answer, Result) and isinstance(task.drop, Scenario):
            answer.scenario = task.drop
        if isinstance(answer, AnyResult):
            return answer
        if isinstance(answer, BaseException):
            raise answer
        cause = "its process died:" if answer else timed_out(self.seconds)
        message = f"{cause} {name} gave no answer on the drop with seed {task.drop.seed}"
        return task.failure(name, message)

    def _ask(self, name: str, request: tuple[Any, ...]) -> Any:
        """The process's answer; None if the time ran out."""
        process = self._process or self._start()
        assert process.stdin is not None
        # A scheme travels once, and is then known by its name.
        if self._sent.get(name) is request[0]:
            request = (name, *request[1:])
        else:
            self._sent[name] = request[0]
        with suppress(OSError):  # it died, and the listener says so
            _send(process.stdin, request)
        left, state, began = self.seconds, _PAUSED, False
        while state in (_RUNNING, _PAUSED):
            running, since = state == _RUNNING, time.monotonic()
            began |= running
            # In short waits, because Windows does not interrupt a wait for Ctrl-C.
            with suppress(queue.Empty):
                state = self._messages.get(timeout=min(left, 0.2) if running else 0.2)
            left -= running * (time.monotonic() - since)
            if left <= 0 and state in (_RUNNING, _PAUSED):
                return None
        if state == _GONE and not began:
            raise SolverError(f"the process that runs {name} under the timeout did not start")
        return state

    def _start(self) -> "subprocess.Popen[bytes]":
        folders = json.dumps(list(map(str, sys.path)))
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _START, folders, str(os.getpid()), str(self.seconds)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C then reaches this process alone, so no solver there can swallow it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._sent: dict[str, object] = {}
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(process.stdout, self._messages), daemon=True).start()
        return process

    def close(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        with suppress(OSError):
            if sys.platform != "win32":
                os.killpg(process.pid, signal.SIGKILL)  # with any solver that the scheme started
        process.kill()
        process.wait()
        with suppress(OSError):
            if process.stdin:
                process.stdin.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    __del__ = close


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(pipe: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    with pipe, suppress(Exception):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(_GONE)


def serve(parent: int, seconds: float) -> None:
    """The other process. The pipes are moved aside, out of reach of what a scheme prints."""
    follow_parent(parent)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    turn, busy = threading.Lock(), threading.Event()

    def say(message: object) -> None:
        with turn:
            _send(answers, message)

    def report_compiling() -> None:
        paused = False
        while busy.wait():
            time.sleep(0.02)
            with turn:
                if busy.is_set() and is_compiling() != paused:
                    paused = not paused
                    _send(answers, _PAUSED if paused else _RUNNING)

    def begin() -> None:
        # If the parent is killed while a scheme holds the interpreter, only this can end us.
        faulthandler.dump_traceback_later(seconds + _GRACE_S, exit=True)
        say(_RUNNING)
        busy.set()

    threading.Thread(target=report_compiling, daemon=True).start()
    own: dict[str, ShippedScheme] = {}
    with suppress(EOFError):
        while True:
            scheme, task = pickle.load(requests)
            if isinstance(scheme, ShippedScheme):
                own[scheme.name] = scheme
            answer = _answer(begin, own.get(scheme, scheme), task)
            faulthandler.cancel_dump_traceback_later()
            busy.clear()
            say(answer)


def _answer(
    begin: Callable[[], None], scheme: str | ShippedScheme, task: Task
) -> AnyResult | BaseException:
    try:
        if isinstance(scheme, str):
            named = resolve(scheme)
            begin()
            return task.run(named, None)
        scheme.solve([])  # runs its imports
        if isinstance(task.drop, Instance):
            import_module("fl_alloc.experiments.problems.solving")
        begin()
        return scheme.solve([task])[0]
    except (InputError, KeyboardInterrupt) as error:
        return error
    except Exception as error:
        name = scheme if isinstance(scheme, str) else scheme.name
        return task.failure(name, describe_failure(error))
