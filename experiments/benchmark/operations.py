"""How many exponentials and logarithms a solve takes, and what those alone would cost."""

import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numba
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.catalogue import CERTIFIED
from fl_alloc.experiments.benchmark.contenders import take_turn
from fl_alloc.experiments.benchmark.drops import Drop
from fl_alloc.experiments.benchmark.processes import Process
from fl_alloc.experiments.schemes import resolve
from fl_alloc.model.result import run_scheme
from fl_alloc.solvers.kernels import special

# `alternating` works on whole arrays, where calls cannot be counted in this way.
COUNTED = tuple(CERTIFIED)
_KINDS = {"exp": "exp", "expm1": "exp", "log": "log", "log1p": "log", "log2": "log"}


class Operations(NamedTuple):
    """Means over the drops: calls for one device, and seconds for one solve."""

    scheme: str
    exponentials: float
    logarithms: float
    floor_s: float
    solve_s: float


def operations(drops: Sequence[Drop], schemes: Sequence[str] = COUNTED) -> list[Operations]:
    """The floor prices every exponential, our own series too, at the C library's `exp`."""
    found = []
    with closing(Process(compiled=False)) as interpreted, closing(Process()) as compiled:
        exp_s, log_s = compiled.call(None, _library_costs)
        for scheme in schemes:
            exps, logs = interpreted.call(None, count_calls, scheme, drops)
            samples, _ = compiled.call(None, take_turn, scheme, drops)
            floor_s = drops[0].users * (exps * exp_s + logs * log_s)
            solve_s = sum(sample.solve_s for sample in samples) / len(samples)
            found.append(Operations(scheme, exps, logs, floor_s, solve_s))
    return found


def count_calls(scheme: str, drops: Sequence[Drop]) -> tuple[float, float]:
    """Exponentials and logarithms a device. It sees only kernels that run uncompiled."""
    calls: Counter[str | None] = Counter()

    def watch(frame: Any, event: str, function: Any) -> None:
        if event == "c_call" and function.__module__ == "math":
            calls[_KINDS.get(function.__name__)] += 1
        elif event == "call" and frame.f_code is special._series.__code__:
            calls["exp"] += 1

    problems, function = [drop.scenario() for drop in drops], resolve(scheme).function
    sys.setprofile(watch)
    try:
        with np.errstate(all="ignore"):
            for scenario in problems:
                run_scheme(function, scenario, "energy", scheme)
    finally:
        sys.setprofile(None)
    devices = drops[0].users * len(drops)
    return calls["exp"] / devices, calls["log"] / devices


def _library_costs() -> tuple[float, float]:
    return _cost(math.exp), _cost(math.log)


def _cost(function: Callable[[float], float]) -> float:
    """Seconds a call, in a compiled loop whose calls do not wait for each other."""

    def loop(values: Floats) -> float:
        total = 0.0
        for value in values:
            total += function(value)
        return total

    compiled, values, times = numba.njit(loop), np.linspace(0.5, 8.0, 100_000), []
    for _ in range(20):
        start = time.perf_counter()
        compiled(values)
        times.append(time.perf_counter() - start)
    return min(times) / len(values)
