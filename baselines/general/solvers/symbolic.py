"""A smooth program in CasADi: its functions and derivatives, built once for each structure."""

import threading
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from fl_alloc.arrays import Integers, Mask
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.tape import Tape

# The forms of a row plus <= minus: plus - minus, plus/minus - 1, and ln(plus/minus).
DIFFERENCE, RATIO, LOGARITHM = range(3)


@dataclass(frozen=True, eq=False)
class Structure:
    """A program as `Program` describes it. Two are equal if they differ only in their weights."""

    tape: Tape
    sums: list[Linear]
    nodes: Integers
    logarithmic: Mask
    forms: Integers
    equal: Mask
    phase_one: bool

    @cached_property
    def key(self) -> tuple[object, ...]:
        arrays = (self.nodes, self.logarithmic, self.forms, self.equal)
        return (
            tuple(step.operation for step in self.tape.steps),
            tuple(x.pattern for x in self.sums),
            tuple(x.tobytes() for x in arrays),
            self.phase_one,
            threading.get_ident(),  # a solver remembers its last run
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


@lru_cache(maxsize=24)
def functions_of(structure: Structure) -> "Functions":
    return Functions(structure)


class Functions:
    """The scaled objective `f` and rows `g`, as functions of `u` and the parameters `p`."""

    def __init__(self, structure: Structure) -> None:
        count, rows = len(structure.nodes), len(structure.forms)
        weights = [ca.SX.sym("weights", len(x.weights)) for x in structure.sums]
        u, origin, scale = (ca.SX.sym(name, count) for name in ("u", "origin", "scale"))
        unit, row_sizes = ca.SX.sym("unit"), ca.SX.sym("row_sizes", rows)
        signs = ca.SX.sym("signs", structure.sums[-1].size)
        self.u, self.p = u, ca.vertcat(*weights, origin, scale, unit, row_sizes, signs)

        unknowns = origin + scale * _chosen(structure.logarithmic.astype(int), [u, ca.exp(u)])
        objective, plus, minus, poles = _run_tape(structure, unknowns, weights)
        # Beyond a pole this is NaN, so Ipopt shortens a step that would jump over one.
        guard = ca.densify(1e-200 * ca.sum1(ca.log(signs * poles)))
        forms = [plus - minus, plus / minus - 1, ca.log(plus / minus)]
        self.f, self.g = objective / unit + guard, _chosen(structure.forms, forms) / row_sizes
        if structure.phase_one:
            violation = ca.SX.sym("violation")
            is_relaxed = ca.DM(np.where(structure.equal, 0.0, 1.0))
            self.u = ca.vertcat(u, violation)
            self.f, self.g = violation + guard, self.g - violation * is_relaxed
        self.prices = ca.SX.sym("prices", rows)
        self.lagrangian = self.f + ca.dot(self.prices, self.g)
        self._solvers: dict[str, Any] = {}

    def solver(self, name: str, options: dict[str, Any]) -> Any:
        """Ipopt with these options, which are read only the first time that `name` is given."""
        if name not in self._solvers:
            problem = {"x": self.u, "p": self.p, "f": self.f, "g": self.g}
            self._solvers[name] = ca.nlpsol(name, "ipopt", problem, options)
        return self._solvers[name]

    @cached_property
    def derivatives(self) -> Any:
        """The rows, the objective's gradient, the rows' Jacobian, and the Lagrangian's Hessian."""
        first = [ca.gradient(self.f, self.u), ca.jacobian(self.g, self.u)]
        second = ca.hessian(self.lagrangian, self.u)[0]
        return ca.Function("derivatives", [self.u, self.p, self.prices], [self.g, *first, second])


def _run_tape(structure: Structure, unknowns: Any, weights: list[Any]) -> list[Any]:
    """In symbols: the objective, the two sides of the rows, and the poles."""
    nodes = ca.SX.ones(structure.tape.size)
    nodes[structure.nodes.tolist()] = unknowns
    sums = zip(structure.sums, weights, strict=True)
    for step in structure.tape.steps:
        arguments = [_total(*next(sums), nodes) for _ in step.arguments]
        value = step.operation.value(ca, *arguments)
        # An epigraph variable takes the place of its maximum.
        if computed := np.flatnonzero(~np.isin(step.nodes, structure.nodes)).tolist():
            nodes[step.nodes[computed].tolist()] = value[computed]
    return [_total(x, own_weights, nodes) for x, own_weights in sums]


def _total(x: Linear, weights: Any, nodes: Any) -> Any:
    terms = weights * nodes[x.nodes.tolist(), 0]
    into_rows = ca.Sparsity.triplet(x.size, len(x.rows), x.rows.tolist(), range(len(x.rows)))
    return ca.densify(ca.mtimes(ca.DM(into_rows, 1.0), terms))


def _chosen(choice: Any, options: list[Any]) -> Any:
    """Entry i of `options[choice[i]]`."""
    return ca.vertcat(*options)[(choice * len(choice) + np.arange(len(choice))).tolist(), 0]
