"""Algorithm 3: alternate between (t, eta) and (b, f, p).

It stalls. The second step makes the rate constraint tight, so the first step hands back the same
upload times, and they never leave the starting point. We keep it as published.
"""

from collections.abc import Callable
from typing import NamedTuple

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError, UnsupportedError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import ENERGY, TIME, Objective, objective_named
from fl_alloc.model.result import judge
from fl_alloc.model.scenario import Scenario
from fl_alloc.paper.accuracy import upload_time_and_accuracy
from fl_alloc.paper.bandwidth import bandwidth_and_power
from fl_alloc.paper.completion_time import minimize_completion_time
from fl_alloc.paper.frequency import cpu_frequency
from fl_alloc.solvers.infeasibility import ROUNDING, infeasible

TOLERANCE = 1e-9
MAX_ITERATIONS = 100


class Steps(NamedTuple):
    """The solvers of the three subproblems. Replace any of them to try your own.

    Parameters
    ----------
    upload_time_and_accuracy, cpu_frequency, bandwidth_and_power : callable
        Each has the arguments and the result of its namesake in `fl_alloc.paper`.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> flat_out = paper.Steps(cpu_frequency=lambda scenario, t, eta: scenario.f_max_hz)
    >>> paper.alternate(fl_alloc.load_scenario(users=2), steps=flat_out).cpu_hz
    array([2.e+09, 2.e+09])
    """

    upload_time_and_accuracy: Callable[[Scenario, Floats, Floats, Floats], tuple[Floats, float]] = (
        upload_time_and_accuracy
    )
    cpu_frequency: Callable[[Scenario, Floats, float], Floats] = cpu_frequency
    bandwidth_and_power: Callable[[Scenario, Floats], tuple[Floats, Floats]] = bandwidth_and_power


CLOSED_FORMS = Steps()


def alternate(
    scenario: Scenario, start: Allocation | None = None, *, steps: Steps = CLOSED_FORMS
) -> Allocation:
    """Algorithm 3: lower the energy by turns over (t, eta) and (f, b, p). It stalls.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    start : Allocation, optional
        A feasible FDMA point; by default Algorithm 4's.
    steps : Steps
        The solvers of the subproblems; by default the closed forms.

    Returns
    -------
    Allocation
        Its `history` holds the start and every iterate.

    Raises
    ------
    InfeasibleError
        If the deadline cannot be met.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.load_scenario()
    >>> round(fl_alloc.evaluate(scenario, paper.alternate(scenario)).energy_j, 2)
    115.95
    """
    PAPER_STEPS.check(scenario)
    point = minimize_completion_time(scenario) if start is None else _checked_start(scenario, start)
    cost = evaluate(scenario, point)
    if start is None and cost.residuals["deadline"] > ROUNDING:
        raise infeasible(scenario, point)
    history, energy_j = [point], cost.energy_j
    for _ in range(MAX_ITERATIONS):
        t, eta = steps.upload_time_and_accuracy(
            scenario, point.bandwidth_hz, point.cpu_hz, point.power_w
        )
        f = steps.cpu_frequency(scenario, t, eta)
        b, p = steps.bandwidth_and_power(scenario, t)
        point = Allocation(t, b, f, p, eta)
        history.append(point)
        previous_j, energy_j = energy_j, evaluate(scenario, point).energy_j
        if previous_j - energy_j <= TOLERANCE * previous_j:
            break
    return point.replace(history=history)


def alternating(scenario: Scenario, objective: str) -> Allocation:
    """The paper's scheme: Algorithm 3 for energy, Algorithm 4 for time.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    objective : {"energy", "time"}
        What to minimise.

    Returns
    -------
    Allocation

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> round(paper.alternating(fl_alloc.load_scenario(), "energy").eta, 3)
    0.739
    """
    algorithms: dict[Objective, Callable[[Scenario], Allocation]] = {
        ENERGY: alternate,
        TIME: minimize_completion_time,
    }
    if (goal := objective_named(objective)) not in algorithms:
        raise UnsupportedError(f"the paper's method does not cover the objective {objective}")
    return algorithms[goal](scenario)


def _checked_start(scenario: Scenario, start: Allocation) -> Allocation:
    if start.access != "fdma" or start.schedule is not None:
        raise InputError("Algorithm 3 needs an FDMA start in which every device takes part")
    verdict = judge(scenario, start, "energy", "start")
    if not verdict.solved:
        raise InputError(f"Algorithm 3 needs a feasible start, and this one {verdict.message}")
    return start
