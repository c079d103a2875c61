"""A point's `Result` under a user's model. Every figure comes from the model's own expressions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from fl_alloc.arrays import Floats
from fl_alloc.baselines.catalogue import Restriction
from fl_alloc.baselines.general.breaches import worst_residual, worst_row
from fl_alloc.baselines.general.judge.ledger import Judge, Proof
from fl_alloc.baselines.general.judge.points import Point, point_at
from fl_alloc.baselines.general.reading.statement import quietly, usable
from fl_alloc.baselines.general.solvers.solution import is_admitted
from fl_alloc.baselines.modeling.formulation import Formulation, domain_fault
from fl_alloc.baselines.modeling.model import Model, has_own_cost
from fl_alloc.errors import UnsupportedError, percent
from fl_alloc.model.allocation import VARIABLES, Allocation
from fl_alloc.model.costs import CONSTRAINTS, DEVICE_CONSTRAINTS, ROW, ROWS
from fl_alloc.model.evaluator import Evaluation as Costs
from fl_alloc.model.evaluator import as_evaluation
from fl_alloc.model.objectives import TIME, checked_objective
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False, kw_only=True)
class ModelResult(Result):
    """A `Result` under a model of your own. It has no shadow prices.

    Attributes
    ----------
    value : float or None
        The objective. For `energy` that is the model's `cost_j`, which need not be `energy_j`.
    variables : dict
        The model's further variables, by name.
    reported : dict
        The quantities of the model's `report`, by name.
    solver : str
        The method: "IPOPT", or for whole numbers "branch and bound" or "enumeration".
    proof : {"checked", "solver"} or None
        What its bound, or its infeasibility, rests on.
    own_cost : bool
        Whether `value` counts a `cost_j` of the model's own.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import solve
    >>> from fl_alloc.experiments.starters.my_model import Mine
    >>> result = solve(fl_alloc.load_scenario(users=3), model=Mine)
    >>> result.solved, list(result.variables)
    (True, ['share'])
    """

    variables: dict[str, float | Floats] = field(default_factory=dict)
    own_cost: bool = False
    reported: dict[str, float] = field(default_factory=dict)
    solver: str = "IPOPT"
    proof: Proof | None = None
    # Every variable's value, and the seconds that Ipopt itself took.
    _point: dict[str, Floats] = field(default_factory=dict)
    _solver_time_s: float = 0.0
    _value: float | None = None
    _bound: float | None = None
    _fastest: Callable[[], Result] | None = None

    @cached_property
    def min_deadline_s(self) -> float | None:
        if self._fastest is None:
            return None
        fastest = self if self._goal is TIME and self.status == "optimal" else self._fastest()
        return fastest.completion_time_s

    def __getstate__(self) -> dict[str, Any]:
        # Another process may not be able to import the user's class by its name.
        packed = self._fastest and partial(_call_pickled, cloudpickle.dumps(self._fastest))
        return vars(self) | {"_fastest": packed}

    @property
    def value(self) -> float | None:
        return self._value if self.solved else None

    @property
    def gap(self) -> float | None:
        bound, value = self._bound, self.value
        return None if bound is None or not value else (value - bound) / abs(value)

    @property
    def eta(self) -> float | None:
        eta = self.allocation.eta if self.allocation and self.solved else math.nan
        return None if math.isnan(eta) else eta

    @property
    def _lower_bound(self) -> float | None:
        return self._bound

    def to_frame(self) -> "pd.DataFrame":
        own = {name: x for name, x in self.variables.items() if np.ndim(x) and self.solved}
        frame = super().to_frame()
        return frame.assign(**{f"model_{k}" if k in frame else k: x for k, x in own.items()})


def _call_pickled(function: bytes) -> Any:
    return cloudpickle.loads(function)()


def score_model(
    model: type[Model],
    scenario: Scenario,
    allocation: Allocation,
    variables: Mapping[str, ArrayLike] | None = None,
    objective: str = "energy",
    name: str = "scheme",
) -> ModelResult:
    """Score an allocation by a model of your own.

    Parameters
    ----------
    model : subclass of Model
    scenario : Scenario
    allocation : Allocation
    variables : dict, optional
        A value for each of the model's further variables. Unless it also sets `round_time_s`, a
        round ends with its last upload.
    objective : {"energy", "time", "weighted"}
    name : str
        The scheme's name in the result.

    Returns
    -------
    ModelResult
        `feasible`, or `failed` with the constraint that is broken or the value that is missing;
        `unsupported` if the scenario has a parameter that `Model` lacks.

    Examples
    --------
    >>> from fl_alloc import Scenario, minimize_energy
    >>> from fl_alloc.baselines.modeling import Model, score_model
    >>> scenario = Scenario([1e-10, 1e-11])
    >>> best = minimize_energy(scenario)
    >>> round(score_model(Model, scenario, best.allocation).value / best.value, 9)
    1.0
    """
    goal = checked_objective(scenario, objective)
    try:
        form = Formulation(model, scenario, goal, Restriction(access=allocation.access))
    except UnsupportedError as error:
        return ModelResult(scenario, name, objective, "unsupported", message=str(error))
    given = dict(variables or {})
    values = {key: getattr(allocation, key) for key in (*VARIABLES, "eta")} | given
    if fault := _misfit(form, allocation, given) or _out_of_domain(form, values):
        return ModelResult(scenario, name, objective, "failed", message=fault)
    s = form.statement
    point = s.flat(values) if "round_time_s" in given else form.with_least_round(values)
    found = point_at(s, point)
    if is_admitted(found, partial(_solved, form)):
        return result_of(form, found, name)
    return result_of(form, found, name, *violation(form, found))


def _solved(form: Formulation) -> Judge:
    from fl_alloc.baselines.modeling.solving import solved  # which imports this module

    return solved(form)[0]


def _misfit(form: Formulation, allocation: Allocation, given: dict[str, Any]) -> str:
    for key in ("schedule", "rounds", "local_steps"):
        if getattr(allocation, key) is not None:
            return f"sets {key}, which is not possible under a model of your own"
    if unknown := [key for key in given if key not in (*form.further, "round_time_s")]:
        own = ", ".join(form.further) or "none"
        return f"sets {unknown[0]}, which is not among the further variables of {form.name} ({own})"
    if missing := [key for key in form.further if key not in given]:
        example = ", ".join(f'"{key}": ...' for key in form.further)
        return f"sets no {', '.join(missing)}; return (allocation, {{{example}}})"
    return ""


def _out_of_domain(form: Formulation, values: dict[str, Any]) -> str:
    given = (x.name() for x in form.statement.variables if x.name() in values)
    return next(filter(None, (domain_fault(form.model, x, values[x]) for x in given)), "")


@quietly
def result_of(
    form: Formulation, found: Point, name: str, violated: str | None = None, message: str = ""
) -> ModelResult:
    """It is `failed` if a constraint is `violated`."""
    s, scenario = form.statement, form.scenario
    values = s.named(found.entries)
    # A model that does not share out the band lets each device use all of it.
    t, b, f, p = (values.get(key, scenario.bandwidth_hz) for key in VARIABLES)
    eta = values["eta"].item() if "eta" in values else None
    result = ModelResult(
        scenario,
        name,
        form.goal.name,
        "failed" if violated else "feasible",
        Allocation(t, b, f, p, eta, access=form.rule.access),
        _costs(form, found),
        message,
        violated,
        variables={
            key: values[key] if values[key].ndim else values[key].item() for key in form.further
        },
        own_cost=form.goal.counts_energy and has_own_cost(type(form.model)),
        _value=found.value,
        _point=values,
    )
    if not violated:
        result.reported = form.reported()
    return result


def violation(form: Formulation, found: Point, among: Any = True) -> tuple[str, str]:
    """The worst constraint `among` the rows, and a phrase on how it is broken."""
    s, row = found.statement, worst_row(found, among)
    if row is None or not found.has_value:
        return "domain", "breaks the domain constraint: the model's expressions are not finite"
    label, (_, entry) = s.label(row), s.place(row)
    per_device = (s.owner == s.owner[row]).sum() == form.scenario.users > 1
    where = f" at device {form.scenario.ids[entry]}" if per_device else ""
    beyond = ", and is better than any feasible point can be" if found.is_feasible else ""
    return label, f"breaks {spoken(label)} by {percent(_shares(found)[row])}{where}{beyond}"


@quietly
def _shares(found: Point) -> Floats:
    """Each row's excess beyond rounding, as a share of its larger side."""
    larger = (found.statement.rows.magnitude(found.nodes) + np.abs(found.excess)) / 2
    beyond = np.maximum(found.violations, np.minimum(found.excess, 0))
    return np.where(np.isinf(found.excess), np.sign(found.excess), beyond / usable(larger))


def spoken(label: str) -> str:
    """The constraints that every model has are labelled by one word."""
    return label if " " in label else f"the {label} constraint"


def _costs(form: Formulation, found: Point) -> Costs:
    s, part, rows = form.statement, form.parts, np.full((ROWS, form.scenario.users), -np.inf)
    s.assign(found.entries)
    rounds, round_s = (form.each(x)[0] for x in (part["rounds"], form.model.round_time_s))
    compute_s, finish_s = form.each(form.compute_s), form.finish_s()
    rows[ROW.compute_s] = compute_s
    rows[ROW.compute_j] = form.each(part["computation_energy_j"])
    rows[ROW.upload_j] = form.each(part["communication_energy_j"])

    shares = _shares(found)
    worst = dict.fromkeys(CONSTRAINTS, -math.inf) | {"deadline": 0.0, "domain": 0.0}
    for k, condition in enumerate(s.conditions):
        if condition.label in worst:
            worst[condition.label] = float((own := shares[s.owner == k]).max())
            if condition.label in DEVICE_CONSTRAINTS:
                rows[getattr(ROW, condition.label)] = own
    rows[ROW.deadline] = rounds * finish_s / form.scenario.deadline_s - 1

    # As in the evaluator, the time is split as it is for the devices that finish last.
    last = finish_s >= finish_s.max() * (1 - 1e-6)
    in_turn = form.rule.access == "tdma" or not last.any()
    computing_s = rounds * (compute_s.max() if in_turn else compute_s[last].mean())
    compute_j, upload_j = rounds * rows[ROW.compute_j].sum(), rounds * rows[ROW.upload_j].sum()
    figures = (
        *(compute_j + upload_j, compute_j, upload_j),
        *(rounds * round_s, computing_s, rounds * round_s - computing_s),
        *(rounds, form.each(part["local_steps"]).mean(), worst_residual(found)),
    )
    return as_evaluation([*map(float, figures), *worst.values()], rows)
