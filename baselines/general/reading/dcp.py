"""The curvature of every node of a tape in the variables themselves, by the DCP rules.

CVXPY's own `is_dcp` is no proof for the problem as printed: it reads most powers on a half-line,
and takes a small enough matrix for semidefinite. Where composition fails, `patterns.py` is asked.
"""

from typing import Any

import numpy as np

from fl_alloc.arrays import Mask
from fl_alloc.baselines.general.reading.conic_atoms import ConicAtom
from fl_alloc.baselines.general.reading.curvature import AFFINE, Curvature, choose, unknown
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operations import Power, Product, Quotient
from fl_alloc.baselines.general.reading.patterns import Patterns
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.scalars import Scalars
from fl_alloc.baselines.general.reading.tape import Step, Tape


class DcpRules:
    """`curvature` has that of each node, where the bounds and the affine `inequalities` hold."""

    def __init__(self, tape: Tape, ranges: Interval, inequalities: Linear) -> None:
        self.curvature = unknown(tape.size)
        self.curvature[: tape.entries.stop] = AFFINE
        self.scalars = Scalars(tape, ranges, self.curvature, inequalities)
        self._patterns = Patterns(self.scalars)
        for step in tape.steps:
            self.curvature[step.nodes] = choose(
                ranges.is_point[step.nodes], AFFINE, self._composed(step)
            )
            if isinstance(step.operation, Product | Quotient | Power | Perspective):
                for node in step.nodes[_is_unknown(self.curvature[step.nodes])].tolist():
                    self.curvature[node] = found = self._patterns.of_node(node)
                    # A step's entries are alike. Trying them all would outlast the solver.
                    if _is_unknown(found):
                        break

    def of_sums(self, x: Linear) -> Curvature:
        """A sum of convex terms is convex. Quadratic terms may also be so only together."""
        terms = self.curvature[x.nodes]
        terms = choose(x.weights > 0, terms, terms.flipped)
        found = Curvature(x.every(terms.convex), x.every(terms.concave))
        for row in np.flatnonzero(_is_unknown(found) & (x.count() > 1)).tolist():
            found[row] = self._patterns.of_quadratic(x.entry(row))
        return found

    def _composed(self, step: Step) -> Curvature:
        ranges = [self.scalars.range_of_sums(x) for x in step.arguments]
        found = step.operation.curvature(*ranges)
        for x, direction in zip(step.arguments, step.operation.monotonicity(*ranges), strict=True):
            kept = self.of_sums(x).through(direction)
            if isinstance(step.operation, ConicAtom):
                found &= kept.of_groups(x.size)
            else:
                found &= kept.of_groups(x.size // len(step.nodes))
        return found


def _is_unknown(curvature: Curvature) -> Mask:
    known: Any = curvature.convex | curvature.concave
    return np.asarray(~known)
