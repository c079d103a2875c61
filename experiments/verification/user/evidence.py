"""A point of a user's problem against local solvers: what they find from beside it."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.breaches import BINDING, residuals
from fl_alloc.baselines.general.judge import claims
from fl_alloc.baselines.general.judge.claims import Reason, Ruling, Witness
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import FIRST_ORDER
from fl_alloc.baselines.general.reading.statement import Statement, quietly
from fl_alloc.baselines.general.solvers.conic_runs import RESCALINGS, prove_by_conic, run_conic
from fl_alloc.baselines.general.solvers.ipopt import IPOPT
from fl_alloc.baselines.general.solvers.ipopt_runs import run_ipopt
from fl_alloc.baselines.general.solvers.kkt import kkt_residual
from fl_alloc.baselines.general.solvers.local import refusal
from fl_alloc.baselines.general.solvers.runs import Run, with_time_of_all
from fl_alloc.baselines.general.solvers.scaling import STEP, has_offset, is_flat, widened
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.solution import MOST_SMOOTH
from fl_alloc.experiments.verification.verdicts import not_run

# How far from the claim Ipopt starts, in scales.
_SPREADS = (0.01, 0.3, 1.0, 3.0, 10.0)


def is_combinatorial(s: Statement) -> bool:
    """Whether only a global method takes it: it has free integers, or is a large linear program."""
    return bool(s.free_integers.any()) or len(s.lower) > MOST_SMOOTH


class Examination:
    """A closed form's point, the `claim`, and how it looks at its own scales.

    `given` are the entries that the closed form itself gave, if it did not give all.
    """

    def __init__(self, search: Search, claim: Point, given: Mask | None = None) -> None:
        self.search, self.statement, self.claim = search, search.statement, claim
        self.given = np.ones(len(claim.entries), bool) if given is None else given
        self.scale = search.scale_at(claim.entries)
        self.logarithmic = search.logarithmic(claim.entries, self.scale)

    @cached_property
    def is_flat(self) -> bool:
        return is_flat(self.claim, self.scale)

    @cached_property
    def kkt(self) -> float:
        """NaN where there is no derivative to go by."""
        s, entries = self.statement, self.claim.entries
        if s.opaque or is_combinatorial(s) or not self.claim.is_feasible or self.is_flat:
            return math.nan
        program = self.search.starts.program(self.logarithmic, entries)
        return kkt_residual(program, entries, self.scale, self.search.region.convexity.logarithmic)

    def binding(self) -> Iterator[tuple[str, int, int]]:
        """Each inequality, with the entries that bind at the closed form, and all its entries."""
        s, relative = self.statement, residuals(self.claim)
        for k, condition in enumerate(s.conditions):
            is_choice = not condition.stated and s.integer.any()  # such as a Boolean's 0 and 1
            if not (condition.equality or is_choice or condition.is_form):
                binds = relative[s.owner == k] > -BINDING
                # Nobody expects a positive variable to reach zero.
                if condition.stated or not s.positive.any() or binds.any():
                    yield condition.label, int(binds.sum()), len(binds)

    @quietly
    def distances(self, other: Point) -> Floats:
        """Each entry's relative difference. People write 1e-15 for an empty slot, so an entry that
        the other point takes to 0 is measured by the size at which it begins to matter."""
        ours, theirs = self.claim.entries, other.entries
        moved = np.abs(theirs - ours)
        far_out = np.where(has_offset(ours, self.scale), moved, np.abs(theirs))
        size = np.maximum(self.scale, far_out)
        # A small difference gives a length only if the other point has it too, or it is the error.
        if has_offset(ours, self.scale).any() and np.isfinite(theirs).all():
            size = np.maximum(size, self.search.scale_at(theirs))
        vanishes = (np.abs(theirs) < STEP * np.abs(ours)) | (np.abs(ours) < STEP * np.abs(theirs))
        if (vanishes := vanishes & (self.statement.lower <= 0) & ~self.statement.integer).any():
            size = np.where(
                vanishes,
                np.maximum(
                    size, widened(self.statement, np.where(vanishes, 0.0, ours), self.scale)
                ),
                size,
            )
        return np.where(self.given, moved / np.where(self.statement.integer, 1.0, size), 0.0)

    def witness(self, other: Point | None, independent: bool = False) -> Witness:
        distance = float(self.distances(other).max()) if other else math.nan
        return Witness(other, independent, self.kkt, distance, self.is_flat)

    def ruling(self, other: Point | None, independent: bool = False) -> Ruling:
        return claims.of_point(self.search.judge, self.claim, self.witness(other, independent))

    def run(self, solver: str) -> Run:
        """The solver's most telling run, with the time of all."""
        if reason := refusal(self.search, solver):
            return not_run(solver, reason)
        runs = []
        for run in self._descents() if solver == IPOPT else self._conic_runs(solver):
            runs.append(run)
            if run.point is None or self._settles(run):
                break
        best = min((run for run in runs if run.point), key=self._rank, default=runs[0])
        return with_time_of_all(best, runs)

    def _descents(self) -> Iterator[Run]:
        search, claim = self.search, self.claim
        has_kink = math.isnan(self.kkt) and claim.is_feasible and not self.is_flat
        for spread in _SPREADS:
            start = search.starts.near(claim.entries, self.scale, spread)
            yield run_ipopt(
                search, start, self.scale, self.logarithmic, "brief" if has_kink else "precise"
            )

    def _conic_runs(self, solver: str) -> Iterator[Run]:
        """Its point has to be exact only if it looks better, or if its own bound is needed."""
        search, claim = self.search, self.claim
        for factor in RESCALINGS:
            if search.judge.is_settled or not claim.is_feasible:
                run = run_conic(search, solver, claim.entries, factor * self.scale, exact=False)
                if not (run.point and run.point.beats(claim.merit)) or not claim.is_feasible:
                    yield run
                    continue
            else:
                yield prove_by_conic(search, solver, claim.entries, factor)
            yield run_conic(search, solver, claim.entries, factor * self.scale)

    def _settles(self, run: Run) -> bool:
        """Whether a further run could add nothing to the verdict."""
        if not self.claim.is_feasible:  # a feasible point is wanted only for the message
            return run.require().is_feasible
        ruling = self.ruling(run.point)
        if ruling.verdict == "disagree":
            return run.converged or run.solver != IPOPT
        is_open = ruling.reason not in (Reason.PROVEN, Reason.NOT_REACHED)
        return self.search.is_settled and self.is_level(run.require()) and not is_open

    def is_level(self, other: Point) -> bool:
        """Whether a solver's point has the claim's value. A solver's 1e-13 will do for a 0."""
        claim = self.claim
        is_near = claim.closes(other.merit) and not claim.beats(other.merit)
        if not is_near and claim.is_zero:
            return bool(self.distances(other).max() <= FIRST_ORDER)
        return is_near and not other.broken.any()

    def _rank(self, run: Run) -> tuple[int, float]:
        found = run.require()
        if self.ruling(found).reason is Reason.BEATEN:
            return 0, found.merit
        return (1 if self.is_level(found) else 2 if found.is_feasible else 3), float(
            self.distances(found).max()
        )
