"""The global optimum of a problem with integers or without convexity, by what can be proven."""

import math
from dataclasses import replace

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.general.judge.boxes import tightened
from fl_alloc.baselines.general.judge.ledger import SolversWord
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.reading.statement import quietly
from fl_alloc.baselines.general.solvers.branching import Tree, best_within, with_integers_fixed
from fl_alloc.baselines.general.solvers.claimed import Claimed, Ending, Unfit
from fl_alloc.baselines.general.solvers.highs import HIGHS, solve_integer
from fl_alloc.baselines.general.solvers.local import linear_optimum
from fl_alloc.baselines.general.solvers.runs import Run, with_point
from fl_alloc.baselines.general.solvers.scip import SCIP, solve_global
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.inputs.spelling import counted

BRANCHING, ENUMERATION = "branch and bound", "enumeration"
MOST_ENUMERATED = 1024
# The nodes that a tree gets when it only looks for a good point.
_DIVE = 250
# A solver runs again on the box that its point has tightened.
_ROUNDS = 3


class GlobalSearch:
    """After `run`, `method` is the last that was tried, and `doubt` why it gave no proof.

    `start` need be neither feasible nor whole.
    """

    def __init__(self, search: Search, nodes: int, start: Floats | None = None) -> None:
        self._search, self._judge, self._statement = search, search.judge, search.statement
        self._nodes, self._start, self._seconds = nodes, start, 0.0
        self.method, self.doubt, self.ending = BRANCHING, "", Ending.FINISHED
        # False if every method gave up at once.
        self.has_searched = False
        self._enough = -math.inf

    @quietly
    def run(self, enough: float = -math.inf, *, with_scip: bool = True) -> Run:
        """It may stop, without a proof, at a point whose merit is below `enough`."""
        judge, s, self._enough = self._judge, self._statement, enough
        if s.integer.any() or not s.is_linear:
            judge.whole.narrow(judge.best)
        if s.is_linear:
            self._linear()
        elif self._search.is_convex:
            self._branch(BRANCHING, self._nodes)
        elif self._choices() <= MOST_ENUMERATED and self._has_provable_leaves():
            self._branch(ENUMERATION, self._nodes)
        else:
            self._nonconvex(with_scip)
        if not (judge.is_settled and s.is_linear):
            self._search.sharpen()
        self.has_searched |= judge.is_settled
        for bound in judge.contradicted:
            self.doubt = f"a feasible point contradicts the bound of {bound.method}"
        status = judge.status if judge.is_settled else self.doubt or Ending.FINISHED.value
        run: Run = Answer(judge.best, self.method, status, solve_s=self._seconds)
        return with_point(replace(run, converged=judge.is_settled), judge.best)

    @property
    def why_unproven(self) -> str:
        return f"{self.method} gave no proof, as {self.doubt or Ending.FINISHED.value}"

    @property
    def _is_done(self) -> bool:
        best = self._judge.best
        return self._judge.is_settled or bool(best and best.merit < self._enough)

    def _linear(self) -> None:
        """HiGHS's word counts only within its conditions. Outside them, our tree takes over."""
        self.method, self.has_searched = HIGHS, True
        if not self._statement.free_integers.any() and not self._is_done:
            run, ending = linear_optimum(self._search)
            self._seconds += run.solve_s
            if ending is Ending.UNBOUNDED:
                self._end(Ending.UNBOUNDED)
                return
        is_trusted = self._by_solver(HIGHS)
        if not self._statement.free_integers.any():
            return
        if not is_trusted and not self._judge.best and self.ending is not Ending.NODE_LIMIT:
            self._branch(BRANCHING, min(self._nodes, _DIVE), math.inf)
            is_trusted = bool(self._judge.best) and self._by_solver(HIGHS)
        if not (is_trusted and self.ending.ran_out):
            self._branch(BRANCHING, self._nodes)

    def _nonconvex(self, with_scip: bool) -> None:
        has_integers = self._statement.free_integers.any()
        is_trusted = with_scip and self._by_solver(SCIP)
        if self._is_done or not has_integers:
            return
        before = self._judge.best
        scip = self.method, self.doubt, self.ending
        self._branch(BRANCHING, min(self._nodes, _DIVE) if with_scip else self._nodes)
        if with_scip and not self._is_done:
            self.method, self.doubt, self.ending = scip
        if with_scip and not is_trusted and self._judge.best is not before:
            is_trusted = self._by_solver(SCIP)
        if not is_trusted and self._has_provable_leaves():
            self._branch(ENUMERATION, self._nodes)

    def _choices(self) -> float:
        low, high = self._judge.whole.entries
        integer = self._statement.integer
        return float(np.prod((high - low + 1)[integer])) if integer.any() else math.inf

    def _has_provable_leaves(self) -> bool:
        """Each leaf needs a proof of its own. Here one is only sampled."""
        s, (low, high) = self._statement, self._judge.whole.entries
        sample = np.where(np.isfinite(high), high, np.maximum(low, 0) + 1)
        if s.integer.all():
            return True
        return self._judge.whole.part(*np.where(s.integer, sample, [low, high])).convexity.proven

    def _end(self, ending: Ending) -> None:
        self.ending, self.doubt = ending, ending.value.format(nodes=counted(self._nodes, "node"))

    def _branch(self, method: str, nodes: int, enough: float | None = None) -> None:
        if self._is_done:
            self.method = self.method if self.has_searched else method
            return
        best = self._judge.best
        start = best.entries if self._start is None and best else self._start
        tree = Tree(self._search, method == BRANCHING)
        self._end(tree.run(start, nodes, self._enough if enough is None else enough))
        self._judge.accept(tree.partition, method)
        self.method, self.has_searched = method, True
        self._seconds += tree.solve_s
        if self.ending is Ending.FINISHED and not self._search.is_convex:
            self.doubt = self._search.region.convexity.reason

    def _by_solver(self, method: str) -> bool:
        """Whether the judge has taken its bound."""
        judge, is_trusted = self._judge, False
        for _ in range(_ROUNDS):
            before = judge.best
            if not self._is_done:
                judge.whole.narrow(before)
            if self._is_done:
                self.method = self.method if self.has_searched else method
                break
            self.method = method
            try:
                claimed = self._claimed(method)
            except Unfit as reason:
                self.doubt = str(reason)
                break
            self._seconds += claimed.solve_s
            self.has_searched |= claimed.ending is not Ending.CRASHED
            self._end(claimed.ending)
            if claimed.point is None:
                break
            own = self._polished(claimed.point)
            size = judge.best.size if judge.best else 0.0
            term_range = max(claimed.term_range, np.float64(claimed.largest_cost) / size)
            word = SolversWord(method, claimed.bound, claimed.merit, own)
            if doubt := judge.trust(word, term_range):
                self.doubt = doubt.value
            is_trusted |= doubt is None
            has_improved = judge.best and (not before or not before.closes(judge.best.merit))
            if claimed.ending is not Ending.FINISHED or not has_improved:
                break
        return is_trusted

    def _claimed(self, method: str) -> Claimed:
        s, whole, best = self._statement, self._judge.whole, self._judge.best
        rows, size = tightened(s, whole.box), best.size if best else math.nan
        if method == HIGHS:
            return solve_integer(s, rows, whole.box, self._nodes, size)
        # Its bound would not count, and near a pole it may crash or run astray.
        if best and (doubt := self._judge.doubt(1.0)):
            raise Unfit(doubt.value)
        return solve_global(s, rows, whole.box, whole.declared, self._nodes, size, self._enough)

    def _polished(self, entries: Floats) -> Point | None:
        """A solver's point with its integers rounded, and the rest solved for again if need be."""
        s = self._statement
        entries = np.clip(np.where(s.integer, np.rint(entries) + 0.0, entries), s.lower, s.upper)
        point = Point(s, entries)
        self._search.keep(point)
        if (point.is_exact and s.is_linear) or s.integer.all():
            return point
        if (fixed := with_integers_fixed(self._search, entries)) is None:
            return point
        fixed.keep(point)
        best_within(fixed, entries, locally=True)
        if not fixed.found:
            fixed.scored(entries, fixed.scale_at(entries))
        if fixed.found:
            self._search.keep(fixed.found)
        return fixed.found
