"""What can be minimised. Callers give a name; all that depends on it is read from its record."""

from collections.abc import Callable
from typing import NamedTuple

from fl_alloc.errors import InputError
from fl_alloc.model.evaluator import Evaluation
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import Scenario


class Objective(NamedTuple):
    """`cost` reads it off an evaluation, and `column` holds it in a study's rows.

    `has_deadline` says that the deadline is a constraint; otherwise the completion time is a
    variable. Without `counts_energy`, speed and power cost nothing.
    """

    name: str
    # In a sentence, and on an axis.
    noun: str
    label: str
    unit: str
    column: str
    has_deadline: bool
    counts_energy: bool
    cost: Callable[[Scenario, Evaluation], float]
    # Raises if the scenario lacks something that the objective needs.
    check: Callable[[Scenario], object] | None = None

    def value(self, scenario: Scenario, cost: Evaluation) -> float:
        """The cost, less the participants' rewards."""
        if scenario.reward_j is None:
            return self.cost(scenario, cost)
        return self.cost(scenario, cost) - rewards_earned(scenario, cost)

    def scale(self, scenario: Scenario, cost: Evaluation) -> float:
        """What an error in the value is relative to. With rewards, the value itself may be 0."""
        if scenario.reward_j is None:
            return self.cost(scenario, cost)
        return self.cost(scenario, cost) + rewards_earned(scenario, cost)


def rewards_earned(scenario: Scenario, cost: Evaluation) -> float:
    return float(scenario._devices[DEVICE.reward_j][cost.participates].sum())


def time_price(scenario: Scenario) -> float:
    if scenario.time_price_j_per_s is None:
        raise InputError(
            "the weighted objective, E + w T, needs a price w; set time_price, as in "
            "--time-price 0.5J/s (in a Scenario, time_price_j_per_s=0.5)"
        )
    return scenario.time_price_j_per_s


def _refuse_rewards(scenario: Scenario) -> None:
    if scenario.reward_j is not None:
        raise InputError(
            "a reward is in joules, so the objective time cannot weigh it; leave out reward (the "
            "key, the flag or the column) and set participants, or use the objective weighted"
        )


ENERGY = Objective(
    name="energy",
    noun="energy",
    label="Energy",
    unit="J",
    column="energy_j",
    has_deadline=True,
    counts_energy=True,
    cost=lambda scenario, cost: cost.energy_j,
)
TIME = Objective(
    name="time",
    noun="time",
    label="Completion time",
    unit="s",
    column="completion_time_s",
    has_deadline=False,
    counts_energy=False,
    cost=lambda scenario, cost: cost.completion_time_s,
    check=_refuse_rewards,
)
WEIGHTED = Objective(
    name="weighted",
    noun="weighted cost",
    label="Weighted cost",
    unit="J",
    column="value",
    has_deadline=False,
    counts_energy=True,
    cost=lambda scenario, cost: cost.energy_j + time_price(scenario) * cost.completion_time_s,
    check=time_price,
)
OBJECTIVES = {objective.name: objective for objective in (ENERGY, TIME, WEIGHTED)}


def objective_named(name: str) -> Objective:
    try:
        return OBJECTIVES[name]
    except (KeyError, TypeError):
        *others, last = map(repr, OBJECTIVES)
        raise InputError(f"objective is {name!r}; use {', '.join(others)} or {last}") from None


def checked_objective(scenario: object, objective: str) -> Objective:
    """The objective's record, once the scenario is known to be one and to have what it needs."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, not {type(scenario).__name__}; read a file with load_scenario"
        )
    goal = objective_named(objective)
    if goal.check:
        goal.check(scenario)
    return goal
