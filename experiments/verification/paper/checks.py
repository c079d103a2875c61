"""Every check on one scenario: the subproblems, the paper's algorithms and the exact schemes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from fl_alloc import paper
from fl_alloc.baselines import formulations
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.catalogue import check_coverage
from fl_alloc.baselines.conic import conic_answer
from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS, feasible_point
from fl_alloc.baselines.formulations.runs import value_of
from fl_alloc.baselines.formulations.solvers import available, check_size, max_devices, solver_name
from fl_alloc.baselines.sca import sca_answer
from fl_alloc.errors import InfeasibleError, SolverError, UnsupportedError
from fl_alloc.experiments.schemes import resolve
from fl_alloc.experiments.verification.choices import Names, chosen
from fl_alloc.experiments.verification.paper import steps
from fl_alloc.experiments.verification.paper.instances import Instance, instance_of
from fl_alloc.experiments.verification.paper.printed import AS_PRINTED
from fl_alloc.experiments.verification.verdicts import (
    FALSELY_INFEASIBLE,
    Row,
    Score,
    Verification,
    not_run,
    weigh,
)
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import EVALUATOR, PAPER_STEPS
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import (
    ENERGY,
    OBJECTIVES,
    TIME,
    WEIGHTED,
    Objective,
    checked_objective,
    objective_named,
)
from fl_alloc.model.scenario import Scenario, has_budgets, has_selection, without_rewards
from fl_alloc.solvers.node_limit import VERIFY_NODES, checked_nodes

if TYPE_CHECKING:
    from fl_alloc.experiments.verification.paper.subsets import SubsetChecks

SCHEME_CHECKS = tuple(f"{scheme}:{goal}" for scheme in RESTRICTIONS for goal in OBJECTIVES)
CHECKS = (*steps.STEPS, "algorithm-3", "algorithm-4", *SCHEME_CHECKS, "sca")
CONIC_TOLERANCE = 1e-5
# An iterative method ends where its steps take it, and their small errors add up.
ITERATIVE_TOLERANCE = 1e-3
# A scheme's factor on the budgets is one that would do, and need not be the very least.
FACTOR_TOLERANCE = 1e-3
NO_ROOM = "the deadline is not above the least one, so the least deadlines are compared"
NEVER = "the budgets do not suffice, so the least factors on them are compared"
HIDDEN = "the misprint changes nothing on this instance; try more devices, or --drops 20"

Method = Callable[[Scenario], Allocation]
# A solver's run, or its finding that there is no allocation.
Outcome = Answer[Allocation] | InfeasibleError


def verify(
    scenario: Scenario,
    *,
    solvers: Names = None,
    checks: Names = None,
    as_printed: bool = False,
    nodes: int | None = None,
) -> Verification:
    """Set each built-in closed form and exact scheme against generic solvers.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    solvers : str or list of str, optional
        By default the subproblems run on ECOS, Clarabel and SCS, and the rest on the first two.
    checks : str or list of str, optional
        Such as "cpu_frequency" or "tdma:energy"; by default all.
    as_printed : bool
        Check the paper's uncorrected formulas instead of ours.
    nodes : int, optional
        Where devices may sit out, the limit of the general solver's search; by default 2,000.

    Returns
    -------
    Verification
        A check that does not cover a parameter of the scenario is `unsupported`, names it, and does
        not fail the rest.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import verify
    >>> verify(fl_alloc.load_scenario(users=5), checks="bandwidth_and_power").verdict
    'agree'
    """
    checked_objective(scenario, "energy")
    pairs = plan(solvers, checks, as_printed, scenario.time_price_j_per_s is not None)
    return Verification(tuple(run_checks(scenario, pairs, nodes)))


def plan(
    solvers: Names, checks: Names, as_printed: bool, priced: bool = False
) -> list[tuple[str, str]]:
    """The pairs of check and solver to run. `priced` says that the scenario has a time price."""
    known = list(AS_PRINTED if as_printed else CHECKS)
    default = [name for name in known if priced or not name.endswith(WEIGHTED.name)]
    names = chosen(checks, default, "check", lambda text: steps.find_name(text, known, "check"))
    pairs = []
    for name in names:
        usual = formulations.SOLVERS if name in steps.STEPS else formulations.SOLVERS[:2]
        pairs += [(name, solver) for solver in chosen_solvers(solvers, usual)]
    return pairs


def chosen_solvers(given: Names, usual: Sequence[str]) -> list[str]:
    return chosen(given, available(usual) if given is None else usual, "solver", solver_name)


def run_checks(
    scenario: Scenario, pairs: Sequence[tuple[str, str]], nodes: int | None = None
) -> Iterator[Row]:
    """A row for each pair. A scenario that suits none of the checks or solvers is refused."""
    refusals = {name: _refusal(name, scenario) for name, _ in pairs}
    if all(refusals.values()):
        raise UnsupportedError("; ".join(dict.fromkeys(refusals.values())))
    check_size(scenario.users, max((solver for _, solver in pairs), key=max_devices))
    bench = _Bench(scenario, checked_nodes(nodes, VERIFY_NODES))
    for name, solver in pairs:
        if refusals[name]:
            row = weigh(name, "", math.nan, Score(), not_run(solver))
            row = replace(row, verdict="unsupported", message=refusals[name])
        elif scenario.users > max_devices(solver):
            status = f"not run: it gets at most {max_devices(solver):,} devices"
            row = weigh(name, "", math.nan, Score(), not_run(solver, status))
        else:
            row = bench.check(name, solver)
        if name in AS_PRINTED and row.verdict == "agree":
            row = replace(row, message=HIDDEN)
        # A check on subsets adds to its name if it covers less than the name says.
        check = row.check if row.check.startswith(f"{name} ") else name
        yield replace(row, check=check, seed=scenario.seed)


def _refusal(name: str, scenario: Scenario) -> str:
    """Why a check does not cover the scenario, if it does not."""
    scheme, _, objective = name.partition(":")
    checked_objective(without_rewards(scenario), objective or "energy")
    try:
        if objective and has_selection(scenario):
            check_coverage(scheme, scenario, objective)
            check_coverage("conic", scenario.subset(np.arange(scenario.users)), objective)
        elif objective or name == "sca":
            check_coverage(scheme, scenario, objective or "energy")
            check_coverage("optimal" if name == "sca" else "conic", scenario, objective or "energy")
        else:
            PAPER_STEPS.check(scenario)
        EVALUATOR.check(scenario)
    except UnsupportedError as error:
        return str(error)
    return ""


class _Bench:
    """One scenario's checks, and the work that they share."""

    def __init__(self, scenario: Scenario, nodes: int) -> None:
        self.scenario, self._nodes = scenario, nodes
        self._fastest: dict[tuple[str, str], Outcome] = {}

    @cached_property
    def instance(self) -> Instance:
        return instance_of(self.scenario)

    @cached_property
    def subsets(self) -> "SubsetChecks":
        from fl_alloc.experiments.verification.paper.subsets import SubsetChecks  # loads CasADi

        return SubsetChecks(self.scenario, self._nodes)

    def check(self, name: str, solver: str) -> Row:
        function = None
        if name in AS_PRINTED:
            name, function = AS_PRINTED[name]
        if name in steps.STEPS:
            probe = steps.Probe(self.instance)
            return steps.check_step(name, probe, steps.score_formula(name, probe, function), solver)
        if name == "algorithm-3":
            return self._alternation(solver)
        if name == "algorithm-4":
            return self._time("optimal", function or paper.minimize_completion_time, solver)
        scheme, _, objective = ("optimal:energy" if name == "sca" else name).partition(":")
        goal, method = objective_named(objective), resolve(scheme).function
        if has_selection(self.scenario):
            tolerance = steps.SOLVER_TOLERANCE.get(solver, CONIC_TOLERANCE)
            return self.subsets.check(scheme, goal, solver, tolerance)
        fastest = partial(self._time, scheme, lambda s: method(s, "time"), solver)
        if goal is TIME:
            return fastest()
        if goal.has_deadline and not self._has_room(scheme, solver):
            # Infeasible, or so nearly that rounding decides the energy.
            row = fastest()
            return replace(row, message=row.message or NO_ROOM)
        run = sca_answer if name == "sca" else partial(conic_answer, scheme=scheme)
        found = _attempt(lambda: run(self.scenario, objective, solver))
        looser = ITERATIVE_TOLERANCE if name == "sca" else None
        return self._weigh(goal, lambda s: method(s, objective), found, solver, looser)

    def _least_time(self, scheme: str, solver: str) -> Outcome:
        if (scheme, solver) not in self._fastest:
            run = partial(conic_answer, self.scenario, "time", solver, scheme)
            self._fastest[scheme, solver] = _attempt(run)
        return self._fastest[scheme, solver]

    def _time(self, scheme: str, method: Method, solver: str) -> Row:
        return self._weigh(TIME, method, self._least_time(scheme, solver), solver)

    def _has_room(self, scheme: str, solver: str) -> bool:
        s = self.scenario
        sooner = s.replace(deadline_s=s.deadline_s * (1 - 1e-8))
        if feasible_point(sooner, RESTRICTIONS[scheme]) is None:
            return False
        if not has_budgets(s):
            return True
        fastest = self._least_time(scheme, solver)
        return isinstance(fastest, Answer) and not fastest.value > s.deadline_s * (1 - 1e-6)

    def _weigh(
        self,
        goal: Objective,
        method: Method,
        found: Outcome,
        solver: str,
        tolerance: float | None = None,
    ) -> Row:
        """Set a scheme's answer against a solver's. Either may be that there is no allocation."""
        s = self.scenario
        tolerance = tolerance or steps.SOLVER_TOLERANCE.get(solver, CONIC_TOLERANCE)
        attempt = found if isinstance(found, Answer) else not_run(solver, f"infeasible: {found}")
        try:
            allocation = method(s)
            value = goal.value(s, evaluate(s, allocation))
            closed = steps.score_allocation(s, allocation, "energy_j", goal)._replace(value=value)
        except SolverError as error:
            closed = Score(fault=f"failed: {error}")
        except InfeasibleError as claim:
            closed = Score()
            if isinstance(found, InfeasibleError):
                return _both_infeasible(claim, found, solver)
            if not math.isnan(attempt.value):
                closed = Score(fault=FALSELY_INFEASIBLE)
        return weigh("", goal.unit, tolerance, closed, attempt)

    def _alternation(self, solver: str) -> Row:
        s, start = self.instance
        try:
            iterates = paper.alternate(s, start).history
            closed = steps.score_allocation(s, iterates[-1], "energy_j")
        except SolverError as error:
            iterates, closed = (), Score(fault=f"failed: {error}")
        answer = formulations.alternate(s, start, solver=solver)
        value = residual = math.nan
        if answer.point is not None:
            # After as many iterations: the solver's errors can nudge a stalled run onward.
            end = answer.point.history[: len(iterates) or None][-1]
            value, residual = value_of(s, ENERGY, end), evaluate(s, end).worst_residual
        # The check claims no optimum, only that two runs end alike, so it needs no bound.
        attempt = replace(answer, solver=solver, value=value, residual=residual, converged=True)
        row = weigh("", "J", ITERATIVE_TOLERANCE, closed, attempt)
        if closed.fault or not abs(row.difference) > ITERATIVE_TOLERANCE:
            return row
        # Algorithm 3 does not end at an optimum, so a lower end proves nothing. A wrong step does.
        for name in paper.Steps._fields:
            if self.check(name, solver).verdict == "disagree":
                return replace(row, verdict="disagree", message=f"its step {name} is wrong")
        return replace(row, verdict="no answer", message="the solver's errors led it elsewhere")


def _both_infeasible(claim: InfeasibleError, found: InfeasibleError, solver: str) -> Row:
    closed = Score(claim.budget_factor or math.nan, 0.0)
    if claim.budget_factor is None:
        closed = Score(fault="blames the deadline, where the budgets are the cause")
    # A solver raises InfeasibleError only after a run that converged.
    factor = found.budget_factor or math.nan
    attempt = replace(not_run(solver, "infeasible"), value=factor, residual=0.0, converged=True)
    row = weigh("", "", FACTOR_TOLERANCE, closed, attempt)
    return replace(row, message=row.message or NEVER)


def _attempt(solve: Callable[[], Answer[Allocation]]) -> Outcome:
    try:
        return solve()
    except InfeasibleError as answer:
        return answer
