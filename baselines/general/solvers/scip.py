"""SCIP's spatial branch and bound, for a problem that is not convex.

Its tolerances are absolute, so each node of the tape becomes a number times a form that is near 1.
"""

import math
import time
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fl_alloc.baselines.general.judge.intervals import exactly, sums
from fl_alloc.baselines.general.judge.tolerances import GAP, TERM_RANGE
from fl_alloc.baselines.general.reading import operations as op
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.statement import TINY, Statement, quietly
from fl_alloc.baselines.general.solvers import scip_process
from fl_alloc.baselines.general.solvers.claimed import Claimed, Ending, Unfit
from fl_alloc.baselines.general.solvers.scaling import frame_of

SCIP = "SCIP"
_FEASIBILITY = 1e-7
# Some problems spend minutes on one node. This limit is the only one that does not repeat.
_SECONDS_A_NODE, _LEAST_SECONDS = 0.005, 2.0
_SETTINGS = {
    "limits/absgap": GAP / 3,
    "numerics/feastol": _FEASIBILITY,
    "misc/catchctrlc": False,
    # It would put some variables on a bound, and SCIP 10 so loses the optimum of sum (g b_k - 1)^2.
    "constraints/nonlinear/checkvarlocks": "d",
    # Our own Ipopt polishes each point.
    "nlp/disable": True,
    # Otherwise SoPlex is asked for more than it can give.
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/dualfeastol": _FEASIBILITY,
}
_ENDINGS = {
    "optimal": Ending.FINISHED,
    "gaplimit": Ending.FINISHED,
    "totalnodelimit": Ending.NODE_LIMIT,
    "timelimit": Ending.TIME_LIMIT,
    "primallimit": Ending.GOOD_ENOUGH,
    "unbounded": Ending.UNBOUNDED,
    "inforunbd": Ending.UNBOUNDED,
}
# A term below this share of its sum is what rounding left of a 0.
_RESIDUE = 1e-12
# SCIP's own infinity.
_ENDLESS = 1e20


class _Scaled(NamedTuple):
    """A node: `size` times the form of that number."""

    size: float
    form: int


@quietly
def solve_global(
    s: Statement,
    rows: Linear,
    box: Interval,
    declared: Interval,
    nodes: int,
    size: float,
    enough: float,
) -> Claimed:
    """`rows` stand for the lifted ones within the `box`. `size` is that of the best merit, or NaN.

    It may stop at a point whose merit is below `enough`. Raises Unfit if it cannot take the
    problem.
    """
    began = time.perf_counter()
    try:
        objective, offset = (program := _Program(s, rows, box, box)).objective()
    except Unfit:  # a range that the best value has all but closed makes a poor scale
        frame = Interval(*np.where(np.isfinite(declared.magnitude), declared, box))
        objective, offset = (program := _Program(s, rows, box, frame)).objective()
    unit = objective.size if np.isnan(size) else max(size, objective.size / TERM_RANGE)
    settings = _SETTINGS | {
        "limits/totalnodes": nodes,
        "limits/time": max(_LEAST_SECONDS, _SECONDS_A_NODE * nodes),
    }
    if enough > -math.inf:
        settings["limits/primal"] = float(
            np.clip((enough - offset) / unit, -_ENDLESS, _ENDLESS / 2)
        )
    stated = {
        "objective": program.plain(objective, unit),
        "rows": program.rows,
        "settings": settings,
    }
    found = scip_process.ask(stated | {"forms": program.forms})
    seconds = time.perf_counter() - began
    ending = _ENDINGS.get(found["status"], Ending.NO_POINT) if found else Ending.CRASHED
    if not found or found["point"] is None:
        return Claimed(ending, solve_s=seconds)
    has_bound = ending.has_bound and abs(found["bound"]) < _ENDLESS
    return Claimed(
        ending,
        program.origin[s.tape.entries] + program.scale[s.tape.entries] * found["point"],
        merit=found["merit"] * unit + offset,
        bound=(found["bound"] - _FEASIBILITY) * unit + offset if has_bound else -math.inf,
        term_range=program.term_range,
        largest_cost=objective.size,
        solve_s=seconds,
    )


class _Program:
    """The `forms` and `rows` of scip_process.py. A node's form is made when it is first needed."""

    def __init__(self, s: Statement, rows: Linear, box: Interval, frame: Interval) -> None:
        """The scales are those of the `frame`, a box that holds the other."""
        self._statement, self._box = s, box
        self.forms: list[tuple[Any, ...]] = []
        self.term_range = 1.0
        is_entry, is_integer = np.zeros((2, s.tape.size), bool)
        is_entry[: s.tape.entries.stop], is_integer[s.tape.entries] = True, s.integer
        origin, self.scale = frame_of(rows, frame, is_integer)
        # A product is simpler without an origin, so only an entry that is far out gets one.
        is_far = (np.abs(origin) >= 16 * (frame.high - frame.low)) & is_entry
        self.origin = np.where(is_far, origin, 0.0)
        reach = np.exp2(np.ceil(np.log2(frame.magnitude)))
        self.scale = np.where(~is_far & ~is_integer & (reach < np.inf), reach, self.scale)
        ends = (np.where(np.abs(box) < TINY, 0.0, box) - self.origin) / self.scale
        self._nodes: dict[int, _Scaled] = {}
        for node in range(1, s.tape.entries.stop):
            low, high = (x if math.isfinite(x) else None for x in ends[:, node].tolist())
            form = self._form("variable", low, high, bool(is_integer[node]))
            self._nodes[node] = _Scaled(float(self.scale[node]), form)
        self._is_fixed = frame.is_point & is_entry
        stated = rows.take(np.arange(np.count_nonzero(s.open_rows)))
        equal = s.equal[s.open_rows].tolist()
        moves = stated.count(~self._is_fixed[stated.nodes]) > 0
        self.rows = [(self._sum(stated, k).form, equal[k]) for k in np.flatnonzero(moves).tolist()]

    def objective(self) -> tuple[_Scaled, float]:
        """What can move in the merit, and the constant beside it."""
        constant, terms = self._terms(self._statement.objective, 0)
        size = max((abs(x.size) for x in terms), default=1.0)
        return _Scaled(
            size, self._form("sum", 0.0, [(x.size / size, x.form) for x in terms])
        ), constant

    def _form(self, *parts: Any) -> int:
        self.forms.append(parts)
        return len(self.forms) - 1

    def _terms(self, x: Linear, row: int) -> tuple[float, list[_Scaled]]:
        one = x.take(np.array([row]))
        constant = float(np.mean(sums(one, exactly(self.origin))))
        moving = ((k, w) for k, w in one.entry(0).items() if not self._is_fixed[k])
        return constant, [_Scaled(w * self._node(k).size, self._node(k).form) for k, w in moving]

    def _sum(self, x: Linear, row: int) -> _Scaled:
        constant, terms = self._terms(x, row)
        sizes = [abs(each.size) for each in terms]
        size = max([*sizes, abs(constant)]) or 1.0
        for each in [*sizes, *([abs(constant)] if abs(constant) > _RESIDUE * size else [])]:
            self._note(each / size)
        weighted = [(each.size / size, each.form) for each in terms]
        return _Scaled(size, self._form("sum", constant / size, weighted))

    def _note(self, ratio: float) -> None:
        self.term_range = max(self.term_range, ratio, 1 / ratio) if ratio else math.inf
        if not self.term_range <= TERM_RANGE:
            raise Unfit("its terms differ too much in size")

    def plain(self, x: _Scaled, unit: float = 1.0, constant: float = 0.0) -> int:
        """The form of its value in this unit, plus a constant."""
        return self._form("sum", constant, [(x.size / unit, x.form)])

    def _argument(self, x: _Scaled, constant: float = 0.0) -> int:
        self._note(x.size)
        return self.plain(x, 1.0, constant)

    def _node(self, node: int) -> _Scaled:
        if node not in self._nodes:
            s, step = self._statement, self._statement.tape.step_of(node)
            count, k = step.arguments[0].size // len(step.nodes), node - step.nodes[0]
            rows = np.arange(k * count, (k + 1) * count)
            for x in step.arguments:
                used = x.take(rows).nodes
                # No relaxation of a nonconvex term holds on an endless range.
                for each in used[
                    np.isinf(self._box.magnitude[used]) & (used < s.tape.entries.stop)
                ]:
                    raise Unfit(f"{s.entry_name(each - 1)} has no bounds")
            given = [self._sum(x, row) for x in step.arguments for row in rows]
            self._nodes[node] = self._applied(step.operation, given)
        return self._nodes[node]

    def _applied(self, operation: Operation, given: list[_Scaled]) -> _Scaled:
        x, y, form = given[0], given[-1], self._form
        match operation:
            case op.Product():
                return _Scaled(x.size * y.size, form("product", x.form, y.form))
            case op.Quotient():
                return _Scaled(x.size / y.size, form("quotient", x.form, y.form))
            case op.Power(p):
                return _Scaled(float(np.power(x.size, p)), form("power", x.form, p))
            case op.Absolute():
                return _Scaled(x.size, form("abs", x.form))
            case op.Maximum():
                size = max(each.size for each in given)
                self._note(min(each.size for each in given) / size)
                return _Scaled(
                    size, reduce(self._larger, (self.plain(each, size) for each in given))
                )
            case op.Exp() | op.Expm1():
                less = -1.0 if isinstance(operation, op.Expm1) else 0.0
                return _Scaled(1.0, form("sum", less, [(1.0, self._exp(x))]))
            case op.LogSumExp():
                return _Scaled(
                    1.0, form("log", form("sum", 0.0, [(1.0, self._exp(a)) for a in given]))
                )
            case op.Log():
                return _Scaled(1.0, form("sum", math.log(x.size), [(1.0, form("log", x.form))]))
            case op.Log1p():
                return _Scaled(1.0, form("log", self._argument(x, 1.0)))
            case Perspective(g):
                height = self._applied(g, [self._applied(op.Quotient(), given)])
                return self._applied(op.Product(), [y, height])
            case op.Wave(name):
                return _Scaled(1.0, form(name, self._argument(x)))
            case op.Rising("sinh"):
                halves = [(0.5, self._exp(x)), (-0.5, self._exp(x, -1.0))]
                return _Scaled(1.0, form("sum", 0.0, halves))
            case op.Rising("tanh"):
                below = form("sum", 1.0, [(1.0, self._exp(x, 2.0))])
                return _Scaled(1.0, form("sum", 1.0, [(-2.0, form("power", below, -1.0))]))
        raise Unfit(f"it does not take {getattr(operation, 'name', type(operation).__name__)}")

    def _larger(self, a: int, b: int) -> int:
        spread = self._form("abs", self._form("sum", 0.0, [(1.0, a), (-1.0, b)]))
        return self._form("sum", 0.0, [(0.5, a), (0.5, b), (0.5, spread)])

    def _exp(self, x: _Scaled, factor: float = 1.0) -> int:
        self._note(x.size)
        self._note(float(np.exp(x.size)))
        return self._form("exp", self.plain(x, 1 / factor))
