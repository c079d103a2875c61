"""The scale of each entry of a point: the size against which a change in it is measured."""

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.modeling.expressions.linear import Linear, Mask
from fl_alloc.baselines.modeling.expressions.tape import Tape
from fl_alloc.baselines.modeling.statement import Statement, quietly

# An entry this far below its variable's largest may be a zero with rounding errors.
_ZERO = 1e-9


@quietly
def scale_at(s: Statement, point: Floats) -> Floats:
    """Each entry's own size. For a zero, the least size at which it matters in some sum."""
    size = np.abs(point)
    largest = s.flat({name: x.max(initial=0) for name, x in s.named(size).items()})
    is_zero = size <= np.where(s.lower > 0, 0, _ZERO * largest)
    if not is_zero.any():
        return size

    values = np.nan_to_num(s.tape.values(np.where(is_zero, 0, point)), posinf=0, neginf=0)
    arguments = [x for step in s.tape.steps for x in step.arguments]
    matters = _matters_from(s.tape, [s.rows, *arguments], values)
    # A small entry is no zero if it matters somewhere, or if a zero there would be a pole.
    is_zero &= size <= _ZERO * np.minimum(matters, _matters_from(s.tape, [s.objective], values))
    is_zero &= (size == 0) | ~_has_pole(s.tape)

    usual = np.where(largest > 0, largest, size.max() or 1.0)
    return np.where(is_zero, np.where(matters < np.inf, matters, usual), size)


def _matters_from(tape: Tape, parts: list[Linear], values: Floats) -> Floats:
    """The least size at which each entry would equal the other terms of one of these sums."""
    sums, least = Linear.stacked(parts), np.full(tape.size, np.inf)
    others = sums.magnitude(values)[sums.rows]
    np.minimum.at(least, sums.nodes, np.where(others > 0, others / np.abs(sums.weights), np.inf))
    return least[tape.entries]


def _has_pole(tape: Tape) -> Mask:
    """The entries at whose zero some operation is infinite."""
    found = np.zeros(tape.size, bool)
    for operation, arguments, _ in tape.steps:
        if operation.has_pole():
            found[arguments[-1].nodes[arguments[-1].alone]] = True
    return found[tape.entries]
