"""A model on one scenario, as a CVXPY problem."""

import inspect
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.catalogue import Restriction
from fl_alloc.baselines.formulations.restrictions import even_bands
from fl_alloc.baselines.general.reading.conditions import numbered
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.baselines.general.reading.translation import dense
from fl_alloc.baselines.general.reports import TAKEN_BY_MODELS, checked_names, checked_number
from fl_alloc.baselines.modeling.model import Model
from fl_alloc.errors import InputError, SolverError, UnsupportedError
from fl_alloc.inputs.spelling import closest, quoted, suggestion
from fl_alloc.model.allocation import VARIABLES
from fl_alloc.model.coverage import USER_MODEL
from fl_alloc.model.objectives import Objective, time_price
from fl_alloc.model.scenario import Scenario
from fl_alloc.user_code import describe_failure

MAX_DEVICES = 1000
BUILT_IN = (*VARIABLES, "round_time_s", "eta")
_FOR_ALL = ("rounds", "cost_j")
_FOR_EACH = (
    *("local_steps", "cycles", "upload_bits", "rate_bit_per_s", "overhead_s"),
    *("computation_energy_j", "communication_energy_j"),
)


def _watch_misspellings(model: Model) -> dict[str, str]:
    """Methods named almost like one of ours, and that name. Each leaves the list when called.

    `overhead` for `overhead_s` would otherwise leave the built-in model in force, silently.
    """
    idle: dict[str, str] = {}
    ours = [*_FOR_EACH, *_FOR_ALL, "constraints"]

    def watched(name: str, method: Any, *given: Any, **named: Any) -> Any:
        idle.pop(name, None)
        return method(*given, **named)

    for name, _ in inspect.getmembers(type(model), inspect.isfunction):
        if hasattr(Model, name) or name.startswith("_"):
            continue
        meant = closest(name, ours) or next((x for x in ours if x.startswith(f"{name}_")), None)
        if meant and getattr(type(model), meant) is getattr(Model, meant):
            idle[name] = meant
            setattr(model, name, partial(watched, name, getattr(model, name)))
    return idle


def domain_fault(model: Model, name: str, value: Any) -> str:
    """What is wrong with a scheme's value for a variable, if anything is."""
    variable = model.variable(name)
    try:
        numbers = np.broadcast_to(np.asarray(value, float), variable.shape)
    except (TypeError, ValueError):
        each = ", or one for each device" if variable.ndim else ""
        return f"must give {name} one number{each}"
    if not ((numbers > 0) & (numbers < np.inf)).all():
        return f"breaks the domain constraint: {name} must be positive and finite"
    if name in model._whole and (numbers != np.round(numbers)).any():
        return f"breaks the domain constraint: {name} must be a whole number"
    return ""


class Formulation:
    """`parts` holds what each of the model's methods returned, once that is checked.

    `held` are values for some variables, which a user's scheme chose.
    """

    def __init__(
        self,
        model: type[Model],
        scenario: Scenario,
        goal: Objective,
        rule: Restriction,
        held: Mapping[str, Any] | None = None,
    ) -> None:
        USER_MODEL.check(scenario)
        if scenario.users > MAX_DEVICES:
            raise InputError(
                f"{scenario.users:,} devices are too many for a model of your own, which gets at "
                f"most {MAX_DEVICES:,}; take a sample with --users {MAX_DEVICES}"
            )
        self.scenario, self.goal, self.rule, self.name = scenario, goal, rule, model.__name__
        self.model: Model = self._called("__init__", model, scenario)
        if not hasattr(self.model, "_variables"):
            raise InputError(f"{self.name}.__init__ must call super().__init__(scenario)")
        self.model.access = rule.access
        idle = _watch_misspellings(self.model)
        self.parts = {name: self._part(name) for name in (*_FOR_EACH, *_FOR_ALL)}
        self.further_constraints = self._called("constraints", self.model.constraints)
        if not isinstance(self.further_constraints, list | tuple) or not all(
            isinstance(x, cp.constraints.constraint.Constraint) for x in self.further_constraints
        ):
            raise InputError(f"{self.name}.constraints must return a list of CVXPY constraints")
        for name, meant in idle.items():
            raise InputError(f"{self.name}.{name} is never used; did you mean {meant}?")
        pieces = (*self.parts.values(), *self.further_constraints)
        used = {x.id: x for piece in pieces for x in piece.variables()}
        self.used = {x.name() for x in used.values()}
        if stray := [x for x in used.values() if self.model._variables.get(x.name()) is not x]:
            raise InputError(
                f"{self.name} makes a cp.Variable of its own, {stray[0].name()}; "
                'use self.variable("name"), which is the same one in every method'
            )
        self.further = [x for x in self.model._variables if x in self.used and x not in BUILT_IN]
        self.compute_s = self.parts["cycles"] / self.model.cpu_hz
        self.held = {name: self._held(name, value) for name, value in (held or {}).items()}
        self.report = self._report()

    @property
    def names(self) -> list[str]:
        """Those of the problem's variables."""
        optional = ("bandwidth_hz", "eta")
        return [*(x for x in BUILT_IN if x in self.used or x not in optional), *self.further]

    def _held(self, name: str, value: Any) -> Floats:
        if name not in self.names:
            cure = suggestion(str(name), self.names)
            raise SolverError(f"holds {quoted(name)}, which is no variable here; {cure}")
        if fault := domain_fault(self.model, name, value):
            raise SolverError(fault)
        return np.broadcast_to(np.asarray(value, float), self.model.variable(name).shape)

    def _report(self) -> Mapping[str, Any]:
        who = f"{self.name}.report"
        report = checked_names(self._called("report", self.model.report), who, TAKEN_BY_MODELS)
        for name, part in report.items():
            if not isinstance(part, cp.Expression):
                checked_number(part, name, who)
                continue
            expression: Any = part
            if expression.size != 1:
                raise InputError(
                    f"{who} gives {name} the shape {expression.shape}; give one number, such as "
                    "its cp.sum"
                )
            if unused := {x.name() for x in expression.variables()} - set(self.names):
                raise InputError(
                    f"{who} needs {min(unused)} for {name}, which the model never uses"
                )
        return report

    def reported(self) -> dict[str, float]:
        """At the point that the statement was last given."""
        return {
            name: checked_number(getattr(part, "value", part), name, f"{self.name}.report")
            for name, part in self.report.items()
        }

    def _called(self, name: str, method: Any, *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except UnsupportedError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.name}.{name} raised {describe_failure(error)}") from error

    def _part(self, name: str) -> Any:
        part, users = self._called(name, getattr(self.model, name)), self.scenario.users
        if not isinstance(part, cp.Expression):
            try:
                numbers = np.asarray(part, float)
            except (TypeError, ValueError):
                numbers = np.array(np.nan)
            if not np.isfinite(numbers).all():
                raise InputError(
                    f"{self.name}.{name} returned {part!r:.40}; return a CVXPY expression or a "
                    "finite number (cp.hstack joins a list of expressions)"
                )
            part = cp.Constant(numbers)
        if part.shape != () and (part.shape != (users,) or (name in _FOR_ALL and users > 1)):
            each = f", or one for each of the {users} devices" if name in _FOR_EACH else ""
            raise InputError(f"{self.name}.{name} has the shape {part.shape}; give one value{each}")
        return part

    @cached_property
    def statement(self) -> Statement:
        statement = Statement(*self.problem(), self.model._whole)
        if statement.opaque:
            raise InputError(
                f"{self.name} uses {', '.join(statement.opaque)}, which is not handled"
            )
        return statement

    @cached_property
    def posed(self) -> Statement:
        """What solvers get: without the constraints on held variables alone, which no solver can
        help to meet. A scheme's values may miss those by the allowance."""
        if not self.held:
            return self.statement
        problem, labels = self.problem()
        kept = {
            label: x
            for label, x in zip(labels, problem.constraints, strict=True)
            if label in self._holds() or {y.name() for y in x.variables()} - self.held.keys()
        }
        if len(kept) == len(labels):
            return self.statement
        return Statement(
            cp.Problem(problem.objective, [*kept.values()]), [*kept], self.model._whole
        )

    def problem(self) -> tuple[Any, list[str]]:
        """In CVXPY, with a label for each constraint."""
        m, part, goal = self.model, self.parts, self.goal
        time_s = part["rounds"] * m.round_time_s
        objective = part["cost_j"] if goal.counts_energy else time_s
        if goal.counts_energy and not goal.has_deadline:
            objective = objective + time_price(self.scenario) * time_s
        labelled = self._limits(time_s) | self._restriction()
        labelled |= {
            f"the model's {numbered(k, x)}": x for k, x in enumerate(self.further_constraints)
        }
        # A variable that only the energy holds must also have a value when time is minimised.
        labelled |= {f"the sign of {x}": m.variable(x) >= 0 for x in self.further}
        labelled |= {f"{x} >= 1": m.variable(x) >= 1 for x in self.further if x in m._whole}
        return cp.Problem(cp.Minimize(objective), [*labelled.values()]), [*labelled]

    def _limits(self, time_s: Any) -> dict[str, Any]:
        """The constraints that every model has, under the evaluator's names."""
        s, m, part = self.scenario, self.model, self.parts
        ready_s, in_turn = self.compute_s + part["overhead_s"], self.rule.access == "tdma"
        round_s = (
            cp.max(ready_s) + cp.sum(m.upload_time_s) if in_turn else ready_s + m.upload_time_s
        )
        limits = {
            "round": round_s <= m.round_time_s,
            "rate": part["upload_bits"] <= cp.multiply(m.upload_time_s, part["rate_bit_per_s"]),
            "cpu": m.cpu_hz <= s.f_max_hz,
            "power": m.power_w <= s.p_max_w,
        }
        for count in ("rounds", "local_steps"):
            limits[f"{count}() >= 0"] = part[count] >= 0
        if "bandwidth_hz" in self.used:
            used_hz = m.bandwidth_hz if in_turn else cp.sum(m.bandwidth_hz)
            limits["bandwidth"] = used_hz <= s.bandwidth_hz
        if "eta" in self.used:
            limits["accuracy"] = m.eta <= 1
        if self.goal.has_deadline:
            limits["deadline"] = time_s <= s.deadline_s
        if np.any(s.f_min_hz):
            limits["f_min"] = m.cpu_hz >= s.f_min_hz
        if np.any(s.p_min_w):
            limits["p_min"] = m.power_w >= s.p_min_w
        if s.energy_budget_j is not None:
            round_j = part["computation_energy_j"] + part["communication_energy_j"]
            limits["budget"] = part["rounds"] * round_j <= np.full(s.users, s.energy_budget_j)
        return limits

    def _restriction(self) -> dict[str, Any]:
        m, rule, fixed = self.model, self.rule, {}
        if rule.fixed_bands and "bandwidth_hz" in self.used:
            fixed["the fixed bands"] = m.bandwidth_hz == even_bands(self.scenario, rule)
        if rule.eta is not None:
            if "eta" not in self.used:
                raise UnsupportedError(f"there is no eta to fix: {self.name} has none here")
            fixed[f"eta = {rule.eta}"] = m.eta == rule.eta
        return fixed | self._holds()

    def _holds(self) -> dict[str, Any]:
        return {f"the held {name}": self.model.variable(name) == x for name, x in self.held.items()}

    def each(self, expression: Any) -> Floats:
        """Its value for each device, at the point that the statement was last given."""
        return np.broadcast_to(dense(expression.value), self.scenario.users)

    def finish_s(self) -> Floats:
        """When each device is done with a round."""
        upload_s = self.each(self.model.upload_time_s)
        waits_s = upload_s.sum() if self.rule.access == "tdma" else upload_s
        return self.each(self.compute_s) + self.each(self.parts["overhead_s"]) + waits_s

    @quietly
    def with_least_round(self, values: dict[str, Any]) -> Floats:
        """The point with the round that just holds it. The overhead may depend on the round."""
        round_s = 0.0
        for _ in range(1000):
            point = self.statement.flat(values | {"round_time_s": round_s})
            self.statement.assign(point)
            before, round_s = round_s, float(self.finish_s().max())
            if not round_s > before * (1 + 1e-14):
                break
        return point
