"""One scheme on one instance of a user's problem, scored on the user's own expressions."""

import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from fl_alloc.baselines.general.judge.breaches import breach, breaks_by_itself, undefined_part
from fl_alloc.baselines.general.judge.evaluation import (
    TOLERANCE,
    Evaluation,
    evaluate,
    value_within,
)
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.holding import complete
from fl_alloc.baselines.general.solvers.scaling import scale_at
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.solution import Solution, solution_of
from fl_alloc.errors import InputError
from fl_alloc.experiments.problems.claims import Fault, NoSolution, Value, Variables, claim_of
from fl_alloc.experiments.problems.files import Problem
from fl_alloc.experiments.problems.results import ProblemResult
from fl_alloc.experiments.schemes import NamedScheme
from fl_alloc.solvers.node_limit import NODES


def solve_instance(
    problem: Problem,
    scheme: NamedScheme,
    seed: int,
    parameters: Mapping[str, Any],
    rivals: Sequence[Mapping[str, Any]] = (),
    nodes: int = NODES,
) -> ProblemResult:
    """Raises InputError if the instance cannot be drawn, stated or reported on."""
    with redirect_stdout(sys.stderr):  # standard output holds the result alone
        posed = Posed(problem, seed, parameters, nodes)
        began = time.perf_counter()
        solution = posed.optimum(rivals) if scheme.builtin else posed.answer_of(scheme)
        seconds = time.perf_counter() - began
        result = posed.result(scheme.name, solution)
    result.solve_time_s = seconds
    return result


class Posed:
    """The instance of a seed. It is the first that `verify` draws from that seed."""

    def __init__(
        self, problem: Problem, seed: int, parameters: Mapping[str, Any], nodes: int = NODES
    ) -> None:
        self._nodes = nodes
        self._problem, self.data = problem, problem.data(seed, 0, parameters)
        began = time.perf_counter()
        self._stated = problem.stated(self.data)
        self._build_s = time.perf_counter() - began
        self.statement, self._rng = Statement(self._stated), np.random.default_rng([seed, 0, 1])

    def search(self) -> Search:
        return Search(self.statement, self._rng)

    def optimum(self, rivals: Sequence[Mapping[str, Any]] = ()) -> Solution:
        points = list(map(self.statement.point_of, rivals))
        return solution_of(self.search(), rivals=points, nodes=self._nodes)

    def answer_of(self, scheme: NamedScheme) -> Solution:
        s = self.statement
        try:
            claim = claim_of(scheme.function, "it", self.data, s)
        except InputError as error:
            return Solution("failed", str(error))
        match claim:
            case Fault(reason):
                return Solution("failed", reason)
            case Value():
                return Solution("unsupported", "it gives a value, and only a point can be scored")
            case NoSolution():
                return self._of_no_solution()
            case Variables(values) if len(values) == len(s.declared):
                found = self._evaluated(s.point_of(values))
                fault = self._fault(found)
                return Solution("failed" if fault else "feasible", fault, found)
            case Variables(values):
                return self._completed(values)

    def result(self, name: str, solution: Solution) -> ProblemResult:
        s, found = self.statement, solution.found
        result = ProblemResult(
            name, solution.status, solution.message, solver=solution.solver or None
        )
        result.solver_time_s = solution.solver_time_s
        result.build_time_s = self._build_s + solution.compile_time_s
        if not result.solved or found is None:
            return result
        result.value, result.worst_residual = found.value, found.worst
        result.tolerance = value_within(s, found, TOLERANCE)
        if solution.bound is not None:
            result.bound = solution.bound
            size = max(abs(found.value), result.tolerance / TOLERANCE)
            result.gap = abs(found.value - solution.bound) / size if size else 0.0
        result.variables = s.values_at(found.point)
        result.reported = self._problem.reported(self.data, result.variables)
        return result

    def _evaluated(self, point: np.ndarray) -> Evaluation:
        return evaluate(self.statement, point, scale_at(self.statement, point))

    def _fault(self, found: Evaluation) -> str:
        if found.worst <= TOLERANCE:
            return ""
        if part := undefined_part(self.statement, found):
            return breach(self.statement, found) or f"{part} has no value at its point"
        return breach(self.statement, found) or f"makes the objective {found.value}"

    def _completed(self, held: dict[str, Any]) -> Solution:
        s, names = self.statement, ", ".join(held)
        point, rest = complete(self._stated, s, held, self._rng, nodes=self._nodes)
        found = self._evaluated(point)
        if breaks_by_itself(s, found, s.entries_of(held)):
            return Solution("infeasible", f"with its {names}, every point {breach(s, found)}")
        if rest.status in ("infeasible", "failed"):
            return rest._replace(message=f"with its {names}, {rest.message}")
        if fault := self._fault(found):
            return Solution("failed", fault)
        return rest._replace(found=found)

    def _of_no_solution(self) -> Solution:
        if (best := self.optimum()).status == "infeasible":
            return best
        reason = best.message if best.status == "failed" else "a point is feasible"
        return Solution("failed", f"returned None, which says that there is no solution: {reason}")
