"""The stress run: extreme scenarios through the closed-form schemes, checked against each other."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from fl_alloc.baselines.catalogue import CERTIFIED, DEFAULT_SCHEMES, SCHEMES
from fl_alloc.errors import SolverError
from fl_alloc.experiments.benchmark.extremes import mixed_case, selection_case
from fl_alloc.experiments.benchmark.stress_selection import as_posed, selection_results
from fl_alloc.experiments.schemes import solve
from fl_alloc.jit.compilation import repeated
from fl_alloc.model.evaluator import Evaluation, evaluate
from fl_alloc.model.objectives import ENERGY, TIME, WEIGHTED, objective_named
from fl_alloc.model.result import Result, bound_with_overruns
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.kernels.accuracy import LEAST_ENERGY, LEAST_TIME
from fl_alloc.solvers.variants import UNRESTRICTED, Variant, run_kernel

# How far below a lower bound rounding may take a feasible allocation.
BOUND_TOLERANCE = 1e-9
PAPER, WIDER, SELECTION = "paper", "wider", "selection"
CERTIFIED_SHARE = {PAPER: 0.9999, WIDER: 0.999, SELECTION: 0.99}
# One case in so many is also solved with devices that may sit out, of which it has at most so many.
SELECTION_EVERY, SELECTION_USERS = 25, 200
CHUNK = 200
CHUNK_TIMEOUT_S = 600
# `optimal`'s result for a scenario and an objective.
Optimum = Callable[[Scenario, str], Result]


class Trial(NamedTuple):
    """One solve. `fault` is empty unless something is wrong."""

    case: int
    scheme: str
    objective: str
    status: str
    gap: float | None
    residual: float | None
    fault: str
    model: str = PAPER


@dataclass
class Totals:
    """One scheme's trials on one model. `alternating` has no certificate to miss."""

    scheme: str
    model: str = PAPER
    solves: int = 0
    certified: int = 0
    infeasible: int = 0
    not_certified: int = 0
    faults: int = 0
    worst_gap: float | None = None
    worst_residual: float = 0.0


@dataclass
class Tally:
    """The totals, and the trials with a fault or without their certificate."""

    totals: dict[str, Totals] = field(default_factory=dict)
    findings: list[Trial] = field(default_factory=list)

    def add(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            key = trial.scheme if trial.model == PAPER else f"{trial.scheme} {trial.model}"
            total = self.totals.setdefault(key, Totals(trial.scheme, trial.model))
            total.solves += 1
            has_bound = trial.scheme in CERTIFIED or trial.model == SELECTION
            missed = trial.status == "feasible" and has_bound
            if trial.status == "optimal":
                total.certified += 1
            elif trial.status == "infeasible":
                total.infeasible += 1
            elif missed:
                total.not_certified += 1
            if trial.fault:
                total.faults += 1
            total.worst_residual = max(total.worst_residual, trial.residual or 0.0)
            if trial.gap is not None:
                total.worst_gap = max(total.worst_gap or 0.0, trial.gap)
            if missed or trial.fault:
                self.findings.append(trial)

    @property
    def passed(self) -> bool:
        return all(
            not total.faults
            and total.solves - total.not_certified >= CERTIFIED_SHARE[total.model] * total.solves
            for total in self.totals.values()
        )


def stress_trials(cases: int, seed: int, jobs: int) -> Iterator[tuple[int, list[Trial]]]:
    """Each chunk's number of scenarios, and their trials. On several jobs a hang is an error."""
    from multiprocessing import TimeoutError as Hang

    from joblib import Parallel, delayed

    chunks = (range(first, min(first + CHUNK, cases)) for first in range(0, cases, CHUNK))
    timeout = None if jobs == 1 else CHUNK_TIMEOUT_S
    run = Parallel(n_jobs=jobs, return_as="generator", timeout=timeout)
    try:
        yield from run(delayed(_stress_chunk)(chunk, seed) for chunk in chunks)
    except (Hang, TimeoutError):
        raise SolverError(f"{CHUNK} cases took more than {CHUNK_TIMEOUT_S} s: a hang") from None


def _stress_chunk(cases: range, seed: int) -> tuple[int, list[Trial]]:
    with repeated(len(cases)):
        return len(cases), [trial for index in cases for trial in stress_case(index, seed)]


def stress_case(index: int, seed: int = 0) -> Iterator[Trial]:
    try:
        scenario, factor = mixed_case(index, seed)
    except Exception as error:
        yield _crash(index, "optimal", ENERGY.name, error, WIDER)
    else:
        yield from stress_scenario(scenario, factor, index)
    if index % SELECTION_EVERY == SELECTION_EVERY - 1:
        yield from _stress_selection(index, seed)


def _stress_selection(index: int, seed: int) -> Iterator[Trial]:
    try:
        scenario = selection_case(index, seed, SELECTION_USERS)
        for result, fault in selection_results(scenario, BOUND_TOLERANCE):
            yield _trial(index, result, fault, SELECTION)
    except Exception as error:
        yield _crash(index, "optimal", ENERGY.name, error, SELECTION)


def _trial(index: int, result: Result, fault: str, model: str) -> Trial:
    worst = result.evaluation.worst_residual if result.evaluation else math.inf
    residual = worst if math.isfinite(worst) else None
    found = (result.objective, result.status, result.gap, residual)
    return Trial(index, result.scheme, *found, fault, model)


def _crash(index: int, scheme: str, objective: str, error: Exception, model: str) -> Trial:
    return Trial(index, scheme, objective, "failed", None, None, f"crash: {error!r}", model)


def stress_scenario(scenario: Scenario, factor: float, index: int = 0) -> Iterator[Trial]:
    """Each scheme on each objective that it covers."""
    model = PAPER if scenario.time_price_j_per_s is None else WIDER
    optimum = cache(lambda problem, objective: solve(problem, "optimal", objective))
    for name in DEFAULT_SCHEMES:
        try:
            for result in _results(scenario, factor, name, optimum):
                yield _trial(index, result, _fault(result, optimum), model)
        except Exception as error:
            yield _crash(index, name, TIME.name, error, model)


def _results(scenario: Scenario, factor: float, name: str, optimum: Optimum) -> Iterator[Result]:
    """Time, then energy at `factor` times the scheme's own least deadline, then E + w T."""

    def run(problem: Scenario, objective: str) -> Result:
        return optimum(problem, objective) if name == "optimal" else solve(problem, name, objective)

    fastest = run(scenario, TIME.name)
    if fastest.status == "unsupported":
        return
    yield fastest
    if fastest.budget_factor and scenario.energy_budget_j is not None:
        # What it says would do must do.
        budgets = 1.01 * fastest.budget_factor * scenario.energy_budget_j
        scenario = scenario.replace(energy_budget_j=budgets)
        fastest = run(scenario, TIME.name)
        fastest.budget_factor = None
        yield fastest
    if fastest.completion_time_s is None:
        return
    yield run(scenario.replace(deadline_s=factor * fastest.completion_time_s), ENERGY.name)
    if scenario.time_price_j_per_s is not None and WEIGHTED.name in SCHEMES[name].objectives:
        yield run(scenario, WEIGHTED.name)


def replay(trial: Trial, seed: int) -> Scenario:
    """The scenario of a trial."""
    if trial.model == SELECTION:
        return as_posed(selection_case(trial.case, seed, SELECTION_USERS), trial.objective)
    scenario, factor = mixed_case(trial.case, seed)
    with suppress(Exception):  # a crash is replayed from the last problem before it
        for result in _results(scenario, factor, trial.scheme, lambda s, x: solve(s, "optimal", x)):
            scenario = result.scenario
            if (result.objective, result.status) == (trial.objective, trial.status):
                break
    return scenario


def _fault(result: Result, optimum: Optimum) -> str:
    # Budgets are drawn to suit `optimal`. Every other problem is feasible by construction.
    if result.budget_factor and result.objective == TIME.name and result.scheme != "optimal":
        return ""
    if result.value is None:
        return f"{result.status}: {result.message}"
    if not math.isfinite(result.value):
        return f"the objective is {result.value}"
    if result.scheme in CERTIFIED and result.gap is None and result.message:
        return result.message  # it gave a bound, and the evaluator struck it out
    if result.scheme == "optimal":
        return _beaten_nearby(result)
    # Short uploads on the whole band draw less circuit power, and less p_min.
    brief = result.scheme == "tdma" and {"circuit_power", "p_min"} & {*result.scenario._extensions}
    if (result.scheme == "random" or brief) and result.scenario.users > 1:
        return ""  # a different problem: its optimum can lie on either side
    best = optimum(result.scenario, result.objective)
    if not best.solved:
        return f"it has an allocation, but optimal is {best.status}: {best.message}"
    if result.evaluation and _beats(result.evaluation, best):
        return f"{result.value!r} beats the lower bound of optimal"
    exact = result.scheme == "alternating" and result.objective == TIME.name
    if exact and not math.isclose(result.value, best.value or 0, rel_tol=1e-9):
        return f"Algorithm 4 gives {result.value!r} s, and optimal {best.value!r} s"
    return ""


def _beaten_nearby(result: Result) -> str:
    """A false certificate shows as a better allocation at a neighbouring eta or deadline."""
    scenario, time_s = result.scenario, result.completion_time_s or math.nan
    free = not objective_named(result.objective).has_deadline
    # With budgets, the least time at one eta is itself a search. One solve shows if it is less.
    by_deadline = free and scenario.time_price_j_per_s is not None
    goal = LEAST_TIME if free and not by_deadline else LEAST_ENERGY
    deadline_s = scenario.deadline_s if not free else time_s * (1 - 1e-8) * by_deadline
    run = partial(run_kernel, scenario, goal=goal, near=result.allocation)
    for nudge in (0.97, 1 - 1e-4, 1 + 1e-4, 1.03):
        found = []
        if result.eta is not None:
            found.append(run(Variant(eta=result.eta**nudge), deadline=deadline_s)[0])
        if by_deadline and (nudge < 1 or result.objective == WEIGHTED.name):
            found.append(run(UNRESTRICTED, deadline=time_s * nudge)[0])
        for allocation in filter(None, found):
            if _beats(cost := evaluate(scenario, allocation), result):
                return (
                    f"{cost.energy_j!r} J in {cost.completion_time_s!r} s at eta = "
                    f"{allocation.eta!r} is below the lower bound"
                )
    return ""


def _beats(cost: Evaluation, best: Result) -> bool:
    scenario, goal = best.scenario, objective_named(best.objective)
    if best.allocation is None or (proof := best.allocation.certificate) is None:
        return False
    allowed = bound_with_overruns(scenario, goal, proof, cost)
    return goal.value(scenario, cost) < allowed - BOUND_TOLERANCE * proof.lower_bound
