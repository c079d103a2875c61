"""The benchmark's problems: the paper's cell, or the same with the whole wider model on."""

from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import SolverError
from fl_alloc.inputs import load_settings
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.result import Result
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.optimal import minimize_energy, minimize_time
from fl_alloc.solvers.pooling import weighted_energy


class Drop(NamedTuple):
    """A seeded problem, small enough to send to a contender, and its certified lower bound."""

    users: int
    seed: int
    number: int
    deadline_s: float
    budgets_j: Floats | None
    lower_bound_j: float

    def scenario(self) -> Scenario:
        s = _cell(self.users, self.seed, self.number, wider=self.budgets_j is not None)
        return s.replace(deadline_s=self.deadline_s, energy_budget_j=self.budgets_j)


def draw(users: int, count: int, seed: int, *, wider: bool = False) -> list[Drop]:
    """A deadline is at least 1.5 times the least one that there would be without budgets."""
    drops = []
    for number in range(count):
        s = _cell(users, seed, number, wider=wider)
        s = s.replace(deadline_s=max(s.deadline_s, 1.5 * (minimize_time(s).value or 0)))
        budgets_j = _budgets(s) if wider else None
        bound_j = _certified(s.replace(energy_budget_j=budgets_j)).lower_bound_j
        assert bound_j is not None
        drops.append(Drop(users, seed, number, s.deadline_s, budgets_j, bound_j))
    return drops


def _cell(users: int, seed: int, number: int, *, wider: bool) -> Scenario:
    """The band grows in step with the devices."""
    paper = load_settings(None)
    band = paper.value("bandwidth") * users / paper.value("users")
    s = paper.updated(users=users, bandwidth=band).drop(number, seed)
    if not wider:
        return s
    rng = np.random.default_rng([s.seed, 1])

    def between(low: float, high: float) -> Floats:
        return low * (high / low) ** rng.random(users)

    return s.replace(
        model_size_bit=s.model_size_bit * between(0.5, 4),
        kappa=s.kappa * between(0.5, 2),
        f_min_hz=s.f_max_hz * between(0.05, 0.4),
        p_min_w=s.p_max_w * between(0.1, 0.8),
        circuit_power_w=s.p_max_w * between(0.1, 1),
    )


def _budgets(s: Scenario) -> Floats:
    """Budgets that can be met, of which every third binds, at a price between 0.2 and 2.

    Where a device's joules count 1 + price times, the optimum is that for a budget of what the
    device then spends.
    """
    rng, binds = np.random.default_rng([s.seed, 2]), np.arange(s.users) % 3 == 1
    weights = np.where(binds, 1 + rng.uniform(0.2, 2, s.users), 1.0)
    weighted = s.replace(**weighted_energy(s, weights))
    allocation = _certified(weighted).allocation
    assert allocation is not None
    cost = evaluate(weighted, allocation)
    spent_j = cost.rounds * cost._device_energy_j
    budgets_j: Floats = spent_j / weights * np.where(binds, 1, rng.uniform(1.1, 2, s.users))
    return budgets_j


def _certified(s: Scenario) -> Result:
    best = minimize_energy(s)
    if best.status != "optimal":
        raise SolverError(
            f"the drop of {s.users:,} devices with seed {s.seed} has no certificate: {best.message}"
        )
    return best
