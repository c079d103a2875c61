"""The best point and the best bound that are known of a problem, and the status that they earn."""

from enum import Enum
from typing import Literal, NamedTuple

import numpy as np

from fl_alloc.baselines.general.judge.boxes import declared_box, reaches_a_pole
from fl_alloc.baselines.general.judge.intervals import exactly, node_ranges, sums
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.regions import Partition, Region
from fl_alloc.baselines.general.judge.tolerances import INTEGER_RANGE, TERM_RANGE
from fl_alloc.baselines.general.reading.convexity import Convexity
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.model.result import Status

Proof = Literal["checked", "solver"]


class Bound(NamedTuple):
    """No feasible point has a lower merit. If it is infinite, no point is feasible."""

    merit: float = -np.inf
    proof: Proof | None = None
    method: str = ""


class SolversWord(NamedTuple):
    """A solver's own `bound`, within a region's box as it now is.

    It gave its own point the merit `claimed`, and `point` is that one made exact.
    """

    method: str
    bound: float
    claimed: float
    point: Point | None


class Doubt(Enum):
    """The condition for a solver's own bound that fails."""

    TERMS = "its terms differ too much in size"
    INTEGERS = "an integer has too many values"
    POLE = "a denominator or a logarithm's argument can come too near 0"
    POINT = "it has no feasible point of its own at the value that it claims"


class Judge:
    """Solvers hand it what they find. `whole` is the region of all points."""

    def __init__(
        self, statement: Statement, proof: Convexity | None = None, strictly_positive: bool = False
    ) -> None:
        self.statement = statement
        self.whole = Region(statement, declared_box(statement, strictly_positive), proof)
        self.best: Point | None = None
        self._bounds: list[Bound] = []
        # Whether some point is surely feasible, and not only to rounding.
        self.has_room = False

    def offer(self, point: Point) -> None:
        """Keep it, if it is feasible to rounding and no worse than the best."""
        if not point.is_exact:
            return
        self.has_room = self.has_room or point.has_room
        if not self.best or point.is_as_good_as(self.best):
            self.best = point

    def learn(self, other: "Judge") -> None:
        """What another judge of the same problem knows."""
        if other.best:
            self.offer(other.best)
        self._bounds.append(other.bound)

    def accept(self, tree: Partition, method: str) -> None:
        self._bounds.append(Bound(tree.bound, "checked" if tree.is_checked else "solver", method))

    @quietly
    def doubt(self, term_range: float) -> Doubt | None:
        """Whether the problem is outside the conditions for the tolerances of HiGHS or SCIP.

        `term_range` is the most that two terms of one sum differ by, in the solver's program.
        """
        low, high = self.whole.entries
        if not term_range <= TERM_RANGE:
            return Doubt.TERMS
        if not ((high - low)[self.statement.integer] <= INTEGER_RANGE).all():
            return Doubt.INTEGERS
        return Doubt.POLE if reaches_a_pole(self.statement, self.whole.box) else None

    def trust(self, word: SolversWord, term_range: float) -> Doubt | None:
        """Take the bound of HiGHS or SCIP, or say why not."""
        if doubt := self.doubt(term_range):
            return doubt
        if not (word.point and word.point.is_exact and word.point.closes(word.claimed)):
            return Doubt.POINT
        self._take(word.method, word.bound, self.whole)
        return None

    def trust_conic(self, word: SolversWord, region: Region) -> None:
        """A cone has no pole. The point of a relaxation need only be within the allowance."""
        if (point := word.point) and point.closes(word.claimed):
            is_relaxed = point.fractions.any() and not point.broken.any()
            if point.is_exact or is_relaxed:
                self._take(word.method, word.bound, region)

    def trust_violation(self, word: SolversWord, region: Region) -> None:
        """A conic solver's bound on the worst violation, if its own point does break a row."""
        if word.bound > 0 and word.point and word.point.broken.any():
            self._take(word.method, np.inf, region)

    def _take(self, method: str, bound: float, region: Region) -> None:
        if region is not self.whole:
            region.trust(bound)
        else:
            self._bounds.append(Bound(region.limited(bound), "solver", method))

    @property
    def bound(self) -> Bound:
        """The highest that no exact point contradicts; but a checked one, if that is enough."""
        bounds = [Bound(self.whole.bound, "checked"), *self._bounds]
        standing = [x for x in bounds if x.merit > -np.inf and not self._contradicts(x)]

        def rank(bound: Bound) -> tuple[bool, float]:
            is_enough = self.best.closes(bound.merit) if self.best else bound.merit == np.inf
            return is_enough and bound.proof == "checked", bound.merit

        return max(standing, key=rank, default=Bound())

    def _contradicts(self, bound: Bound) -> bool:
        return self.best is not None and self.best.beats(bound.merit)

    @property
    def contradicted(self) -> list[Bound]:
        return [x for x in self._bounds if self._contradicts(x)]

    @property
    def status(self) -> Status:
        """The one place where a problem is called `optimal` or `infeasible`."""
        bound = self.bound.merit
        if self.best is None:
            return "infeasible" if bound == np.inf else "failed"
        return "optimal" if self.best.closes(bound) else "feasible"

    @property
    def is_settled(self) -> bool:
        return self.status in ("optimal", "infeasible")

    def rules_out(self, bound: float) -> bool:
        """Whether a region with this bound can hold no point that is worth finding."""
        return self.best.closes(bound) if self.best else bound == np.inf

    def admits(self, point: Point) -> bool:
        """One that needs the allowance is not feasible if it is better than any point can be."""
        return point.is_exact or (point.is_feasible and not point.beats(self.bound.merit))

    @property
    @quietly
    def limit(self) -> float:
        """The bound as a value of the user's objective, rounded away from the feasible ones."""
        merit = min(self.bound.merit, self.best.merit if self.best else np.inf)
        if not np.isfinite(merit):
            return np.nan
        s = self.statement
        if not s.core.layers:
            return s.core.sense * merit
        # The outer functions are monotone only where the merit can be.
        merit = max(merit, float(s.objective.between(s.ranges).low[0]))
        tape, objective = s.core.outer
        low, high = sums(objective, node_ranges(tape, np.array([1]), exactly(merit)))
        limit = float(low[0] if s.sense > 0 else high[0])
        return s.sense * min(s.sense * limit, s.sense * self.best.value) if self.best else limit
