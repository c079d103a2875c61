"""What a global solver claims, and running one so that Ctrl-C reaches the user."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

from fl_alloc.arrays import Floats

Value = TypeVar("Value")


class Claimed(NamedTuple):
    """`bound` is on the merit, and infinite if no point is feasible. `ending` says why the search
    stopped short of a proof, if it did. The solver's tolerances were shares of `unit`."""

    point: Floats | None = None
    bound: float = -math.inf
    ending: str = ""
    solve_s: float = 0.0
    unit: float = 0.0


def interruptibly(call: Callable[[], Value], stop: Callable[[], None] | None = None) -> Value:
    """Python sees no signal while compiled code runs, so that runs in a thread of its own."""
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
