"""One scheme on one instance of a user's problem, scored on the user's own expressions."""

import math
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from fl_alloc.baselines.general.breaches import breach, broken_by, fault, worst_residual
from fl_alloc.baselines.general.judge.ledger import Judge
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import GAP
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.holding import complete
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.solution import Solution, is_admitted, solution_of
from fl_alloc.experiments.problems.claims import FormError, hear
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
        return Search(Judge(self.statement), self._rng)

    def optimum(self, rivals: Sequence[Mapping[str, Any]] = ()) -> Solution:
        points = list(map(self.statement.point_of, rivals))
        return solution_of(self.search(), rivals=points, nodes=self._nodes)

    def answer_of(self, scheme: NamedScheme) -> Solution:
        try:
            return hear(scheme.function, "it", self.data, self.statement, self)
        except FormError as error:
            return Solution("failed", str(error))

    def result(self, name: str, solution: Solution) -> ProblemResult:
        found = solution.found
        result = ProblemResult(name, solution.status, solution.message, proof=solution.proof)
        result.solver, result.solver_time_s = solution.solver or None, solution.solver_time_s
        result.build_time_s = self._build_s + solution.compile_time_s
        if not result.solved or found is None:
            return result
        result.value, result.worst_residual = found.value + 0.0, worst_residual(found)
        result.tolerance = found.value_tolerance
        if solution.bound is not None:
            result.bound = solution.bound + 0.0
            size = max(abs(found.value), result.tolerance / GAP)
            gap = abs(found.value - solution.bound)
            result.gap = gap / size if size else math.inf if gap else 0.0
        result.variables = self.statement.values_at(found.entries)
        result.reported = self._problem.reported(self.data, result.variables)
        return result

    def of_point(self, point: Point) -> Solution:
        if is_admitted(point, self._solved):
            return Solution("feasible", "", point)
        return Solution("failed", fault(point), point)

    def _solved(self) -> Judge:
        solution_of(search := self.search(), nodes=self._nodes)
        return search.judge

    def of_some_variables(self, values: dict[str, Any]) -> Solution:
        s, names = self.statement, ", ".join(values)
        point, rest = complete(self._stated, s, values, self._rng, nodes=self._nodes)
        if (own := broken_by(point, s.entries_of(values))).any():
            message = f"with its {names}, every point {breach(point, own)}"
            return Solution("infeasible", message, proof="checked")
        scored = self.of_point(point)
        if rest.status in ("optimal", "feasible"):
            return rest._replace(found=point) if scored.status == "feasible" else scored
        if rest.found and scored.status == "feasible" and not rest.found.is_exact:
            message = f"not proven optimal: with its {names}, only the allowance leaves a point"
            return scored._replace(message=message)
        return rest._replace(message=f"with its {names}, {rest.message}")

    def of_value(self, value: float) -> Solution:
        return Solution("unsupported", "it gives a value, and only a point can be scored")

    def of_no_solution(self) -> Solution:
        if (best := self.optimum()).status == "infeasible":
            return best
        reason = best.message if best.status == "failed" else "a point is feasible"
        return Solution("failed", f"returned None, which says that there is no solution: {reason}")

    def of_fault(self, reason: str) -> Solution:
        return Solution("failed", reason)
