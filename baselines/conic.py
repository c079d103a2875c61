"""The whole problem as one conic program on a generic solver: the check on `optimal`."""

from dataclasses import replace
from functools import partial

from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.catalogue import Restriction, check_coverage
from fl_alloc.baselines.formulations.infeasibility import late, over_budget, with_deadline_for
from fl_alloc.baselines.formulations.restrictions import (
    even_point,
    feasible_point,
    restriction_of,
)
from fl_alloc.baselines.formulations.run_tuple import Run, as_run
from fl_alloc.baselines.formulations.runs import first_converged, repaired_run
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, check_size
from fl_alloc.baselines.formulations.spending import BUDGET_FACTOR, runs_flat_out
from fl_alloc.baselines.formulations.whole_problem import solve_program
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import CONVEX_PROGRAMS
from fl_alloc.model.objectives import Objective, checked_objective
from fl_alloc.model.scenario import Scenario, has_budgets

__all__ = ["conic", "run_conic"]

# Just above the least deadline, Clarabel crawls on hundreds of devices unless the objective is
# heavier. No one weight suits every instance, and they do not help ECOS, so they are later tries.
WEIGHTS = (100.0, 1000.0)


def conic(scenario: Scenario, objective: str = "energy") -> Allocation:
    """The scheme that solves the whole problem as one conic program.

    It runs Clarabel, and logs a warning if ECOS has to answer instead.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.

    Returns
    -------
    Allocation
        Repaired, so that it is feasible.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines.conic import conic
    >>> scenario = fl_alloc.load_scenario()
    >>> round(fl_alloc.evaluate(scenario, conic(scenario)).energy_j, 2)
    89.09
    """
    return first_converged("conic", partial(conic_answer, scenario, objective))


def run_conic(
    scenario: Scenario,
    objective: str = "energy",
    *,
    solver: str = DEFAULT_SOLVER,
    scheme: str = "optimal",
) -> Run:
    """A scheme's problem as one conic program, on one solver. It covers the whole wider model.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".
    scheme : {"optimal", "eb-fdma", "fe-fdma", "tdma"}
        Whose restriction to add.

    Returns
    -------
    Run

    Raises
    ------
    InfeasibleError
        With the solver's least time: infinite if the budgets suffice at no deadline.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines.conic import run_conic
    >>> round(run_conic(fl_alloc.load_scenario(), scheme="tdma").value, 2)
    313.42
    """
    return as_run(conic_answer(scenario, objective, solver, scheme))


def conic_answer(
    scenario: Scenario, objective: str, solver: str, scheme: str = "optimal"
) -> Answer[Allocation]:
    goal, rule = checked_objective(scenario, objective), restriction_of(scheme)
    CONVEX_PROGRAMS.check(scenario, "conic")
    check_coverage(scheme, scenario, objective)
    check_size(scenario.users, solver)
    return _run(scenario, goal, rule=rule, solver=solver)


def _run(
    scenario: Scenario, goal: Objective, *, rule: Restriction, solver: str
) -> Answer[Allocation]:
    s, run_for = scenario, partial(_run, scenario, rule=rule, solver=solver)
    at = feasible_point(s, rule) if goal.has_deadline else even_point(s, rule)
    if at is None:
        # The deadline may be the least one, to rounding.
        s = scenario.replace(deadline_s=scenario.deadline_s * (1 + 1e-10))
        at = feasible_point(s, rule)
    if at is None:
        return late(scenario, rule, run_for)
    first = _solved(s, goal, rule, at, solver)
    if first.point is None and has_budgets(s):
        timed = with_deadline_for(s, goal, rule)
        thriftiest = _solved(timed, BUDGET_FACTOR, rule, at, solver)
        thriftiest = _persisting(timed, BUDGET_FACTOR, rule, at, solver, thriftiest).after(first)
        if not thriftiest.value < 1:
            return over_budget(s, goal, thriftiest, run_for)
        first = replace(first, build_s=thriftiest.build_s, solve_s=thriftiest.solve_s)
    return _persisting(s, goal, rule, at, solver, first)


def _solved(
    s: Scenario, goal: Objective, rule: Restriction, at: Allocation, solver: str, weight: float = 1
) -> Answer[Allocation]:
    return repaired_run(
        s, goal, rule, lambda s: solve_program(s, goal, rule, at, solver, weight), at
    )


def _persisting(
    s: Scenario,
    goal: Objective,
    rule: Restriction,
    at: Allocation,
    solver: str,
    first: Answer[Allocation],
) -> Answer[Allocation]:
    """The first run that converges, or else `first`, with the time of all."""
    if first.converged or runs_flat_out(s, goal) or first.solver != "CLARABEL":
        return first
    run = first
    for weight in WEIGHTS:
        run = _solved(s, goal, rule, at, solver, weight).after(run)
        if run.converged:
            return replace(run, status=f"{first.status}, then {run.status} when rescaled")
    return replace(first, build_s=run.build_s, solve_s=run.solve_s)
