"""A part of a problem with the bound that is checked on it, and a tree of such parts."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.boxes import implied_box
from fl_alloc.baselines.general.judge.intervals import outward, sums
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tangents import Dual, Tangent, least_of_several
from fl_alloc.baselines.general.reading.convexity import Convexity, convexity
from fl_alloc.baselines.general.reading.ranges import Interval
from fl_alloc.baselines.general.reading.statement import Statement, quietly


class Region:
    """No feasible point of it has a merit below `bound`, which is infinite if it has none at all.

    Those whose merit is at most `cutoff` lie in `box`, which has a range for each node.
    """

    def __init__(self, statement: Statement, box: Interval, proof: Convexity | None) -> None:
        self._stated, self._proof = statement, proof
        self.box = self.declared = box
        self.bound, self.cutoff = -np.inf, np.inf
        # False if the bound is a solver's own.
        self.is_checked = True
        self._is_part = self._is_narrowed = False

    @cached_property
    def statement(self) -> Statement:
        """For a part, the problem on its integers' ranges, with the entries that these fix."""
        s = self._stated
        if not self._is_part:
            return s
        box = self.box.take(s.tape.entries)
        # Any other implied bound would only repeat a row, which slows an interior-point solver.
        return s.within(*np.where(s.integer | box.is_point, box, [s.lower, s.upper]))

    @cached_property
    def convexity(self) -> Convexity:
        """A proof for the whole holds on a part. Where there was none, fixed entries may give
        one."""
        is_known = self._proof and (self._proof.proven or not self._is_part)
        return self._proof if self._proof and is_known else convexity(self.statement)

    @cached_property
    def convexity_of_rows(self) -> Convexity:
        if self.convexity.proven:
            return self.convexity
        return convexity(self.statement, constraints_only=True)

    @property
    def entries(self) -> Interval:
        return self.box.take(self._stated.tape.entries)

    @property
    def unknowns(self) -> Interval:
        return self.box.take(self.statement.lifted.unknowns)

    def pin(self) -> None:
        """Let its statement have the entries that the rows fix, as that of a part does."""
        self.narrow()
        self._is_part = True

    def limited(self, bound: float) -> float:
        """What is shown within the box says nothing of points beyond the cutoff."""
        return min(bound, self.cutoff)

    def _raise_to(self, bound: float) -> None:
        self.bound = max(self.bound, self.limited(bound))

    @quietly
    def narrow(self, best: Point | None = None) -> None:
        """To what the rows imply, and to the points that are not clearly worse than `best`."""
        cutoff = self.cutoff if best is None else best.merit + 2 * best.tolerance + best.worth
        if self._is_narrowed and not cutoff < self.cutoff:
            return
        self.cutoff, self._is_narrowed = min(cutoff, self.cutoff), True
        if (box := implied_box(self._stated, self.box, self.cutoff)) is None:
            self._raise_to(np.inf)
            return
        self.box = box
        self._raise_to(float(sums(self._stated.objective, box).low[0]))

    def only_point(self) -> Point | None:
        """Judge it, if the box has come down to one point."""
        if not self.entries.is_point.all():
            return None
        point = Point(self._stated, self.entries.low)
        if (point.violations > 0).any():
            self._raise_to(np.inf)
        elif point.has_value:
            self._raise_to(float(outward([[point.merit]] * 2, 0.0, point.rounding).low[0]))
        return point

    def tangent(self, dual: Dual) -> Tangent | None:
        """None unless the functions are proven convex."""
        proof = self.convexity if dual.for_merit else self.convexity_of_rows
        if not proof.proven or self.statement.opaque:
            return None
        return Tangent(self.statement, proof, dual)

    def certify(self, tangent: Tangent) -> None:
        self._raise_to(tangent.least(self.unknowns))

    def certify_by_several(
        self, duals: Sequence[Dual], is_far: Mask, centre: Floats, lengths: Floats
    ) -> None:
        tangents = [x for x in map(self.tangent, duals) if x and not x.is_logarithmic]
        self._raise_to(least_of_several(tangents, self.unknowns, is_far, centre, lengths))

    def trust(self, bound: float) -> None:
        """A solver's own bound, which the ledger has found within its conditions."""
        before = self.bound
        self._raise_to(bound)
        self.is_checked &= self.bound == before

    def with_integers(self, values: Floats) -> "Region":
        """All points whose integers have these values, however bad they are. It is narrowed."""
        integer, declared = self._stated.integer, self.declared.take(self._stated.tape.entries)
        part = self._within(self.declared, *np.where(integer, values, declared))
        part.narrow()
        return part

    def part(self, lower: Floats, upper: Floats) -> "Region":
        """Its points whose entries lie in these ranges. Narrow it before any other use."""
        part = self._within(self.box, lower, upper)
        part.bound, part.cutoff, part.is_checked = self.bound, self.cutoff, self.is_checked
        return part

    def _within(self, box: Interval, lower: Floats, upper: Floats) -> "Region":
        box, entries = Interval(*np.array(box)), self._stated.tape.entries
        box.low[entries], box.high[entries] = lower, upper
        part = Region(self._stated, box, vars(self).get("convexity", self._proof))
        part._is_part = True
        return part


class Partition:
    """Regions that together hold every point of one. The least of their bounds holds for it."""

    def __init__(self, whole: Region) -> None:
        self.first = whole.part(*whole.entries)
        self._open, self._closed, self._is_checked = {self.first}, np.inf, True

    def split(self, region: Region, entry: int, cut: int) -> tuple[Region, Region]:
        """Into the parts where an integer entry is at most `cut`, and where it is above."""
        lower, upper = (ends.copy() for ends in region.entries)
        lower[entry], upper[entry] = cut + 1, cut
        parts = region.part(region.entries.low, upper), region.part(lower, region.entries.high)
        self._open.remove(region)
        self._open.update(parts)
        return parts

    def close(self, region: Region) -> None:
        """Keep only its bound."""
        self._open.remove(region)
        self._closed = min(self._closed, region.bound)
        self._is_checked &= region.is_checked

    @property
    def is_checked(self) -> bool:
        return self._is_checked and all(region.is_checked for region in self._open)

    @property
    def bound(self) -> float:
        return min([self._closed, *(region.bound for region in self._open)])
