"""Algorithm 3 with a generic solver in each step, and the repair of each step's near misses."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fl_alloc import paper
from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations.accuracy import upload_time_and_accuracy
from fl_alloc.baselines.formulations.bandwidth import bandwidth_and_power
from fl_alloc.baselines.formulations.frequency import cpu_frequency
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, solver_name
from fl_alloc.errors import SolverError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.scenario import Scenario


def alternate(
    scenario: Scenario, start: Allocation | None = None, *, solver: str = DEFAULT_SOLVER
) -> Answer[Allocation]:
    """Algorithm 3 with the CVXPY steps.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    start : Allocation, optional
        A feasible FDMA point; by default Algorithm 4's.
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".

    Returns
    -------
    Answer
        Its point is an `Allocation`. The times are sums, and the status is the last step's.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> scenario = fl_alloc.load_scenario(users=5)
    >>> fl_alloc.evaluate(scenario, formulations.alternate(scenario).require()).feasible
    True
    """
    PAPER_STEPS.check(scenario)
    last: Answer[Any] = Answer(None, solver_name(solver), "not run")
    eta = math.nan

    def step(formulation: Callable[..., Answer[Any]], repair: Callable[..., Any]) -> Any:
        def run(*arguments: Any) -> Any:
            nonlocal last
            last = formulation(*arguments, solver=solver).after(last)
            return repair(*arguments, last.require())

        return run

    def settle(s: Scenario, b: Floats, f: Floats, p: Floats, point: Any) -> tuple[Floats, float]:
        nonlocal eta
        found = repair_accuracy(s, b, f, p, point)[1]
        # A move within the solver's own error would keep the loop creeping.
        if not abs(found - eta) <= 1e-7 * min(found, 1 - found):
            eta = found
        # A solver leaves t loose where an upload costs next to nothing; the next step would pay.
        return points.upload_time(s, b, p), eta

    steps = paper.Steps(
        step(upload_time_and_accuracy, settle),
        step(cpu_frequency, repair_frequency),
        step(bandwidth_and_power, repair_bandwidth),
    )
    try:
        with np.errstate(all="ignore"):
            end = paper.alternate(scenario, start, steps=steps)
    except SolverError:
        return Answer(None, last.solver, last.status, last.build_s, last.solve_s)
    return last.map(lambda _: end, lambda _: evaluate(scenario, end).energy_j)


def repair_accuracy(
    s: Scenario, bandwidth_hz: Floats, cpu_hz: Floats, power_w: Floats, point: tuple[Floats, float]
) -> tuple[Floats, float]:
    shortest_s = points.upload_time(s, bandwidth_hz, power_w)

    def longest_s(eta: float) -> Floats:
        return points.round_time(s, eta) - points.compute_time(s, cpu_hz, eta)

    eta = points.nearest(
        min(max(point[1], 1e-100), 1 - 1e-12),
        points.quickest_eta(s, shortest_s, cpu_hz),
        lambda trial: bool((shortest_s <= longest_s(trial)).all()),
    )
    return np.maximum(np.minimum(point[0], longest_s(eta)), shortest_s), eta


def repair_frequency(s: Scenario, upload_time_s: Floats, eta: float, cpu_hz: Floats) -> Floats:
    allowed_s = points.round_time(s, eta) - upload_time_s
    overrun = points.compute_time(s, cpu_hz, eta) / allowed_s
    return np.clip(cpu_hz * np.maximum(overrun, 1), s.f_min_hz, s.f_max_hz)


def repair_bandwidth(
    s: Scenario, upload_time_s: Floats, point: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    rates = s.model_size_bit / upload_time_s
    # A weak device's floor is so steep in the rate that rounding alone can overfill the band.
    floor = points.band_for(s, rates * (1 - 1e-14))
    bandwidth_hz = points.fit(point[0], floor, s.bandwidth_hz)
    return bandwidth_hz, np.minimum(points.power_for(s, rates, bandwidth_hz), s.p_max_w)
