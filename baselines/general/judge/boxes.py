"""The box that a problem's rows and its best value imply: a range for every node of its tape.

Ranges go forward through the steps. Each term of a row is then at most what the others leave it,
and each step passes what it has learnt of its result back to its arguments.
"""

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.intervals import (
    SIDE,
    added,
    apply,
    arguments_of,
    divide,
    multiply,
    outward,
    sums,
    terms_of,
)
from fl_alloc.baselines.general.judge.tolerances import INTEGRALITY, POLE_DISTANCE, ROOT, ROUNDING
from fl_alloc.baselines.general.reading import operations as op
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operation import Operation
from fl_alloc.baselines.general.reading.perspective import Perspective
from fl_alloc.baselines.general.reading.ranges import EPSILON, SMALLEST, Interval, off_zero
from fl_alloc.baselines.general.reading.statement import Statement, quietly

# Any number of passes gives a true box. They end sooner once no range has halved.
_PASSES = 8


@quietly
def declared_box(s: Statement, strictly_positive: bool = False) -> Interval:
    """From the bounds on single entries, and one look at the linear rows.

    As in CVXPY, a `pos` entry may be 0, unless it is `strictly_positive`, as in a Model.
    """
    terms = s.rows.varying.where(s.is_bound[s.rows.varying.rows])
    constant, error = s.rows.offset[terms.rows], s.rows.offset_error[terms.rows]
    limit, size = -constant / terms.weights, np.abs(terms.weights)
    has_sign = terms.errors < size / 2
    share = np.where(size == 1, 0.0, EPSILON) + 2 * terms.errors / size
    limits = outward([limit, limit], share, 2 * error / size)
    is_equal = s.equal[terms.rows]
    low = np.where(s.positive & strictly_positive, SMALLEST, -np.inf)
    high = np.full(len(low), np.inf)
    for chosen, ends, own, tighter in (
        (is_equal | (terms.weights < 0), low, limits.low, np.maximum),
        (is_equal | (terms.weights > 0), high, limits.high, np.minimum),
    ):
        tighter.at(ends, terms.nodes[chosen & has_sign] - 1, own[chosen & has_sign])
    box = Interval(s.tape.start(np.minimum(low, high)), s.tape.start(np.maximum(low, high)))
    box.low[s.tape.entries.stop :], box.high[s.tape.entries.stop :] = -np.inf, np.inf
    _narrow(s.scored, _allowed(s, np.inf), box)
    return box


def _allowed(s: Statement, cutoff: float) -> Interval:
    """Of the merit; of the user's objective, on which there is no limit; and of the rows."""
    return Interval(
        np.concatenate([[-np.inf, -np.inf], np.where(s.equal, 0.0, -np.inf)]),
        np.concatenate([[cutoff, np.inf], np.where(s.open_rows | s.is_bound, 0.0, np.inf)]),
    )


def implied_box(s: Statement, ranges: Interval, cutoff: float) -> Interval | None:
    """It holds every feasible point of `ranges` whose merit is at most `cutoff`. None says that
    there is no such point, even if the data are off by rounding."""
    low, high = ranges = Interval(ranges.low.copy(), ranges.high.copy())
    allowed = _allowed(s, cutoff)
    is_capped = (s.scored.weights > 0) & ((allowed.high == 0)[s.scored.rows] | (s.scored.rows == 0))
    for passes in range(1, _PASSES + 1):
        if not _round_integers(s, ranges):
            return None
        results = []
        for step in s.tape.steps:
            results.append(found := apply(step.operation, *arguments_of(step, ranges)))
            low[step.nodes], high[step.nodes] = np.clip(ranges.take(step.nodes), *found)
        before = Interval(low.copy(), high.copy())
        if not _narrow(s.scored, allowed, ranges):
            return None
        if passes == _PASSES:
            break
        for step, found in zip(s.tape.steps[::-1], results[::-1], strict=True):
            result = ranges.take(step.nodes)
            if isinstance(step.operation, Perspective):
                # At t = 0 it is 0 or endless, and no feasible point has an endless row or merit.
                is_limited = np.isin(step.nodes, s.scored.nodes[is_capped])
                result.high[is_limited & (sums(step.arguments[1], ranges).magnitude == 0)] = 0
            if not np.array_equal(result, found):
                limits = _inverse(step.operation, result, *arguments_of(step, ranges))
                for x, limit in zip(step.arguments, limits, strict=False):
                    _narrow(x, limit, ranges)
        if not _has_halved(s, before, ranges):
            break
    return ranges if _round_integers(s, ranges) else None


def _has_halved(s: Statement, before: Interval, now: Interval) -> bool:
    """Whether a node has lost an endless end, an entry half its range, or an integer a value."""
    if (np.isinf(before) & np.isfinite(now)).any():
        return True
    before, now = before.take(s.tape.entries), now.take(s.tape.entries)
    moves = np.fmax(*np.abs(np.subtract(now, before)))
    return bool((moves >= np.where(s.integer, 0.0, now.high - now.low))[moves > 0].any())


def _round_integers(s: Statement, ranges: Interval) -> bool:
    """Inward, in place; and whether each still has a value."""
    if not s.integer.any():
        return True
    nodes = 1 + np.flatnonzero(s.integer)
    low, high = outward(ranges.take(nodes), ROUNDING, INTEGRALITY)
    ranges.low[nodes], ranges.high[nodes] = np.ceil(low) + 0.0, np.floor(high) + 0.0
    return bool((ranges.low[nodes] <= ranges.high[nodes]).all())


def _narrow(x: Linear, allowed: Interval, ranges: Interval) -> bool:
    """Narrow the nodes, in place, to where each entry of `x` can be within `allowed`. False says
    that some entry cannot, by more than rounding. A range that would be empty becomes a point."""
    terms, errors = terms_of(x, ranges)
    is_endless = np.isinf(terms)
    terms[is_endless] = 0
    totals = np.array(added(x.rows, x.size, terms, errors))
    endless = np.array([x.count(side) for side in is_endless])
    # The least sum must fit under the upper limit, and the greatest reach the lower one.
    limits = np.array(allowed)[::-1]
    gross = np.array([x.total(side) for side in np.abs(terms)]) + np.abs(limits)
    if ((endless == 0) & (SIDE * (limits - totals) > ROUNDING * gross)).any():
        return False

    limits, totals = limits[:, x.rows], totals[:, x.rows]
    room = limits - totals + terms
    error = 2 * EPSILON * (np.abs(limits) + np.abs(totals) + np.abs(terms))
    is_free = (
        (endless[:, x.rows] > is_endless) | np.isinf(limits) | ~(x.errors < np.abs(x.weights) / 2)
    )
    room = np.where(is_free, -SIDE * np.inf, room - SIDE * error)
    ends = off_zero(room / x.weights, np.sign(room) * np.sign(x.weights))
    ends = np.where(x.weights > 0, ends[::-1], ends)
    found = outward(ends, EPSILON + 2 * x.errors / np.abs(x.weights))
    found = Interval(*np.clip(found, *ranges.take(x.nodes)))
    np.maximum.at(ranges.low, x.nodes, found.low)
    np.minimum.at(ranges.high, x.nodes, found.high)
    np.minimum(ranges.low, ranges.high, out=ranges.low)
    return True


def _inverse(operation: Operation, z: Interval, *arguments: Interval) -> list[Interval]:
    """Ranges for the first arguments, outside which the result cannot be within `z`."""
    x, y = arguments[0], arguments[-1]
    match operation:
        case op.Product():
            return [_factor(z, y), _factor(z, x)]
        case op.Quotient():
            is_pole = (y.least_magnitude == 0) & np.isinf(z.magnitude)
            return [_unless(is_pole, multiply(z, y)), _factor(x, z)]
        case op.Power(p):
            return [_base(operation, z, x)]
        case op.Absolute():
            return [_with_size(z, x)]
        case op.Exp() | op.Expm1():
            return [apply(op.Log() if isinstance(operation, op.Exp) else op.Log1p(), z)]
        case op.Log() | op.Log1p():
            found = apply(op.Exp() if isinstance(operation, op.Log) else op.Expm1(), z)
            return [Interval(np.where(z.low > -np.inf, found.low, -np.inf), found.high)]
        case op.Maximum(count) | op.LogSumExp(count):
            return [Interval(np.full(len(x.low), -np.inf), np.repeat(z.high, count))]
        case op.Huber(threshold):
            most = np.maximum(z.high / threshold, threshold)
            return [outward([-most, most])]
        case Perspective(op.Exp() | op.Expm1() as g):
            inverse = Perspective(op.Log() if isinstance(g, op.Exp) else op.Log1p())
            most = apply(inverse, Interval(z.high, z.high), y).high
            is_free = (y.low < 0) | np.isinf(z.high)
            return [_unless(is_free, Interval(np.full(len(most), -np.inf), most))]
        case Perspective(op.Power(p)) if p > 1:
            size = Interval(z.magnitude, z.magnitude)
            most = apply(
                Perspective(op.Power(1 / p)), size, Interval(y.magnitude, y.magnitude)
            ).high
            return [_unless(np.isinf(z.magnitude), outward([-most, most], ROOT))]
    return []


def _unless(is_free: Mask, x: Interval) -> Interval:
    return Interval(*np.where(is_free, SIDE * np.inf, x))


def _factor(product: Interval, other: Interval) -> Interval:
    """Any factor will do where both can be 0."""
    is_free = (product.least_magnitude == 0) & (other.least_magnitude == 0)
    return _unless(is_free, divide(product, other))


def _base(power: op.Power, z: Interval, x: Interval) -> Interval:
    roots = np.sort(np.array([z.least_magnitude, z.magnitude]) ** (1 / power.p), axis=0)
    # A root that has underflowed is still above 0.
    size = outward(roots, ROOT, np.array([[0.0], [SMALLEST]]) * (z.magnitude > 0))
    if power.needs_positive():
        return Interval(np.where(size.low > 0, size.low, -np.inf), size.high)
    return _with_size(size, x if power.is_even else z)


def _with_size(size: Interval, signs: Interval) -> Interval:
    """The numbers of this absolute value, on the sides of 0 that `signs` reaches."""
    has_below, has_above = signs.low < 0, signs.high >= 0
    low = np.where(has_below, -size.high, size.low)
    return Interval(low, np.where(has_above, size.high, -size.low))


def tightened(s: Statement, box: Interval) -> Linear:
    """The lifted rows, with each big M as small as the box allows. Whole points meet the same ones.

    Take an integer with two values, one of which meets a row whatever else happens. Its weight can
    shrink until that is only just so, while the row stays as it is at the other value.
    """
    rows, is_choice = s.lifted.rows, np.zeros(s.tape.size, bool)
    is_choice[s.tape.entries] = s.integer
    is_choice &= box.high - box.low == 1
    most, size = sums(rows, box).high[rows.rows], np.abs(rows.weights)
    # What the row can be exceeded by, and so all that the weight has to make up for.
    needed = most + rows.errors + 2 * EPSILON * size
    shrinks = is_choice[rows.nodes] & ~s.lifted.equal[rows.rows] & (most > 0) & (needed < size)
    weights = np.where(shrinks, np.sign(rows.weights) * needed, rows.weights)
    tight_at = np.where(rows.weights > 0, box.high[rows.nodes], box.low[rows.nodes])
    moved: Floats = np.where(shrinks, (rows.weights - weights) * tight_at, 0.0)
    constant = Linear.constant(rows.total(moved), EPSILON * rows.total(np.abs(moved)))
    return Linear(rows.size, rows.rows, rows.nodes, weights, rows.errors) + constant


def reaches_a_pole(s: Statement, box: Interval) -> bool:
    """Whether a denominator, or the argument of a logarithm, comes near 0 within the box."""
    for step in s.tape.steps:
        is_rate = isinstance(step.operation, Perspective) and step.operation.g == op.Log1p()
        if (
            isinstance(step.operation, op.Log1p)
            and sums(step.arguments[0], box).low.min() < POLE_DISTANCE - 1
        ):
            return True
        if step.operation.has_pole() or isinstance(step.operation, Perspective):
            given = arguments_of(step, box)
            below = given if isinstance(step.operation, Perspective) and not is_rate else given[-1:]
            if any((x.least_magnitude <= POLE_DISTANCE * x.magnitude).any() for x in below):
                return True
    return False
