"""What the solvers share while they work on one region. Whatever they find goes to the judge."""

from functools import cached_property
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.general.judge.ledger import Judge
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.regions import Region
from fl_alloc.baselines.general.judge.tangents import Dual
from fl_alloc.baselines.general.solvers.certifying import certify
from fl_alloc.baselines.general.solvers.conic import is_conic
from fl_alloc.baselines.general.solvers.repair import price, repaired, sharpened
from fl_alloc.baselines.general.solvers.runs import Run, with_point
from fl_alloc.baselines.general.solvers.scaling import STEP, scale_at, widened
from fl_alloc.baselines.general.solvers.starting_points import StartingPoints
from fl_alloc.errors import InputError

# An entry this many times beyond its usual size has run away.
_FAR_OUT = 1e9


class Search:
    """`runs` are all that it has made, and `found` is the best exact point among them."""

    def __init__(
        self,
        judge: Judge,
        rng: np.random.Generator,
        region: Region | None = None,
        starts: StartingPoints | None = None,
    ) -> None:
        self.judge, self.region, self._rng = judge, region or judge.whole, rng
        s = self.statement = self.region.statement
        self.starts = starts or StartingPoints(s, rng)
        self.runs: list[Run] = []
        self.found: Point | None = None
        # The run of phase I, once there has been one.
        self.nearest: Run | None = None
        if s.opaque and not self.is_conic:
            raise InputError(
                f"{', '.join(s.opaque)} is handled only in a problem that follows the DCP "
                "rules, and this one does not; restate it without that atom or matrix inequality"
            )

    def within(self, region: Region) -> "Search":
        starts = StartingPoints(region.statement, self._rng, self.starts)
        return Search(self.judge, self._rng, region, starts)

    @property
    def is_convex(self) -> bool:
        return self.region.convexity.proven

    @property
    def is_settled(self) -> bool:
        """Whether the judge needs nothing more from this region."""
        if self.region is self.judge.whole:
            return self.judge.is_settled
        return self.judge.rules_out(self.region.bound)

    @cached_property
    def is_conic(self) -> bool:
        return is_conic(self.statement, self.region.convexity)

    def scale_at(self, entries: Floats) -> Floats:
        return scale_at(self.statement, entries, self.region.convexity.logarithmic)

    def logarithmic(self, entries: Floats, scale: Floats) -> Mask:
        """A positive entry is solved for in its logarithm, unless it is a zero or has an offset."""
        found: Mask = self.statement.above_zero & (entries > 0) & (scale == entries)
        return found

    def scored(self, entries: Floats, scale: Floats, multipliers: Floats | None = None) -> Point:
        """A solver's point, made exact if it can be. The judge gets it."""
        s = self.statement
        point = Point(self.judge.statement, np.clip(entries, s.lower, s.upper))
        if not point.fractions.any():
            point = repaired(point, s, scale)
        if multipliers is not None:
            point.price(multipliers)
        self.keep(point)
        return point

    def keep(self, point: Point) -> None:
        """Offer it to the judge, with what the rounding in its rows is worth."""
        if not point.is_exact:
            return
        if not point.has_room and self._has_run_away(point):
            point.price(None)
            return
        is_kept = not self.found or point.is_as_good_as(self.found)
        # A solver's multipliers may be too low, which matters once the point is evidence.
        is_evidence = self.judge.best and point.refutes(self.judge.best)
        if is_evidence or (is_kept and not point.is_priced):
            price(point)
        self.judge.offer(point)
        if not self.found or point.is_as_good_as(self.found):
            self.found = point

    def _has_run_away(self, point: Point) -> bool:
        """Toward rows that hold only in the limit, as 1/x <= 0 does. Rounding then meets them."""
        is_saturated = self.statement.tape.is_saturated(point.nodes, STEP * np.abs(point.entries))
        # A usual size is only a guess, and within a finite range there is nowhere to run to.
        s = self.statement
        is_held = np.isfinite(self.region.entries.magnitude) & (s.integer | ~s.positive)
        return is_saturated or bool((self.remoteness(point)[~is_held] > _FAR_OUT).any())

    def remoteness(self, point: Point) -> Floats:
        """How many times each entry is beyond its usual size or, if it is positive, below it."""
        ratio = np.abs(point.entries) / self.starts.sizes
        return np.where(self.statement.lower > 0, np.fmax(ratio, 1 / ratio), ratio)

    def recorded(self, answer: Answer[Any], point: Point | None) -> Run:
        self.runs.append(run := with_point(answer, point))
        return run

    def with_dual(self, answer: Answer[Dual], scale: Floats) -> Run:
        """Score the run's point, and get a bound from its multipliers."""
        dual = answer.require()
        entries = dual.unknowns[: len(scale)]
        scale = np.where(self.statement.above_zero, np.minimum(scale, np.abs(entries)), scale)
        point = self.scored(entries, scale, dual.multipliers if dual.for_merit else None)
        certify(self.judge, self.region, dual._replace(near=point), scale)
        return self.recorded(answer, point)

    def sharpen(self) -> None:
        """Offer the best point again, with what is all but 0 made 0."""
        judge, s = self.judge, self.judge.statement
        if (best := judge.best) is None:
            return
        scale = scale_at(s, best.entries)
        self.keep(sharpened(best, scale, widened(s, best.entries, scale), not judge.is_settled))
        if not judge.is_settled:  # where every entry is tiny, only the constants tell so
            self.keep(sharpened(best, scale, widened(s, np.zeros(len(scale)), scale), True))
