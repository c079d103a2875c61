"""A linear problem on HiGHS, scaled, since its tolerances are absolute."""

import time
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from fl_alloc.baselines.general.reading.linear import Interval, Linear
from fl_alloc.baselines.general.reading.operations import Piecewise
from fl_alloc.baselines.general.reading.statement import Statement, quietly, usable
from fl_alloc.baselines.general.solvers.claimed import Claimed
from fl_alloc.baselines.general.solvers.scaling import scale_within
from fl_alloc.baselines.general.solvers.smooth import epigraphs_of
from fl_alloc.inputs.spelling import counted
from fl_alloc.interrupts import in_a_thread

# The largest term of each row and of the objective. HiGHS's 1e-6 is then 1e-9 of it.
_LARGEST = 1e3
# HiGHS drops a coefficient below this, and its bound is then for another problem.
_LEAST = 1e-9
_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED = range(4)


@quietly
def is_linear(s: Statement) -> bool:
    """Also with maxima and absolute values, where each can become a variable above its pieces."""
    if not all(isinstance(step.operation, Piecewise) for step in s.tape.steps):
        return False
    return len(epigraphs_of(s)[0]) == s.tape.size - s.tape.entries.stop


@quietly
def solve_linear(s: Statement, bounds: Interval, nodes: int, unit: float = np.inf) -> Claimed:
    """`bounds` are those that the rows imply, and give the scales. The objective is measured in
    `unit`, if that is below its largest term."""
    rows = Linear.stacked([s.rows.take(np.flatnonzero(s.open_rows)), epigraphs_of(s)[1]])
    equal = np.zeros(rows.size, bool)
    equal[: np.count_nonzero(s.open_rows)] = s.equal[s.open_rows]
    entries = scale_within(s, *bounds)
    scale = usable(s.tape.sizes(s.tape.values(entries), entries))
    scale[s.tape.entries] = entries
    maxima = np.full(s.tape.size - s.tape.entries.stop, np.inf)
    lower = np.append(np.where(s.integer, bounds.low, s.lower), -maxima) / scale[1:]
    upper = np.append(np.where(s.integer, bounds.high, s.upper), maxima) / scale[1:]

    (matrix, sizes), (costs, usual) = _scaled(rows, scale), _scaled(s.objective, scale)
    unit = min(unit / _LARGEST, usual.item())
    most = -rows.offset / sizes
    call = partial(
        milp,
        costs.toarray().ravel() * (usual.item() / unit),
        integrality=np.append(s.integer, np.zeros(len(maxima))),
        bounds=Bounds(lower, upper),
        constraints=LinearConstraint(matrix, np.where(equal, most, -np.inf), most),
        options={"node_limit": nodes, "mip_rel_gap": 1e-8},
    )
    began = time.perf_counter()
    found = in_a_thread(call)
    seconds = time.perf_counter() - began

    point = None if found.x is None else found.x[: len(entries)] * entries
    bound = found.fun if found.status == _OPTIMAL and not s.integer.any() else found.mip_dual_bound
    bound = -np.inf if bound is None else bound * unit + s.objective.offset.item()
    if (np.abs(matrix.data) < _LEAST).any():
        return Claimed(point, -np.inf, "the terms of a constraint differ too much in size", seconds)
    if found.status == _INFEASIBLE and "infeasible" in found.message:  # or a faulty model
        return Claimed(None, np.inf, "", seconds)
    if found.status == _UNBOUNDED or "unbounded" in found.message:
        return Claimed(None, -np.inf, "the problem appears to be unbounded or infeasible", seconds)
    is_cut_short = found.status == _LIMIT or (found.mip_node_count or 0) >= nodes
    ending = f"it stopped after {counted(nodes, 'node')}" if is_cut_short else found.message
    return Claimed(
        point, bound, "" if found.status == _OPTIMAL else ending, seconds, unit * _LARGEST
    )


def _scaled(x: Linear, scale: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix of the scaled nodes, and what each of its rows was divided by."""
    terms = x.varying
    weights, largest = terms.weights * scale[terms.nodes], np.zeros(x.size)
    np.maximum.at(largest, terms.rows, np.abs(weights))
    sizes = usable(largest) / _LARGEST
    places = (terms.rows.astype(np.int32), (terms.nodes - 1).astype(np.int32))
    matrix = sparse.csr_array((weights / sizes[terms.rows], places), (x.size, len(scale) - 1))
    return matrix, sizes
