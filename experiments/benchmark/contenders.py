"""Who takes part in the benchmark, and one turn of each. This runs in the contender's process."""

import math
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fl_alloc.experiments.benchmark.drops import Drop
from fl_alloc.experiments.schemes import resolve
from fl_alloc.jit.compilation import Stopwatch
from fl_alloc.model.result import Result, run_scheme
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.batch import minimize_batch
from fl_alloc.solvers.optimal import minimize_energy

BATCH = "optimal-batch"
NONLINEAR = ("ipopt", "uno")
GENERIC = (*NONLINEAR, "conic-ecos", "conic-clarabel", "conic-scs", "sca")
CONTENDERS = ("optimal", BATCH, "alternating", *GENERIC)
# It covers neither p_min nor budgets.
PAPER_ONLY = ("alternating",)
# A quick contender goes over the drops again until this much time has passed.
LEAST_TURN_S = 0.1
# A `Sample` without its drop.
Timed = tuple[float, float, float]


class Sample(NamedTuple):
    """One solve. `energy_j` is the evaluator's, and NaN without a feasible allocation."""

    drop: int
    energy_j: float
    build_s: float
    solve_s: float


def take_turn(name: str, drops: Sequence[Drop]) -> tuple[list[Sample], float]:
    """A sample for each drop, with its median times; and the peak memory in bytes so far."""
    problems = [drop.scenario() for drop in drops]
    passes: list[list[Timed]] = []
    start = time.perf_counter()
    while not passes or time.perf_counter() - start < LEAST_TURN_S:
        watch = Stopwatch()
        passes.append(_batch(problems) if name == BATCH else list(map(_runner(name), problems)))
        # Any drop may be the first to need a kernel, as an infeasible one is. A generic solver's
        # times are its own, and hold none.
        if watch.has_loaded and name not in GENERIC:
            passes, start = [], time.perf_counter()
    samples = []
    for drop, runs in zip(drops, zip(*passes, strict=True), strict=True):
        energies, builds, solves = zip(*runs, strict=True)
        # Only the first pass builds: a second one would find the program ready.
        samples.append(Sample(drop.number, energies[0], builds[0], statistics.median(solves)))
    return samples, _peak_bytes()


def forget_programs() -> None:
    """Free what was built for other sizes, so that it does not count towards this one's peak."""
    if ipopt := sys.modules.get("fl_alloc.experiments.benchmark.ipopt"):
        ipopt.program.cache_clear()


def _runner(name: str) -> Callable[[Scenario], Timed]:
    if name in GENERIC:
        return partial(_generic, name)
    if name == "optimal":
        return partial(_closed_form, minimize_energy)
    scheme = resolve(name).function
    return partial(_closed_form, lambda s: run_scheme(scheme, s, "energy", name))


def _closed_form(call: Callable[[Scenario], Result], scenario: Scenario) -> Timed:
    start = time.perf_counter()
    result = call(scenario)
    elapsed = time.perf_counter() - start
    return result.energy_j or math.nan, 0.0, elapsed


def _batch(problems: Sequence[Scenario]) -> list[Timed]:
    start = time.perf_counter()
    results = minimize_batch(problems, threads=1)
    each = (time.perf_counter() - start) / len(problems)
    return [(result.energy_j or math.nan, 0.0, each) for result in results]


def _generic(name: str, scenario: Scenario) -> Timed:
    from fl_alloc.baselines import conic, sca
    from fl_alloc.baselines.formulations import solvers
    from fl_alloc.experiments.benchmark import ipopt

    # The limits guard users against a hang; here the benchmark's own time limit does.
    solvers.MAX_DEVICES.update(dict.fromkeys(solvers.MAX_DEVICES, scenario.users))
    if name in NONLINEAR:
        run = ipopt.run_ipopt(scenario, name)
    elif name == "sca":
        run = sca.sca_answer(scenario, "energy", solvers.DEFAULT_SOLVER)
    else:
        run = conic.conic_answer(scenario, "energy", name.removeprefix("conic-"))
    return run.value, run.build_s, run.solve_s


def _peak_bytes() -> float:
    """Of this process alone; Linux's getrusage would include its parent's."""
    if (status := Path("/proc/self/status")).exists():
        return 1024.0 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "darwin":
        import resource

        return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return math.nan
