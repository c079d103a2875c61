"""Successive convex approximation: one geometric program after another, through CVXPY."""

import math
from dataclasses import replace
from functools import partial

from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.approximation import approximate_step
from fl_alloc.baselines.formulations.infeasibility import late, over_budget, with_deadline_for
from fl_alloc.baselines.formulations.restrictions import UNRESTRICTED, even_point, feasible_point
from fl_alloc.baselines.formulations.run_tuple import Run, as_run
from fl_alloc.baselines.formulations.runs import first_converged, repaired_run, value_of
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, check_size
from fl_alloc.baselines.formulations.spending import BUDGET_FACTOR
from fl_alloc.errors import UnsupportedError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import CONVEX_PROGRAMS
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import Objective, checked_objective
from fl_alloc.model.scenario import Scenario, has_budgets
from fl_alloc.paper import minimize_completion_time
from fl_alloc.solvers.infeasibility import infeasible

__all__ = ["run_sca", "sca"]

TOLERANCE = 1e-6
MAX_STEPS = 100
# Each step aims this far inside the budgets, so that few have to be solved twice.
MARGIN = 1e-8


def sca(scenario: Scenario, objective: str = "energy") -> Allocation:
    """The scheme that solves the problem by successive convex approximation.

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
        Its `history` holds the start and every iterate.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines.sca import sca
    >>> scenario = fl_alloc.load_scenario(users=5)
    >>> fl_alloc.evaluate(scenario, sca(scenario)).feasible
    True
    """
    return first_converged("sca", partial(sca_answer, scenario, objective))


def run_sca(scenario: Scenario, objective: str = "energy", *, solver: str = DEFAULT_SOLVER) -> Run:
    """Successive convex approximation on one solver.

    Energy starts from Algorithm 4's point, where that covers the scenario. That point already has
    the least time, so the other objectives start from equal bands. A start that breaks budgets is
    first moved inside them, by SCA too.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    objective : {"energy", "time", "weighted"}
        What to minimise. "weighted" is E + w T, with the scenario's price of time.
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".

    Returns
    -------
    Run
        Its times are sums over the steps, and its status is the last step's. The allocation's
        `history` holds the start and every iterate.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines.sca import run_sca
    >>> scenario = fl_alloc.load_scenario(users=5)
    >>> round(run_sca(scenario).value / fl_alloc.minimize_energy(scenario).energy_j, 3)
    1.0
    """
    return as_run(sca_answer(scenario, objective, solver))


def sca_answer(scenario: Scenario, objective: str, solver: str) -> Answer[Allocation]:
    goal = checked_objective(scenario, objective)
    CONVEX_PROGRAMS.check(scenario, "sca")
    check_size(scenario.users, solver)
    return _run(scenario, goal, solver=solver)


def _run(s: Scenario, goal: Objective, *, solver: str) -> Answer[Allocation]:
    run_for = partial(_run, s, solver=solver)
    start = _timely_start(s) if goal.has_deadline else even_point(s)
    if start is None:
        return late(s, UNRESTRICTED, run_for)
    if not has_budgets(s) or evaluate(s, start).residuals["budget"] < -MARGIN:
        return _descend(s, goal, start, solver)
    timed = with_deadline_for(s, goal, UNRESTRICTED)
    thriftiest = _descend(timed, BUDGET_FACTOR, start, solver, enough=0.99)
    if thriftiest.point is None or not thriftiest.value < 1:
        return over_budget(s, goal, thriftiest, run_for)
    return _descend(s, goal, thriftiest.point.replace(), solver).after(thriftiest)


def _timely_start(s: Scenario) -> Allocation | None:
    try:
        start = minimize_completion_time(s)
    except UnsupportedError:
        return feasible_point(s)
    if not evaluate(s, start).feasible:
        raise infeasible(s, start)
    return start


def _descend(
    s: Scenario, goal: Objective, start: Allocation, solver: str, enough: float = 0.0
) -> Answer[Allocation]:
    history, value = [start], value_of(s, goal, start)
    build_s = solve_s = 0.0
    settled, residual = False, 0.0
    margin = 0.0 if goal is BUDGET_FACTOR else MARGIN
    for _ in range(MAX_STEPS):
        solve = partial(approximate_step, goal=goal, at=history[-1], solver=solver)
        step = repaired_run(s, goal, UNRESTRICTED, solve, start, margin)
        build_s, solve_s = build_s + step.build_s, solve_s + step.solve_s
        gain = 1 - step.value / value
        if step.point is not None and gain > 0:
            history.append(step.point)
            value, residual = step.value, max(residual, step.residual)
        if not gain > TOLERANCE or value < enough:
            # No gain means the end only if the solver did solve this step.
            settled = step.converged
            break
    end = history[-1].replace(history=history) if settled or len(history) > 1 else None
    value = math.nan if end is None else value
    run = replace(step, point=end, value=value, residual=residual, converged=settled)
    return replace(run, build_s=build_s, solve_s=solve_s)
