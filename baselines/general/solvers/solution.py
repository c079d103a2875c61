"""The best point that the solvers can find for a problem, with the judge's status and bound."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER
from fl_alloc.baselines.general.breaches import breach
from fl_alloc.baselines.general.judge.ledger import Judge, Proof
from fl_alloc.baselines.general.judge.points import Point, point_at
from fl_alloc.baselines.general.judge.tolerances import GAP
from fl_alloc.baselines.general.reading.statement import quietly
from fl_alloc.baselines.general.solvers import local
from fl_alloc.baselines.general.solvers.global_search import GlobalSearch
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.repair import repaired
from fl_alloc.baselines.general.solvers.runs import Run, best_of
from fl_alloc.baselines.general.solvers.scaling import scale_at, sensitivities
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.inputs.spelling import counted
from fl_alloc.model.result import Status
from fl_alloc.solvers.node_limit import NODES

NOT_FOUND = "no feasible point was found, though none is ruled out"
# The most scalar variables for Ipopt, as a second method for a linear problem.
MOST_SMOOTH = 1000
# An entry that ends this many times beyond its usual size has nothing to hold it.
_ADRIFT = 1e15


class Solution(NamedTuple):
    """`found` is the best point or, if none is feasible, the nearest. `bound` is one on the user's
    objective, and `proof` says what it, or the infeasibility, rests on. `solver_time_s` is that of
    all runs, and `compile_time_s` what CVXPY took to put the problem into a conic solver's form."""

    status: Status
    message: str = ""
    found: Point | None = None
    bound: float | None = None
    proof: Proof | None = None
    solver: str = ""
    solver_time_s: float = 0.0
    compile_time_s: float = 0.0

    @property
    def is_proven(self) -> bool:
        return self.status in ("optimal", "infeasible")


@quietly
def solution_of(
    search: Search,
    hints: Sequence[Floats] = (),
    rivals: Sequence[Floats] = (),
    nodes: int = NODES,
    *,
    with_scip: bool = True,
) -> Solution:
    """The search begins at the `hints`, and its answer is no worse than a feasible `rival`."""
    s, judge = search.statement, search.judge
    run, doubt, remark = Run(None, IPOPT, ""), "", ""
    if not (s.integer.any() or s.is_linear):
        run, remark = _locally(search, hints)
        doubt = _doubt(search, run)
    if s.integer.any() or s.is_linear or (with_scip and not (judge.is_settled or search.is_convex)):
        found = GlobalSearch(search, nodes, hints[0] if hints else None)
        globally = found.run(with_scip=with_scip)
        why = found.why_unproven
        doubt = why if found.has_searched or not doubt else f"{doubt}; {why}"
        if found.has_searched or run.point is None:
            run = globally.after(run)
        is_small_lp = s.is_linear and not s.integer.any() and len(s.lower) <= MOST_SMOOTH
        if is_small_lp and not judge.is_settled:
            again, _ = _locally(search, hints)
            if judge.is_settled:
                run, remark = again.after(run), f"solved by {again.solver}, as {why}"
    _meet(search, rivals)
    for bound in judge.contradicted:
        doubt = f"a feasible point contradicts the bound of {bound.method}"
    return _reported(search, run, doubt, remark)


@quietly
def is_admitted(point: Point, solved: Callable[[], Judge]) -> bool:
    """Whether a scheme's point is feasible. `solved` gives the judge of the solved problem, which
    is needed only if the point may owe its value to the allowance."""
    if point.is_exact or not point.is_feasible:
        return point.is_exact
    s = point.statement
    exact = repaired(point, s, scale_at(s, point.entries))
    return (exact.is_exact and not point.beats(exact.merit)) or solved().admits(point)


def _locally(search: Search, hints: Sequence[Floats]) -> tuple[Run, str]:
    """By descents, which prove an optimum if the problem is convex; and a remark on the solver."""
    judge, run = search.judge, best_of(search.runs) if search.is_settled and search.runs else None
    run = run or local.optimum(search, hints=hints)
    if not judge.is_settled:
        search.sharpen()
    if not judge.is_settled and search.is_conic and not search.statement.opaque:
        # Ipopt stalls at a kink.
        conic = local.optimum(search, DEFAULT_SOLVER, [judge.best.entries] if judge.best else [])
        if not judge.is_settled:
            search.sharpen()
        if judge.is_settled:
            return conic.after(run), f"solved by {conic.solver}, as {run.solver} gave no proof"
    return run, ""


def _meet(search: Search, rivals: Sequence[Floats]) -> None:
    """Other schemes' points may contradict a bound, and without a proof they are starts too."""
    judge, s = search.judge, search.statement
    for point in (point_at(s, entries) for entries in rivals):
        is_as_good = judge.best and judge.best.closes(point.merit)
        if point.is_feasible and not (judge.is_settled and is_as_good):
            search.scored(point.entries, search.scale_at(point.entries))
            if not (judge.is_settled or s.integer.any() or s.is_linear):
                local.from_point(search, point.entries)


def _doubt(search: Search, run: Run) -> str:
    if search.is_convex:
        return f"{run.solver} ended with {run.status}, and the gap is open"
    return search.region.convexity.reason


def _reported(search: Search, run: Run, doubt: str, remark: str) -> Solution:
    judge, status = search.judge, search.judge.status
    effort = run.solver, run.solve_s, 0.0 if run.solver == IPOPT else run.build_s
    proof, limit = judge.bound.proof, judge.limit
    if judge.best is None:
        nearest = best_of(search.runs).point if search.runs else None
        fault = f"; the nearest {breach(nearest)}" if nearest and nearest.broken.any() else ""
        if status == "infeasible":
            return Solution(
                status, f"no point meets the constraints{fault}", nearest, None, proof, *effort
            )
        return Solution(status, NOT_FOUND + (fault or f": {doubt}"), nearest, None, None, *effort)
    if status == "optimal":
        return Solution(status, remark, judge.best, limit, proof, *effort)
    if name := _adrift(search, judge.best):
        message = f"the problem appears to be unbounded: nothing holds {name}; limit it"
        return Solution("failed", message, judge.best, None, None, *effort)
    if judge.best.is_hidden:
        error = judge.best.value_rounding + judge.best.steepness * judge.best.worth
        doubt = f"rounding may have moved its value by {error:.2g}, as terms cancel or vanish"
    message = f"not proven optimal: {doubt}"
    if not search.is_convex and run.solver == IPOPT:
        message = f"the best of {counted(len(search.runs), 'run')} of Ipopt, {message}"
    if not np.isfinite(limit):
        return Solution(status, message, judge.best, None, None, *effort)
    message += f"; no point is better than {limit:.7g}"
    return Solution(status, message, judge.best, limit, proof, *effort)


def _adrift(search: Search, best: Point) -> str:
    """The name of an entry that has run away, if one has."""
    s = search.statement
    if s.is_linear and len(s.lower) > MOST_SMOOTH:
        return ""
    reach = search.remoteness(best)
    # A positive entry whose best value is 0 goes far too, but the merit then stays as it is.
    moves = sensitivities(s.tape, best.nodes, np.where(reach > _ADRIFT, np.abs(best.entries), 0.0))
    is_adrift = s.objective.varying.magnitude(moves)[0] > GAP * abs(best.merit)
    return s.entry_name(int(reach.argmax())) if is_adrift else ""
