"""A statement as a smooth, well-scaled program in CasADi, and its solution by Ipopt.

A positive entry becomes scale * exp(u), and any other scale * u. A maximum that the problem
presses down becomes a variable above its arguments. Weights and scales are parameters, so
problems of one shape share one compiled program.
"""

import threading
import time
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.modeling.expressions.linear import Linear, Mask, sign_of
from fl_alloc.baselines.modeling.expressions.operations import OPERATIONS
from fl_alloc.baselines.modeling.statement import TINY, Statement, quietly, usable

# How a row P - N <= 0 is stated. The logarithm of a long sum would have a dense Hessian.
_DIFFERENCE, _RATIO, _LOGARITHM = range(3)
_NARROW = 16
# A logarithm stays this near its start, so that one which nothing holds does not drift away.
_REACH = 60.0
# The gap covers every point within this many units of each scaled variable.
RADIUS = 10.0
_SLIVER = 1e-11
_COMMON = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "nlp_scaling_method": "none",
    # Ipopt would otherwise loosen every constraint, and beat a right answer by doing so.
    "bound_relax_factor": 0,
    "mumps_pivot_order": 6,
}
OPTIONS: dict[str, dict[str, Any]] = {
    "precise": _COMMON
    | {"tol": 1e-12, "acceptable_tol": 1e-9, "acceptable_iter": 5, "mu_init": 1e-3},
    "quick": _COMMON
    | {
        "tol": 1e-9,
        # An infeasible deadline takes hundreds to detect, and the least time tells sooner.
        "max_iter": 50,
        "constr_viol_tol": 1e-10,
        "acceptable_tol": 1e-8,
        "mu_strategy": "adaptive",
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
        "mumps_mem_percent": 100,
        "min_refinement_steps": 0,
    },
}


class Descent(NamedTuple):
    """Where Ipopt ended. `gap` is in the objective's units, and holds if the problem is convex."""

    point: Floats
    status: str
    converged: bool
    gap: float
    build_s: float
    solve_s: float


class Frame(NamedTuple):
    """The scaled program around a point: its coordinates, their bounds, and the parameters."""

    start: Floats
    lower: Floats
    upper: Floats
    scale: Floats
    unit: float
    parameters: Floats


class Program:
    """`quality` is a key of OPTIONS. An `elastic` program minimises the worst violation instead."""

    @quietly
    def __init__(
        self,
        statement: Statement,
        logarithmic: Mask,
        quality: str,
        *,
        elastic: bool = False,
        start: Floats | None = None,
    ) -> None:
        s, tape = statement, statement.tape
        self.statement, self.quality, self.elastic = s, quality, elastic
        (low, high), rows = s.spans, s.rows.take(np.flatnonzero(s.open_rows))
        equal = s.equal[s.open_rows]

        parts, lifted = [rows], np.zeros(tape.size, bool)
        if maxima := [step for step in tape.steps if step.kind == "max"]:
            pressed = Linear.stacked([s.objective, rows, -rows.take(np.flatnonzero(equal))])
            down = tape.pressed_down(pressed, s.spans)
            for step in maxima:
                lifted[step.nodes] = down[step.nodes]
                above = step.arguments[0] - Linear.of(step.spread(step.nodes))
                parts.append(above.take(np.flatnonzero(step.spread(down[step.nodes]))))
        self.rows, self.lifted = Linear.stacked(parts), np.flatnonzero(lifted)
        self.equal = np.append(equal, np.zeros(self.rows.size - rows.size, bool))
        self.nodes = np.append(np.arange(tape.size)[tape.entries], self.lifted)
        self.logarithmic = np.append(logarithmic, logarithmic.all() & (low[self.lifted] > 0))
        # A maximum keeps its sign, on which the directions above it rest.
        self.lower = np.append(s.lower, np.where(low[self.lifted] >= 0, 0, -np.inf))
        self.upper = np.append(s.upper, np.where(high[self.lifted] <= 0, 0, np.inf))

        plus = self.rows.weights * np.where(sign_of(low, high) < 0, -1, 1)[self.rows.nodes] > 0
        self.plus, self.minus = self.rows.where(plus), -self.rows.where(~plus)
        self.forms = np.full(self.rows.size, _DIFFERENCE)
        if logarithmic.all():
            self._choose_forms(start)

        self.objective = s.objective.varying
        sizes = [1, *(x.size for x in s.variables), *(len(step.nodes) for step in tape.steps)]
        blocks = np.repeat(np.arange(len(sizes)), sizes)
        self.sums = [_filled(x, blocks) for step in tape.steps for x in step.arguments]
        self.sums += [self.objective, self.plus, self.minus]
        shape = (
            tuple((step.kind, step.parameter) for step in tape.steps),
            tuple(x.pattern for x in self.sums),
            tuple(x.tobytes() for x in (self.nodes, self.logarithmic, self.forms, self.equal)),
        )
        self._key = _Key((shape, quality, elastic, threading.get_ident()), self)

    def _choose_forms(self, start: Floats | None) -> None:
        tape, sides = self.statement.tape, (self.plus, self.minus)
        widths = tape.widths()
        widths[self.lifted] = 1
        # The rows of a constraint share a form, so that the order of the devices does not matter.
        owner = self.statement.owner[self.statement.open_rows]
        owner = np.append(owner, np.full(self.rows.size - len(owner), -1))
        narrow = [~np.isin(owner, owner[x.total(widths[x.nodes]) > _NARROW]) for x in sides]
        spans = (x.between(*self.statement.spans) for x in sides)
        positive = [(low >= 0) & (high > 0) & (low < np.inf) for low, high in spans]
        both = positive[0] & positive[1]
        if start is not None:
            # Above a positive P, N is positive wherever it matters, and the logarithm keeps it so.
            both |= positive[0] & (self.minus.at(tape.values(start)) > 0)
        self.forms[positive[1] & narrow[1]] = _RATIO
        self.forms[both & narrow[0] & narrow[1]] = _LOGARITHM

    @property
    def compiled(self) -> "_Compiled":
        return _compiled(self._key)

    @quietly
    def frame(self, point: Floats, scale: Floats) -> Frame:
        tape, log = self.statement.tape, self.logarithmic
        values = tape.values(point)
        sizes = tape.sizes(values, scale)
        at = np.nan_to_num(values[self.nodes])
        scale = usable(np.where(log, at, sizes[self.nodes]))
        start = np.where(log, 0, at / scale)
        lower = np.where(log, np.log(self.lower / scale), self.lower / scale)
        lower[log & (self.lower <= TINY)] = -np.inf
        upper = np.where(log, np.log(self.upper / scale), self.upper / scale)
        # Each term of a long sum is then near 1, as each constraint's multiplier should be.
        unit = usable(self.objective.magnitude(sizes)).item() / len(point)
        rows = usable(self.rows.magnitude(sizes))
        parameters = np.concatenate([*(x.weights for x in self.sums), scale, [unit], rows])
        return Frame(start, lower, upper, scale, unit, parameters)

    def solve(self, point: Floats, scale: Floats) -> Descent:
        """Run Ipopt, and again with new scales if it ends where the old ones do not fit."""
        s, frame = self.statement, self.frame(point, scale)
        run = self._run(frame)
        for _ in range(2):
            hopeless = not np.isfinite(run.point).all() or "Diverging" in run.status
            if hopeless or self.elastic or (self.quality == "quick" and not run.converged):
                break
            # An entry on its way to zero keeps its scale.
            scale = np.maximum(np.abs(run.point), scale * (s.lower <= 0))
            before, frame = frame, self.frame(run.point, scale)
            fits = 1e-2 < frame.unit / before.unit < 1e2
            if (fits and run.converged) or "Infeasible" in run.status:
                break
            again = self._run(frame)
            kept = run if run.converged and not again.converged else again
            run = kept._replace(build_s=run.build_s, solve_s=run.solve_s + again.solve_s)
            if fits:
                break
        return run

    @quietly
    def _run(self, frame: Frame) -> Descent:
        began = time.perf_counter()
        compiled, log = self.compiled, self.logarithmic
        solver, built = compiled.solver, time.perf_counter()
        start = np.clip(frame.start, frame.lower, frame.upper)
        lower = np.where(log, np.maximum(frame.lower, start - _REACH), frame.lower)
        upper = np.where(log, np.minimum(frame.upper, start + _REACH), frame.upper)
        if self.elastic:
            start, lower, upper = (
                np.append(start, 1),
                np.append(lower, -0.1),
                np.append(upper, np.inf),
            )
        # Ipopt refuses more equalities than variables, so redundant ones get a sliver of room.
        room = _SLIVER * self.equal * (self.equal.sum() > (lower < upper).sum())
        floor = np.where(self.equal, -room, -np.inf)
        found = solver(x0=start, p=frame.parameters, lbx=lower, ubx=upper, lbg=floor, ubg=room)
        report, ended = solver.stats(), time.perf_counter()
        if report["return_status"] == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
            raise KeyboardInterrupt
        u = found["x"].full().ravel()[: len(log)]
        s = self.statement
        point = (frame.scale * np.where(log, np.exp(u), u))[: len(s.lower)]
        gap = np.nan if self.elastic else self._gap(frame, u, found["lam_g"].full().ravel())
        point = np.clip(point, s.lower, s.upper)
        return Descent(
            point, report["return_status"], report["success"], gap, built - began, ended - built
        )

    def _gap(self, frame: Frame, u: Floats, prices: Floats) -> float:
        """How far the Lagrangian's tangent falls below the objective. Any prices give a bound."""
        prices = np.where(self.equal, prices, np.maximum(prices, 0))
        rows, slope = (x.full().ravel() for x in self.compiled.tangent(u, frame.parameters, prices))
        room = np.clip(np.where(slope > 0, u - frame.lower, frame.upper - u), 0, RADIUS)
        return float(frame.unit * (np.abs(prices * rows).sum() + np.abs(slope) @ room))


def _filled(x: Linear, blocks: Integers) -> Linear:
    """Nearly dense sums get their zeros too. Under NOMA each drop has others, and would compile."""
    nodes = np.flatnonzero(np.isin(blocks, blocks[x.nodes]))
    if len(x.nodes) <= max(x.size * len(nodes) / 3, 4 * x.size):
        return x
    weights = np.zeros((x.size, len(nodes)))
    weights[x.rows, np.searchsorted(nodes, x.nodes)] = x.weights
    rows = np.repeat(np.arange(x.size), len(nodes))
    return Linear(x.size, rows, np.tile(nodes, x.size), weights.ravel())


@dataclass(frozen=True)
class _Key:
    shape: Any
    program: Program = field(compare=False)


@lru_cache(maxsize=24)
def _compiled(key: _Key) -> "_Compiled":
    return _Compiled(key.program)


class _Compiled:
    """The scaled objective `f` and rows `g`, as functions of `u` and the parameters `p`."""

    def __init__(self, program: Program) -> None:
        tape, count = program.statement.tape, len(program.nodes)
        weights = [ca.SX.sym("weights", len(x.weights)) for x in program.sums]
        u, scale = ca.SX.sym("u", count), ca.SX.sym("scale", count)
        unit, sizes = ca.SX.sym("unit"), ca.SX.sym("sizes", program.rows.size)
        nodes = ca.SX.ones(tape.size)
        free = scale * _chosen(program.logarithmic.astype(int), [u, ca.exp(u)])

        def total(x: Linear, own: Any) -> Any:
            terms = own * nodes[x.nodes.tolist(), 0]
            places = ca.Sparsity.triplet(x.size, len(x.rows), x.rows.tolist(), range(len(x.rows)))
            return ca.densify(ca.mtimes(ca.DM(places, 1.0), terms))

        # Lazy, since each sum reads the nodes that the steps before it have set.
        totals = map(total, program.sums, weights)
        nodes[program.nodes.tolist()] = free
        for kind, parameter, arguments, own in tape.steps:
            value = OPERATIONS[kind].value(ca, parameter, *(next(totals) for _ in arguments))
            if computed := np.flatnonzero(~np.isin(own, program.lifted)).tolist():
                nodes[own[computed].tolist()] = value[computed]
        objective, plus, minus = totals
        self.f = objective / unit
        forms = [(plus - minus) / sizes, plus / minus - 1, ca.log(plus / minus)]
        self.g = _chosen(program.forms, forms)
        self.u, self.p, self.quality = u, ca.vertcat(*weights, scale, unit, sizes), program.quality
        if program.elastic:
            self.f = ca.SX.sym("violation")
            self.u, self.g = ca.vertcat(u, self.f), self.g - self.f * ca.DM(1.0 * ~program.equal)
        self.prices = ca.SX.sym("prices", program.rows.size)
        self.lagrangian = self.f + ca.dot(self.prices, self.g)

    @cached_property
    def solver(self) -> Any:
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        # With more equalities than variables CasADi prints a warning, and Ipopt reports it too.
        options: dict[str, Any] = quiet | {
            "ipopt": OPTIONS[self.quality],
            "inputs_check": False,
            "no_nlp_grad": True,
        }
        return ca.nlpsol(
            "program", "ipopt", {"x": self.u, "p": self.p, "f": self.f, "g": self.g}, options
        )

    @cached_property
    def tangent(self) -> Any:
        """The rows, and the Lagrangian's gradient."""
        slope = ca.gradient(self.lagrangian, self.u)
        return ca.Function("tangent", [self.u, self.p, self.prices], [self.g, slope])

    @cached_property
    def derivatives(self) -> Any:
        """The rows, the objective's gradient, the rows' Jacobian, and the Lagrangian's Hessian."""
        first = [ca.gradient(self.f, self.u), ca.jacobian(self.g, self.u)]
        second = ca.hessian(self.lagrangian, self.u)[0]
        return ca.Function("derivatives", [self.u, self.p, self.prices], [self.g, *first, second])


def _chosen(choice: Any, options: list[Any]) -> Any:
    """Entry i of `options[choice[i]]`."""
    return ca.vertcat(*options)[(choice * len(choice) + np.arange(len(choice))).tolist(), 0]
