"""A tape, one scalar at a time: a sum is a dict of the weight of each node."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from fl_alloc.baselines.general.reading.curvature import AFFINE, Curvature
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.tape import Tape

Sum = dict[int, float]
# Weights that differ by less than this share differ by rounding.
ROUNDING = 1e-14


def varying(x: Sum) -> Sum:
    return {node: weight for node, weight in x.items() if node}


def ratio(x: Sum, y: Sum) -> float | None:
    """The c with x = c y, if there is one."""
    if not y or x.keys() != y.keys():
        return None
    first, *others = (x[node] / y[node] for node in y)
    return first if all(math.isclose(c, first, rel_tol=ROUNDING) for c in others) else None


class Scalars:
    """What is known of single nodes and sums. `rows_used` are the inequalities that gave a sign."""

    def __init__(
        self, tape: Tape, ranges: Interval, curvature: Curvature, inequalities: Linear
    ) -> None:
        self.tape, self._ranges, self._curvature = tape, ranges, curvature
        self._inequalities, self._signs = inequalities, ranges.sign.tolist()
        self.rows_used: set[int] = set()
        self._arguments: dict[int, list[Sum]] = {}

    def definition(self, node: int) -> tuple[Operation | None, list[Sum]]:
        """The operation and its arguments; None for an entry, or an operation on many scalars."""
        if node < self.tape.entries.stop or not (step := self.tape.step_of(node)).is_entrywise:
            return None, []
        if node not in self._arguments:
            self._arguments[node] = [x.entry(node - step.nodes[0]) for x in step.arguments]
        return step.operation, self._arguments[node]

    def curvature(self, x: Sum) -> Curvature:
        found = AFFINE
        for node, weight in x.items():
            found &= self._curvature[node].times(weight)
        return found

    def fixed_value(self, node: int) -> float | None:
        """The one value that the bounds leave a node, if they leave one."""
        low, high = self._ranges.low[node], self._ranges.high[node]
        return float(low) if low == high else None

    def is_affine(self, x: Sum) -> bool:
        return all(node < self.tape.entries.stop for node in x)

    def range(self, x: Sum) -> Interval:
        nodes, weights = np.array(list(x), int), np.array(list(x.values()))
        return self.range_of_sums(Linear(1, np.zeros(len(x), int), nodes, weights, 0 * weights))

    def sign(self, x: Sum) -> float:
        if len(x) == 1:  # the usual case, in a tenth of the time
            ((node, weight),) = x.items()
            return math.copysign(1.0, weight) * float(self._signs[node])
        return float(self.range(x).sign[0])

    def range_of_sums(self, x: Linear) -> Interval:
        """By the bounds, and by any inequality on the same sum: T - sum(t) >= 0, say."""
        low, high = span = x.between(self._ranges)
        if self._limits:
            for row in np.flatnonzero((span.sign == 0) & (x.varying.count() > 1)).tolist():
                sign = self._sign_by_inequality(x.entry(row))
                if sign > 0:
                    low[row] = 0
                elif sign < 0:
                    high[row] = 0
        return span

    def _sign_by_inequality(self, x: Sum) -> float:
        for row, limit in self._limits.get(frozenset(varying(x)), ()):
            # x = c limit + rest, where limit <= 0.
            if c := ratio(varying(x), varying(limit)):
                rest = x.get(0, 0.0) - c * limit.get(0, 0.0)
                if rest * c <= 0 or abs(rest) <= ROUNDING * abs(x.get(0, 0.0)):
                    self.rows_used.add(row)
                    return -c
        return 0.0

    @cached_property
    def _limits(self) -> dict[frozenset[int], list[tuple[int, Sum]]]:
        """The affine inequalities in several entries, by those entries."""
        rows, limits = self._inequalities, defaultdict(list)
        is_affine = rows.every(rows.nodes < self.tape.entries.stop)
        for row in np.flatnonzero(is_affine & (rows.varying.count() > 1)).tolist():
            limits[frozenset(varying(rows.entry(row)))].append((row, rows.entry(row)))
        return limits
