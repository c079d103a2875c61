"""The scale of each entry of a point: the size against which a change in it is measured."""

from functools import lru_cache

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.statement import TINY, Statement, quietly
from fl_alloc.baselines.general.reading.tape import UNDERFLOW, Tape

# An entry this far below what it is added to may be a zero with rounding errors.
_ZERO = 1e-9
# An entry has an offset if every difference that it is in lies below this share of it.
_OFFSET = 0.1
# A difference below this share of an entry is a zero with rounding errors, and gives no length.
_ROUNDING = 1e-11
# A row with less slack than this share of an entry is active, as far as a solver can tell.
_SLACK = 1e-9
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
    size, largest = s.moduli(point)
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
    whole = np.where(length < _OFFSET * np.abs(point), length, np.abs(point))
    return np.where(s.integer, np.maximum(whole, 1.0), scale)


@quietly
def widened(s: Statement, point: Floats, scale: Floats) -> Floats:
    """Scales at which a small entry could grow to match the others, or the terms beside it."""
    values = _finite_values(s.tape, point)
    matters = _matters_from(s.tape, [s.rows, *s.tape.arguments], values)
    return np.maximum(np.maximum(scale, s.moduli(point)[1]), np.where(matters < np.inf, matters, 0))


@quietly
def reach_at(s: Statement, point: Floats, scale: Floats, box: Interval) -> Floats:
    """How far each entry can move: to the ends of its range or, if that is endless, until it equals
    the other terms of any row that it shares."""
    values, rows = _finite_values(s.tape, point), s.rows.where(s.open_rows[s.rows.rows])
    sums, most = Linear.stacked([rows, *s.tape.arguments]), np.zeros(s.tape.size)
    sizes = sums.magnitude(values)[sums.rows] / np.abs(sums.weights)
    np.maximum.at(most, sums.nodes, np.nan_to_num(sizes, posinf=0))
    reach = np.maximum(box.high - point, point - box.low)
    guess = np.maximum(evened(s, most[s.tape.entries]), widened(s, point, scale))
    return np.where(reach < np.inf, reach, np.maximum(evened(s, guess), s.moduli(point)[1]))


def evened(s: Statement, sizes: Floats) -> Floats:
    """With one size for all entries of a matrix that is in a cone, where they limit one another."""
    if not s.opaque:
        return sizes
    parts = s.named(sizes)
    return s.flat({name: np.median(np.abs(x)) if x.ndim == 2 else x for name, x in parts.items()})


@quietly
def frame_of(rows: Linear, box: Interval, is_integer: Mask) -> tuple[Floats, Floats]:
    """An origin and a scale for each node of a box, where there is no point to go by.

    A range that is far from 0 is measured from its nearer end. An endless one gets the least size
    at which it matters in a row. Powers of 2 scale without rounding.
    """
    nearest = np.clip(0.0, *box)
    origin = np.where(np.abs(nearest) >= box.high - box.low, nearest, 0.0)
    origin = np.where(np.isinf(box.high - box.low) | is_integer, nearest, origin)
    reach = np.maximum(box.high - origin, origin - box.low)
    scale, terms = np.where(reach < np.inf, reach, 0.0), rows.varying
    for _ in range(3):  # an entry's neighbours may have had no scale either
        others = np.nan_to_num(terms.magnitude(scale) + np.abs(rows.at(origin)), posinf=0)
        matters = np.full(len(scale), np.inf)
        sizes = np.where(others > 0, others, np.inf)[terms.rows] / np.abs(terms.weights)
        np.minimum.at(matters, terms.nodes, sizes)
        scale = np.where((scale == 0) & (reach > 0) & (matters < np.inf), matters, scale)
    return origin, np.where(is_integer | (scale == 0), 1.0, np.exp2(np.ceil(np.log2(scale))))


@quietly
def is_flat(point: Point, scale: Floats) -> bool:
    """Whether rounding has left the merit without any slope, which on paper it has."""
    tape, objective = point.statement.tape, point.statement.objective.varying
    moved = objective.magnitude(sensitivities(tape, point.nodes, scale))[0]
    is_still = len(objective.nodes) > 0 and moved <= point.rounding + UNDERFLOW
    return is_still and tape.is_saturated(point.nodes, STEP * scale)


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
