"""The log-log curvature of every node of a tape, and of sums of nodes.

An expression is log-log convex if the logarithm of its absolute value is convex in the logarithms
of the variables. Each operation has its own rule. This file composes them, and has the rules for
sums. CVXPY's DGP rules would not do: they lack e^x - 1 and the two counts of training, and are
wrong about ln(1 + x).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.baselines.general.reading.curvature import (
    AFFINE,
    CONCAVE,
    CONVEX,
    Curvature,
    LogLog,
    choose,
    unknown,
)
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operations import Log
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.scalars import ROUNDING
from fl_alloc.baselines.general.reading.tape import Step, Tape


class Coordinate(NamedTuple):
    """A coordinate for an accuracy x in (0, 1], and the log-log curvatures that it gives."""

    of_x: Curvature
    of_one_less_x: Curvature
    of_log_x: Curvature
    # The coordinate at x, and |d ln x / d coordinate|.
    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


# In each, one of the three is the coordinate itself, and the other two are concave or convex
# functions of it. docs/modeling-layer.md has the formulas. The first has no end on either side,
# so its tangents stay good bounds where x tends to 0 or 1.
ACCURACY_COORDINATES = (
    Coordinate(CONCAVE, CONCAVE, AFFINE, lambda x: np.log(-np.log(x)), lambda x: -np.log(x)),
    Coordinate(CONCAVE, AFFINE, CONVEX, lambda x: -np.log1p(-x), lambda x: (1 - x) / x),
    Coordinate(AFFINE, CONCAVE, CONCAVE, np.log, np.ones_like),
)


class Side(NamedTuple):
    """For each entry, its terms of one sign: how many there are, and the curvature of their sum."""

    terms: Integers
    curvature: Curvature
    # Their sum, with its own sign; it is worked out only for the rows of a certificate.
    total: Callable[[], Linear]


class LogLogRules:
    """`curvature` has that of each node, and `less_one` that of the node less 1."""

    def __init__(self, tape: Tape, ranges: Interval, coordinate: Coordinate) -> None:
        self._ranges, self._sign, self.coordinate = ranges, ranges.sign, coordinate
        self.is_fixed: Mask = ranges.low == ranges.high
        self.curvature, self.less_one = unknown(tape.size), unknown(tape.size)

        positive = np.zeros(tape.size, bool)
        positive[tape.entries] = ranges.low[tape.entries] > 0
        self.is_accuracy = positive & (ranges.high <= 1) & _used_as_accuracy(tape)
        self.curvature[0] = self.curvature[positive] = AFFINE
        self.curvature[self.is_accuracy] = coordinate.of_x
        self.less_one[self.is_accuracy] = coordinate.of_one_less_x
        for step in tape.steps:
            self._apply(step)

    def _apply(self, step: Step) -> None:
        operation, positive = step.operation, step.operation.needs_positive()
        given = [self._sum(x, positive) for x in step.arguments]
        has_sign = self._sign[step.nodes] != 0
        self.curvature[step.nodes] = operation.log_log(*given).only_where(has_sign)
        self.less_one[step.nodes] = operation.log_log_less_one(*given)
        if isinstance(operation, Log):
            (x,) = step.arguments
            is_bare = x.alone & self.is_accuracy[x.nodes] & (x.weights == 1)
            self.curvature[step.nodes[x.rows[is_bare]]] = self.coordinate.of_log_x

    def _sum(self, x: Linear, known_positive: bool) -> LogLog:
        """An atom's domain may make it `known_positive`."""
        plus, minus = self.sides(x)
        span = x.between(self._ranges)
        sign = np.ones(x.size) if known_positive else span.sign
        sign = np.where(plus.terms == 0, -1.0, sign)
        sign = np.where(minus.terms == 0, 1.0, sign)
        curvature = choose(sign > 0, _difference(plus, minus), _difference(minus, plus))
        return LogLog(sign, curvature.only_where(sign != 0), span)

    def sides(self, x: Linear) -> tuple[Side, Side]:
        """The positive and the negative terms. One of unknown sign spoils both."""
        x = self._with_fixed_as_constants(x)
        sign = np.sign(x.weights) * self._sign[x.nodes]

        # c z - c is the one term c (z - 1), where there is a rule for z - 1.
        has_rule = (self.less_one.convex | self.less_one.concave)[x.nodes]
        left_over = x.total(np.where(has_rule, x.weights, 0.0)) + x.offset
        absorbs_constant = (np.abs(left_over) < ROUNDING * np.abs(x.offset))[x.rows]
        is_shifted = absorbs_constant & has_rule
        sign = np.where(is_shifted & (self._ranges.high[x.nodes] <= 1), -sign, sign)
        curvature = choose(is_shifted, self.less_one[x.nodes], self.curvature[x.nodes])
        curvature = curvature.only_where(sign != 0)
        counts = ~(absorbs_constant & (x.nodes == 0))

        positive, negative = counts & (sign >= 0), counts & (sign <= 0)
        return _side(x, curvature, positive, is_shifted), _side(x, curvature, negative, is_shifted)

    def _with_fixed_as_constants(self, x: Linear) -> Linear:
        fixed = self.is_fixed[x.nodes]
        if not x.nodes[fixed].any():
            return x
        return x.with_values(fixed, self._ranges.low)


def _side(x: Linear, terms: Curvature, chosen: Mask, is_shifted: Mask) -> Side:
    """Log-sum-exp is convex and rises, so a sum of convex terms is convex. Only one is concave."""
    count = x.count(chosen)
    all_convex, all_concave = x.every(terms.convex | ~chosen), x.every(terms.concave | ~chosen)
    curvature = Curvature(all_convex, all_concave & (count <= 1))
    return Side(count, curvature, partial(_total, x, chosen, is_shifted))


def _total(x: Linear, chosen: Mask, is_shifted: Mask) -> Linear:
    return x.where(chosen) - Linear.constant(x.total(np.where(chosen & is_shifted, x.weights, 0)))


def _difference(larger: Side, smaller: Side) -> Curvature:
    """ln(e^X - e^Y) is concave, rises in X and falls in Y."""
    both = (larger.curvature & CONCAVE).only_where(smaller.curvature.convex)
    return choose(smaller.terms == 0, larger.curvature, both)


def _used_as_accuracy(tape: Tape) -> Mask:
    """The nodes that are subtracted from 1, or whose logarithm is taken."""
    found = np.zeros(tape.size, bool)
    for step in tape.steps:
        for x in step.arguments:
            found[x.nodes[x.weights == -x.offset[x.rows]]] = True
            if isinstance(step.operation, Log):
                found[x.nodes[x.alone]] = True
    return found
