"""Branch and bound on the integer entries, with a certificate for each node.

A node's bound is that of our own certificate for its convex problem, so no solver's word enters the
proof. Where only fixed integers make the problem convex, just the leaves are solved.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.general.judge.evaluation import Evaluation, checked
from fl_alloc.baselines.general.judge.propagation import implied_bounds
from fl_alloc.baselines.general.reading.linear import Interval
from fl_alloc.baselines.general.solvers.claimed import Claimed
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.scaling import scale_at
from fl_alloc.baselines.general.solvers.search import Checked, Search, is_feasible
from fl_alloc.model.result import CERTIFIED_GAP

# A relaxed entry this near a whole number is taken for it.
_WHOLE = 1e-6
# A larger gap, as a share of the unit, is too far from the tangent's point to give a bound.
_USABLE_GAP = 1e-3


class _Node(NamedTuple):
    """`bound` is proven. Without convexity `estimate` is a local optimum, which only guides."""

    estimate: float
    order: int
    bound: float
    lower: Floats
    upper: Floats
    start: Floats | None


def narrowed(search: Search, lower: Floats, upper: Floats) -> Search | None:
    """The search within these bounds, and what they imply; None if they leave no point."""
    if (implied := implied_bounds(search.statement, lower, upper)) is None:
        return None
    # Any other implied bound would only repeat a row, which slows an interior-point solver.
    matters = search.statement.integer | (implied.high <= implied.low)
    return search.within(
        np.where(matters, implied.low, lower), np.where(matters, implied.high, upper)
    )


def with_whole_fixed(search: Search, point: Floats) -> Search | None:
    s, whole = search.statement, np.round(point) + 0.0
    if (s.integer & ((whole < np.floor(s.lower)) | (whole > np.ceil(s.upper)))).any():
        return None
    return narrowed(
        search, np.where(s.integer, whole, s.lower), np.where(s.integer, whole, s.upper)
    )


def best_within(search: Search, start: Floats | None, locally: bool = False) -> Checked:
    """The optimum of a node. `locally`, one descent will do where there is no proof."""
    run = _best_beside_poles(search, start, locally)
    if not (search.at_pole.any() and run.point):
        return run
    exact = np.where(search.at_pole, 0.0, run.point.point)
    return checked(search.widest, run.map(lambda _: exact), scale_at(search.widest, exact))


def _best_beside_poles(search: Search, start: Floats | None, locally: bool) -> Checked:
    s = search.statement
    if (s.lower == s.upper).all():
        return checked(s, Answer(s.lower, IPOPT, "fixed", gap=0.0), search.scale_at(s.lower))
    if start is None:
        return search.optimum()
    start = np.clip(start, s.lower, s.upper)
    if locally and not search.proof.proven:
        return search.from_point(start)
    return search.optimum(hints=[start])


class Tree:
    """`best` is the best point with whole entries. Unless it `relaxes`, it enumerates."""

    def __init__(self, search: Search, relaxes: bool, best: Evaluation | None) -> None:
        self._search, self._relaxes, self.best = search, relaxes, best
        self._integer, self._order = search.statement.integer, count()
        self._solves, self._solve_s = 0, 0.0
        # The least bound among the nodes that are closed.
        self._closed = math.inf

    def run(self, bounds: Interval, start: Floats | None, nodes: int, enough: float) -> Claimed:
        """Dive to a leaf, and go on from the best open node. It stops at a merit below `enough`."""
        s = self._search.statement
        lower, upper = np.where(s.integer, bounds, [s.lower, s.upper])
        waiting: list[_Node] = []
        children = [_Node(-math.inf, -1, -math.inf, lower, upper, start)]
        while True:
            for child in children[1:]:
                heapq.heappush(waiting, child)
            is_done = self._solves >= nodes or (self.best and self.best.merit < enough)
            if is_done or not (children or waiting):
                break
            children = self._expand(children[0] if children else heapq.heappop(waiting))
        open_bounds = [node.bound for node in (*children[:1], *waiting)]
        bound = min([self._closed, *open_bounds])
        ending = "" if all(map(self._is_hopeless, open_bounds)) else "it stopped at the limit"
        return Claimed(self.best.point if self.best else None, bound, ending, self._solve_s)

    def _expand(self, node: _Node) -> list[_Node]:
        """Its children, the more promising one first; none if it is closed."""
        if self._is_hopeless(node.estimate):
            return self._close(node.bound)
        if (search := narrowed(self._search, node.lower, node.upper)) is None:
            return []
        s = search.statement
        least = float(s.objective.between(s.ranges).low[0])
        bound = float(np.fmax(node.bound, least))
        lower, upper = np.where(self._integer, [s.lower, s.upper], [node.lower, node.upper])
        node = _Node(max(node.estimate, bound), node.order, bound, lower, upper, node.start)
        is_leaf = not (self._integer & (s.lower < s.upper)).any()
        if (is_leaf or self._relaxes) and not self._is_hopeless(node.estimate):
            node = self._solved(node, search, is_leaf)
        if is_leaf or self._is_hopeless(node.estimate):
            return self._close(node.bound)
        return self._children(node)

    def _solved(self, node: _Node, search: Search, is_leaf: bool) -> _Node:
        run = self._run(search, node.start, locally=not is_leaf)
        is_fixed = bool((search.statement.lower == search.statement.upper).all())
        is_exact = search.proof.proven or is_fixed
        if not is_feasible(run):
            is_empty = (
                run.residual > _WHOLE if is_fixed else is_exact and search.feasibility.proven_empty
            )
            if is_empty:
                return node._replace(estimate=math.inf, bound=math.inf)
            return node if is_exact else node._replace(estimate=math.inf)
        found = run.require()
        if is_exact and not found.flat and run.gap <= _USABLE_GAP * found.unit:
            bound = max(node.bound, found.merit - max(run.gap, 0.0))
            node = node._replace(estimate=bound, bound=bound)
        elif not is_exact:
            node = node._replace(estimate=found.merit)
        if is_leaf:
            self._offer(found)
        elif node.order < 0 or self._fractions(found.point).max() <= _WHOLE:
            self._round(found.point)
        return node._replace(start=found.point)

    def _round(self, point: Floats) -> None:
        fixed = with_whole_fixed(self._search, point)
        if fixed and is_feasible(run := self._run(fixed, point, locally=True)):
            self._offer(run.require())

    def _children(self, node: _Node) -> list[_Node]:
        free = self._integer & (node.lower < node.upper)
        middle = np.where(np.isfinite(node.lower + node.upper), (node.lower + node.upper) / 2, 0)
        at = node.start if self._relaxes and node.start is not None else middle
        at = np.clip(at, node.lower, node.upper)
        entry = int(np.where(free, self._fractions(at), -1).argmax())
        cut = min(math.floor(at[entry]), node.upper[entry] - 1)
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[entry], upper[entry] = cut + 1, cut
        down = node._replace(order=next(self._order), upper=upper)
        up = node._replace(order=next(self._order), lower=lower)
        return [down, up] if at[entry] - cut < 0.5 else [up, down]

    def _run(self, search: Search, start: Floats | None, locally: bool) -> Checked:
        run = best_within(search, start, locally)
        self._solves, self._solve_s = self._solves + 1, self._solve_s + run.solve_s
        return run

    def _fractions(self, point: Floats) -> Floats:
        return np.where(self._integer, np.abs(point - np.round(point)), 0.0)

    def _offer(self, found: Evaluation) -> None:
        if self.best is None or found.merit < self.best.merit:
            self.best = found

    def _is_hopeless(self, merit: float) -> bool:
        if self.best is None:
            return merit == math.inf
        return merit >= self.best.merit - CERTIFIED_GAP / 2 * self.best.unit

    def _close(self, bound: float) -> list[_Node]:
        self._closed = min(self._closed, bound)
        return []
