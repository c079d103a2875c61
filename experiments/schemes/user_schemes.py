"""Calling a user's scheme on a scenario, and reading its answer."""

import inspect
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.arrays import Integers
from fl_alloc.errors import InfeasibleError, SolverError, UnsupportedError
from fl_alloc.inputs.spelling import quoted
from fl_alloc.interrupts import interruptible
from fl_alloc.model.allocation import Allocation, in_the_whole_cell
from fl_alloc.model.objectives import objective_named
from fl_alloc.model.result import HOW_TO_SIT_OUT, Result
from fl_alloc.model.scenario import Scenario, has_budgets, has_selection
from fl_alloc.user_code import describe_failure


class Proposal(NamedTuple):
    """An allocation and a model's further `variables`; or, without one, the variables to hold."""

    allocation: Allocation | None
    variables: Mapping[str, Any]


def proposal_of(
    function: Callable[..., Any], scenario: Scenario, objective: str, modelled: bool
) -> Proposal:
    """Raises InfeasibleError, UnsupportedError or SolverError if the scheme has none."""
    try:
        with redirect_stdout(sys.stderr), interruptible():  # standard output is for the result
            answer = function(scenario, objective) if _takes_two(function) else function(scenario)
    except InfeasibleError as claim:
        raise _believed(claim, scenario, objective, modelled) from None
    except UnsupportedError:
        raise
    except (Exception, SystemExit) as error:
        raise SolverError(f"raised {describe_failure(error)}") from error
    if isinstance(answer, Mapping):
        return Proposal(None, answer)
    variables = getattr(answer, "variables", {}) if isinstance(answer, Result) else {}
    if isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], Mapping):
        answer, variables = answer
    if variables and not modelled:
        raise SolverError(f"sets {', '.join(map(str, variables))}, which needs a model (--model)")
    if isinstance(answer, Result):
        members = _members(answer.scenario, scenario)
        if answer.status == "infeasible" and (least := answer.min_deadline_s):
            passed_on = InfeasibleError(least, answer.bottlenecks, answer.budget_factor)
            raise _believed(passed_on, scenario, objective, modelled)
        if answer.status == "unsupported":
            raise UnsupportedError(answer.message)
        if answer.allocation is None:
            raise SolverError(answer.message)
        answer = answer.allocation
        if members is not None:
            answer = _placed(answer, members, scenario)
    if answer is None:
        raise SolverError(
            "returned None. If that is the allocation of an infeasible result, return the result "
            "itself, and the row is infeasible; otherwise return an fl_alloc.Allocation"
        )
    if not isinstance(answer, Allocation):
        raise SolverError(
            f"returned {type(answer).__name__}; return fl_alloc.Allocation("
            "upload_time_s, bandwidth_hz, cpu_hz, power_w, eta), or a dict of some to hold"
        )
    # A certificate that it passes on was made for some other problem.
    return Proposal(answer.replace(history=answer.history), variables)


def _members(part: Scenario, whole: Scenario) -> Integers | None:
    """Where the devices of a result's scenario stand in the cell. None if they are the cell's."""
    if part.users == whole.users and (part._ids is None or part.ids == whole.ids):
        return None
    places = {name: k for k, name in enumerate(whole.ids)}
    if part._ids is None or not places.keys() >= set(part.ids):
        if part.users in (1, whole.users):
            return None  # the evaluator takes its entries as they come
        raise SolverError(
            f"returned a result for {part.users:,} devices that are not named as the cell's; make "
            "their scenario with scenario.subset(positions)"
        )
    if part.users < whole.users and not has_selection(whole):
        raise SolverError(
            f"returned a result for {part.users:,} of the {whole.users:,} devices, but the "
            f"scenario lets nobody sit out; {HOW_TO_SIT_OUT}"
        )
    return np.array([places[name] for name in part.ids])


def _placed(allocation: Allocation, members: Integers, whole: Scenario) -> Allocation:
    if allocation.schedule is None:
        return in_the_whole_cell(allocation, members, whole.users)
    turns = allocation.schedule
    return allocation.replace(schedule=turns._replace(members=members[turns.members]))


def _believed(
    claim: InfeasibleError, scenario: Scenario, objective: str, modelled: bool
) -> Exception:
    """A user's claim of infeasibility, or a SolverError if it contradicts itself."""
    least, factor = _number(claim.min_deadline_s), claim.budget_factor
    goal, budgets = objective_named(objective), has_budgets(scenario)
    if not least > 0:
        fault = f"its least deadline is {quoted(claim.min_deadline_s)}, not a time in seconds"
    elif least == math.inf and not (budgets or modelled):
        fault = "its least deadline is infinite, and without energy budgets a long one will do"
    elif least < math.inf and not goal.has_deadline:
        fault = f"the least {goal.noun} has no deadline to miss"
    elif least <= scenario.deadline_s:
        fault = (
            f"its least deadline, {least:.6g} s, is within the {scenario.deadline_s:.6g} s given"
        )
    elif factor is not None and not (budgets and _number(factor) > 1):
        fault = f"a budget_factor of {quoted(factor)} needs energy budgets, and must exceed 1"
    else:
        names: Any = claim.bottlenecks
        listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        ids = tuple(str(name) for name in listed if name is not None)
        return InfeasibleError(least, ids, factor and _number(factor))
    return SolverError(f"claims to be infeasible, but {fault}")


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        return math.nan


def _takes_two(function: Callable[..., Any]) -> bool:
    """Whether the second parameter is the objective, and not an option with its own default."""
    parameters = list(inspect.signature(function).parameters.values())
    if len(parameters) < 2:
        return False
    second = parameters[1]
    if second.kind not in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD):
        return False
    return second.name == "objective" or second.default is second.empty
