"""Branch and bound over the subsets, the local accuracy and the completion time.

The kernels bound a node, and decide the devices that they can. A node whose devices are all decided
is one subset, which the certified solver solves for every accuracy and time at once.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.model.objectives import TIME, WEIGHTED, time_price
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import has_budgets
from fl_alloc.solvers.infeasibility import ROUNDING
from fl_alloc.solvers.kernels.accuracy import LEAST_L, MOST_L
from fl_alloc.solvers.kernels.admission import admit
from fl_alloc.solvers.kernels.choice import IN, OPEN, OUT
from fl_alloc.solvers.kernels.equal_shares import bound_equal_shares
from fl_alloc.solvers.kernels.subset_prices import bound_subsets
from fl_alloc.solvers.kernels.workspace import SCRATCH
from fl_alloc.solvers.selection import boxes
from fl_alloc.solvers.selection.nodes import Dominance, Node
from fl_alloc.solvers.selection.subsets import Subsets
from fl_alloc.solvers.variants import fixed_counts

# No completion time is longer: it is the limit of a deadline.
_LONGEST_S = 1e30
# A range that is narrower than this, in the logarithm, is not split again.
_NARROW = 1e-9


class _Estimate(NamedTuple):
    """About what each of the kernels' two subsets costs at a node's corner."""

    fitting: float
    crowded: float


class Search:
    """One search, for subsets of at least `fewest` devices.

    With `any_will_do` it ends at the first subset that is feasible.
    """

    def __init__(self, subsets: Subsets, fewest: int, *, any_will_do: bool = False) -> None:
        scenario, goal, users = subsets.scenario, subsets.goal, subsets.scenario.users
        self._subsets, self._any_will_do = subsets, any_will_do
        self._prices_energy = goal.counts_energy and not any_will_do
        self._time_price = 1.0 if goal is TIME else 0.0
        if goal is WEIGHTED:
            self._time_price = time_price(scenario)
        variant = subsets.variant_of(scenario)
        self._equal_bands = variant.starts is not None
        self._dominance = Dominance(scenario)
        prices = np.empty((1, users if has_budgets(scenario) else 0))
        starts, scratch = np.array([0, users]), np.empty(SCRATCH * users)
        self._workspace = scenario._devices, scenario._system, starts, scratch, prices
        self._answers, self._chosen = np.zeros((users, 3)), np.empty((2, users), dtype=np.bool_)

        # Until a feasible subset is known: the fewest devices that are the likeliest to be one.
        self._modest = self._chosen

        self._a, l, rounds = fixed_counts(scenario, variant)
        accuracies = boxes.fixed(l, rounds) if rounds else boxes.between(self._a, LEAST_L, MOST_L)
        times = (0.0, _LONGEST_S)
        if goal.has_deadline:
            times = (scenario.deadline_s * (1 + 2 * ROUNDING),) * 2
        rewards_j = float(scenario._devices[DEVICE.reward_j].sum()) if self._prices_energy else 0.0
        # One more device that earns nothing can only add to the cost.
        most = users if rewards_j else fewest
        least = -rewards_j * (1 + 1e-12)
        state = np.full(users, OPEN, dtype=np.int8)
        self._root = Node(state, fewest, most, accuracies, *times, least, least)
        self._is_point = bool(rounds) and goal.has_deadline
        # The least bound of the single subsets that nodes have come down to.
        self._closed = math.inf
        self.nodes = 0

    def run(self, nodes: int) -> float:
        """A lower bound over all subsets; infinite if none is feasible."""
        subsets, order = self._subsets, count(0, -1)
        queue = [(self._root.bound, next(order), self._root.child())]
        while queue and queue[0][0] < subsets.cutoff and self.nodes < nodes:
            node = heapq.heappop(queue)[2]
            for child in self._expand(node):
                heapq.heappush(queue, (child.bound, next(order), child))
            if self._any_will_do and subsets.best:
                return -math.inf
        return min(subsets.cutoff, self._closed, queue[0][0] if queue else math.inf)

    def _expand(self, node: Node) -> list[Node]:
        """The nodes that take its place."""
        subsets, before = self._subsets, self._subsets.best
        estimate = self._tighten(node)
        if estimate is None:
            return []
        chosen = self._chosen.copy()
        self._try(node, chosen, estimate)
        if subsets.best is None:
            self._try(node, self._modest, _Estimate(0.0, 0.0))
        if subsets.best is None and node.accuracies.low < node.accuracies.high:
            whole = node.accuracies
            self._try_at(boxes.at(self._a, math.sqrt(whole.low * whole.high)), node.longest)
        if subsets.best is not before:
            self._improve()
            return [node]  # the new cutoff may decide more of its devices
        return self._divide(node, chosen, estimate)

    def _tighten(self, node: Node) -> _Estimate | None:
        """Raise its bound, and decide devices. None if that leaves nothing to search."""
        if self._is_settled(node):
            return None
        self.nodes += 1
        subsets, w, vertices = self._subsets, self._time_price, node.accuracies.vertices
        if w:
            node.longest = min(node.longest, (subsets.cutoff - node.rest) / w)
        if not node.shortest <= node.longest > 0:
            return None
        floors = np.empty(len(vertices))
        node.shortest, node.mu = admit(
            *self._workspace,
            *(node.state, node.fewest, node.most, vertices),
            node.shortest,
            node.longest,
            self._equal_bands,
            node.mu,
            self._chosen,
            floors,
        )
        if node.shortest > node.longest:
            return None

        if subsets.best is None:
            self._modest = self._chosen.copy()
        estimate = self._price(node, floors) if self._prices_energy else _Estimate(0.0, 0.0)
        node.bound = max(node.bound, node.rest + w * node.shortest)
        if node.bound >= subsets.cutoff or self._is_settled(node):
            return None
        return estimate

    def _price(self, node: Node, floors: Floats) -> _Estimate:
        """Raise its bound by the devices' priced costs."""
        cutoff, (devices, system, starts, scratch, prices) = self._subsets.cutoff, self._workspace
        problem = (node.state, node.fewest, node.most, node.accuracies.vertices)
        box = (*problem, floors, node.longest, self._time_price, cutoff)
        if self._equal_bands:
            bound, rest, fitting = bound_equal_shares(devices, system, *box, self._chosen)
            crowded = rest
        else:
            effort = (cutoff - node.bound, self._subsets.tolerance / 4)
            bound, rest, node.mu, fitting, crowded = bound_subsets(
                devices,
                system,
                starts,
                scratch,
                prices,
                *box,
                *effort,
                node.mu,
                self._answers,
                self._chosen,
            )
        node.bound, node.rest = max(node.bound, bound), max(node.rest, rest)
        return _Estimate(fitting, crowded)

    def _is_settled(self, node: Node) -> bool:
        """Whether it has come down to no subset, or to one, which is then solved."""
        inside, possible = np.count_nonzero(node.state == IN), np.count_nonzero(node.state != OUT)
        node.fewest, node.most = max(node.fewest, int(inside)), min(node.most, int(possible))
        if node.fewest > node.most:
            return True
        if inside < node.most and node.fewest < possible:
            return False
        members = node.state == IN if inside == node.most else node.state != OUT
        self._closed = min(self._closed, max(node.bound, self._subsets.solve(members).bound))
        return True

    def _try(self, node: Node, chosen: Mask, estimate: _Estimate) -> None:
        """Solve those of the kernels' subsets that may beat the incumbent."""
        subsets = self._subsets
        for row in (0, 1) if estimate.fitting <= estimate.crowded else (1, 0):
            if estimate[row] + self._time_price * node.shortest < subsets.cutoff:
                subsets.solve(chosen[row])

    def _try_at(self, accuracy: boxes.Accuracies, time_s: float) -> None:
        """Choose anew from all devices, at one accuracy, and at this time or the least."""
        point = self._root.child(accuracies=accuracy, longest=time_s)
        if self._prices_energy:
            point.shortest = time_s
        closed = self._closed
        if estimate := self._tighten(point):
            self._try(point, self._chosen, estimate)
        self._closed = closed

    def _improve(self) -> None:
        """Choose the devices for the incumbent's accuracy and time, for as long as that gains."""
        if self._is_point or self._any_will_do:
            return
        subsets, tried = self._subsets, None
        while (best := subsets.best) is not tried and best and best.allocation:
            tried, accuracy = best, self._root.accuracies
            if accuracy.low < accuracy.high:
                accuracy = boxes.at(self._a, -math.log(best.allocation.eta))
            self._try_at(accuracy, best.time_s if self._time_price else self._root.longest)

    def _divide(self, node: Node, chosen: Mask, estimate: _Estimate) -> list[Node]:
        """Split whatever leaves the most doubt: the box, the count, or one device."""
        best = self._subsets.best
        to_prove = self._subsets.cutoff - node.bound
        accuracy_width, time_width = node.accuracies.width, 0.0
        if self._prices_energy and self._time_price * (node.longest - node.shortest) > to_prove / 4:
            time_width = node.time_width
        width = max(accuracy_width, time_width)
        if self._equal_bands and math.log(node.most / node.fewest) > width:
            return node.split_count((node.fewest + node.most - 1) // 2)
        if width > _NARROW and not self._devices_matter(node, chosen, estimate, width):
            if time_width > accuracy_width:
                return node.split_time(best.time_s if best else math.nan)
            eta = best.allocation.eta if best and best.allocation else math.nan
            return node.split_accuracy(-math.log(eta))

        sizes = np.count_nonzero(chosen, axis=1).tolist()
        if sizes[0] != sizes[1] and node.fewest <= min(sizes) < node.most:
            return node.split_count(min(sizes))
        undecided = node.state == OPEN
        joins = undecided & chosen[1] & ~chosen[0]
        if not joins.any():
            joins = undecided & chosen[0] if (undecided & chosen[0]).any() else undecided
        return self._dominance.split_device(node, int(np.flatnonzero(joins)[-1]))

    def _devices_matter(self, node: Node, chosen: Mask, estimate: _Estimate, width: float) -> bool:
        """Whether deciding devices is likely quicker than narrowing the box."""
        if self._equal_bands and node.fewest < node.most:
            return False
        has_price = self._prices_energy and not self._equal_bands
        if has_price and (marginal := chosen[0] != chosen[1]).any():
            # The bound takes a part of a device, and whole ones cost much more.
            if min(estimate) - node.rest > (self._subsets.cutoff - node.bound) / 2:
                return True
            # Many twins at the margin make so sharp a kink that the bound closes only slowly.
            if width < 0.05 and self._dominance.twins(node, marginal) > 4:
                return True
        # So few subsets are left that each can be solved. No box tells identical devices apart.
        return self._dominance.doublings(node) <= 1 - math.log2(min(width, 1.0)) / 3
