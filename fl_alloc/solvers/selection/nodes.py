"""A node of the search over subsets, and the ways to divide it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.model.parameters import DEVICE, DEVICE_FIELDS
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.kernels.choice import IN, OPEN, OUT, State
from fl_alloc.solvers.selection.boxes import Accuracies, split_point

# With more of the first kind and less of the second, a device can do all that another can, for no
# more. In any other parameter they must be equal.
_MORE_IS_BETTER = ("gain", "p_max_w", "f_max_hz", "energy_budget_j", "reward_j")
_LESS_IS_BETTER = (
    *("cycles_per_sample", "samples", "model_size_bit", "kappa"),
    *("f_min_hz", "p_min_w", "circuit_power_w"),
)


@dataclass(slots=True)
class Node:
    """The subsets that agree with `state` and have `fewest` to `most` devices, at the `accuracies`
    and the completion times from `shortest` to `longest`.

    `bound` is under their values, and `rest` under those less the price of time. `mu` is a guess
    at the price of a Hz.
    """

    state: State
    fewest: int
    most: int
    accuracies: Accuracies
    shortest: float
    longest: float
    bound: float
    rest: float
    mu: float = 0.0

    @property
    def time_width(self) -> float:
        return math.log(self.longest / self.shortest)

    def child(self, **changes: object) -> "Node":
        return replace(self, state=self.state.copy(), **changes)  # type: ignore[arg-type]

    def split_count(self, count: int) -> list["Node"]:
        return [self.child(most=count), self.child(fewest=count + 1)]

    def split_accuracy(self, best: float) -> list["Node"]:
        whole = self.accuracies
        halves = whole.split(split_point(whole.low, whole.high, best))
        return [self.child(accuracies=half) for half in halves]

    def split_time(self, best: float) -> list["Node"]:
        middle = split_point(self.shortest, self.longest, best)
        return [self.child(longest=middle), self.child(shortest=middle)]


class Dominance:
    """Some best subset has no device in it while a better one sits out.

    Of identical devices the earlier counts as better, so only their number is searched.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._devices = scenario._devices

    @cached_property
    def _merits(self) -> Floats:
        rows = [getattr(DEVICE, key) for key in DEVICE_FIELDS if key not in _LESS_IS_BETTER]
        negated = [getattr(DEVICE, key) for key in DEVICE_FIELDS if key not in _MORE_IS_BETTER]
        return np.concatenate([self._devices[rows], -self._devices[negated]])

    @cached_property
    def _kind(self) -> Integers:
        order = np.lexsort(self._devices)
        differs = (self._devices[:, order[1:]] != self._devices[:, order[:-1]]).any(axis=0)
        kind = np.zeros(len(order), dtype=np.int64)
        kind[order[1:]] = np.cumsum(differs)
        return kind

    def doublings(self, node: Node) -> float:
        """About log2 of the number of its subsets that differ in more than identical devices."""
        sizes = np.sort(np.bincount(self._kind[node.state == OPEN]))
        # Once the other kinds are chosen, the count leaves only so many choices of the last.
        sizes[-1] = min(sizes[-1], node.most - node.fewest)
        return float(np.log2(sizes + 1).sum())

    def twins(self, node: Node, devices: Mask) -> int:
        """How many open devices are identical to one of these."""
        return int(np.isin(self._kind[node.state == OPEN], self._kind[devices]).sum())

    def split_device(self, node: Node, k: int) -> list[Node]:
        """With device k and all better ones, and without it and all worse ones."""
        own, undecided = self._merits[:, k, np.newaxis], node.state == OPEN
        no_worse, no_better = (self._merits >= own).all(axis=0), (self._merits <= own).all(axis=0)
        position = np.arange(len(undecided))
        better = no_worse & (~no_better | (position <= k))
        worse = no_better & (~no_worse | (position >= k))
        inside, outside = node.child(), node.child()
        inside.state[better & undecided], outside.state[worse & undecided] = IN, OUT
        return [inside, outside]
