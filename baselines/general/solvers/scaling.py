"""The scale of each entry of a point: the size against which a change in it is measured."""

from functools import lru_cache

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.statement import TINY, Statement, quietly
from fl_alloc.baselines.general.reading.tape import Tape

# An entry this far below what it is added to may be a zero with rounding errors.
_ZERO = 1e-9
# An entry has an offset if every difference that it is in lies below this share of it.
_OFFSET = 0.1
# A difference below this share of an entry is a zero with rounding errors, and gives no length.
_ROUNDING = 1e-11
# A row with less slack than this share of an entry is active, as far as a solver can tell.
_SLACK = 1e-9
# Stands for a fixed 0 where the problem has only a limit, as t ln(1 + p/t) has at t = 0.
NEARLY_ZERO = 1e-30
# Sensitivities come from a step of this share of each entry's scale.
STEP = 1e-3


def sensitivities(tape: Tape, values: Floats, scale: Floats) -> Floats:
    """How far each node would move, at its present slope, if each entry moved by its scale."""
    return tape.changes(values, STEP * scale) / STEP


def scale_at(s: Statement, point: Floats, logarithmic: bool = False) -> Floats:
    """Usually an entry's own size. But a zero gets the least size at which it matters, and an entry
    far from the origin gets the size of the differences that it is in.

    If the problem is `logarithmic`, no positive entry is too small to have a size.
    """
    return _scale_at(s, np.asarray(point, float).tobytes(), logarithmic).copy()


# A run's certificate and its evaluation ask in turn, and each answer costs a tenth of Ipopt's time.
@lru_cache(maxsize=1)
@quietly
def _scale_at(s: Statement, entries: bytes, logarithmic: bool) -> Floats:
    point = np.frombuffer(entries)
    size, largest = _sizes(s, point)
    may_be_zero = (s.lower <= (0 if logarithmic else TINY)) | (size == 0)
    is_small = may_be_zero & (size <= _ZERO * largest)

    values = _finite_values(s.tape, np.where(is_small, 0, point))
    matters = _matters_from(s.tape, [s.rows, *s.tape.arguments], values)
    # A small entry is no zero if it matters somewhere, or if a zero there would be a pole.
    is_zero = is_small | (may_be_zero & (matters < np.inf) & ~_alone_in_a_step(s.tape))
    is_zero &= size <= _ZERO * np.minimum(matters, _matters_from(s.tape, [s.objective], values))
    is_zero &= (size == 0) | ~_alone_in_a_step(s.tape, with_pole=True)

    usual = np.where(largest > 0, largest, size.max() or 1.0)
    length = _length_from_differences(s, point)
    size = np.where(length < _OFFSET * size, length, size)
    scale = np.where(is_zero, np.where(matters < np.inf, matters, usual), size)
    return np.where(s.integer, np.maximum(np.abs(point), 1.0), scale)


@quietly
def widened(s: Statement, point: Floats, scale: Floats) -> Floats:
    """Scales at which a small entry could grow to match the others, or the terms beside it."""
    values = _finite_values(s.tape, point)
    matters = _matters_from(s.tape, [s.rows, *s.tape.arguments], values)
    return np.maximum(
        np.maximum(scale, _sizes(s, point)[1]), np.where(matters < np.inf, matters, 0)
    )


@quietly
def scale_within(s: Statement, lower: Floats, upper: Floats) -> Floats:
    """A scale that needs no point: that of an entry's bounds, or else of the terms beside it."""
    reach = np.maximum(np.abs(lower), np.abs(upper))
    scale = np.where(s.integer, 1.0, np.where(reach < np.inf, reach, 0.0))
    for _ in range(3):  # an entry's neighbours may have had no scale either
        values = _finite_values(s.tape, scale)
        matters = _matters_from(s.tape, [s.rows, *s.tape.arguments], values)
        scale = np.where((scale == 0) & (matters < np.inf), matters, scale)
    return np.where(scale > 0, scale, 1.0)


def is_divided_by(s: Statement) -> Mask:
    return _alone_in_a_step(s.tape, with_pole=True)


def stand_ins_for_zero(s: Statement, point: Floats) -> Mask:
    """The tiny entries that could be 0, if they were not divided by."""
    size, largest = _sizes(s, point)
    is_tiny = (size > 0) & (size <= _ZERO * largest) & (s.lower <= TINY)
    found: Mask = is_tiny & is_divided_by(s) & ~s.integer
    return found


def _sizes(s: Statement, point: Floats) -> tuple[Floats, Floats]:
    """For each entry: its modulus, and the largest one in its variable."""
    if not any(x.is_complex() for x in s.declared):
        counts = [x.size for x in s.variables]
        largest = np.maximum.reduceat(np.abs(point), np.cumsum([0, *counts[:-1]]))
        return np.abs(point), np.repeat(largest, counts)
    # Both parts of a complex entry get the modulus.
    moduli = {name: np.abs(x) * (1 + 1j) for name, x in s.values_at(point).items()}
    return s.point_of(moduli), s.point_of({name: x.max(initial=0) for name, x in moduli.items()})


def has_offset(point: Floats, scale: Floats) -> Mask:
    found: Mask = scale < _OFFSET * np.abs(point)
    return found


def _length_from_differences(s: Statement, point: Floats) -> Floats:
    """A length for each entry that does not depend on the origin; infinite if there is none.

    It is the largest difference, such as f - 2.4 GHz, that the entry has inside an operation. An
    entry that is in no operation has the slack of its rows. No length exceeds that of the bounds.
    """
    values = _finite_values(s.tape, point)
    arguments = Linear.stacked(s.tape.arguments)
    is_in_step = np.bincount(arguments.nodes, minlength=s.tape.size) > 0

    # One row alone proves no offset: a formula may just leave it a little slack.
    rows = s.rows.where(~s.equal[s.rows.rows])
    limited = np.bincount(rows.nodes[~rows.alone], minlength=s.tape.size) > 1
    by_rows = _largest_difference(rows.where((rows.at(values) < 0)[rows.rows]), values)
    by_rows[~limited | (by_rows < _SLACK * np.abs(values))] = 0
    by_objective = _largest_difference(s.translate(s.problem.objective.expr), values)

    length = np.where(
        is_in_step, _largest_difference(arguments, values), np.maximum(by_rows, by_objective)
    )
    lengths = np.array([length[s.tape.entries], s.upper - s.lower])
    least: Floats = np.where(lengths > _ROUNDING * np.abs(point), lengths, np.inf).min(axis=0)
    return least


def _largest_difference(sums: Linear, values: Floats) -> Floats:
    """For each node, the largest of the sums in which other terms offset it, in its own units."""
    terms, totals = sums.weights * values[sums.nodes], sums.at(values)
    is_difference = (sums.count(terms > 0) > 0) & (sums.count(terms < 0) > 0) & np.isfinite(totals)
    lengths = np.where(is_difference[sums.rows], np.abs(totals[sums.rows] / sums.weights), 0)
    largest = np.zeros(len(values))
    np.maximum.at(largest, sums.nodes, lengths)
    return largest


def _finite_values(tape: Tape, point: Floats) -> Floats:
    """A node without a finite value counts as 0."""
    return np.nan_to_num(tape.values(point), posinf=0, neginf=0)


def _matters_from(tape: Tape, parts: list[Linear], values: Floats) -> Floats:
    """The least size at which each entry would equal the other terms of one of these sums."""
    sums, least = Linear.stacked(parts), np.full(tape.size, np.inf)
    others = sums.magnitude(values)[sums.rows]
    np.minimum.at(least, sums.nodes, np.where(others > 0, others / np.abs(sums.weights), np.inf))
    return least[tape.entries]


def _alone_in_a_step(tape: Tape, with_pole: bool = False) -> Mask:
    """The entries that are a whole argument of an operation; or of one that is infinite at 0."""
    found = np.zeros(tape.size, bool)
    for operation, arguments, _ in tape.steps:
        if with_pole and not operation.has_pole():
            continue
        for x in arguments[-1:] if with_pole else arguments:
            found[x.nodes[x.alone]] = True
    return found[tape.entries]
