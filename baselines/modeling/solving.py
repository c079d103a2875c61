"""The optimum of a user's model, under a baseline's restriction."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS
from fl_alloc.baselines.modeling.convexity import convexity
from fl_alloc.baselines.modeling.formulation import Formulation
from fl_alloc.baselines.modeling.model import Model
from fl_alloc.baselines.modeling.scoring import ModelResult, result_of, spoken, violation
from fl_alloc.baselines.modeling.solvers.ipopt import solve_smooth
from fl_alloc.baselines.modeling.solvers.smooth import Program
from fl_alloc.baselines.modeling.starts import starts
from fl_alloc.baselines.modeling.statement import Evaluation
from fl_alloc.errors import InfeasibleError, InputError, UnsupportedError
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE
from fl_alloc.model.objectives import TIME, checked_objective
from fl_alloc.model.result import CERTIFIED_GAP, Status
from fl_alloc.model.scenario import Scenario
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
        `feasible`, `infeasible` or `failed`, with the reason in `message`.

    Examples
    --------
    >>> from fl_alloc import Scenario
    >>> from fl_alloc.baselines.modeling import Model, solve_model
    >>> result = solve_model(Model, Scenario([1e-10, 1e-11]), "tdma", "time")
    >>> result.status, result.gap < 1e-6
    ('optimal', True)
    """
    goal = checked_objective(scenario, objective)
    try:
        if scheme not in RESTRICTIONS:
            raise UnsupportedError(
                f"{scheme} does not cover a model of your own; {', '.join(RESTRICTIONS)} do"
            )
        search = _Search(Formulation(model, scenario, goal, RESTRICTIONS[scheme]), scheme)
    except UnsupportedError as error:
        return ModelResult(scenario, scheme, objective, "unsupported", message=str(error))
    return search.result()


# A run of Ipopt, with its point evaluated.
_End = Answer[Evaluation]


def _is_feasible(end: _End) -> bool:
    return end.residual <= FEASIBILITY_TOLERANCE


def _is_stationary(end: _End) -> bool:
    return _is_feasible(end) and end.gap <= CERTIFIED_GAP * abs(end.value)


class _Search:
    def __init__(self, form: Formulation, scheme: str) -> None:
        self.form, self.scheme, self.statement = form, scheme, form.statement
        self.convexity = convexity(self.statement)
        self.ends: list[_End] = []

    def result(self) -> ModelResult:
        s = self.statement
        if s.impossible.any() and not self.form.goal.has_deadline:
            return self._never(f"{spoken(s.label(int(s.impossible.argmax())))} cannot be met")
        points = starts(self.form)
        first = next(points)
        if not s.impossible.any():
            self._descend(first, "quick")
        if not any(_is_feasible(end) for end in self.ends):
            verdict = (
                self._from_fastest()
                if self.form.goal.has_deadline
                else self._from_least_violation()
            )
            if verdict:
                return verdict
        while not self._is_settled() and (start := next(points, None)) is not None:
            self._descend(
                start, "quick" if any(_is_stationary(end) for end in self.ends) else "precise"
            )
        end = self._winner()
        adrift = np.abs(np.log(end.require().point / first)) > math.log(_ADRIFT)
        if adrift.any() and not _is_stationary(end):
            name = s.entry_name(int(adrift.argmax()))
            message = f"the model appears to be unbounded: nothing holds {name}; give it a limit"
            return self._without_point("failed", message, None)
        return self._result_at(end)

    def _is_settled(self) -> bool:
        """Without convexity, two starts must reach the best value."""
        values = [end.value for end in self.ends if _is_stationary(end)]
        best = min((end.value for end in self.ends if _is_feasible(end)), default=math.nan)
        reached = [value for value in values if value - best <= CERTIFIED_GAP * abs(best)]
        return len(reached) >= (1 if self.convexity.proven else 2)

    def _descend(self, start: Floats, quality: str) -> None:
        self.ends.append(self._run(start, quality))

    def _run(self, start: Floats, quality: str, phase_one: bool = False) -> _End:
        s = self.statement
        program = Program(s, s.positive, phase_one=phase_one, start=start)
        return self._evaluated(solve_smooth(program, start, start, quality))

    def _evaluated(self, run: Answer[Floats]) -> _End:
        return self.statement.checked(run, run.require())

    def _from_fastest(self) -> ModelResult | None:
        """The least time says whether the deadline can be met, and gives a start if it can."""
        form = self.form
        quickest = _Search(
            Formulation(type(form.model), form.scenario, TIME, form.rule), self.scheme
        )
        fastest = quickest.result()
        if fastest.value is None:
            return self._without_point(fastest.status, fastest.message, fastest.min_deadline_s)
        end = quickest._winner()
        if fastest.value > form.scenario.deadline_s * (1 + FEASIBILITY_TOLERANCE):
            if not _is_stationary(end):
                message = f"Ipopt found no point that meets the deadline ({end.status})"
                return self._without_point("failed", message, None)
            doubt = "" if fastest.status == "optimal" else f" ({fastest.message})"
            message = f"{InfeasibleError(fastest.value)}{doubt}"
            return self._without_point("infeasible", message, fastest.value)
        point = self.statement.flat(quickest.statement.named(end.require().point))
        self.ends.append(self._evaluated(replace(end.map(lambda _: point), gap=math.inf)))
        self._descend(point, "precise")
        return None

    def _from_least_violation(self) -> ModelResult | None:
        tries = []
        for start in starts(self.form):
            tries.append(end := self._run(start, "precise", phase_one=True))
            if _is_feasible(end):
                self.ends.append(end)
                self._descend(end.require().point, "precise")
                return None
            if end.converged and self.convexity.proven:
                break
        nearest = min(tries, key=lambda end: end.residual)
        breach = violation(self.form, nearest.require())[1]
        if not any(end.converged or "Infeasible" in end.status for end in tries):
            message = f"Ipopt found no feasible point ({nearest.status}); its best {breach}"
            return self._without_point("failed", message, None)
        doubt = (
            "" if self.convexity.proven else f" of {len(tries)} starts, with convexity not proven,"
        )
        return self._never(f"the nearest point{doubt} {breach}")

    def _never(self, why: str) -> ModelResult:
        return self._without_point("infeasible", f"no deadline is long enough: {why}", math.inf)

    def _without_point(self, status: Status, message: str, least_s: float | None) -> ModelResult:
        form = self.form
        result = ModelResult(form.scenario, self.scheme, form.goal.name, status, message=message)
        result.min_deadline_s = least_s
        return result

    def _winner(self) -> _End:
        def merit(end: _End) -> float:
            return end.value - (CERTIFIED_GAP / 10 * abs(end.value) if _is_stationary(end) else 0.0)

        return min((end for end in self.ends if _is_feasible(end)), key=merit)

    def _result_at(self, end: _End) -> ModelResult:
        form, s = self.form, self.statement
        # A round that is longer than it need be, at no cost, is cut to its last upload.
        point = form.with_least_round(s.named(end.require().point))
        tight = s.evaluate(point, point)
        better = tight.worst <= FEASIBILITY_TOLERANCE and tight.value <= end.value
        result = result_of(form, tight if better else end.require(), self.scheme)
        if not self.convexity.proven:
            result.message = (
                f"the best of {len(self.ends)} starts, not proven optimal: {self.convexity.reason}"
            )
        elif _is_stationary(end):
            result.status, result._bound = (
                "optimal",
                min(end.value - end.gap, result.value or 0),
            )
        else:
            result.message = f"not certified: Ipopt ended with {end.status}, and the gap is open"
        result._fastest = partial(
            solve_model, type(form.model), form.scenario, self.scheme, TIME.name
        )
        return result
