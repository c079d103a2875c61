"""The bound that multipliers give, by the tangent of the Lagrangian.

For any multipliers that are not negative on inequalities, the Lagrangian L is at most the merit at
every feasible point. If L is convex it lies above its tangent at any point a, so over a box

    merit(x) >= L(a) + min of L'(a) (x - a).

Each row is loosened by its rounding, as for a point. Otherwise 0.1 + 0.2 <= 0.3 would be broken,
and a large multiplier would make any bound of that.

Without the merit, a positive bound shows that no point is feasible. Under the log-log rules, each
row is the logarithm of the ratio of its sides, and x is in logarithms too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge import intervals as iv
from fl_alloc.baselines.general.judge.as_written import scored
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.slopes import gradient
from fl_alloc.baselines.general.judge.tolerances import LIBRARY, ROUNDING
from fl_alloc.baselines.general.reading.convexity import Convexity
from fl_alloc.baselines.general.reading.dcp import DcpRules
from fl_alloc.baselines.general.reading.linear import Linear
from fl_alloc.baselines.general.reading.log_log import LogLogRules
from fl_alloc.baselines.general.reading.operations import Exp, Log
from fl_alloc.baselines.general.reading.ranges import LARGEST, SMALLEST, Interval
from fl_alloc.baselines.general.reading.statement import Statement, quietly


class Dual(NamedTuple):
    """What a solver proposes: values for the lifted problem's unknowns, and a multiplier for each
    of its rows, in units of merit. With `for_merit` False, they are to show that no point
    exists."""

    unknowns: Floats
    multipliers: Floats
    for_merit: bool = True
    # A point that has been scored at or near the unknowns, and may save enclosing the tape again.
    near: Point | None = None


class Tangent:
    """The Lagrangian's `height` and `slope` at the unknowns `at`, where the rules prove it
    convex."""

    @quietly
    def __init__(self, s: Statement, convexity: Convexity, dual: Dual) -> None:
        self._statement, self._rules, self.for_merit = s, convexity.rules, dual.for_merit
        self.is_logarithmic = convexity.logarithmic
        unknowns, open_rows = s.lifted.unknowns, np.count_nonzero(s.open_rows)
        self.at = np.clip(np.nan_to_num(dual.unknowns), *s.ranges.take(unknowns))
        multipliers = np.nan_to_num(dual.multipliers, posinf=0, neginf=0)
        multipliers = np.where(s.lifted.equal, multipliers, np.maximum(multipliers, 0))
        multipliers[:open_rows] *= convexity.covered[s.open_rows]
        if self.is_logarithmic and dual.near and np.array_equal(dual.near.entries, self.at):
            self._ranges = dual.near.ranges  # a little wider, which a far origin could not afford
        else:
            self._ranges = iv.node_ranges(s.tape, unknowns, iv.exactly(self.at))

        if isinstance(self._rules, LogLogRules):
            terms, factors, self.height = self._in_logarithms(self._rules, multipliers)
        else:
            terms, factors, self.height = self._as_stated(multipliers)
        self.slope = gradient(s.tape, terms, factors, self._ranges, unknowns, s.ranges.is_point)
        if not self._is_convex_here():
            self.height = Interval(np.array([-np.inf]), np.array([np.inf]))

    def _as_stated(self, multipliers: Floats) -> tuple[Linear, Interval, Interval]:
        """The sums that the Lagrangian is made of, the factor of each, and its value."""
        s = self._statement
        terms = Linear.stacked([s.objective, s.lifted.rows])
        factors = iv.exactly(np.append(float(self.for_merit), multipliers))
        middle = self._ranges.low / 2 + self._ranges.high / 2
        is_row = np.arange(terms.size) > 0
        rounding = np.where(is_row, ROUNDING * terms.magnitude(middle), 0.0)
        low, high = values = iv.outward(iv.sums(terms, self._ranges), 0.0, rounding)
        if s.integer.any() or not self.for_merit:
            value, error = scored(s, middle, self._ranges)
            stated = np.flatnonzero(np.concatenate([[True, False], s.open_rows]))
            written = iv.outward([value[stated]] * 2, 0.0, error[stated])
            if self.for_merit:  # both enclose it, and a big M blurs only the tape's
                written = Interval(*np.clip(written, *values.take(slice(len(stated)))))
            low[: len(stated)], high[: len(stated)] = written
        return terms, factors, iv.total(iv.multiply(factors, values))

    def _in_logarithms(
        self, rules: LogLogRules, multipliers: Floats
    ) -> tuple[Linear, Interval, Interval]:
        """The sums are the objective's size and the two sides of each row."""
        s = self._statement
        plus, minus = (side.total() for side in rules.sides(s.lifted.rows))
        free = s.objective.where(~rules.is_fixed[s.objective.nodes])
        self._sign = 1.0 if iv.sums(free, self._ranges).high[0] > 0 else -1.0
        terms = Linear.stacked([free * self._sign, plus, -minus])
        values = iv.sums(terms, self._ranges)
        size, (larger, smaller) = values.low[0], values.low[1:].reshape(2, -1)
        prices = multipliers * larger / (size if self.for_merit else 1.0)
        prices = np.where((larger > 0) & (smaller > 0) & np.isfinite(prices), prices, 0.0)
        weights = iv.exactly(np.concatenate([[self._sign * self.for_merit], prices, -prices]))
        logarithms = iv.outward(iv.apply(Log(), values), 0.0, ROUNDING)
        return terms, iv.divide(weights, values), iv.total(iv.multiply(weights, logarithms))

    def _is_convex_here(self) -> bool:
        """The rules hold only in the atoms' domains, and where the rows that gave a sign hold."""
        s, rules = self._statement, self._rules
        needed = s.is_domain & s.open_rows
        if isinstance(rules, DcpRules):
            needed[list(rules.scalars.rows_used)] = True
            if len(s.lifted.epigraphs) and not rules.of_sums(s.lifted.pieces).convex.all():
                return False
        if needed.any() and (iv.sums(s.rows, self._ranges).low[needed] > 0).any():
            return False
        return bool(np.isfinite(self.height).all())

    @quietly
    def changes(self, box: Interval) -> Interval:
        """What each unknown can add to the tangent, within its range."""
        steps = iv.subtract(box, iv.exactly(self.at))
        if isinstance(self._rules, LogLogRules):
            steps = Interval(
                *np.where(steps.magnitude == 0, 0.0, self._log_steps(self._rules, box))
            )
        return iv.multiply(self.slope, steps)

    def _log_steps(self, rules: LogLogRules, box: Interval) -> Interval:
        """The way to each end of the box in the rules' coordinate v, times |dx/dv|. That way is
        finite, since a variable is a float."""
        is_accuracy = rules.is_accuracy[self._statement.lifted.unknowns]
        most = np.where(is_accuracy, np.nextafter(1.0, 0.0), LARGEST)
        x = np.clip(np.abs([*box, self.at]), SMALLEST, most)
        v = np.where(is_accuracy, rules.coordinate.value(x), np.log(x))
        ways = np.sign(np.array(box) - self.at) * np.abs(v[:2] - v[2])
        ways = iv.outward(ways, 0.0, 2 * LIBRARY * (1 + np.abs(v[:2]) + np.abs(v[2])))
        speed = x[2] * np.where(is_accuracy, rules.coordinate.slope(x[2]), 1.0)
        steps = iv.multiply(ways, iv.outward([speed, speed], 2 * LIBRARY))
        # An unknown that is 0, or on the edge of its coordinate, has no logarithm.
        has_logarithm = (x[2] == np.abs(self.at)) & (box.sign != 0)
        return Interval(*np.where(has_logarithm, steps, iv.SIDE * np.inf))

    @quietly
    def least(self, box: Interval) -> float:
        """A bound on the merit over a box of the unknowns; infinite if it holds no feasible
        point."""
        changes = self.changes(box)
        least = iv.total(Interval(*np.hstack([self.height, changes]))).low
        if not self.for_merit:
            return np.inf if least[0] > 0 else -np.inf
        if not isinstance(self._rules, LogLogRules):
            return float(least[0])
        size = iv.apply(Exp(), iv.exactly(self._sign * least))
        objective = self._statement.objective
        fixed = iv.sums(objective.where(self._rules.is_fixed[objective.nodes]), self._ranges)
        return float(iv.add(fixed, size if self._sign > 0 else size.negated).low[0])


@quietly
def least_of_several(
    tangents: Sequence[Tangent], box: Interval, is_far: Mask, centre: Floats, lengths: Floats
) -> float:
    """A bound for a box in which some unknowns reach so far that no one tangent is flat enough.

    Measure a move from `centre` in `lengths`, and take the far unknown that moves most. If some
    tangent rises along that move by more than the other far unknowns can take away, they add
    nothing negative to it. So it is enough that each far unknown has such a tangent for each way in
    which it can move. Only for tangents in the variables themselves.
    """
    needs = is_far & np.array([box.low < centre, box.high > centre])
    near = Interval(*np.where(is_far, centre, box))
    bound = np.inf if needs.any() and (lengths > 0).all() else -np.inf
    for tangent in tangents:
        slope = iv.multiply(tangent.slope, iv.exactly(np.where(is_far, lengths, 0.0)))
        if not (rises := np.array([-slope.high, slope.low])).size:
            continue
        way, entry = np.unravel_index(rises.argmax(), rises.shape)
        others = slope.magnitude * (np.arange(len(centre)) != entry)
        if rises[way, entry] >= iv.total(iv.exactly(others)).high[0]:
            needs[way, entry] = False
            bound = min(bound, tangent.least(near))
    return -np.inf if needs.any() else float(bound)
