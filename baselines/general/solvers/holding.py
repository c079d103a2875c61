"""A problem with some of its variables held at given values, and the best values of the others."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.judge.ledger import Judge
from fl_alloc.baselines.general.judge.points import Point, point_at
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.solution import Solution, solution_of
from fl_alloc.errors import InputError
from fl_alloc.solvers.node_limit import NODES


class Completion(NamedTuple):
    """A point of the whole problem, and the solution for the `rest` of the variables."""

    point: Point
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
    rest = _restricted(problem, held)
    starts = [rest.point_of(whole.values_at(x)) for x in hints]
    judge = Judge(rest)
    if held.keys() & {x.name() for x in rest.declared}:
        judge.whole.pin()  # without time, no bits can be sent
    best = solution_of(Search(judge, rng), starts, nodes=nodes)
    unset = {x.name(): np.ones(x.shape) for x in whole.declared}
    found = {} if best.found is None else rest.values_at(best.found.entries)
    return Completion(point_at(whole, whole.point_of(unset | found | dict(held))), best)


def _restricted(problem: Any, held: Mapping[str, Any]) -> Statement:
    """The held variables become constants. But a 0 that is divided by stays a variable, fixed by an
    equality, since only then is t ln(1 + p/t) read as the perspective that has a value there."""
    with suppress(InputError), np.errstate(all="ignore"):
        statement = Statement(_with_constants(problem, held, {}))
        if np.isfinite(statement.rows.varying.weights).all():
            return statement
    zeros = {name: x for name, x in held.items() if np.any(x == 0)} or held
    others = {name: x for name, x in held.items() if name not in zeros}
    return Statement(_with_constants(problem, others, zeros))


def _with_constants(problem: Any, values: Mapping[str, Any], fixed: Mapping[str, Any]) -> Any:
    """A constraint on held variables alone is left out. The whole problem's point is judged on
    it."""
    variables = problem.variables()
    constants = {id(x): cp.Constant(values[x.name()]) for x in variables if x.name() in values}
    objective = type(problem.objective)(problem.objective.expr.tree_copy(constants))
    constraints = (x.tree_copy(constants) for x in problem.constraints)
    kept = [x for x in constraints if {y.name() for y in x.variables()} - fixed.keys()]
    return cp.Problem(
        objective, kept + [x == fixed[x.name()] for x in variables if x.name() in fixed]
    )
