"""Solving given subsets of the devices exactly, and keeping the best."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Integers, Mask
from fl_alloc.errors import InfeasibleError, SolverError
from fl_alloc.model.allocation import Allocation, Certificate, in_the_whole_cell
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import Objective
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.infeasibility import ROUNDING
from fl_alloc.solvers.kernels.accuracy import LEAST_ENERGY
from fl_alloc.solvers.methods import solve_exactly
from fl_alloc.solvers.variants import Variant, run_kernel

# The problem to solve for a cell in which all take part.
VariantOf = Callable[[Scenario], Variant]
# A search ends within this share of the cost. Large rewards do not loosen it, until they reach
# its last digits.
GAP, _DIGITS = 1e-7, 1e-12


class Solved(NamedTuple):
    """A subset's `value`, and a `bound` on it. Both are infinite if it is proven infeasible."""

    value: float
    bound: float
    members: Integers
    rewards_j: float
    allocation: Allocation | None = None
    time_s: float = math.nan


class Subsets:
    """Each subset is solved once. `best` is the incumbent."""

    def __init__(self, scenario: Scenario, goal: Objective, variant_of: VariantOf) -> None:
        self.scenario, self.goal, self.variant_of = scenario, goal, variant_of
        self.best: Solved | None = None
        # A subset is of no interest unless it can be below `cutoff`, which is `tolerance` below
        # the incumbent.
        self.cutoff, self.tolerance = math.inf, 0.0
        self._known: dict[bytes, Solved] = {}

    def solve(self, chosen: Mask) -> Solved:
        key = np.packbits(chosen).tobytes()
        if key not in self._known:
            solved = self._solve(np.flatnonzero(chosen))
            if solved.value < (self.best.value if self.best else math.inf):
                self.best, cost = solved, solved.value + solved.rewards_j
                self.tolerance = GAP * cost + _DIGITS * solved.rewards_j
                self.cutoff = solved.value - self.tolerance
            self._known[key] = solved._replace(allocation=None)
        return self._known[key]

    def _solve(self, members: Integers) -> Solved:
        cell = self.scenario._part(members)
        rewards_j = float(self.scenario._devices[DEVICE.reward_j].take(members).sum())
        try:
            allocation = self._allocate(cell)
        except SolverError:
            return Solved(math.inf, -math.inf, members, rewards_j)
        if allocation is None:
            return Solved(math.inf, math.inf, members, rewards_j)
        cost = evaluate(cell, allocation, check_deadline=self.goal.has_deadline)
        value = self.goal.cost(cell, cost) if cost.feasible else math.inf
        bound = allocation.certificate.lower_bound if allocation.certificate else 0.0
        time_s = cost.completion_time_s
        return Solved(value - rewards_j, bound - rewards_j, members, rewards_j, allocation, time_s)

    def _allocate(self, cell: Scenario) -> Allocation | None:
        variant, deadline_s = self.variant_of(cell), cell.deadline_s
        if self.goal.has_deadline:
            # Saying why a subset is infeasible would take several more solves.
            allocation, cut = run_kernel(cell, variant, LEAST_ENERGY, deadline_s)
            if allocation or cut.lower_bound > 2 * ROUNDING * deadline_s * cut.deadline_price:
                return allocation
        try:
            return solve_exactly(cell, self.goal.name, variant)
        except InfeasibleError:
            return None

    def allocation(self, bound: float) -> Allocation:
        """The incumbent in the whole cell. `bound` covers all subsets; the prices are its own."""
        assert self.best is not None
        assert self.best.allocation is not None
        members, own, users = self.best.members, self.best.allocation, self.scenario.users
        proof = (own.certificate or Certificate(0.0, 0.0, 0.0))._replace(lower_bound=bound)
        if proof.budget_prices is not None:
            prices = np.zeros(users)
            prices[members] = proof.budget_prices
            proof = proof._replace(budget_prices=prices)
        return in_the_whole_cell(own, members, users, proof)
