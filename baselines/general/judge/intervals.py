"""Interval arithmetic that rounds outward: each result encloses every value that is due on paper.

An end that is exactly 0 stays 0, and whole numbers stay exact, so M (1 - x) is 0 at x = 1 for any
M. Where the two ends are one array, the low ones are its first row.
"""

from typing import Any

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.general.judge.tolerances import LIBRARY, OVERFLOW
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.operations import Piecewise, Power, Product, Quotient
from fl_alloc.baselines.general.reading.ranges import (
    EPSILON,
    LARGEST,
    SMALLEST,
    Interval,
    is_exact_product,
    is_whole,
    times,
)
from fl_alloc.baselines.general.reading.tape import Step, Tape

# The direction in which each end is rounded.
SIDE = np.array([[-1.0], [1.0]])
_ENDLESS = SIDE * np.inf


def exactly(x: Any) -> Interval:
    values = np.atleast_1d(np.asarray(x, float))
    return Interval(values, values)


def outward(ends: Any, share: Any = EPSILON, error: Any = 0.0) -> Interval:
    """Each end, moved out by a share of itself and by an `error`. NaN becomes endless."""
    # Turned so that both ends move up. An end that has overflowed inward is the largest float.
    up = np.maximum(SIDE * ends, -LARGEST)
    margin = np.abs(up) * share + error
    moved = np.nextafter(up + margin, np.inf)
    is_exact = (error == 0) & ((up == 0) | (share == 0))
    return Interval(*(SIDE * np.fmin(np.where(is_exact, up, moved), np.inf)))


def add(x: Interval, y: Interval) -> Interval:
    return outward([x.low + y.low, x.high + y.high], EPSILON / 2)


def subtract(x: Interval, y: Interval) -> Interval:
    return add(x, y.negated)


def multiply(x: Interval, y: Interval) -> Interval:
    return outward(Product().range(*_alike(x, y)), EPSILON / 2)


def divide(x: Interval, y: Interval) -> Interval:
    return outward(Quotient().range(*_alike(x, y)), EPSILON / 2)


def _alike(x: Interval, y: Interval) -> tuple[Interval, Interval]:
    if len(x.low) == len(y.low):
        return x, y
    ends = np.broadcast_arrays(*x, *y)
    return Interval(*ends[:2]), Interval(*ends[2:])


def apply(operation: Operation, *arguments: Interval) -> Interval:
    low, high = operation.range(*arguments)
    ends = np.array([low, high], float).reshape(2, -1)
    if isinstance(operation, Piecewise):
        return outward(ends, 0.0)
    is_power = isinstance(operation, Power) and operation.p > 0 and operation.p.is_integer()
    if (is_power or isinstance(operation, Product)) and (ends[0] == ends[1]).any():
        is_exact = is_whole(np.vstack([ends, *arguments])).all(axis=0)
        return outward(ends, np.where(is_exact, 0.0, LIBRARY))
    return outward(ends, LIBRARY)


def terms_of(x: Linear, ranges: Interval) -> tuple[Floats, Floats]:
    """The two ends of each term, and how far each may be off."""
    nodes = np.array(ranges.take(x.nodes))
    nodes = np.where(x.weights > 0, nodes, nodes[::-1])
    terms = times(x.weights, nodes)
    errors = np.zeros(terms.shape)
    if x.may_round.any():
        is_exact = (terms == 0) | ~x.may_round
        if (is_given := nodes == np.rint(nodes)).any():
            is_exact |= is_given & is_exact_product(x.weights, nodes, terms)
        errors = np.where(is_exact, 0.0, EPSILON / 2 * np.abs(terms) + SMALLEST)
    if x.errors.any():
        has_sign = x.errors < np.abs(x.weights)
        errors += times(x.errors, np.where(has_sign, np.abs(nodes), np.abs(nodes).max(axis=0)))
    if (is_far := ~(np.abs(terms) + errors < OVERFLOW)).any():
        is_inward = (terms * SIDE <= -OVERFLOW) & (x.errors <= np.abs(x.weights) / 2)
        terms = np.where(is_far, np.where(is_inward, -SIDE * OVERFLOW / 2, _ENDLESS), terms)
        errors[is_far] = 0
    return terms, errors


def sums(x: Linear, ranges: Interval) -> Interval:
    """Each entry of `x`, given the ranges of the nodes."""
    if x.only_selects:
        return ranges.take(x.nodes)
    terms, errors = terms_of(x, ranges)
    if x.has_one_term_each:
        return outward(terms, 0.0, errors)
    return added(x.rows, x.size, terms, errors)


def total(x: Interval) -> Interval:
    size = len(x.low)
    return sums(Linear(1, np.zeros(size, int), np.arange(size), np.ones(size), np.zeros(size)), x)


def added(rows: Integers, size: int, terms: Floats, errors: Floats) -> Interval:
    """The terms of each row added up, to the last digit of the result however much cancels.

    Adding and taking away a large power of 2 splits each term in two. The leading parts add up
    without rounding, and the rest are too small for theirs to matter (Rump, Ogita and Oishi, 2008).
    """
    places = np.concatenate([rows, rows + size])

    def by_row(values: Any) -> Floats:
        return np.bincount(places, values.ravel(), 2 * size).astype(float).reshape(2, size)

    is_endless = np.isinf(terms)
    finite = np.where(is_endless, 0.0, terms)
    power = np.ldexp(2.0, np.frexp(by_row(np.abs(finite)))[1])[:, rows]
    leading = (power + finite) - power
    rest = finite - leading
    small = by_row(rest)
    inner_additions = np.maximum(np.bincount(rows, minlength=size) - 2, 0)[rows]
    error = by_row(errors + inner_additions * EPSILON * np.abs(rest)) + EPSILON * np.abs(small)
    ends = by_row(np.where(is_endless, terms, leading)) + small
    return outward(ends, 0.0, error * (1 + len(rows) * EPSILON))


def arguments_of(step: Step, ranges: Interval) -> list[Interval]:
    return [sums(x, ranges) for x in step.arguments]


def node_ranges(tape: Tape, nodes: Integers, given: Interval) -> Interval:
    """The range of every node, from those `given` for the entries and perhaps for other `nodes`."""
    low, high = ranges = Interval(np.ones(tape.size), np.ones(tape.size))
    low[nodes], high[nodes] = given
    for step in tape.steps:
        low[step.nodes], high[step.nodes] = apply(step.operation, *arguments_of(step, ranges))
        low[nodes], high[nodes] = given
    return ranges
