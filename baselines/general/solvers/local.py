"""The optimum of a region with its integers relaxed, by Ipopt, a conic solver or HiGHS."""

from collections.abc import Sequence

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER
from fl_alloc.baselines.general.solvers import conic_runs, highs, ipopt_runs
from fl_alloc.baselines.general.solvers.certifying import certify
from fl_alloc.baselines.general.solvers.claimed import Ending
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.runs import Run, best_of, meets_rows, with_point
from fl_alloc.baselines.general.solvers.search import Search

# The most runs of HiGHS on one relaxation.
_REFINEMENTS = 4


def refusal(search: Search, solver: str) -> str:
    """Why a solver cannot take the problem, if it cannot."""
    if solver == IPOPT and search.statement.opaque:
        return f"not run: it does not take {', '.join(search.statement.opaque)}"
    return "" if solver == IPOPT or search.is_conic else "not run: the problem is not DCP"


def optimum(search: Search, solver: str = "", hints: Sequence[Floats] = ()) -> Run:
    """The best run, with the time of all. Its point may be missing, or infeasible.

    By default the solver is Ipopt, or Clarabel for atoms that Ipopt lacks. `hints` are points to
    start from first.
    """
    solver = solver or (DEFAULT_SOLVER if search.statement.opaque else IPOPT)
    if reason := refusal(search, solver):
        return Answer(None, solver, reason)
    runs, is_conic = [], solver != IPOPT
    for run in (
        conic_runs.conic_runs(search, solver, hints)
        if is_conic
        else ipopt_runs.descents(search, hints)
    ):
        runs.append(run)
        if search.is_settled or _is_enough(search, run):
            break
    best, found = best_of(runs), search.found
    if search.is_convex or not found or (meets_rows(best) and best.require().closes(found.merit)):
        return best
    return with_point(best, found)  # a start was better than where any descent ended


def _is_enough(search: Search, last: Run) -> bool:
    """A relaxation need only be solved. Without convexity, several starts must agree."""
    if search.statement.free_integers.any():
        return bool(
            last.point and last.point.has_value and (last.converged or last.solver != IPOPT)
        )
    if not search.found:
        return False
    if search.is_convex:  # Ipopt stalls at a kink from any start, and a conic solver does not
        has_stalled = last.solver == IPOPT and not last.converged and last is not search.nearest
        if search.region is search.judge.whole:
            return has_stalled and search.is_conic
        # Another start would end at the same optimum, and a tree has many leaves.
        return any(run.converged and meets_rows(run) for run in search.runs)
    ends = [run.require() for run in search.runs if run.converged and meets_rows(run)]
    return sum(end.closes(search.found.merit) for end in ends) >= search.starts.enough


def from_point(search: Search, entries: Floats) -> Run:
    """One descent, from just beside a given point."""
    if search.statement.opaque:
        return optimum(search, hints=[entries])
    return ipopt_runs.descend(search, ipopt_runs.beside(search, entries))


def nearest(search: Search) -> Run:
    """Phase I: the point that comes nearest to meeting the rows, or lies well inside them."""
    return conic_runs.nearest(search) if search.statement.opaque else ipopt_runs.nearest(search)


def linear_optimum(search: Search) -> tuple[Run, Ending]:
    """By HiGHS, and again around its point while that is not exact, or not proven."""
    s, runs = search.statement, list[Run]()
    frame, size = highs.frame_for(s, search.region.box), np.inf
    for _ in range(_REFINEMENTS):
        dual, violation, ending, seconds = highs.solve_relaxation(s, frame, size)
        answer = Answer(dual, highs.HIGHS, "", solve_s=seconds, converged=ending is Ending.FINISHED)
        scale = frame.scale[s.tape.entries]
        if not answer.converged:
            if dual:
                certify(search.judge, search.region, dual, scale)
            return best_of([*runs, search.recorded(answer, None)]), ending
        runs.append(run := search.with_dual(answer, scale))
        point = run.require()
        if search.is_settled or point.fractions.any() or (point.is_exact and size < np.inf):
            break
        if point.is_exact:
            size = point.size
        else:  # until what it breaks is a thousandth of the scale
            shrink = np.clip(1e3 * violation, 1e-15, 1e-3) if violation > 0 else 1e-6
            origin = np.append(1.0, answer.require().unknowns)
            frame = highs.Frame(origin, frame.scale * np.exp2(np.ceil(np.log2(shrink))))
    return best_of(runs), Ending.FINISHED
