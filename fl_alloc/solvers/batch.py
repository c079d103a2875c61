"""Many scenarios in one call."""

import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError
from fl_alloc.model.allocation import VARIABLES, Certificate, adopt
from fl_alloc.model.costs import ROWS, block_of, score_batch
from fl_alloc.model.evaluator import as_evaluation
from fl_alloc.model.objectives import ENERGY, TIME, checked_objective, objective_named
from fl_alloc.model.result import Result, judge, run_scheme
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.kernels.accuracy import LEAST_ENERGY, LEAST_TIME
from fl_alloc.solvers.kernels.fdma import solve_fdma_batch
from fl_alloc.solvers.kernels.workspace import SCRATCH
from fl_alloc.solvers.optimal import optimal

# A few milliseconds of work: enough to pay for handing it to a thread.
DEVICES_PER_CHUNK = 5_000


def minimize_batch(
    scenarios: Iterable[Scenario], objective: str = "energy", threads: int | None = None
) -> list[Result]:
    """What `minimize_energy` or `minimize_time` gives for each scenario, to the last digit.

    Parameters
    ----------
    scenarios : iterable of Scenario
        They may differ in every parameter, and in size.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    threads : int, optional
        By default all cores; a small batch uses one.

    Returns
    -------
    list of Result
        In the order of the scenarios.

    Examples
    --------
    >>> import fl_alloc
    >>> scenario = fl_alloc.load_scenario()
    >>> results = fl_alloc.minimize_batch(scenario.replace(deadline_s=t) for t in (10, 150))
    >>> [result.status for result in results]
    ['infeasible', 'optimal']
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}; give 1 or more, or None for all cores")
    scenarios, least_time = list(scenarios), objective_named(objective) is TIME
    chunks: list[list[Scenario]] = []
    # The others need a search over the deadline, or other arguments: they go one by one.
    batched, room = [], 0
    for scenario in scenarios:
        plain = checked_objective(scenario, objective) is ENERGY or least_time
        batched.append(plain and scenario.energy_budget_j is None and scenario.rounds is None)
        if not batched[-1]:
            continue
        if room <= 0:
            chunks.append([])
            room = DEVICES_PER_CHUNK
        chunks[-1].append(scenario)
        room -= len(scenario.gain)

    run = partial(_solve_and_score, least_time=least_time)
    threads = min(threads or os.cpu_count() or 1, len(chunks))
    if threads <= 1:
        found = iter(_judge(chunks, map(run, chunks), objective))
    else:
        # Only the kernels release the interpreter's lock, so the results are made on this thread.
        with ThreadPoolExecutor(threads) as pool:
            found = iter(_judge(chunks, pool.map(run, chunks), objective))
    return [
        next(found) if is_batched else run_scheme(optimal, scenario, objective, "optimal", optimal)
        for scenario, is_batched in zip(scenarios, batched, strict=True)
    ]


class _Solved(NamedTuple):
    """A chunk's allocations and device rows, end to end; an outcome and figures for each."""

    plans: Floats
    rows: Floats
    outcomes: Floats
    figures: Floats


def _solve_and_score(chunk: Sequence[Scenario], least_time: bool) -> _Solved:
    devices = np.concatenate([scenario._devices for scenario in chunk], axis=None)
    systems = np.array([scenario._system for scenario in chunk])
    # Read-only like a scenario's own arrays, or Numba would compile the solver a second time.
    devices.flags.writeable = systems.flags.writeable = False
    sizes = [len(scenario.gain) for scenario in chunk]
    ends, scratch = np.array(list(accumulate(sizes))), np.empty(SCRATCH * max(sizes))
    plans, rows = np.empty(len(VARIABLES) * ends[-1]), np.empty(ROWS * ends[-1])
    goal = LEAST_TIME if least_time else LEAST_ENERGY
    outcomes = solve_fdma_batch(devices, systems, ends, plans, scratch, goal)
    plans.flags.writeable = False
    figures = score_batch(devices, systems, ends, plans, outcomes[:, 0], not least_time, rows)
    return _Solved(plans, rows, outcomes, figures)


def _judge(
    chunks: Iterable[Sequence[Scenario]], answers: Iterable[_Solved], objective: str
) -> list[Result]:
    results = []
    for chunk, (plans, rows, outcomes, figures) in zip(chunks, answers, strict=True):
        sizes = [len(scenario.gain) for scenario in chunk]
        blocks = _blocks(plans, len(VARIABLES), sizes), _blocks(rows, ROWS, sizes)
        for scenario, plan, scores, (eta, bound, mu, wait), found in zip(
            chunk, *blocks, outcomes.tolist(), figures.tolist(), strict=True
        ):
            if math.isnan(eta):  # the single call works out why
                results.append(run_scheme(optimal, scenario, objective, "optimal", optimal))
                continue
            certificate = tuple.__new__(Certificate, (bound, mu, wait, None))
            allocation = adopt({"_variables": plan, "eta": eta, "certificate": certificate})
            cost = as_evaluation(found, scores)
            results.append(judge(scenario, allocation, objective, "optimal", optimal, cost))
    return results


def _blocks(flat: Floats, rows: int, sizes: Sequence[int]) -> Iterable[Floats]:
    """Each scenario's array. One reshape for equal sizes saves a tenth of a batch's time."""
    if min(sizes) == max(sizes):
        return flat.reshape(len(sizes), rows, -1)
    return (block_of(flat, rows, *span) for span in pairwise(accumulate(sizes, initial=0)))
