"""What `conic` and `sca` share: a run on one solver, and turning to a second one in the open."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.catalogue import Restriction
from fl_alloc.baselines.formulations.restrictions import repair
from fl_alloc.baselines.formulations.spending import BUDGET_FACTOR
from fl_alloc.errors import SolverError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE, evaluate
from fl_alloc.model.objectives import Objective
from fl_alloc.model.scenario import Scenario

SCHEME_SOLVERS = ("CLARABEL", "ECOS")
# A point that is further over a budget than this is no near miss.
MOST_OVERRUN = 1e-4
# A run has converged if its value is this near the solver's own bound.
MOST_DOUBT = 5e-6
logger = logging.getLogger("fl_alloc")


def value_of(s: Scenario, goal: Objective, allocation: Allocation) -> float:
    """NaN unless the allocation is feasible."""
    cost = evaluate(s, allocation, check_deadline=goal.has_deadline)
    excused = "budget" if goal is BUDGET_FACTOR else None
    worst = max(x for name, x in cost.residuals.items() if name != excused)
    return goal.value(s, cost) if worst <= FEASIBILITY_TOLERANCE else math.nan


def repaired_run(
    s: Scenario,
    goal: Objective,
    rule: Restriction,
    solve: Callable[[Scenario], Answer[Allocation]],
    anchor: Allocation,
    margin: float = 0.0,
) -> Answer[Allocation]:
    """Solve a program that is scaled so that its gap is relative; repair and score the answer.

    A device that is just over its budget can only be helped by the others. So the program is
    solved again with budgets that are smaller by a `margin`, and is held to its first claim.
    """
    answer = first = solve(_tightened(s, margin))
    for tries_left in (2, 1, 0):
        if answer.point is None:
            return answer
        residual = evaluate(s, answer.point, check_deadline=goal.has_deadline).worst_residual
        if residual == math.inf:
            break
        with np.errstate(all="ignore"):
            allocation = repair(s, goal, rule, answer.point, anchor)
            value = value_of(s, goal, allocation)
        if not math.isnan(value):
            run = replace(answer, point=allocation, value=value, residual=residual)
            run = replace(run, claimed=first.claimed, gap=first.gap)
            return replace(run, converged=bool(run.doubt <= MOST_DOUBT))
        overrun = evaluate(s, allocation).residuals.get("budget", 0.0)
        if not (tries_left and 0 < overrun < MOST_OVERRUN):
            break
        margin = 2 * (margin + overrun)
        answer = solve(_tightened(s, margin)).after(answer)
    return replace(answer, point=None, residual=residual)


def _tightened(s: Scenario, margin: float) -> Scenario:
    if not margin or s.energy_budget_j is None:
        return s
    return s.replace(energy_budget_j=s.energy_budget_j * (1 - margin))


def first_converged(scheme: str, run_on: Callable[[str], Answer[Allocation]]) -> Allocation:
    """Clarabel's allocation; else that of ECOS, with a logged warning that says so."""
    failures: list[str] = []
    for solver in SCHEME_SOLVERS:
        run = run_on(solver)
        if run.converged and run.point is not None:
            if failures:
                logger.warning("%s: %s; the answer is from %s", scheme, failures[0], solver)
            return run.point
        failures.append(f"{solver} gave no usable answer ({run.status})")
    raise SolverError(f"{'; '.join(failures)}; use the scheme `optimal`")
