"""Branch and bound on the integer entries. The judge keeps the regions and their bounds.

Where only fixed integers make the problem convex, just the leaves are solved.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.judge.points import is_nearly_whole
from fl_alloc.baselines.general.judge.regions import Partition, Region
from fl_alloc.baselines.general.solvers import local
from fl_alloc.baselines.general.solvers.claimed import Ending
from fl_alloc.baselines.general.solvers.runs import Run, meets_rows
from fl_alloc.baselines.general.solvers.search import Search

# In the budget a region counts as one node of HiGHS or SCIP, and a solve as this many more. Both
# count once again for each so many nodes of the tape.
_A_SOLVE, _LARGE = 4, 5000


class _Node(NamedTuple):
    """`estimate` only guides: it is the relaxation's merit, even where that is just a local one."""

    estimate: float
    order: int
    region: Region
    start: Floats | None


def with_integers_fixed(search: Search, entries: Floats) -> Search | None:
    """The search where they are those of `entries`, rounded; None if no point is left there."""
    s, box = search.statement, search.judge.whole.declared.take(search.statement.tape.entries)
    whole = np.rint(entries) + 0.0
    if (s.integer & ~((whole >= np.floor(box.low)) & (whole <= np.ceil(box.high)))).any():
        return None
    region = search.judge.whole.with_integers(whole)
    return search.within(region) if region.bound < math.inf else None


def best_within(search: Search, start: Floats | None, locally: bool = False) -> Run | None:
    """The optimum of a region. `locally`, one descent will do where there is no proof."""
    s = search.statement
    if point := search.region.only_point():
        search.keep(point)
        return None
    if s.is_linear:
        return local.linear_optimum(search)[0]
    hints = [] if start is None else [np.clip(start, s.lower, s.upper)]
    if hints and locally and not search.is_convex:
        return local.from_point(search, hints[0])
    return local.optimum(search, hints=hints)


class Tree:
    """Unless it `relaxes`, it enumerates. Its points go to the search, and so to the judge."""

    def __init__(self, search: Search, relaxes: bool) -> None:
        self._search, self._judge, self._relaxes = search, search.judge, relaxes
        self.partition, self._order = Partition(search.judge.whole), count()
        self._integer, self._spent, self.solve_s = search.statement.integer, 0, 0.0

    def run(self, start: Floats | None, nodes: int, enough: float) -> Ending:
        """Dive to a leaf, and go on from the best open node. It stops at a merit below `enough`."""
        weight = 1 + self._search.statement.tape.size // _LARGE
        waiting: list[_Node] = []
        children = [_Node(-math.inf, -1, self.partition.first, start)]
        while children or waiting:
            if self._judge.best and self._judge.best.merit < enough:
                return Ending.GOOD_ENOUGH
            if self._spent * weight >= nodes:
                return Ending.NODE_LIMIT
            for child in children[1:]:
                heapq.heappush(waiting, child)
            node = children[0] if children else heapq.heappop(waiting)
            if not (children := self._expand(node)):
                self.partition.close(node.region)
        return Ending.FINISHED

    def _expand(self, node: _Node) -> list[_Node]:
        """Its children, the more promising one first; none if there is no more to do in it."""
        region = node.region
        if self._is_hopeless(node):
            return []
        self._spent += 1
        region.narrow(self._judge.best)
        if self._is_hopeless(node):
            return []
        is_leaf = not (self._integer & ~region.entries.is_point).any()
        if is_leaf or self._relaxes:
            node = self._solved(node, is_leaf)
        return [] if is_leaf or self._is_hopeless(node) else self._children(node)

    def _is_hopeless(self, node: _Node) -> bool:
        """Without convexity a dive goes by its estimates. The region's bound stays as it is."""
        if self._judge.rules_out(node.region.bound):
            return True
        return self._relaxes and not self._search.is_convex and self._judge.rules_out(node.estimate)

    def _solved(self, node: _Node, is_leaf: bool) -> _Node:
        search = self._search.within(node.region)
        run = self._run(search, node.start, locally=not is_leaf)
        is_solved = run and (run.converged or meets_rows(run) or search.statement.opaque)
        if not (run and run.point and is_solved):
            return node if search.is_convex else node._replace(estimate=math.inf)
        entries, merit = run.point.entries, run.point.merit
        is_promising = node.order < 0 or is_nearly_whole(entries[self._integer]).all()
        if is_promising and not is_leaf and (fixed := with_integers_fixed(self._search, entries)):
            self._run(fixed, entries, locally=True)
        return node._replace(estimate=merit if np.isfinite(merit) else node.estimate, start=entries)

    def _run(self, search: Search, start: Floats | None, locally: bool) -> Run | None:
        run = best_within(search, start, locally)
        if search.found:
            self._search.keep(search.found)
        if run:
            self._spent, self.solve_s = self._spent + _A_SOLVE, self.solve_s + run.solve_s
        return run

    def _children(self, node: _Node) -> list[_Node]:
        low, high = box = node.region.entries
        middle = np.where(np.isfinite(low + high), low / 2 + high / 2, 0)
        at = np.clip(node.start if self._relaxes and node.start is not None else middle, low, high)
        fractions = np.abs(at - np.rint(at))
        entry = int(np.where(self._integer & ~box.is_point, fractions, -1).argmax())
        cut = int(min(math.floor(at[entry]), high[entry] - 1))
        estimate = max(node.estimate, node.region.bound)
        parts = self.partition.split(node.region, entry, cut)
        down, up = (_Node(estimate, next(self._order), part, node.start) for part in parts)
        return [down, up] if at[entry] - cut < 0.5 else [up, down]
