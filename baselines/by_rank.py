"""Baselines that take the first devices of a fixed order, and then allocate optimally."""

import heapq
import math

import numpy as np

from fl_alloc.arrays import Integers
from fl_alloc.baselines.restricted import seeded_order
from fl_alloc.errors import SolverError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import SUBSET_SEARCH
from fl_alloc.model.objectives import checked_objective
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.optimal import optimal
from fl_alloc.solvers.selection.subsets import Solved, Subsets
from fl_alloc.solvers.variants import UNRESTRICTED


def best_channel(scenario: Scenario, objective: str) -> Allocation:
    """The best number of devices, in the order of falling gain."""
    order = np.argsort(-scenario.gain, kind="stable")
    return _best_first(scenario, objective, order, scenario.participants or scenario.users)


def random_subset(scenario: Scenario, objective: str) -> Allocation:
    """The best number of devices, in an order that follows from the scenario's seed."""
    order = seeded_order(scenario)
    return _best_first(scenario, objective, order, scenario.participants or scenario.users)


def everyone(scenario: Scenario, objective: str) -> Allocation:
    """Nobody sits out."""
    return _best_first(scenario, objective, np.arange(scenario.users), scenario.users)


def _best_first(scenario: Scenario, objective: str, order: Integers, fewest: int) -> Allocation:
    """The cost rises with the number of devices. So the cost of a range's least number, less the
    rewards of its greatest, bounds the range, and bisection need not solve them all."""
    SUBSET_SEARCH.check(scenario)
    subsets = Subsets(scenario, checked_objective(scenario, objective), lambda cell: UNRESTRICTED)
    rank = np.argsort(order)
    earned_j = np.cumsum(scenario._devices[DEVICE.reward_j][order])

    def first(count: int) -> Solved:
        return subsets.solve(rank < count)

    def ranged(low: int, high: int) -> tuple[float, int, int]:
        return first(low).bound - float(earned_j[high - 1] - earned_j[low - 1]), low, high

    if first(fewest).value == math.inf:
        optimal(scenario.subset(rank < fewest), objective)  # raises, and says what would do
        raise SolverError("the allocation of its first devices breaks a constraint")

    queue, proven = [ranged(fewest, scenario.users if earned_j[-1] else fewest)], math.inf
    while queue and queue[0][0] < subsets.cutoff:
        bound, low, high = heapq.heappop(queue)
        if low == high:
            proven = min(proven, bound)
        else:
            heapq.heappush(queue, ranged(low, (low + high) // 2))
            heapq.heappush(queue, ranged((low + high) // 2 + 1, high))
    return subsets.allocation(min(proven, queue[0][0] if queue else math.inf))
