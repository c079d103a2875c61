"""The optimum of a user's model, under a baseline's restriction."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.restrictions import RESTRICTIONS
from fl_alloc.baselines.modeling.convexity import convexity
from fl_alloc.baselines.modeling.formulation import Formulation
from fl_alloc.baselines.modeling.model import Model
from fl_alloc.baselines.modeling.scoring import ModelResult, result_of, spoken, violation
from fl_alloc.baselines.modeling.solvers.smooth import Descent, Program
from fl_alloc.baselines.modeling.starts import starts
from fl_alloc.baselines.modeling.statement import Reading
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


class _End(NamedTuple):
    run: Descent
    reading: Reading

    @property
    def feasible(self) -> bool:
        return self.reading.worst <= FEASIBILITY_TOLERANCE

    @property
    def stationary(self) -> bool:
        return self.feasible and self.run.gap <= CERTIFIED_GAP * abs(self.reading.value)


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
        if not any(end.feasible for end in self.ends):
            verdict = (
                self._from_fastest()
                if self.form.goal.has_deadline
                else self._from_least_violation()
            )
            if verdict:
                return verdict
        while not self._is_settled() and (start := next(points, None)) is not None:
            self._descend(start, "quick" if any(end.stationary for end in self.ends) else "precise")
        end = self._winner()
        adrift = np.abs(np.log(end.run.point / first)) > math.log(_ADRIFT)
        if adrift.any() and not end.stationary:
            name = s.entry_name(int(adrift.argmax()))
            message = f"the model appears to be unbounded: nothing holds {name}; give it a limit"
            return self._without_point("failed", message, None)
        return self._result_at(end)

    def _is_settled(self) -> bool:
        """Without convexity, two starts must reach the best value."""
        values = [end.reading.value for end in self.ends if end.stationary]
        best = min((end.reading.value for end in self.ends if end.feasible), default=math.nan)
        reached = sum(value - best <= CERTIFIED_GAP * abs(best) for value in values)
        return reached >= (1 if self.convexity.proven else 2)

    def _descend(self, start: Floats, quality: str) -> None:
        self.ends.append(self._run(start, quality))

    def _run(self, start: Floats, quality: str, elastic: bool = False) -> _End:
        s = self.statement
        run = Program(s, s.positive, quality, elastic=elastic, start=start).solve(start, start)
        return _End(run, s.read(run.point, run.point))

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
            if not end.stationary:
                message = f"Ipopt found no point that meets the deadline ({end.run.status})"
                return self._without_point("failed", message, None)
            doubt = "" if fastest.status == "optimal" else f" ({fastest.message})"
            message = f"{InfeasibleError(fastest.value)}{doubt}"
            return self._without_point("infeasible", message, fastest.value)
        point = self.statement.flat(quickest.statement.named(end.run.point))
        self.ends.append(_End(end.run._replace(gap=math.inf), self.statement.read(point, point)))
        self._descend(point, "precise")
        return None

    def _from_least_violation(self) -> ModelResult | None:
        tries = []
        for start in starts(self.form):
            tries.append(end := self._run(start, "precise", elastic=True))
            if end.feasible:
                self.ends.append(end)
                self._descend(end.run.point, "precise")
                return None
            if end.run.converged and self.convexity.proven:
                break
        nearest = min(tries, key=lambda end: end.reading.worst)
        breach = violation(self.form, nearest.reading)[1]
        if not any(end.run.converged or "Infeasible" in end.run.status for end in tries):
            message = f"Ipopt found no feasible point ({nearest.run.status}); its best {breach}"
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
            return end.reading.value - end.stationary * CERTIFIED_GAP / 10 * abs(end.reading.value)

        return min((end for end in self.ends if end.feasible), key=merit)

    def _result_at(self, end: _End) -> ModelResult:
        form, s = self.form, self.statement
        # A round that is longer than it need be, at no cost, is cut to its last upload.
        point = form.with_least_round(s.named(end.reading.point))
        tight = s.read(point, point)
        better = tight.worst <= FEASIBILITY_TOLERANCE and tight.value <= end.reading.value
        result = result_of(form, tight if better else end.reading, self.scheme)
        if not self.convexity.proven:
            result.message = (
                f"the best of {len(self.ends)} starts, not proven optimal: {self.convexity.reason}"
            )
        elif end.stationary:
            result.status, result._bound = (
                "optimal",
                min(end.reading.value - end.run.gap, result.value or 0),
            )
        else:
            result.message = (
                f"not certified: Ipopt ended with {end.run.status}, and the gap is open"
            )
        result._fastest = partial(
            solve_model, type(form.model), form.scenario, self.scheme, TIME.name
        )
        return result
