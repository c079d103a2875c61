"""The global optimum of a problem with integers or without convexity, by what can be proven."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.general.judge.evaluation import Evaluation, evaluate
from fl_alloc.baselines.general.judge.propagation import implied_bounds
from fl_alloc.baselines.general.reading.linear import Interval
from fl_alloc.baselines.general.reading.statement import quietly, usable
from fl_alloc.baselines.general.solvers.branching import Tree, best_within, with_whole_fixed
from fl_alloc.baselines.general.solvers.claimed import Claimed
from fl_alloc.baselines.general.solvers.highs import is_linear, solve_linear
from fl_alloc.baselines.general.solvers.scaling import scale_within
from fl_alloc.baselines.general.solvers.search import (
    BRANCHING,
    ENUMERATION,
    HIGHS,
    SCIP,
    Checked,
    Search,
    is_feasible,
)
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE
from fl_alloc.model.result import CERTIFIED_GAP
from fl_alloc.user_code import describe_failure

MOST_ENUMERATED = 1024
# SCIP and HiGHS take so many nodes in the time that one of ours, a solve by Ipopt, takes.
_NODES_A_SOLVE = 5
# The solves that a tree gets when it only looks for a good point.
_DIVE = 50


class GlobalRun(NamedTuple):
    """The best point, named after the method, with its gap to the `bound` on the merit.

    The run's status says why there is no proof, if there is none.
    """

    run: Checked
    bound: float
    # False if the method gave up at once, or raised.
    has_searched: bool = True

    @property
    def is_empty(self) -> bool:
        return self.bound == math.inf


class GlobalSearch:
    """`known` points are feasible, with whole entries. `start` need be neither."""

    def __init__(
        self,
        search: Search,
        nodes: int,
        known: Sequence[Evaluation] = (),
        start: Floats | None = None,
    ) -> None:
        self._search, self._statement, self._nodes = search, search.statement, nodes
        self._best = min(known, key=lambda found: found.merit, default=None)
        self._has_searched = False
        self._start = self._best.point if start is None and self._best else start

    @quietly
    def run(self, enough: float = -math.inf, *, with_scip: bool = True) -> GlobalRun:
        """It may stop, without a proof, at a point whose merit is below `enough`."""
        s = self._statement
        bounds = None if s.impossible.any() else implied_bounds(s, s.lower, s.upper)
        method = self._method(bounds, with_scip)
        try:
            claimed = self._claimed(method, bounds, enough) if bounds else Claimed(bound=math.inf)
        except Exception as error:  # PySCIPOpt raises plain ones
            claimed = Claimed(ending=f"it raised {describe_failure(error)}")
        self._has_searched |= claimed.point is not None or claimed.bound > -math.inf
        return self._judged(method, claimed)

    def _method(self, bounds: Interval | None, with_scip: bool) -> str:
        if is_linear(self._statement):
            return HIGHS
        if self._search.proof.proven:
            return BRANCHING
        if bounds and self._can_enumerate(bounds):
            return ENUMERATION
        return SCIP if with_scip else BRANCHING

    def _can_enumerate(self, bounds: Interval) -> bool:
        """Each leaf needs a proof of its own. Here one is only sampled."""
        integer = self._statement.integer
        choices = np.prod((bounds.high - bounds.low + 1)[integer])
        if not integer.any() or choices > MOST_ENUMERATED:
            return False
        s = self._statement
        lower, upper = np.where(integer, bounds.high, [s.lower, s.upper])
        return bool(integer.all()) or self._search.within(lower, upper).proof.proven

    def _claimed(self, method: str, bounds: Interval, enough: float) -> Claimed:
        if method == HIGHS:
            return self._by_highs(bounds)
        if method != SCIP:
            solves = math.ceil(self._nodes / _NODES_A_SOLVE)
            return self._branch(bounds, method == BRANCHING, solves, enough)
        claimed = self._by_scip(bounds, enough)
        is_settled = self._best is not None and self._best.merit < enough
        if claimed.ending and not is_settled and self._statement.integer.any():
            self._branch(bounds, True, _DIVE, enough)
        return claimed

    def _branch(self, bounds: Interval, relaxes: bool, solves: int, enough: float) -> Claimed:
        tree = Tree(self._search, relaxes, self._best)
        claimed = tree.run(bounds, self._start, solves, enough)
        self._best, self._has_searched = tree.best, True
        if not claimed.ending and not self._search.proof.proven and relaxes:
            return claimed._replace(ending=self._search.proof.reason)
        ending = f"{claimed.ending} of {self._nodes:,} nodes"
        return claimed._replace(ending=ending) if claimed.ending else claimed

    def _by_highs(self, bounds: Interval) -> Claimed:
        """It runs again if a cost that the optimum avoids, such as a penalty, set its tolerance."""
        claimed = solve_linear(self._statement, bounds, self._nodes)
        self._polish(claimed.point)
        if self._best and self._best.unit < 1e-2 * claimed.unit:
            again = solve_linear(self._statement, bounds, self._nodes, self._best.unit)
            self._polish(again.point)
            return again._replace(solve_s=claimed.solve_s + again.solve_s)
        return claimed

    def _by_scip(self, bounds: Interval, enough: float) -> Claimed:
        """Its gap is in the unit of the best point, so it runs again if that unit was far off."""
        from fl_alloc.baselines.general.solvers.scip import solve_global  # a tenth of a second

        s, seconds = self._statement, 0.0
        is_bounded = np.isfinite(bounds.high - bounds.low) | s.integer
        guess = self._search.starts.sizes
        if self._best:  # where it is near 0, it says nothing of how far others may lie
            guess = np.where(self._best.scale > 1e-3 * guess, self._best.scale, guess)
        # Powers of 2 scale without rounding. On coefficients that were only nearly 1, SCIP has
        # called a feasible problem infeasible.
        exponents = np.log2(np.where(is_bounded, scale_within(s, *bounds), guess))
        scale: Floats = np.exp2(np.round(exponents))
        sizes = s.tape.sizes(s.tape.values(scale), scale)
        unit = (
            self._best.unit if self._best else usable(s.objective.varying.magnitude(sizes)).item()
        )
        for _ in range(2):
            claimed = solve_global(s, bounds, scale, unit, self._nodes, enough)
            self._polish(claimed.point)
            seconds += claimed.solve_s
            if claimed.ending or not self._best or self._best.unit > unit / 2:
                break
            unit = self._best.unit
        if claimed.bound == math.inf:  # no point can check this claim, so another scaling must
            askew = np.where(s.integer, 1.0, 0.7 * scale)
            claimed = solve_global(s, bounds, askew, unit, self._nodes, enough)
            self._polish(claimed.point)
            seconds += claimed.solve_s
        return claimed._replace(solve_s=seconds)

    def _polish(self, point: Floats | None) -> None:
        """Round the integers, solve for the rest again, and keep the point if it is the best."""
        if point is None:
            return
        s = self._statement
        point = np.clip(np.where(s.integer, np.round(point) + 0.0, point), s.lower, s.upper)
        candidates = [evaluate(s, point, self._search.scale_at(point))]
        is_vertex = is_linear(s) and candidates[0].worst <= FEASIBILITY_TOLERANCE
        if not is_vertex and (fixed := with_whole_fixed(self._search, point)):
            candidates += self._polished(fixed, point)
        feasible = [x for x in candidates if x.worst <= FEASIBILITY_TOLERANCE]
        self._best = min(filter(None, [self._best, *feasible]), key=lambda x: x.merit, default=None)

    def _polished(self, fixed: Search, point: Floats) -> list[Evaluation]:
        s = fixed.statement
        if not is_linear(s):
            run = best_within(fixed, point, locally=True)
            return [run.require()] if is_feasible(run) else []
        bounds = implied_bounds(s, s.lower, s.upper)
        found = solve_linear(s, bounds, 1).point if bounds else None
        return [] if found is None else [evaluate(s, found, fixed.scale_at(found))]

    def _on_bounds(self, found: Evaluation) -> Evaluation:
        """Ipopt leaves a device that is off with a power of 1e-15, which a user would count."""
        s = self._statement
        size = np.maximum(found.scale, scale_within(s, s.lower, s.upper))
        is_near = (found.point > s.lower) & (found.point - s.lower < 1e-12 * size)
        if not (is_near := is_near & ~s.positive).any():
            return found
        exact = evaluate(s, np.where(is_near, s.lower, found.point), found.scale)
        is_as_good = exact.worst <= max(found.worst, 0) and found.gain_of(exact) >= -1e-12
        return exact if is_as_good else found

    def _judged(self, method: str, claimed: Claimed) -> GlobalRun:
        best = self._best and self._on_bounds(self._best)
        bound, ending = claimed.bound, claimed.ending
        if best is None:
            status = ending or ("infeasible" if bound == math.inf else "its point is not feasible")
            return GlobalRun(Answer(None, method, status, solve_s=claimed.solve_s), bound)
        if best.contradicts(bound):
            bound, ending = -math.inf, "a feasible point contradicts its bound"
        gap = max(best.merit - bound, 0.0)
        is_proven = gap <= CERTIFIED_GAP * best.unit
        status = "optimal" if is_proven else ending or "the gap is open"
        run = Answer(best, method, status, solve_s=claimed.solve_s, gap=gap, converged=is_proven)
        run = replace(run, value=best.value, residual=best.worst)
        return GlobalRun(run, min(bound, best.merit), self._has_searched)
