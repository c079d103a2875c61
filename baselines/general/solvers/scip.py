"""SCIP's spatial branch and bound, for a problem that is not convex.

Its tolerances are absolute, so each node of the tape becomes a number times an expression that is
near 1.
"""

import math
import time
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyscipopt

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading import operations as op
from fl_alloc.baselines.general.reading.linear import Interval, Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.statement import TINY, Statement, quietly
from fl_alloc.baselines.general.solvers.claimed import Claimed
from fl_alloc.inputs.spelling import counted
from fl_alloc.interrupts import in_a_thread
from fl_alloc.model.result import CERTIFIED_GAP

# Outside this range SCIP rounds a coefficient or a bound away, and would solve another problem.
_LEAST, _MOST = 1e-8, 1e7
# Some problems spend minutes on one node. This limit is the only one that does not repeat.
_SECONDS_A_NODE, _LEAST_SECONDS = 0.005, 2.0
_SETTINGS = {
    "limits/absgap": CERTIFIED_GAP / 3,
    "numerics/feastol": 1e-7,
    "misc/catchctrlc": False,
    # Our own Ipopt polishes each point.
    "nlp/disable": True,
    # Otherwise SoPlex is asked for more than it can give, and prints a line each time.
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/dualfeastol": 1e-7,
}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sin": pyscipopt.sin,
    "cos": pyscipopt.cos,
    "sinh": lambda x: (pyscipopt.exp(x) - pyscipopt.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (1 + pyscipopt.exp(2 * x)),
}


class _Unfit(Exception):
    """SCIP's answer could not be trusted, for the reason given."""


class _Scaled(NamedTuple):
    """A node: `size` times `form`."""

    size: float
    form: Any


@quietly
def solve_global(
    s: Statement, bounds: Interval, scale: Floats, unit: float, nodes: int, enough: float
) -> Claimed:
    """`unit` is the objective's. The search may stop at a point whose merit is below `enough`."""
    began, model = time.perf_counter(), pyscipopt.Model()
    model.hideOutput()
    offset = s.objective.offset.item()
    try:
        unknowns = _Translation(model, s, bounds, scale).state(unit)
        model.setParams(_SETTINGS | {"limits/totalnodes": nodes})
        model.setParam("limits/time", max(_LEAST_SECONDS, _SECONDS_A_NODE * nodes))
        if enough > -math.inf:
            model.setParam("limits/primal", min((enough - offset) / unit, _MOST))
        model.presolve()
        _check_bounded(model, s, unknowns)
    except _Unfit as reason:
        return Claimed(ending=str(reason), solve_s=time.perf_counter() - began)
    in_a_thread(model.optimizeNogil, model.interruptSolve)

    status, point = model.getStatus(), None
    if model.getNSols():
        point = scale * np.array([model.getSolVal(model.getBestSol(), u) for u in unknowns])
    bound = model.getDualbound()
    bound = bound * unit + offset if abs(bound) < model.infinity() else math.copysign(np.inf, bound)
    endings = {
        **dict.fromkeys(("optimal", "gaplimit", "infeasible"), ""),
        "totalnodelimit": f"it stopped after {counted(nodes, 'node')}",
        "timelimit": f"it stopped after {model.getSolvingTime():.0f} s",
    }
    if status in ("unbounded", "inforunbd"):
        bound = -np.inf
    ending = endings.get(status, f"it ended with {status}")
    return Claimed(point, bound, ending, time.perf_counter() - began)


def _check_bounded(model: Any, s: Statement, unknowns: list[Any]) -> None:
    """No relaxation of a nonconvex term holds on an endless range."""
    if model.getStatus() != "unknown":
        return
    nonlinear = np.concatenate([[], *(x.nodes for x in s.tape.arguments)])
    for entry in np.flatnonzero(np.isin(1 + np.arange(len(unknowns)), nonlinear)).tolist():
        u = model.getTransformedVar(unknowns[entry])
        if u.isActive() and max(-u.getLbGlobal(), u.getUbGlobal()) > _MOST:
            raise _Unfit(f"{s.entry_name(entry)} has no bounds")


class _Translation:
    def __init__(self, model: Any, s: Statement, bounds: Interval, scale: Floats) -> None:
        self._model, self._statement = model, s
        lower = np.where(bounds.low == TINY, 0, bounds.low) / scale
        limits = zip(lower.tolist(), (bounds.high / scale).tolist(), s.integer, strict=True)
        self._unknowns = [
            model.addVar(vtype="I" if is_whole else "C", lb=_limit(low), ub=_limit(high))
            for low, high, is_whole in limits
        ]
        self._nodes = [_Scaled(1.0, 1.0), *map(_Scaled, scale.tolist(), self._unknowns)]

    def state(self, unit: float) -> list[Any]:
        s, model = self._statement, self._model
        for step in s.tape.steps:
            arguments = [[self._sum(x, k) for k in range(x.size)] for x in step.arguments]
            count = step.arguments[0].size // len(step.nodes)
            for k in range(len(step.nodes)):
                given = [x for each in arguments for x in each[k * count : (k + 1) * count]]
                self._nodes.append(_applied(step.operation, given))
        for row in np.flatnonzero(s.open_rows).tolist():
            if s.rows.entry(row).keys() - {0}:
                form = self._sum(s.rows, row).form
                model.addCons(form == 0 if s.equal[row] else form <= 0)
        merit = model.addVar(lb=None)
        model.setObjective(merit)
        model.addCons(_plain(self._sum(s.objective.varying, 0), unit) - merit <= 0)
        return self._unknowns

    def _sum(self, x: Linear, row: int) -> _Scaled:
        terms = [(w * self._nodes[k].size, self._nodes[k].form) for k, w in x.entry(row).items()]
        size = max((abs(weight) for weight, _ in terms), default=1.0)
        return _Scaled(size, sum(_plain(_Scaled(*term), size) for term in terms))


def _limit(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def _plain(x: _Scaled, unit: float = 1.0) -> Any:
    """Its value in this unit."""
    if not _LEAST <= abs(x.size / unit) <= _MOST:
        raise _Unfit("its terms differ too much in size")
    return x.size / unit * x.form


def _applied(operation: Operation, given: list[_Scaled]) -> _Scaled:
    x, y = given[0], given[-1]
    match operation:
        case op.Product():
            return _Scaled(x.size * y.size, x.form * y.form)
        case op.Quotient():
            return _Scaled(x.size / y.size, x.form / y.form)
        case op.Power(p):
            # SCIP would multiply out the power of a sum, and lose what it knows of a square.
            return _Scaled(float(np.power(x.size, p)), pyscipopt.scip.buildGenExprObj(x.form) ** p)
        case op.Absolute():
            return _Scaled(x.size, abs(x.form))
        case op.Maximum():
            size = max(each.size for each in given)
            forms = (_plain(each, size) for each in given)
            return _Scaled(size, reduce(lambda a, b: (a + b + abs(a - b)) / 2, forms))
        case op.Exp():
            return _Scaled(1.0, pyscipopt.exp(_exponent(x)))
        case op.LogSumExp():
            return _Scaled(1.0, pyscipopt.log(sum(pyscipopt.exp(_exponent(a)) for a in given)))
        case op.Log():
            return _Scaled(1.0, pyscipopt.log(x.form) + math.log(x.size))
        case op.Log1p():
            return _Scaled(1.0, pyscipopt.log(1 + _plain(x)))
        case op.RelativeEntropy():
            logarithm = pyscipopt.log(x.form) - pyscipopt.log(y.form) + math.log(x.size / y.size)
            return _Scaled(x.size, x.form * logarithm)
    name = getattr(operation, "name", type(operation).__name__)
    if name not in _FUNCTIONS:
        raise _Unfit(f"it does not take {name}")
    return _Scaled(1.0, _FUNCTIONS[name](_plain(x)))


def _exponent(x: _Scaled) -> Any:
    """Beyond this, e^x spans more than SCIP's tolerances leave it."""
    if x.size > math.log(_MOST):
        raise _Unfit("its exponentials differ too much in size")
    return _plain(x)
