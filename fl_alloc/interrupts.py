"""Ctrl-C always arrives as KeyboardInterrupt, whatever a library makes of it.

Compiled code that meets the exception may turn it into another one, as CasADi and Numba do, or drop
it. So the signal itself is noted, and each guarded block raises again when it ends.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

Value = TypeVar("Value")
# The signals since the outermost guarded block began.
_noted: list[int] = []


def _note(number: int, frame: object) -> None:
    _noted.append(number)
    raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Guard a block, or as a decorator a function. A program's own handler is left as it is."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    is_outermost = _has_usual_handler()
    if is_outermost:
        _noted.clear()
        signal.signal(signal.SIGINT, _note)
    try:
        check_interrupt()
        yield
        check_interrupt()
    except (Exception, SystemExit) as error:
        if _noted or _is_caused_by_interrupt(error):
            raise KeyboardInterrupt from None
        raise
    finally:
        if is_outermost:
            _noted.clear()
            if signal.getsignal(signal.SIGINT) is _note:
                signal.signal(signal.SIGINT, signal.default_int_handler)


def check_interrupt() -> None:
    """Within a guarded block: raise if Ctrl-C has been pressed, and the exception was lost."""
    if _noted:
        raise KeyboardInterrupt


def _has_usual_handler() -> bool:
    return signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _is_caused_by_interrupt(error: BaseException | None) -> bool:
    """Under another program's handler, such as a notebook's, only the exception can tell."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def in_a_thread(call: Callable[[], Value], stop: Callable[[], None] | None = None) -> Value:
    """For a solver that never looks for signals. Python sees none while compiled code runs."""
    answer: Future[Value] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            thread.join(0.1)  # in short waits, because Windows does not interrupt a long one
    except KeyboardInterrupt:
        if stop:
            stop()
            thread.join(5)
        raise
    return answer.result()
