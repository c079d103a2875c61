"""A statement as a smooth, well-scaled program.

A positive entry becomes scale * exp(u), and any other origin + scale * u. A maximum that the
problem wants small becomes an epigraph variable. Weights and scales are parameters, so problems of
one structure share one set of CasADi functions.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.baselines.general.judge.tangents import Dual
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.statement import TINY, Statement, quietly, usable
from fl_alloc.baselines.general.reading.tape import Tape
from fl_alloc.baselines.general.solvers.scaling import has_offset, sensitivities
from fl_alloc.baselines.general.solvers.symbolic import (
    DIFFERENCE,
    LOGARITHM,
    RATIO,
    Functions,
    Structure,
    functions_of,
)

# A side of a row is narrow if it depends on at most so many entries. The logarithm of a wider one,
# or a division by it, would have a dense Hessian.
_NARROW = 16
# A sum is scaled by its sensitivity where that is below this share of its terms.
_CANCELS = 1e-2


class Scaling(NamedTuple):
    """The program around a point: its coordinates u there, their bounds, and the parameters."""

    start: Floats
    lower: Floats
    upper: Floats
    origin: Floats
    scale: Floats
    # The objective and the rows are divided by these.
    unit: float
    row_sizes: Floats
    parameters: Floats


class _Sizes:
    """How large sums of nodes are, around a point."""

    def __init__(self, tape: Tape, point: Floats, scale: Floats) -> None:
        self.values = tape.values(point)
        self.finite = np.where(np.isfinite(self.values), self.values, 0)
        self.of_nodes = tape.sizes(self.values, scale)
        self._moves = sensitivities(tape, self.values, scale)

    def of(self, x: Linear) -> Floats:
        """That of its terms or, if those cancel, what the variables can change in it."""
        size, moved = x.magnitude(self.of_nodes), x.magnitude(self._moves)
        cancels = (moved > 0) & (moved < _CANCELS * size)
        return usable(np.where(cancels, np.maximum(moved, 1e-12 * x.magnitude(self.finite)), size))


class Program:
    """`rows` are those of the lifted problem.

    The unknowns are the tape's `nodes`: the entries, and then the `epigraphs`. In `phase_one` the
    objective is the worst violation. `start` is where the solver will begin, if that is known.
    Without `ratios`, every row stays a difference.
    """

    @quietly
    def __init__(
        self,
        statement: Statement,
        logarithmic: Mask,
        *,
        phase_one: bool = False,
        start: Floats | None = None,
        ratios: bool = True,
    ) -> None:
        s = self.statement = statement
        self.phase_one, self.objective = phase_one, s.objective.varying
        self.rows, self.equal, self.nodes, self.epigraphs, _ = s.lifted

        low, high = s.ranges.low[self.epigraphs], s.ranges.high[self.epigraphs]
        self.logarithmic = np.append(logarithmic, logarithmic.all() & (low > 0))
        # A maximum keeps its sign, on which the monotonicity of the operations above it rests.
        self.lower = np.append(s.lower, np.where(low >= 0, 0, -np.inf))
        self.upper = np.append(s.upper, np.where(high <= 0, 0, np.inf))

        # Each row is plus - minus, where both are positive as far as the signs are known.
        is_negative_node = s.ranges.sign[self.rows.nodes] < 0
        is_plus = np.where(is_negative_node, self.rows.weights < 0, self.rows.weights > 0)
        self.plus, self.minus = self.rows.where(is_plus), -self.rows.where(~is_plus)
        self.poles = _poles(s)
        self.forms = np.full(self.rows.size, DIFFERENCE)
        if ratios and logarithmic.all():
            self._choose_forms(start)
        elif s.integer.any():
            self.rows = self.plus = _with_fixed_integers(s, self.rows)
            self.minus = Linear.constant(np.zeros(self.rows.size))
            self.objective = _with_fixed_integers(s, self.objective).varying

    def _choose_forms(self, start: Floats | None) -> None:
        """In logarithmic coordinates, the ratio of the sides or its logarithm is better scaled."""
        tape = self.statement.tape
        minus_is_positive, minus_is_narrow = (
            self._is_positive(self.minus),
            self._is_narrow(self.minus),
        )
        can_divide = minus_is_positive & minus_is_narrow
        if start is not None:
            # Above a positive plus, minus is positive wherever it matters, and the logarithm keeps
            # it so.
            minus_is_positive |= self.minus.at(tape.values(start)) > 0
        both_positive = self._is_positive(self.plus) & minus_is_positive
        both_narrow = self._is_narrow(self.plus) & minus_is_narrow
        self.forms[can_divide] = RATIO
        self.forms[both_positive & both_narrow] = LOGARITHM
        # A maximum that can be 0, such as max(x, 0), often is.
        can_vanish = np.zeros(tape.size, bool)
        can_vanish[self.nodes] = ~self.logarithmic
        self.forms[self.rows.count(can_vanish[self.rows.nodes]) > 0] = DIFFERENCE

    def _is_positive(self, side: Linear) -> Mask:
        low, high = side.between(self.statement.ranges)
        return (low >= 0) & (high > 0) & (low < np.inf)

    def _is_narrow(self, side: Linear) -> Mask:
        """All rows of a constraint get one answer, so the order of the devices does not matter."""
        s = self.statement
        owner = s.owner[s.open_rows]
        owner = np.append(owner, np.full(self.rows.size - len(owner), -1))
        is_wide = np.zeros(len(s.labels) + 1, bool)
        is_wide[owner[side.total(self._widths[side.nodes]) > _NARROW]] = True
        return ~is_wide[owner]

    @cached_property
    def _widths(self) -> Floats:
        widths = self.statement.tape.widths()
        widths[self.epigraphs] = 1
        return widths

    @cached_property
    def _sums(self) -> list[Linear]:
        """Every sum that the program computes, in order. Their weights are its parameters."""
        s, steps = self.statement, self.statement.tape.steps
        sizes = [1, *(x.size for x in s.variables), *(len(step.nodes) for step in steps)]
        blocks = np.repeat(np.arange(len(sizes)), sizes)
        arguments = [_filled(x, blocks) for x in s.tape.arguments]
        return [*arguments, self.objective, self.plus, self.minus, self.poles]

    @cached_property
    def functions(self) -> Functions:
        structure = Structure(
            tape=self.statement.tape,
            sums=self._sums,
            nodes=self.nodes,
            logarithmic=self.logarithmic,
            forms=self.forms,
            equal=self.equal,
            phase_one=self.phase_one,
        )
        return functions_of(structure)

    @quietly
    def unit_at(self, point: Floats, scale: Floats) -> float:
        """The `unit` of the scaling there."""
        return _Sizes(self.statement.tape, point, scale).of(self.objective).item() / len(point)

    @quietly
    def scaling(self, point: Floats, scale: Floats) -> Scaling:
        sizes, log = _Sizes(self.statement.tape, point, scale), self.logarithmic
        at = sizes.finite[self.nodes]
        linear = np.append(scale, sizes.of(Linear.of(self.epigraphs)))
        scale = usable(np.where(log, at, linear))
        origin = np.where(~log & has_offset(at, scale), at, 0.0)
        start = np.where(log, 0, (at - origin) / scale)
        lower = np.where(log, np.log(self.lower / scale), (self.lower - origin) / scale)
        lower[log & (self.lower <= TINY)] = -np.inf
        upper = np.where(log, np.log(self.upper / scale), (self.upper - origin) / scale)

        # Each term of a long sum is then near 1, as each constraint's multiplier should be.
        unit = sizes.of(self.objective).item() / len(point)
        row_sizes = sizes.of(self.rows)
        relative = np.minimum(usable(row_sizes / self.rows.magnitude(sizes.of_nodes)), 1.0)
        row_sizes = np.where(self.forms == DIFFERENCE, row_sizes, relative)
        weights = (x.weights for x in self._sums)
        signs = np.where(self.poles.at(sizes.values) < 0, -1.0, 1.0)
        parameters = np.concatenate([*weights, origin, scale, [unit], row_sizes, signs])
        return Scaling(start, lower, upper, origin, scale, unit, row_sizes, parameters)

    def unknowns_at(self, scaling: Scaling, u: Floats) -> Floats:
        return scaling.origin + scaling.scale * np.where(self.logarithmic, np.exp(u), u)

    def dual_at(self, scaling: Scaling, u: Floats, prices: Floats) -> Dual:
        """The solver's prices as multipliers of the rows as they are stated, in units of merit."""
        unknowns = self.unknowns_at(scaling, u)
        values = self.values_at(unknowns)
        forms, sides = [self.forms == RATIO, self.forms == LOGARITHM], (self.minus, self.plus)
        divisor = np.select(forms, [x.at(values) for x in sides], 1.0)
        unit = 1.0 if self.phase_one else scaling.unit
        return Dual(unknowns, unit * prices / (scaling.row_sizes * divisor), not self.phase_one)

    def values_at(self, unknowns: Floats) -> Floats:
        """The tape's nodes, with each epigraph variable in the place of its maximum."""
        tape = self.statement.tape
        values = np.ones(tape.size)
        values[self.nodes] = unknowns
        for operation, arguments, nodes in tape.steps:
            values[nodes] = operation.value(np, *(x.at(values) for x in arguments))
            values[self.nodes] = unknowns
        return values


def _poles(s: Statement) -> Linear:
    """The denominators that the bounds do not keep on one side of 0."""
    below = [x.arguments[-1] for x in s.tape.steps if x.operation.has_pole()]
    return Linear.stacked([x.take(np.flatnonzero(x.between(s.ranges).sign == 0)) for x in below])


def _with_fixed_integers(s: Statement, x: Linear) -> Linear:
    """Their terms moved to the constants, so that a big M neither sets a row's scale nor rounds the
    rest of it away. The zeros that they leave are written out, so all nodes of a tree share one set
    of functions."""
    is_integer, is_fixed = np.zeros((2, s.tape.size), bool)
    is_integer[s.tape.entries], is_fixed[s.tape.entries] = s.integer, s.integer & ~s.free_integers
    terms = x.varying
    moved = np.where(is_fixed[terms.nodes], terms.weights * s.ranges.low[terms.nodes], 0.0)
    with_constant = np.flatnonzero((terms.count(is_integer[terms.nodes]) > 0) | (x.offset != 0))
    rows = np.append(with_constant, terms.rows)
    nodes = np.append(np.zeros_like(with_constant), terms.nodes)
    constants = (x.offset + terms.total(moved))[with_constant]
    weights = np.append(constants, np.where(is_fixed[terms.nodes], 0.0, terms.weights))
    order = np.argsort(rows, kind="stable")
    return Linear(x.size, rows[order], nodes[order], weights[order], np.zeros(len(rows)))


def _filled(x: Linear, blocks: Integers) -> Linear:
    """A nearly dense sum with its zeros written out, over the blocks of nodes that it touches.

    Under NOMA each drop has its zeros elsewhere, and would otherwise need functions of its own.
    """
    nodes = np.flatnonzero(np.isin(blocks, blocks[x.nodes]))
    if len(x.nodes) <= max(x.size * len(nodes) / 3, 4 * x.size):
        return x
    weights = np.zeros((x.size, len(nodes)))
    weights[x.rows, np.searchsorted(nodes, x.nodes)] = x.weights
    rows = np.repeat(np.arange(x.size), len(nodes))
    return Linear(x.size, rows, np.tile(nodes, x.size), weights.ravel(), np.zeros(weights.size))
