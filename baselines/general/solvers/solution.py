"""The best point that a search can find, and the status that its evidence earns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER
from fl_alloc.baselines.general.judge.breaches import breach
from fl_alloc.baselines.general.judge.evaluation import TOLERANCE, Evaluation, evaluate
from fl_alloc.baselines.general.reading.statement import quietly
from fl_alloc.baselines.general.solvers.global_search import GlobalRun, GlobalSearch
from fl_alloc.baselines.general.solvers.highs import is_linear
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.search import (
    STARTS,
    Checked,
    Search,
    is_feasible,
    with_time_of_all,
)
from fl_alloc.model.result import CERTIFIED_GAP, Status
from fl_alloc.solvers.node_limit import NODES

NOT_FOUND = "no feasible point was found, though none is ruled out"
# An entry that ends this many times beyond its usual size has nothing to hold it.
_ADRIFT = 1e15


class Solution(NamedTuple):
    """`found` is the best point or, if none is feasible, the nearest. `bound` is one on the
    user's objective, where one is proven. `solver_time_s` is that of all runs,
    and `compile_time_s` what CVXPY took to put the problem into a conic solver's form."""

    status: Status
    message: str = ""
    found: Evaluation | None = None
    bound: float | None = None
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
) -> Solution:
    """The search begins at the `hints`, and its answer is no worse than a feasible `rival`."""
    s = search.statement
    scored = (evaluate(s, point, search.scale_at(point)) for point in rivals)
    feasible = sorted((x for x in scored if x.worst <= TOLERANCE), key=lambda x: x.merit)
    if s.integer.any() or is_linear(s):
        found = GlobalSearch(search, nodes, start=hints[0] if hints else None).run()
        return of_global(search, found, feasible)
    local = _local(search, hints, feasible)
    if local.is_proven or search.proof.proven:
        return local
    known = [local.found] if local.found and local.status == "feasible" else []
    found = GlobalSearch(search, nodes, known).run()
    best = of_global(search, found, feasible)
    if not found.has_searched and not best.is_proven:
        best = local._replace(message=f"{local.message}; {why_unproven(found.run)}")
    return best._replace(solver_time_s=found.run.solve_s + local.solver_time_s)


def why_unproven(run: Checked) -> str:
    return f"{run.solver} gave no proof, as {run.status}"


def of_global(search: Search, found: GlobalRun, rivals: Sequence[Evaluation] = ()) -> Solution:
    """A bound stands only if no feasible point contradicts it."""
    s, run, bound, best = search.statement, found.run, found.bound, found.run.point
    why, effort = why_unproven(run), (run.solver, run.solve_s)
    if rivals and not _holds_against(search, run, rivals[0]):
        best = min(filter(None, (best, rivals[0])), key=lambda x: x.merit)
        if best.contradicts(bound):
            bound, why = -np.inf, f"a feasible point contradicts the bound of {run.solver}"
    if best is None:
        if found.is_empty:
            return Solution("infeasible", "no point meets the constraints", None, None, *effort)
        return Solution("failed", f"{NOT_FOUND}: {why}", None, None, *effort)
    limit = s.core.value_at(min(bound, best.merit)) if bound > -np.inf else np.nan
    if best.merit - bound <= CERTIFIED_GAP * best.unit and not best.flat:
        return Solution("optimal", "", best, limit, *effort)
    if not np.isfinite(limit):
        return Solution("feasible", f"not proven optimal: {why}", best, None, *effort)
    message = f"not proven optimal: {why}; no point is better than {limit:.7g}"
    return Solution("feasible", message, best, limit, *effort)


def _local(search: Search, hints: Sequence[Floats], feasible: Sequence[Evaluation]) -> Solution:
    """By descents, which prove an optimum if the problem is convex."""
    s, run, remark = search.statement, search.optimum(hints=hints), ""
    if is_feasible(run) and not search.is_certified(run) and search.is_conic and not s.opaque:
        conic = search.optimum(DEFAULT_SOLVER, [run.require().point])  # Ipopt stalls at a kink
        if search.is_certified(conic):
            remark = f"solved by {conic.solver}, as {run.solver} gave no proof"
            run = with_time_of_all(conic, [run, conic])

    if feasible and not _holds_against(search, run, feasible[0]):
        runs = [run, *(search.from_point(x.point) for x in feasible)]
        run = with_time_of_all(min(runs, key=lambda x: _rank(search, x, feasible[0])), runs)
        is_beaten = not is_feasible(run) or feasible[0].merit < run.require().merit
        if is_beaten and not _holds_against(search, run, feasible[0]):
            message = f"the best of all schemes' points, not proven optimal: {_doubt(search, run)}"
            return Solution("feasible", message, feasible[0], None, *_effort(run))

    status, message = _status(search, run)
    bound = s.core.value_at(run.require().merit - max(run.gap, 0)) if status == "optimal" else None
    return Solution(status, message or remark, run.point, bound, *_effort(run))


def _effort(run: Checked) -> tuple[str, float, float]:
    return run.solver, run.solve_s, 0.0 if run.solver == IPOPT else run.build_s


def _holds_against(search: Search, run: Checked, rival: Evaluation) -> bool:
    """A proof stands unless a feasible point contradicts it."""
    return search.is_certified(run) and run.require().gain_of(rival) <= TOLERANCE


def _rank(search: Search, run: Checked, rival: Evaluation) -> tuple[bool, float]:
    merit = run.require().merit if is_feasible(run) else np.inf
    return not _holds_against(search, run, rival), merit


def _status(search: Search, run: Checked) -> tuple[Status, str]:
    s = search.statement
    if search.is_certified(run):
        return "optimal", ""
    if not is_feasible(run):
        nearest, is_empty = search.feasibility
        fault = breach(s, nearest.point) if nearest.point else ""
        nearest_text = f"; the nearest {fault}" if fault else ""
        if is_empty:
            return "infeasible", f"no point meets the constraints{nearest_text}"
        return "failed", NOT_FOUND + nearest_text
    size = np.abs(run.require().point) / search.starts.sizes
    reach = np.where(s.lower > 0, np.maximum(size, 1 / size), size)
    if reach.max() > _ADRIFT and not run.gap <= TOLERANCE * run.require().unit:
        name = s.entry_name(int(reach.argmax()))
        return "failed", f"the problem appears to be unbounded: nothing holds {name}; limit it"
    best = "" if search.proof.proven else f"the best of {STARTS} starts, "
    return "feasible", f"{best}not proven optimal: {_doubt(search, run)}"


def _doubt(search: Search, run: Checked) -> str:
    if search.proof.proven:
        return f"{run.solver} ended with {run.status}, and the gap is open"
    return search.proof.reason
