"""Kernels start as plain Python, and Numba compiles each once its work has earned that.

Both ways do the same arithmetic, to the last digit. So write `square(x)` and not `x**2` in a
kernel: Python calls `pow` where Numba multiplies.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial, update_wrapper
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np

from fl_alloc.errors import InputError
from fl_alloc.interrupts import interruptible
from fl_alloc.jit import machine_code

Function = TypeVar("Function", bound=Callable[..., Any])

SETTING = "FL_ALLOC_COMPILE"
# Seconds of plain Python that a kernel gets: about what importing Numba and loading it would
# take, or a part of what compiling it would, since that serves every later run too.
BEFORE_LOADING_S, BEFORE_COMPILING_S = 0.7, 4.0
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LOCK = threading.RLock()
# Parts that Numba has yet to hear of, with their options.
_pending: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_announcements: list[Callable[[], None]] = []


class _Usage(threading.local):
    plain_calls = 0
    loading_s = 0.0
    repeats = 1.0


_usage = _Usage()


class Kernel:
    """An entry from Python. Division by zero gives inf or NaN."""

    # Whether Numba is imported, after which stored machine code loads in milliseconds.
    warm = False

    def __init__(self, function: Callable[..., Any], plain_s: float, direct: bool = False) -> None:
        update_wrapper(self, function)
        self.direct = direct
        self.plain, self.plain_s, self.spent_s = function, plain_s, 0.0
        self.run: Callable[..., Any] = self._until_compiled

    # A method would add a Python frame to each call: 2% of a compiled solve.
    __call__ = property(attrgetter("run"))

    def __reduce__(self) -> str:
        return self.plain.__qualname__

    def _until_compiled(self, *arguments: Any) -> Any:
        # Counted and not timed, so that the choice is the same on every machine.
        cost_s = self.plain_s * arguments[0].shape[-1]
        allowance_s = self._allowance_s()
        if self.spent_s + cost_s * _usage.repeats <= allowance_s:
            self.spent_s += cost_s
            return self._plain_if_possible(*arguments)
        if self._stored or cost_s > allowance_s:
            return self.run_compiled(*arguments)
        with _LOCK, machine_code.turn_to_compile(self.plain, wait=False) as is_our_turn:
            if is_our_turn:
                return self.run_compiled(*arguments)
        # Another process is compiling this kernel. Going on, this one can compile the next.
        return self._plain_if_possible(*arguments)

    def _plain_if_possible(self, *arguments: Any) -> Any:
        try:
            return self.run_plain(*arguments)
        except (ArithmeticError, ValueError):
            return self.run_compiled(*arguments)  # machine code goes on with inf or NaN

    def run_plain(self, *arguments: Any) -> Any:
        _usage.plain_calls += 1
        with np.errstate(all="ignore"):
            return _python_numbers(self.plain(*arguments))

    def run_compiled(self, *arguments: Any) -> Any:
        with _loading(), _LOCK:
            dispatcher = self._dispatcher
        if dispatcher is self.plain:  # NUMBA_DISABLE_JIT
            return self.run_plain(*arguments)
        with _loading():
            if self.direct:  # these types serve every later call, so an int must not stand in
                kinds = self.plain.__annotations__.values()
                pairs = zip(kinds, arguments, strict=False)
                arguments = tuple(kind(x) if kind in (float, bool) else x for kind, x in pairs)
            entry = dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))
        self.run, Kernel.warm = entry if self.direct else dispatcher, True
        return dispatcher(*arguments)

    def _allowance_s(self) -> float:
        choice = os.environ.get(SETTING) or "auto"
        if choice not in ("auto", "always", "never"):
            raise InputError(f"{SETTING} is {choice!r}; use auto, always or never")
        if choice != "auto":
            return math.inf if choice == "never" else -1.0
        if not self._stored:
            return BEFORE_COMPILING_S
        return 0.0 if Kernel.warm else BEFORE_LOADING_S

    @cached_property
    def _stored(self) -> bool:
        return machine_code.is_stored(self.plain)

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        register_parts()
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(self.plain)
        if dispatcher is not self.plain:
            dispatcher._cache = machine_code.Cache(self.plain, _announce)
            # Numba calls this by itself too, for arguments of a type that it has not seen.
            dispatcher.compile = partial(self._compile, dispatcher.compile)
        return dispatcher

    def _compile(self, compile: Callable[[Any], Any], signature: Any) -> Any:
        with _loading(), _LOCK, machine_code.turn_to_compile(self.plain, wait=True):
            return compile(signature)


@contextmanager
def _loading() -> Iterator[None]:
    """What a `Stopwatch` leaves out. Within another such block it counts once."""
    before, start = _usage.loading_s, time.perf_counter()
    try:
        with interruptible():
            yield
    finally:
        _usage.loading_s = before + (time.perf_counter() - start)


def register_parts() -> None:
    """Tell Numba of every part so far. That waits until here because it imports Numba."""
    from numba.extending import register_jitable

    while _pending:
        function, options = _pending.pop()
        register_jitable(**options, **_OPTIONS)(function)


def kernel(*, plain_s: float, direct: bool = False) -> Callable[[Function], Function]:
    """`plain_s` is about what plain Python takes for each column of the first argument.

    A `direct` call skips Numba's look at the arguments' types, which for the evaluator is 5% of a
    solve. Its arrays must then be our own: in C order, and of one type in every call.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, plain_s, direct))

    return decorate


def part(function: Function) -> Function:
    """Compiled into the kernels that call it, and plain Python elsewhere. That compiles sooner.

    It borrows its arrays and makes none. Counting references to them would take a third of a
    solve's time, and would keep loops from SIMD.
    """
    _pending.append((function, {"_nrt": False}))
    return function


def allocating(function: Function) -> Function:
    """A part that makes or returns arrays."""
    _pending.append((function, {"_nrt": True}))
    return function


def lane(function: Function) -> Function:
    """A part in the body of a loop that should run on several devices at once (SIMD).

    The compiler does that only if the body is pasted in, and has no call and no real branch.
    Fast-math flags are left off: with them, fresh and cached code differ in the last digits.
    """
    _pending.append((function, {"forceinline": True, "_nrt": False}))
    return function


@lane
def square(x: float) -> float:
    return x * x


@lane
def cube(x: float) -> float:
    return x * x * x


@contextmanager
def repeated(times: float) -> Iterator[None]:
    """Say that the calls inside will come this many times, so that a long job compiles at once."""
    before, _usage.repeats = _usage.repeats, times
    try:
        yield
    finally:
        _usage.repeats = before


class Stopwatch:
    def __init__(self) -> None:
        self._plain_calls, self._start = _usage.plain_calls, self._now()
        self._loading_s = _usage.loading_s

    def read(self) -> tuple[float, bool]:
        """The seconds so far, less any spent on compiling; and whether all kernels ran compiled."""
        return self._now() - self._start, _usage.plain_calls == self._plain_calls

    @property
    def has_loaded(self) -> bool:
        """Whether a kernel was compiled or loaded meanwhile, which also leaves the caches cold."""
        return _usage.loading_s != self._loading_s

    @staticmethod
    def _now() -> float:
        return time.perf_counter() - _usage.loading_s


def is_compiling() -> bool:
    """Whether another thread is compiling or loading a kernel just now."""
    if free := _LOCK.acquire(blocking=False):
        _LOCK.release()
    return not free


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, when a kernel turns out not to be in the cache."""
    _announcements.append(callback)


def _announce() -> None:
    while _announcements:
        _announcements.pop()()


def _python_numbers(value: Any) -> Any:
    """As compiled code returns them."""
    if isinstance(value, tuple):
        return tuple(map(_python_numbers, value))
    return value.item() if isinstance(value, np.generic) else value
