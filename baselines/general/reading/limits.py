"""The value of an expression where floating point gives none: on the edge of its domain.

t ln(1 + p/t) is NaN at t = 0, and 0 on paper. A sum that is 0 on paper can also come out as
-1e-16, under a root.
"""

from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.linear import Interval, Linear
from fl_alloc.baselines.general.reading.tape import Tape

_RAYS = 8
# How far along a ray, in units of each entry's scale: for the usual size, and twice for the limit.
_DISTANCES = (1e-6, 1e-40, 1e-80)
# A sum that is below this share of its terms is 0.
_ROUNDING = 1e-13


class Limits(NamedTuple):
    """For each sum its limit: infinite if it diverges, and NaN if it depends on the direction."""

    of_sums: Floats
    # The least value that it has in any of the directions tried.
    least: Floats
    # The nodes' values just beside the point.
    values: Floats


def limits(tape: Tape, sums: Linear, point: Floats, scale: Floats, bounds: Interval) -> Limits:
    """Approach the point along seeded straight lines within the bounds."""
    point = np.clip(point, *bounds)
    directions = np.random.default_rng(0).lognormal(size=(_RAYS // 2, len(point))) * scale
    directions[2:] *= np.random.default_rng(1).choice([-1, 1], directions[2:].shape)
    directions = np.vstack([directions, -directions])
    directions = np.where(point <= bounds.low, np.abs(directions), directions)
    directions = np.where(point >= bounds.high, -np.abs(directions), directions)

    along = [[_beside(tape, point, far * ray) for ray in directions] for far in _DISTANCES]
    usual, near, nearer = (np.array([sums.at(values) for values in rays]) for rays in along)
    # A ray that leaves the domain gives NaN, and has no say.
    both = np.vstack([near, nearer])
    least, most = np.fmin.reduce(both), np.fmax.reduce(both)
    size = np.fmax.reduce(np.where(np.isfinite(usual), np.abs(usual), 0.0))
    converges = most - least <= 1e-9 * size
    has_no_say = np.isnan(nearer)
    rises = (has_no_say | (nearer == np.inf) | (nearer > near + size * 1e-3)).all(axis=0)
    falls = (has_no_say | (nearer == -np.inf) | (nearer < near - size * 1e-3)).all(axis=0)

    found = np.full(sums.size, np.nan)
    found[rises & ~falls], found[falls & ~rises] = np.inf, -np.inf
    found[converges] = np.fmin.reduce(nearer)[converges]
    beside = min(along[1], key=lambda values: np.count_nonzero(~np.isfinite(values)))
    return Limits(found, least, beside)


def _beside(tape: Tape, point: Floats, step: Floats) -> Floats:
    """The nodes at `point + step`, for a step that the last digit of an entry could not hold."""
    values, steps = tape.start(point), np.zeros(tape.size)
    steps[tape.entries] = step
    for operation, arguments, nodes in tape.steps:
        at_point = [_rounded(x, values) for x in arguments]
        inside = operation.into_domain(*at_point)
        moved = [a + x.at(steps) for a, x in zip(inside, arguments, strict=True)]
        if operation.needs_positive():  # a root of what is 0 all along the ray, or just below
            moved = list(operation.into_domain(*moved))
        values[nodes] = operation.value(np, *moved)
    return values


def _rounded(x: Linear, values: Floats) -> Floats:
    total, terms = x.at(values), x.magnitude(values)
    return np.where((np.abs(total) <= _ROUNDING * terms) & np.isfinite(terms), 0.0, total)
