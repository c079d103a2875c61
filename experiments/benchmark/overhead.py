"""What one more drop of a user's problem or model costs, beside the part that is not ours."""

import time
from collections.abc import Iterable, Mapping
from statistics import median
from typing import Any, NamedTuple

from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS
from fl_alloc.baselines.modeling import Model
from fl_alloc.baselines.modeling.formulation import Formulation
from fl_alloc.errors import InputError
from fl_alloc.experiments.execution.shipping import ShippedScheme
from fl_alloc.experiments.execution.tasks import Subject, Task
from fl_alloc.experiments.problems.files import Problem
from fl_alloc.experiments.problems.results import Instance, ProblemResult
from fl_alloc.experiments.schemes import resolve
from fl_alloc.experiments.schemes.own_parameters import with_parameters
from fl_alloc.inputs import load_settings
from fl_alloc.jit.compilation import Stopwatch
from fl_alloc.model.cell import drop_seed
from fl_alloc.model.objectives import ENERGY
from fl_alloc.model.scenario import Scenario


class Overhead(NamedTuple):
    """Medians over the drops that were solved. The ratio is the whole over the other two times."""

    case: str
    solved: int
    proven: int
    whole_ms: float
    solver_ms: float
    cvxpy_ms: float
    ratio: float


def of_problem(problem: Problem, parameters: Mapping[str, Any], drops: int, seed: int) -> Overhead:
    instances = (Instance(drop_seed(seed, k)) for k in range(drops + 1))
    return _timed("problem", problem, (Task(x, "", parameters=parameters) for x in instances))


def of_model(
    model: type[Model], parameters: Mapping[str, Any], users: int, drops: int, seed: int
) -> Overhead:
    settings = load_settings(users=users)
    tasks = (Task(settings.drop(k, seed), ENERGY.name, {}, parameters) for k in range(drops + 1))
    return _timed(f"{users} devices", model, tasks)


def _timed(case: str, subject: Subject, tasks: Iterable[Task]) -> Overhead:
    """As a study's worker runs it. The first drop builds the derivatives, and is not counted."""
    scheme, times, proven = ShippedScheme(resolve("optimal"), subject), [], 0
    first, *others = tasks
    result: Any = scheme.solve([first])[0]
    for task in others:
        watch = Stopwatch()
        result = scheme.solve([task])[0]
        whole_s = watch.read()[0]
        if isinstance(result, ProblemResult) and result.solved:
            times.append((whole_s, result.solver_time_s, result.build_time_s))
        elif isinstance(task.drop, Scenario) and result.solved:
            model = with_parameters(subject, task.parameters)
            times.append((whole_s, result._solver_time_s, _build_s(model, task.drop)))
        if result.status == "optimal":
            proven += 1
    if not times:
        raise InputError(f"no drop was solved, so there is nothing to time: {result.message}")
    medians = (1e3 * median(column) for column in zip(*times, strict=True))
    whole_ms, solver_ms, cvxpy_ms = medians
    ratio = median(whole / (solver + build) for whole, solver, build in times)
    return Overhead(case, len(times), proven, whole_ms, solver_ms, cvxpy_ms, ratio)


def _build_s(model: type[Model], scenario: Scenario) -> float:
    began = time.perf_counter()
    Formulation(model, scenario, ENERGY, RESTRICTIONS["optimal"]).problem()
    return time.perf_counter() - began
