"""The bounds on single entries that a statement's rows imply."""

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.general.reading.linear import Interval, Linear
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE

_PASSES = 5


@quietly
def implied_bounds(s: Statement, lower: Floats, upper: Floats) -> Interval | None:
    """No feasible point within the given bounds lies outside these. None says that there is none.

    Each term of a row is at most what the others leave when they are least.
    """
    rows = Linear.stacked(
        [s.rows.where(s.open_rows[s.rows.rows]), -s.rows.where(s.equal[s.rows.rows])]
    )
    is_entry = (rows.nodes > 0) & (rows.nodes < s.tape.entries.stop)
    entries, weights = rows.nodes[is_entry] - 1, rows.weights[is_entry]
    lower, upper = _whole(s, lower, upper)
    for _ in range(_PASSES):
        if (lower > upper).any():
            return None
        low, high = s.tape.ranges(lower, upper)
        least = rows.weights * np.where(rows.weights > 0, low[rows.nodes], high[rows.nodes])
        is_open = ~np.isfinite(least)
        least[is_open] = 0
        total, size = rows.total(least), rows.total(np.abs(least))
        open_terms = rows.count(is_open)
        if ((open_terms == 0) & (total > FEASIBILITY_TOLERANCE * size)).any():
            return None
        # What rounding or the tolerance could allow is left in.
        room = least - (total - FEASIBILITY_TOLERANCE * size)[rows.rows]
        room = np.where(open_terms[rows.rows] > is_open, np.inf, room)[is_entry]
        new_lower, new_upper = lower.copy(), upper.copy()
        np.minimum.at(new_upper, entries[weights > 0], (room / weights)[weights > 0])
        np.maximum.at(new_lower, entries[weights < 0], (room / weights)[weights < 0])
        new_lower, new_upper = _whole(s, new_lower, new_upper)
        if np.array_equal(new_lower, lower) and np.array_equal(new_upper, upper):
            break
        lower, upper = new_lower, new_upper
    return None if (lower > upper).any() else Interval(lower, upper)


def _whole(s: Statement, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A positive whole number is at least 1."""
    least = np.maximum(np.ceil(lower - FEASIBILITY_TOLERANCE), np.where(s.positive, 1, -np.inf))
    most = np.floor(upper + FEASIBILITY_TOLERANCE)
    return np.where(s.integer, least + 0.0, lower), np.where(s.integer, most + 0.0, upper)
