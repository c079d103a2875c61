"""Training on a plan: what was planned, beside what it really took."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fl_alloc.errors import InfeasibleError, SolverError, UnsupportedError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import TRAINING
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE, Evaluation
from fl_alloc.model.objectives import objective_named
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.training import Charges, Federation, Method, Run, charge, train

if TYPE_CHECKING:
    import pandas as pd


class Totals(NamedTuple):
    """A whole training. `local_steps` is the mean for one device in one round."""

    rounds: float
    local_steps: float
    energy_j: float
    computation_energy_j: float
    communication_energy_j: float
    completion_time_s: float

    def value(self, plan: Result) -> float:
        """What the plan's objective makes of these totals."""
        cost: Any = self  # it has an evaluation's totals, by the same names
        return objective_named(plan.objective).value(plan.scenario, cost)


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan, the run that followed it, and that run's running costs."""

    plan: Result
    run: Run
    charges: Charges

    @property
    def planned(self) -> Totals:
        return planned_totals(self.plan)

    @property
    def actual(self) -> Totals:
        steps = self.run.local_steps
        costs = {key: float(values[-1]) for key, values in self.charges._asdict().items()}
        return Totals(self.run.rounds, float(steps[steps > 0].mean()), **costs)

    @property
    def deadline_s(self) -> float:
        """The scenario's deadline; for a plan that has none, its own time."""
        if objective_named(self.plan.objective).has_deadline:
            return self.plan.scenario.deadline_s
        return self.planned.completion_time_s

    @property
    def on_time(self) -> bool:
        """Whether training reached eps0 within the deadline."""
        allowed = self.deadline_s * (1 + FEASIBILITY_TOLERANCE)
        return self.run.reached and self.actual.completion_time_s <= allowed

    @property
    def energy_error(self) -> float:
        """Actual over planned energy, less 1: negative when the plan was on the safe side."""
        return self.actual.energy_j / self.planned.energy_j - 1

    def to_frame(self) -> "pd.DataFrame":
        """A row for the start and for each round. Costs and computations are running totals."""
        import pandas as pd

        run = self.run
        return pd.DataFrame(
            {
                "round": np.arange(run.rounds + 1),
                "loss": run.loss,
                "accuracy": run.accuracy,
                "most_local_steps": np.concatenate(([0], run.local_steps.max(axis=1))),
                "computations": run.computations,
                **self.charges._asdict(),
            }
        )


def scenario_for(
    scenario: Scenario,
    federation: Federation,
    method: Method = Method(),  # noqa: B008 (immutable)
) -> Scenario:
    """The scenario with the federation's samples, its model's size, and its bounds a and v.

    Parameters
    ----------
    scenario : Scenario
        It has as many devices as the federation.
    federation : Federation
        The data on the devices, and the loss.
    method : Method
        How to train.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import scenario_for
    >>> from fl_alloc.training import Federation, load_dataset
    >>> federation = Federation(load_dataset(), users=4)
    >>> scenario_for(fl_alloc.load_scenario(users=4), federation).model_size_bit
    3904.0
    """
    TRAINING.check(scenario)
    TRAINING.without("model_size").check(scenario, "one model for all devices")
    a, v = method.bounds(federation)
    size = federation.model_size_bit
    return scenario.replace(samples=federation.samples, model_size_bit=size, a=a, v=v)


def run_trial(
    plan: Result,
    federation: Federation,
    method: Method = Method(),  # noqa: B008 (immutable)
    *,
    local_steps: int | None = None,
    watch: Callable[[float], None] | None = None,
) -> Trial:
    """Train until eps0 on the plan's CPU speeds, bands and powers, and charge every step.

    Parameters
    ----------
    plan : Result
        A solved plan for `scenario_for` this federation.
    federation : Federation
        The data on the devices, and the loss.
    method : Method
        How to train.
    local_steps : int, optional
        Fixes the steps of a round. By default they are the plan's whole count if it has one, and
        otherwise devices work to its eta.
    watch : callable, optional
        Gets each round's accuracy.

    Returns
    -------
    Trial
        `planned` and `actual` each have `rounds`, `local_steps`, `energy_j` and
        `completion_time_s`. It also has `on_time`, the `run`, its `charges`, and `to_frame()`.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import run_trial, scenario_for
    >>> from fl_alloc.training import Federation, load_dataset
    >>> federation = Federation(load_dataset(), users=4)
    >>> plan = fl_alloc.minimize_energy(scenario_for(fl_alloc.load_scenario(users=4), federation))
    >>> trial = run_trial(plan, federation)
    >>> trial.on_time, trial.actual.rounds < trial.planned.rounds
    (True, True)
    """
    TRAINING.check(plan.scenario)
    allocation, _ = usable(plan)
    if local_steps is None and allocation.local_steps is not None:
        local_steps = math.ceil(allocation.local_steps)
    eta = allocation.eta if local_steps is None else None
    run = train(
        federation,
        method,
        eta=eta,
        local_steps=local_steps,
        schedule=allocation.schedule,
        watch=watch,
    )
    return Trial(plan, run, charge(plan.scenario, allocation, run))


def planned_totals(plan: Result) -> Totals:
    _, cost = usable(plan)
    return Totals(*(getattr(cost, key) for key in Totals._fields))


def usable(plan: Result) -> tuple[Allocation, Evaluation]:
    """A plan's allocation and costs, or else the error that says why it has none."""
    if plan.solved and plan.allocation and plan.evaluation:
        return plan.allocation, plan.evaluation
    if plan.status == "infeasible" and plan.min_deadline_s:
        raise InfeasibleError(plan.min_deadline_s, plan.bottlenecks, plan.budget_factor)
    if plan.status == "unsupported":
        raise UnsupportedError(plan.message)
    raise SolverError(f"{plan.scheme} gave no plan: {plan.message}")
