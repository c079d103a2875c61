"""A problem with some of its variables held at given values, and the best values of the others."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.scaling import NEARLY_ZERO
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.solution import Solution, solution_of
from fl_alloc.errors import InputError
from fl_alloc.solvers.node_limit import NODES


class Completion(NamedTuple):
    """A point of the whole problem, and the solution for the `rest` of the variables."""

    point: Floats
    rest: Solution


def complete(
    problem: Any,
    whole: Statement,
    held: Mapping[str, Any],
    rng: np.random.Generator,
    hints: Sequence[Floats] = (),
    nodes: int = NODES,
) -> Completion:
    """`whole` is the statement of `problem`, and `hints` are points of it."""
    unset = {x.name(): np.ones(x.shape) for x in whole.declared}
    rest = _restricted(problem, held)
    if rest is None:
        failure = Solution("failed", "the problem has no finite value with those held")
        return Completion(whole.point_of(unset | dict(held)), failure)
    starts = [rest.point_of(whole.values_at(x)) for x in hints]
    best = solution_of(Search(rest, rng), starts, nodes=nodes)
    found = {} if best.found is None else rest.values_at(best.found.point)
    return Completion(whole.point_of(unset | found | dict(held)), best)


def _restricted(problem: Any, held: Mapping[str, Any]) -> Statement | None:
    nudged = {
        name: np.where(x == 0, NEARLY_ZERO * (np.abs(x).max() or 1.0), x)
        for name, x in held.items()
    }
    for values in (held, nudged):
        with suppress(InputError), np.errstate(all="ignore"):
            return Statement(_with_constants(problem, values))
    return None


def _with_constants(problem: Any, values: Mapping[str, Any]) -> Any:
    """A constraint on held variables alone is left out. The whole problem's evaluation has it."""
    constants = {
        id(x): cp.Constant(values[x.name()]) for x in problem.variables() if x.name() in values
    }
    objective = type(problem.objective)(problem.objective.expr.tree_copy(constants))
    constraints = (x.tree_copy(constants) for x in problem.constraints)
    return cp.Problem(objective, [x for x in constraints if x.variables()])
