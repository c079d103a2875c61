"""Making a solver's point feasible to rounding, which is all that the judge takes as evidence."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import ROUNDING
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.operations import Absolute, Power
from fl_alloc.baselines.general.reading.statement import Statement, quietly, usable
from fl_alloc.baselines.general.solvers.jacobians import jacobian

_STEPS = 6
# A repair moves no entry by more than this share of its scale.
_REACH = 1e-2
# An interior-point solver stays about 1e-13 from a bound or a kink. Below this share, it is on it.
_ON = 1e-8
# The most entries of a dense Jacobian.
_MOST_PRICED = 10**6


@quietly
def repaired(point: Point, within: Statement, scale: Floats) -> Point:
    """By Newton's steps of least length on the rows that it breaks, `within` a statement's bounds.
    If that fails, it is the point as it was."""
    s, found = point.statement, point
    active = s.equal & ~s.is_bound
    for step in range(_STEPS):
        if found.meets_rows:
            return found
        if not found.has_value:
            break
        active |= (found.violations > 0) & ~s.is_bound
        # An inequality is aimed just inside its limit, so that rounding cannot undo the step.
        inside = np.minimum(-found.excess - 2**step * found.row_rounding, 0)
        changes = np.where(s.equal, -found.excess, inside)[active]
        # At first, an entry moves no further than to its bound.
        room = np.minimum(found.entries - within.lower, within.upper - found.entries)
        lengths = np.minimum(scale, room) if step < _STEPS / 2 else scale
        entries = _stepped(found, within, s.rows.take(np.flatnonzero(active)), changes, lengths)
        if not (np.abs(entries - point.entries) <= _REACH * scale).all():
            break
        found = Point(s, entries)
    return found if found.meets_rows else point


@quietly
def sharpened(point: Point, scale: Floats, wide: Floats, to_kinks: bool) -> Point:
    """With what is all but on a bound, or at 0 put exactly there; `to_kinks`, also at a kink or a
    limit.

    Ipopt leaves a device that is off with a power of 1e-15, which a user would count; and an
    optimum of 0 is proven only at 0. `wide` are the sizes at which entries begin to matter.
    """
    s, entries = point.statement, point.entries
    is_held = np.zeros(len(entries), bool)
    for place in (np.where(s.positive, np.nan, s.lower), s.upper, np.zeros(len(entries))):
        is_on = np.abs(entries - place) <= _ON * np.where(place == 0, wide, scale)
        is_on &= ~is_held & ~(s.positive & (place == 0)) & (place >= s.lower) & (place <= s.upper)
        entries, is_held = np.where(is_on, place, entries), is_held | is_on
    found = point if np.array_equal(entries, point.entries) else Point(s, entries)
    if not to_kinks:
        return repaired(found, s, scale)

    kinks = (x.arguments[0] for x in s.tape.steps if _is_least_at_zero(x.operation))
    sums = Linear.stacked([s.rows.take(np.flatnonzero(s.open_rows)), *kinks])
    slopes = jacobian(s.tape, sums, found.nodes, 1 + np.arange(len(entries)))
    is_zero = np.abs(sums.at(found.nodes)) <= _ON * (abs(slopes) @ np.where(s.integer, 0, scale))
    if (zeros := sums.take(np.flatnonzero(is_zero))).size and found.has_value:
        lengths = np.where(is_held, 0.0, scale)
        found = Point(s, _stepped(found, s, zeros, -zeros.at(found.nodes), lengths))
    return repaired(found, s, scale)


@quietly
def price(point: Point) -> None:
    """With the multipliers that fit its active rows best, and owe nothing to a solver."""
    s = point.statement
    if s.opaque and not point.has_room:  # a cone has no slope to go by
        point.price(None)
        return
    inner = np.flatnonzero(~s.integer & (point.entries > s.lower) & (point.entries < s.upper))
    is_active = s.open_rows & (point.excess > -_ON / ROUNDING * point.row_rounding)
    if not 0 < len(inner) * np.count_nonzero(is_active) <= _MOST_PRICED:
        return
    sums = Linear.stacked([s.objective, s.rows.take(np.flatnonzero(is_active))])
    slopes = jacobian(s.tape, sums, point.nodes, 1 + inner).toarray()
    sizes = usable(point.row_rounding[is_active])
    slopes[1:] /= sizes[:, None]
    slopes /= usable(np.abs(slopes[1:]).max(axis=0))
    if np.isfinite(slopes).all():
        multipliers = np.zeros(s.rows.size)
        fit = np.linalg.lstsq(slopes[1:].T, -slopes[0], rcond=ROUNDING)[0]
        multipliers[is_active] = fit / sizes
        point.price(multipliers[s.open_rows])


def _is_least_at_zero(operation: object) -> bool:
    return operation == Absolute() or (isinstance(operation, Power) and operation.is_even)


def _stepped(
    point: Point, within: Statement, x: Linear, changes: Floats, lengths: Floats
) -> Floats:
    """The entries after the shortest step, measured in `lengths`, that changes `x` as asked."""
    is_free: Mask = ~within.integer & (within.lower < within.upper) & (lengths > 0)
    entries, free = point.entries.copy(), np.flatnonzero(is_free)
    if x.size and len(free):
        slopes: Any = jacobian(within.tape, x, point.nodes, 1 + free) * lengths[free]
        sizes = usable(np.sqrt((slopes**2).sum(axis=1)))
        slopes = sparse.csr_array(slopes / sizes[:, None])
        # The tiny diagonal lets rows repeat one another.
        blocks: Any = [
            [sparse.eye_array(len(free)), slopes.T],
            [slopes, -1e-14 * sparse.eye_array(x.size)],
        ]
        target = np.append(np.zeros(len(free)), np.nan_to_num(changes / sizes))
        try:
            step = splu(sparse.block_array(blocks, format="csc")).solve(target)[: len(free)]
        except RuntimeError:  # it is singular all the same
            return entries
        entries[free] += lengths[free] * step
    return np.clip(entries, within.lower, within.upper)
