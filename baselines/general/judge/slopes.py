"""Derivatives in intervals: each operation's own, and a gradient by the chain rule in reverse."""

from fractions import Fraction

import numpy as np

from fl_alloc.arrays import Integers, Mask
from fl_alloc.baselines.general.judge.intervals import (
    add,
    apply,
    arguments_of,
    divide,
    exactly,
    multiply,
    subtract,
    sums,
)
from fl_alloc.baselines.general.reading import operations as op
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.tape import Tape

_ONE = exactly(1.0)


def slopes(operation: Operation, result: Interval, *arguments: Interval) -> list[Interval]:
    """The derivative in each entry of each argument. At a kink it holds every subgradient."""
    x, y = arguments[0], arguments[-1]
    match operation:
        case op.Product():
            return [y, x]
        case op.Quotient():
            return [divide(_ONE, y), divide(result, y).negated]
        case op.Power(p):
            return [multiply(exactly(p), _power_less_one(p, x))]
        case op.Exp():
            return [result]
        case op.Expm1():
            return [apply(op.Exp(), x)]
        case op.Log():
            return [divide(_ONE, x)]
        case op.Log1p():
            return [divide(_ONE, add(_ONE, x))]
        case Perspective(g):
            ratio = divide(x, y)
            height = apply(g, ratio)
            (in_ratio,) = slopes(g, height, ratio)
            found = [in_ratio, subtract(height, multiply(ratio, in_ratio))]
            return [_unknown_where(y.least_magnitude == 0, each) for each in found]
        case op.Huber(threshold):
            return [Interval(*(2 * np.clip(x, -threshold, threshold)))]
        case op.Absolute():
            return [Interval(np.where(x.low > 0, 1.0, -1.0), np.where(x.high < 0, -1.0, 1.0))]
        case op.Maximum(count):
            may_lead = x.high >= np.repeat(result.low, count)
            is_alone = np.repeat(may_lead.reshape(-1, count).sum(axis=1) == 1, count)
            return [Interval((may_lead & is_alone).astype(float), may_lead.astype(float))]
        case op.LogSumExp(count):
            return [apply(op.Exp(), subtract(x, Interval(*np.repeat(result, count, axis=1))))]
        case op.Wave("sin"):
            return [apply(op.Wave("cos"), x)]
        case op.Wave("cos"):
            return [apply(op.Wave("sin"), x).negated]
        case op.Tan():
            return [add(_ONE, _square(result))]
        case op.Atanh():
            return [divide(_ONE, subtract(_ONE, _square(x)))]
        case op.Rising("tanh"):
            return [subtract(_ONE, _square(result))]
        case op.Rising("sinh"):
            return [apply(op.Power(0.5), add(_ONE, _square(result)))]
        case op.Rising("asinh"):
            return [apply(op.Power(-0.5), add(_ONE, _square(x)))]
    return [_unknown_where(np.True_, each) for each in arguments]


def _square(x: Interval) -> Interval:
    return apply(op.Power(2.0), x)


def _power_less_one(p: float, x: Interval) -> Interval:
    """x^(p - 1). If p - 1 is no float, it lies between the powers of its two neighbours."""
    if p == 2:
        return x
    if Fraction(p) - 1 == p - 1:
        return apply(op.Power(p - 1), x)
    ends = np.array([apply(op.Power(float(q)), x) for q in np.nextafter(p - 1, [-np.inf, np.inf])])
    return Interval(ends[:, 0].min(axis=0), ends[:, 1].max(axis=0))


def _unknown_where(chosen: Mask | np.bool_, x: Interval) -> Interval:
    return Interval(np.where(chosen, -np.inf, x.low), np.where(chosen, np.inf, x.high))


def gradient(
    tape: Tape,
    x: Linear,
    factors: Interval,
    ranges: Interval,
    unknowns: Integers,
    is_constant: Mask | None = None,
) -> Interval:
    """The slope of the sum of `x` times its `factors`, in each of the nodes `unknowns`.

    Nothing passes through an unknown, or through a node that `is_constant` where the slope is used.
    """
    uses = Linear.stacked([x, *tape.arguments])
    order = np.argsort(uses.nodes, kind="stable")
    nodes, entries = uses.nodes[order], uses.rows[order]
    weights, errors = uses.weights[order], uses.errors[order]
    # For each entry of `uses`: the slope in it, and whether the sum depends on it at all.
    low, high = in_entries = Interval(np.zeros(uses.size), np.zeros(uses.size))
    low[: x.size], high[: x.size] = factors
    matters = in_entries.magnitude > 0
    stops = np.zeros(tape.size, bool) if is_constant is None else is_constant.copy()
    stops[unknowns] = True

    def in_nodes(first: int, count: int) -> tuple[Interval, Mask]:
        own = slice(*np.searchsorted(nodes, [first, first + count]))
        users = Linear(count, nodes[own] - first, entries[own], weights[own], errors[own])
        return sums(users, in_entries), users.count(matters[entries[own]]) > 0

    end = uses.size
    for step in reversed(tape.steps):
        outer, is_used = in_nodes(step.nodes[0], len(step.nodes))
        is_used &= ~stops[step.nodes]
        start = end = end - sum(each.size for each in step.arguments)
        if not is_used.any():
            continue
        own_slopes = slopes(step.operation, ranges.take(step.nodes), *arguments_of(step, ranges))
        for inner in own_slopes:
            result = np.arange(len(inner.low)) * len(step.nodes) // len(inner.low)
            chained = _chained(outer.take(result), inner)
            own = slice(start, start := start + len(result))
            matters[own] = is_used[result]
            low[own], high[own] = np.where(matters[own], chained, 0.0)
    return in_nodes(0, tape.size)[0].take(unknowns)


def _chained(outer: Interval, inner: Interval) -> Interval:
    """An endless slope times a zero one can be anything, as that of sqrt(x y) at the origin is."""
    is_endless = np.isinf(outer.magnitude) | np.isinf(inner.magnitude)
    has_zero = (outer.least_magnitude == 0) | (inner.least_magnitude == 0)
    return _unknown_where(is_endless & has_zero, multiply(outer, inner))
