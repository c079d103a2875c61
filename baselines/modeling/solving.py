"""The optimum of a user's model, under a baseline's restriction."""

import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout, suppress
from functools import partial
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.catalogue import Restriction
from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS
from fl_alloc.baselines.general.judge.evaluation import Evaluation, checked, evaluate
from fl_alloc.baselines.general.reading.convexity import convexity
from fl_alloc.baselines.general.solvers.global_search import GlobalSearch
from fl_alloc.baselines.general.solvers.ipopt import IPOPT, solve_smooth
from fl_alloc.baselines.general.solvers.search import Checked, Search, is_feasible
from fl_alloc.baselines.general.solvers.smooth import Program
from fl_alloc.baselines.general.solvers.solution import NOT_FOUND, of_global
from fl_alloc.baselines.modeling.formulation import Formulation
from fl_alloc.baselines.modeling.model import Model
from fl_alloc.baselines.modeling.scoring import ModelResult, result_of, spoken, violation
from fl_alloc.baselines.modeling.starts import starts
from fl_alloc.errors import InfeasibleError, InputError, UnsupportedError
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE
from fl_alloc.model.objectives import TIME, checked_objective
from fl_alloc.model.result import CERTIFIED_GAP, Status
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.node_limit import NODES
from fl_alloc.user_code import load_function

# A variable that ends this many times above or below its start has nothing to hold it.
_ADRIFT = 1e20


def load_model(spec: "str | type[Model]") -> type[Model]:
    """The class that "FILE.py:CLASS" names. A class is only checked.

    Parameters
    ----------
    spec : str or class
        A file and a class in it, or the class itself. It must extend `Model`.

    Returns
    -------
    subclass of Model

    Examples
    --------
    >>> from fl_alloc.baselines.modeling import Model, load_model
    >>> load_model(Model).__name__
    'Model'
    """
    found = load_function(spec, "class") if isinstance(spec, str) else spec
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"{spec} is no class that extends fl_alloc.baselines.modeling.Model")
    return found


def reported_names(model: type[Model], scenario: Scenario, objective: str) -> tuple[str, ...]:
    """Those of the model's own quantities. Raises InputError if the model cannot be stated."""
    with suppress(UnsupportedError), redirect_stdout(sys.stderr):
        form = Formulation(model, scenario, checked_objective(scenario, objective), Restriction())
        _ = form.statement
        return tuple(form.report)
    return ()


def solve_model(
    model: type[Model], scenario: Scenario, scheme: str = "optimal", objective: str = "energy"
) -> ModelResult:
    """Solve a model of your own with Ipopt.

    Parameters
    ----------
    model : subclass of Model
    scenario : Scenario
    scheme : {"optimal", "eb-fdma", "fe-fdma", "tdma"}
        The restriction. Any other scheme is `unsupported`.
    objective : {"energy", "time", "weighted"}

    Returns
    -------
    ModelResult
        `optimal` only if the problem is proven convex and the gap is within 1e-6; otherwise
        `feasible`. `infeasible` is proven too; without a proof it is `failed`. `message` says why.

    Examples
    --------
    >>> from fl_alloc import Scenario
    >>> from fl_alloc.baselines.modeling import Model, solve_model
    >>> result = solve_model(Model, Scenario([1e-10, 1e-11]), "tdma", "time")
    >>> result.status, result.gap < 1e-6
    ('optimal', True)
    """
    return optimise(model, scenario, scheme, objective)


def optimise(
    model: type[Model],
    scenario: Scenario,
    scheme: str,
    objective: str,
    held: Mapping[str, Any] | None = None,
    rivals: Sequence[Mapping[str, Floats]] = (),
    nodes: int = NODES,
) -> ModelResult:
    """A built-in scheme, or a user's that gave `held` values. It is no worse than the `rivals`."""
    goal = checked_objective(scenario, objective)
    try:
        if held is None and scheme not in RESTRICTIONS:
            raise UnsupportedError(
                f"{scheme} does not cover a model of your own; {', '.join(RESTRICTIONS)} do"
            )
        rule = RESTRICTIONS[scheme] if held is None else Restriction()
        search = _ModelSearch(Formulation(model, scenario, goal, rule, held), scheme, nodes)
    except UnsupportedError as error:
        return ModelResult(scenario, scheme, objective, "unsupported", message=str(error))
    result = search.result(rivals)
    result._solver_time_s = sum(run.solve_s for run in search.runs)
    return result


class _ModelSearch:
    """A model has starts of its own, and its least time tells whether a deadline can be met."""

    def __init__(self, form: Formulation, scheme: str, nodes: int) -> None:
        self.nodes = nodes
        self.form, self.scheme, self.statement = form, scheme, form.statement
        self.proof = convexity(self.statement, try_dcp=False)
        self.runs: list[Checked] = []

    def result(self, rivals: Sequence[Mapping[str, Floats]] = ()) -> ModelResult:
        own = self._own_result()
        others = (self._given(self.statement.flat(values)) for values in rivals)
        feasible = [run for run in others if is_feasible(run)]
        if self.statement.integer.any() and (own.solved or feasible):
            return self._with_whole_numbers([run.require() for run in feasible])
        if own.status == "optimal":  # a proof stands unless a feasible point contradicts it
            best = self._best().require()
            feasible = [run for run in feasible if best.gain_of(run.require()) > CERTIFIED_GAP]
        if not feasible or (own.status == "failed" and any(map(is_feasible, self.runs))):
            return own
        for run in feasible:
            self.runs.append(run)
            self._descend(run.require().point, "precise")
        return self._result_at(self._best())

    def _with_whole_numbers(self, rivals: list[Evaluation]) -> ModelResult:
        """Branch and bound, from the relaxation's optimum. SCIP cannot prove a model this large."""
        search = Search(self.statement, np.random.default_rng(0), self.proof)
        start = self._best().require() if any(map(is_feasible, self.runs)) else rivals[0]
        found = GlobalSearch(search, self.nodes, start=start.point).run(with_scip=False)
        best = of_global(search, found, sorted(rivals, key=lambda x: x.merit))
        if best.found is not None:
            result = self._scored(best.found)
            if result.solved:
                result.status, result.message, result.solver = (
                    best.status,
                    best.message,
                    best.solver,
                )
                result._bound = (
                    None if best.bound is None else min(best.bound, result.value or np.inf)
                )
            return result
        if best.status == "failed":
            return self._failed(best.message)
        verdict = self._from_fastest() if self.form.goal.has_deadline else None
        return verdict or self._never("no whole numbers meet the constraints")

    def _given(self, point: Floats) -> Checked:
        return self._checked(Answer(point, IPOPT, "no gain on a given point", gap=math.inf))

    def _own_result(self) -> ModelResult:
        s = self.statement
        if s.impossible.any() and not self.form.goal.has_deadline:
            return self._never(f"{spoken(s.label(int(s.impossible.argmax())))} cannot be met")
        points = starts(self.form)
        first = next(points)
        if not s.impossible.any():
            self._descend(first, "quick")
        if not any(map(is_feasible, self.runs)):
            find_start = self._from_fastest if self.form.goal.has_deadline else self._from_phase_one
            if verdict := find_start():
                return verdict
        while not self._is_settled() and (start := next(points, None)) is not None:
            self._descend(start, "quick" if any(map(self._is_stationary, self.runs)) else "precise")
        best = self._best()
        adrift = np.abs(np.log(best.require().point / first)) > math.log(_ADRIFT)
        if adrift.any() and not self._is_stationary(best):
            name = s.entry_name(int(adrift.argmax()))
            return self._failed(
                f"the model appears to be unbounded: nothing holds {name}; give it a limit"
            )
        return self._result_at(best)

    def _bound(self, run: Checked) -> float:
        """What the gap leaves of the user's own objective."""
        with np.errstate(all="ignore"):
            return self.statement.core.value_at(run.require().merit - run.gap)

    def _is_stationary(self, run: Checked) -> bool:
        """The gap must be small for the core, whose convexity gives it, and for the objective."""
        found = run.require()
        if not is_feasible(run) or found.flat or not run.gap <= CERTIFIED_GAP * found.unit:
            return False
        return found.value - self._bound(run) <= CERTIFIED_GAP * abs(found.value)

    def _is_settled(self) -> bool:
        """Without convexity, two starts must reach the best value."""
        feasible = [run.require() for run in self.runs if is_feasible(run)]
        if not feasible:
            return False
        best = min(feasible, key=lambda found: found.merit)
        stationary = (run.require() for run in self.runs if self._is_stationary(run))
        reached = [found for found in stationary if found.gain_of(best) <= CERTIFIED_GAP]
        return len(reached) >= (1 if self.proof.proven else 2)

    def _descend(self, start: Floats, quality: str) -> None:
        program = Program(self.statement, self.statement.positive, start=start)
        self.runs.append(
            self._checked(solve_smooth(program, start, start, quality, self.proof.rules))
        )

    def _checked(self, run: Answer[Floats]) -> Checked:
        return checked(self.statement, run, run.require())

    def _from_fastest(self) -> ModelResult | None:
        """The least time gives a start if it is within the deadline, and may prove that none is."""
        form, deadline_s = self.form, self.form.scenario.deadline_s
        timed = Formulation(type(form.model), form.scenario, TIME, form.rule, form.held)
        quickest = _ModelSearch(timed, self.scheme, self.nodes)
        fastest = quickest.result()
        if fastest.value is None:
            return self._without_point(fastest.status, fastest.message, fastest.min_deadline_s)
        if fastest.value > deadline_s * (1 + FEASIBILITY_TOLERANCE):
            if (fastest.lower_bound_s or 0) > deadline_s:
                message = str(InfeasibleError(fastest.value))
                return self._without_point("infeasible", message, fastest.value)
            why = fastest.message or "that is too near the deadline for a proof"
            return self._failed(
                f"{NOT_FOUND}: the least time found is {fastest.value:.6g} s ({why})"
            )
        best = quickest._best()
        point = self.statement.flat(quickest.statement.named(best.require().point))
        self.runs.append(self._given(point))
        self._descend(point, "precise")
        return None

    def _from_phase_one(self) -> ModelResult | None:
        s, tries = self.statement, []
        proof = convexity(s, constraints_only=True, try_dcp=False)
        for start in starts(self.form):
            program = Program(s, s.positive, phase_one=True, start=start)
            run = self._checked(solve_smooth(program, start, start, "precise", proof.rules))
            if is_feasible(run):
                self.runs.append(run)
                self._descend(run.require().point, "precise")
                return None
            if proof.proven and run.claimed > FEASIBILITY_TOLERANCE:
                return self._never(f"the nearest point {violation(self.form, run.require())[1]}")
            tries.append(run)
        nearest = min(tries, key=lambda run: run.residual)
        breach = violation(self.form, nearest.require())[1]
        why = f"Ipopt ended with {nearest.status}" if proof.proven else proof.reason
        return self._failed(f"{NOT_FOUND} ({why}); the best of {len(tries)} starts {breach}")

    def _never(self, why: str) -> ModelResult:
        return self._without_point("infeasible", f"no deadline is long enough: {why}", math.inf)

    def _failed(self, message: str) -> ModelResult:
        return self._without_point("failed", message, None)

    def _without_point(self, status: Status, message: str, least_s: float | None) -> ModelResult:
        form = self.form
        result = ModelResult(form.scenario, self.scheme, form.goal.name, status, message=message)
        result.min_deadline_s = least_s
        return result

    def _best(self) -> Checked:
        """A stationary point wins over one that is better only by a hair."""

        def merit(run: Checked) -> float:
            found = run.require()
            bonus = CERTIFIED_GAP / 10 * found.unit if self._is_stationary(run) else 0.0
            return found.merit - bonus

        return min(filter(is_feasible, self.runs), key=merit)

    def _result_at(self, run: Checked) -> ModelResult:
        result = self._scored(run.require())
        if not self.proof.proven:
            result.message = (
                f"the best of {len(self.runs)} starts, not proven optimal: {self.proof.reason}"
            )
        elif self._is_stationary(run):
            result.status, result._bound = "optimal", min(self._bound(run), result._value or np.inf)
        else:
            result.message = f"not certified: Ipopt ended with {run.status}, and the gap is open"
        return result

    def _scored(self, found: Evaluation) -> ModelResult:
        form, s = self.form, self.statement
        # A round that is longer than it need be, at no cost, is cut to its last upload.
        point = form.with_least_round(s.named(found.point))
        if not np.allclose(point, found.point, CERTIFIED_GAP / 100, 0):
            tight = evaluate(s, point, point)
            if tight.worst <= FEASIBILITY_TOLERANCE and tight.merit <= found.merit:
                found = tight
        result, model, held = result_of(form, found, self.scheme), type(form.model), form.held
        result._fastest = partial(
            optimise, model, form.scenario, self.scheme, TIME.name, held or None, (), self.nodes
        )
        return result
