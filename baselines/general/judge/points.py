"""A point on the user's own expressions: whether it is feasible, and whether it is better."""

from functools import cached_property

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.as_written import scored
from fl_alloc.baselines.general.judge.intervals import exactly, node_ranges, outward
from fl_alloc.baselines.general.judge.slopes import gradient
from fl_alloc.baselines.general.judge.tolerances import (
    BACKWARD_ERROR,
    BLUR,
    GAP,
    INTEGRALITY,
    OF_A_CONSTANT,
    ROUNDING,
    UNDERFLOW,
    ZERO,
)
from fl_alloc.baselines.general.reading.ranges import Interval, is_whole, times
from fl_alloc.baselines.general.reading.statement import Statement, quietly


class Point:
    """The `entries` of a statement's variables, scored.

    Attributes
    ----------
    merit, rounding
        The core of the objective, which is minimised, and how far rounding may have moved it.
    value, value_rounding
        The same of the user's own objective.
    excess, row_rounding
        The same of each row, which should be at most 0, or 0 for an equality.
    worth, debt
        By the multipliers that it is priced with: the merit that the rows' rounding may be worth,
        and the merit that it gains where it does exceed them.
    """

    @quietly
    def __init__(self, statement: Statement, entries: Floats) -> None:
        s = self.statement = statement
        self.entries, self.nodes = entries, s.tape.values(entries, clamped=True)
        # A whole number that is no result of arithmetic: an integer, or an entry at its bound.
        is_given = is_whole(entries) & (s.integer | (entries == s.lower) | (entries == s.upper))
        self.ranges = self._ranges(np.where(is_given, 0.0, ROUNDING * np.abs(entries)))
        values, errors = scored(s, self.nodes, self.ranges)
        self.merit, self.value = float(values[0]), float(values[1])
        self.rounding, self.value_rounding = float(errors[0]), float(errors[1])
        self.excess, self.row_rounding = values[2:], errors[2:]
        self.worth, self.debt, self.is_priced = 0.0, 0.0, False
        if np.isinf(self.merit) and s.tape.has_overflowed(self.nodes):
            self.merit = self.value = np.nan

    @quietly
    def price(self, multipliers: Floats | None) -> None:
        """With those of the lifted problem's rows; None if it has no finite ones. They can only
        make it weaker evidence."""
        self.is_priced = True
        if multipliers is None:
            self.worth = self.debt = np.inf
            return
        rows = self.statement.open_rows
        prices = np.abs(multipliers[: np.count_nonzero(rows)])
        over = np.where(self.statement.equal, np.abs(self.excess), np.maximum(self.excess, 0))
        self.worth = max(self.worth, 2 * float(np.nansum(prices * self.row_rounding[rows])))
        self.debt = max(self.debt, float(np.nansum(prices * over[rows])))

    def _ranges(self, radius: Floats) -> Interval:
        box = outward([self.entries, self.entries], 0.0, radius)
        return node_ranges(self.statement.tape, 1 + np.arange(len(radius)), box)

    # ---- Feasible

    @cached_property
    @quietly
    def violations(self) -> Floats:
        """By how much each row is exceeded beyond rounding; NaN where it has no value."""
        s = self.statement
        over = np.where(s.equal, np.abs(self.excess), self.excess)
        known = np.where(np.isinf(self.row_rounding), np.nan, over - self.row_rounding)
        known = np.where(np.isinf(over), over, known)
        # Where every term has underflowed, nothing tells which side is the larger.
        is_dust = (np.abs(over) < self.row_rounding) & (self.row_rounding < UNDERFLOW * ROUNDING)
        known[is_dust] = np.nan
        # A domain is no constraint of its own. The 0/0 inside a perspective breaks none.
        return np.where(s.is_domain & ~(self.row_rounding < np.inf), 0.0, known)

    @cached_property
    def has_value(self) -> bool:
        is_finite = np.isfinite([self.merit, self.rounding]).all() and not np.isnan(self.value)
        return bool(is_finite and (self.violations < np.inf).all())

    @cached_property
    def fractions(self) -> Mask:
        """The integer entries that are not whole."""
        found: Mask = self.statement.integer & (self.entries != np.rint(self.entries))
        return found

    @cached_property
    def meets_rows(self) -> bool:
        """To rounding, whether or not its integers are whole."""
        return self.has_value and bool((self.violations <= 0).all())

    @property
    def is_exact(self) -> bool:
        """Whether it is feasible to rounding. Only such a point is evidence against a claim."""
        return self.meets_rows and not self.fractions.any()

    @cached_property
    def broken(self) -> Mask:
        """The rows that are exceeded by more than their allowance."""
        found: Mask = self.violations > 0
        return found & ~(self.violations <= self.allowance) if found.any() else found

    @property
    def is_feasible(self) -> bool:
        return self.has_value and not (self.broken.any() or self.fractions.any())

    @cached_property
    @quietly
    def allowance(self) -> Floats:
        """What a small relative error in each continuous entry can change in each row."""
        s, (size, largest) = self.statement, self.statement.moduli(self.entries)
        # A solver's 1e-12 beside a 1 is a 0, with the error of that 1.
        size = np.where(size < BACKWARD_ERROR * largest, largest, size)
        low, high = self._ranges(np.where(s.integer, 0.0, BACKWARD_ERROR * size))
        moves = np.fmin(high - self.nodes, self.nodes - low)
        moves = np.where(moves > 0, moves, (high - low) / 2)  # at a kink, or on an edge
        change = s.rows.magnitude(np.where(self._is_continuous & np.isfinite(moves), moves, 0.0))
        return np.minimum(change, OF_A_CONSTANT * self._constants())

    @cached_property
    def _is_continuous(self) -> Mask:
        found: Mask = self.statement.tape.widths(~self.statement.integer) > 0
        return found

    def _constants(self) -> Floats:
        """For each row with a constant, once its integers are put in: the size of that and of its
        nonlinear terms. Or a side that is a constant as written, if that is smaller."""
        s = self.statement
        moving = s.rows.where(self._is_continuous[s.rows.nodes])
        constant = np.abs(self.excess - moving.at(self.nodes))
        nonlinear = moving.where(moving.nodes >= s.tape.entries.stop).magnitude(self.nodes)
        sizes = np.where(constant > self.row_rounding, constant + nonlinear, np.inf)
        return np.minimum(sizes, np.where(s.constant_sides > 0, s.constant_sides, np.inf))

    @cached_property
    def has_room(self) -> bool:
        """Whether it is exact, and surely inside each curved inequality that it could move in.

        Far enough out, rounding alone meets x/(x + 1) >= 1.
        """
        s = self.statement
        is_tight = (self.excess + self.row_rounding > 0) & ~(s.equal | s.is_domain | s.is_bound)
        if not self.is_exact or not is_tight.any():
            return self.is_exact
        is_curved = self._is_continuous & (np.arange(s.tape.size) >= s.tape.entries.stop)
        return not s.rows.count(is_curved[s.rows.nodes])[is_tight].any()

    # ---- Better

    @cached_property
    @quietly
    def steepness(self) -> float:
        """How much the user's objective moves for each unit of merit."""
        if not self.statement.core.layers:
            return 1.0
        tape, objective = self.statement.core.outer
        if not tape.steps:
            return float(np.abs(objective.varying.weights).sum())
        entry = np.array([1])
        ranges = node_ranges(tape, entry, exactly(self.merit))
        return float(gradient(tape, objective, exactly(1.0), ranges, entry).magnitude[0])

    @cached_property
    @quietly
    def size(self) -> float:
        """What a gap is a share of: the merit, or the user's value as merit, whichever is less."""
        as_merit = np.float64(abs(self.value) + self.value_rounding) / self.steepness
        return float(np.fmin(abs(self.merit), as_merit))

    @cached_property
    @quietly
    def _as_good_as_zero(self) -> float:
        """How near 0 the last digits of its entries can account for; 0 if it is not that near.

        Terms that cancel, as in x^2 - 2 a x + a^2, give much rounding and no slope. They hide the
        value, and do not make it 0.
        """
        if not 0 < ZERO * self.rounding >= self.size:
            return 0.0
        s, entries = self.statement, 1 + np.arange(len(self.entries))
        slope = gradient(s.tape, s.objective, exactly(1.0), self.ranges, entries).magnitude
        by_entries = float(times(slope, ROUNDING * np.abs(self.entries)).sum())
        limit = ZERO * min(by_entries, self.rounding)
        return limit if limit >= max(self.size, self.rounding) else 0.0

    @property
    def is_zero(self) -> bool:
        return self._as_good_as_zero > 0 or self.size == self.rounding == 0

    @property
    def is_hidden(self) -> bool:
        """Whether rounding or underflow has left too little of its value to compare."""
        if self.rounding > 0 and abs(self.merit) + self.rounding < UNDERFLOW:
            return True
        return self.worth == np.inf or (
            not self.is_zero and self.rounding + self.worth > BLUR * self.size
        )

    @property
    def tolerance(self) -> float:
        """Merits this near to its own are as good."""
        return self._as_good_as_zero or GAP * self.size + self.rounding

    def is_as_good_as(self, other: "Point") -> bool:
        """At its worst, so that a point cannot win by the noise in its value."""
        return (
            self.merit + self.debt + self.rounding <= other.merit + other.debt + 2 * other.rounding
        )

    @property
    def value_tolerance(self) -> float:
        return float(np.nan_to_num(self.steepness * self.tolerance + self.value_rounding))

    def closes(self, bound: float) -> bool:
        """Whether that bound leaves no room for a point that is better by more than the gap."""
        return not self.is_hidden and bound >= self.merit + self.debt - self.tolerance

    def beats(self, bound: float) -> bool:
        """Whether it is clearly better than that bound allows any point to be."""
        return self.merit + self.tolerance + self.worth < bound

    def refutes(self, claim: "Point") -> bool:
        """Whether it is better, whatever rounding did to either value or to its own rows."""
        highest = self.merit + self.rounding + self.worth
        return self.is_exact and highest < claim.merit - claim.rounding


def point_at(s: Statement, entries: Floats) -> Point:
    """A point as a user or a solver gives it. Integers that are all but whole are rounded, and if
    only noise past a bound leaves it without a value, as under a root, that is clipped."""
    entries = np.where(s.integer & is_nearly_whole(entries), np.rint(entries) + 0.0, entries)
    point = Point(s, entries)
    if point.has_value and not point.broken[s.is_domain].any():
        return point
    inside = np.clip(entries, np.where(s.positive, 0.0, s.lower), s.upper)
    is_noise = np.abs(inside - entries) <= BACKWARD_ERROR * s.moduli(entries)[1]
    if (inside != entries).any() and is_noise.all() and not point.broken[s.is_bound].any():
        return Point(s, inside)
    return point


def is_nearly_whole(values: Floats) -> Mask:
    found: Mask = np.abs(values - np.rint(values)) <= INTEGRALITY
    return found
