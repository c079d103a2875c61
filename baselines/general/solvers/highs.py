"""HiGHS, for a linear problem and for the linear relaxations of our own tree."""

import time
from typing import Any, NamedTuple

import highspy
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.judge.intervals import exactly, sums
from fl_alloc.baselines.general.judge.tangents import Dual
from fl_alloc.baselines.general.judge.tolerances import GAP, TERM_RANGE
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.ranges import Interval, times
from fl_alloc.baselines.general.reading.statement import TINY, Statement, quietly, usable
from fl_alloc.baselines.general.solvers.claimed import Claimed, Ending
from fl_alloc.baselines.general.solvers.scaling import frame_of
from fl_alloc.interrupts import in_a_thread

HIGHS = "HIGHS"
_PRIMAL, _DUAL = 1e-9, 1e-10
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": _PRIMAL,
    "dual_feasibility_tolerance": _DUAL,
    "mip_feasibility_tolerance": _PRIMAL,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e20,
}
# A scaled constant below this is what rounding left of a 0.
_RESIDUE = 1e-12
# Up to this many terms, a linear program takes less time than a thread and presolving would.
_SMALL = 5000
_Status = highspy.HighsModelStatus
_ENDINGS = {
    _Status.kOptimal: Ending.FINISHED,
    _Status.kSolutionLimit: Ending.NODE_LIMIT,
    _Status.kUnbounded: Ending.UNBOUNDED,
    _Status.kUnboundedOrInfeasible: Ending.UNBOUNDED,
}


class Frame(NamedTuple):
    """HiGHS's unknown u stands for origin + scale u. Both have an entry for each node."""

    origin: Floats
    scale: Floats


class Relaxed(NamedTuple):
    """`dual` is at the optimum, or else a ray that shows that there is no point. `violation` is the
    largest of a scaled row there."""

    dual: Dual | None
    violation: float
    ending: Ending
    solve_s: float


class _Program:
    """Rows of a statement, each divided by its largest coefficient, within bounds on the nodes."""

    def __init__(self, s: Statement, rows: Linear, bounds: Interval, frame: Frame) -> None:
        self.frame, self.terms = frame, rows.varying
        self.lower, self.upper = (np.array(bounds) - frame.origin) / frame.scale
        self.scale = np.where(bounds.is_point, 0.0, frame.scale)
        weights = self.terms.weights * self.scale[self.terms.nodes]
        self.sizes = np.zeros(rows.size)
        np.maximum.at(self.sizes, self.terms.rows, np.abs(weights))
        self.is_empty, self.sizes = self.sizes == 0, usable(self.sizes)
        self.weights = weights / self.sizes[self.terms.rows]
        self.constants = sums(rows, exactly(frame.origin))
        self.most = -self.constants.low / self.sizes
        self.least = np.where(s.lifted.equal, -self.constants.high / self.sizes, -np.inf)
        # The judge has seen to a row in which nothing can move.
        self.least[self.is_empty], self.most[self.is_empty] = -np.inf, np.inf
        objective = s.objective.varying
        self.costs = np.bincount(objective.nodes, objective.weights, s.tape.size) * self.scale

    def solver(self, unit: float, is_integer: Any = None, **options: Any) -> Any:
        solver, program = highspy.Highs(), highspy.HighsLp()
        for name, value in (_OPTIONS | options).items():
            solver.setOptionValue(name, value)
        program.num_col_, program.num_row_ = len(self.lower), len(self.most)
        program.col_cost_ = self.costs / unit
        program.col_lower_, program.col_upper_ = self.lower, self.upper
        program.row_lower_, program.row_upper_ = self.least, self.most
        matrix = program.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.searchsorted(self.terms.rows, np.arange(len(self.most) + 1))
        matrix.index_, matrix.value_ = self.terms.nodes, self.weights
        if is_integer is not None:
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            program.integrality_ = [kinds[x] for x in is_integer.tolist()]
        solver.passModel(program)
        return solver

    def nodes_at(self, solver: Any) -> Floats:
        u: Floats = np.array(solver.getSolution().col_value)
        return self.frame.origin + self.frame.scale * u

    def relax_small_terms(self) -> float:
        """Loosen the rows until their terms are alike enough for HiGHS's tolerances, and say how
        much they still differ. A small term with an endless range has to stay."""
        spans = times(self.weights, np.array([self.lower, self.upper])[:, self.terms.nodes])
        is_small = (np.abs(self.weights) < 1 / TERM_RANGE) & np.isfinite(spans).all(axis=0)
        self.most -= self.terms.total(np.where(is_small, spans.min(axis=0), 0.0))
        self.least -= self.terms.total(np.where(is_small, spans.max(axis=0), 0.0))
        self.weights[is_small] = 0
        for limits, side in ((self.most, 1.0), (self.least, -1.0)):
            is_faint = (np.abs(limits) > _RESIDUE) & (np.abs(limits) < 1 / TERM_RANGE)
            limits[is_faint] = side * (side * limits[is_faint] > 0) / TERM_RANGE
        return float(1 / np.abs(self.weights[self.weights != 0]).min(initial=1.0))


def frame_for(s: Statement, box: Interval) -> Frame:
    """For a relaxation. A far ceiling must not set the scale of an entry that its rows keep
    small."""
    rows = s.lifted.rows
    origin, scale = frame_of(rows, box, _is_integer(s))
    terms, most = rows.varying, np.zeros(len(scale))
    sizes = np.abs(rows.at(origin))[terms.rows] / np.abs(terms.weights)
    np.maximum.at(most, terms.nodes, sizes)
    is_far = (most > 0) & (most < scale / TERM_RANGE**0.5)
    return Frame(origin, np.where(is_far, np.exp2(np.ceil(np.log2(usable(most)))), scale))


def _is_integer(s: Statement) -> Any:
    found = np.zeros(s.tape.size, bool)
    found[s.tape.entries] = s.integer
    return found


@quietly
def solve_relaxation(s: Statement, frame: Frame, size: float = np.inf) -> Relaxed:
    """Within the statement's own bounds. `size` is that of the optimum, if it is known."""
    low, high = bounds = Interval(np.full(s.tape.size, -np.inf), np.full(s.tape.size, np.inf))
    low[: s.tape.entries.stop] = 1, *np.where(s.lower == TINY, 0.0, s.lower)
    high[: s.tape.entries.stop] = 1, *s.upper
    program = _Program(s, s.lifted.rows, bounds, frame)
    largest = float(usable(np.abs(program.costs).max()))
    unit = float(np.clip(size, 1e-9 * largest, largest)) / 1e3
    is_small = len(program.weights) <= _SMALL
    solver = program.solver(unit, presolve="off" if is_small else "choose")
    began = time.perf_counter()
    if is_small:
        # This thread may have a pool from a user's own call, and HiGHS refuses any other size.
        solver.setOptionValue("threads", 0)
        solver.run()
    else:
        _run(solver)
    seconds, status = time.perf_counter() - began, solver.getModelStatus()

    if status == _Status.kOptimal:
        found = solver.getSolution()
        multipliers, heights = -np.array(found.row_dual) * unit / program.sizes, found.row_value
        nodes = program.nodes_at(solver)
        violation = np.fmax(heights - program.most, program.least - heights).max(initial=0.0)
        return Relaxed(Dual(nodes[1:], multipliers), float(violation), Ending.FINISHED, seconds)
    ray = None
    if status == _Status.kInfeasible:
        _, has_ray, prices = solver.getDualRay()
        ray = Dual(frame.origin[1:], -prices / program.sizes, False) if has_ray else None
    return Relaxed(ray, 0.0, _ENDINGS.get(status, Ending.NO_POINT), seconds)


@quietly
def solve_integer(s: Statement, rows: Linear, box: Interval, nodes: int, size: float) -> Claimed:
    """`rows` stand for the lifted ones within the `box`. `size` is NaN until a point is known."""
    box = Interval(np.where(np.abs(box.low) < TINY, 0.0, box.low), box.high)
    program = _Program(s, rows, box, Frame(*frame_of(rows, box, _is_integer(s))))
    term_range = program.relax_small_terms()
    widths = np.nan_to_num(program.upper - program.lower, posinf=1.0)
    largest = float(np.abs(program.costs * widths).max())
    unit = float(usable(largest)) / TERM_RANGE
    # On an endless range, a cost that the tolerance hides can add up to anything.
    endless = np.abs(program.costs[np.isinf(program.upper - program.lower) & (program.costs != 0)])
    term_range = max(term_range, largest / endless.min(initial=np.inf))
    # Until the optimum's size is known, the gap can only be a share of HiGHS's own objective.
    share, gap = (GAP / 100, 0.0) if np.isnan(size) else (0.0, GAP / 10 * size / unit)
    solver = program.solver(
        unit, _is_integer(s), mip_max_nodes=nodes, mip_rel_gap=share, mip_abs_gap=gap
    )
    began = time.perf_counter()
    _run(solver)
    seconds, status, info = time.perf_counter() - began, solver.getModelStatus(), solver.getInfo()

    ending = _ENDINGS.get(status, Ending.NO_POINT)
    if not solver.getSolution().value_valid:
        return Claimed(ending, solve_s=seconds)
    at_origin = sums(s.objective, exactly(program.frame.origin))
    own = info.objective_function_value if s.integer.any() else solver.getObjectiveValue()
    bound = info.mip_dual_bound if s.integer.any() else own
    error = share * abs(own) + gap + _PRIMAL + _DUAL * widths.sum()
    return Claimed(
        ending,
        program.nodes_at(solver)[s.tape.entries],
        merit=own * unit + float(at_origin.high[0]),
        bound=(bound - error) * unit + float(at_origin.low[0]) if ending.has_bound else -np.inf,
        term_range=term_range,
        largest_cost=largest,
        solve_s=seconds,
    )


def _run(solver: Any) -> None:
    solver.HandleUserInterrupt = True
    in_a_thread(solver.run, solver.cancelSolve)
