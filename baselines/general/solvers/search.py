"""The optimum of a statement from no given point, with its proof or without."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER
from fl_alloc.baselines.general.judge.evaluation import TOLERANCE, Evaluation, checked, evaluate
from fl_alloc.baselines.general.reading.convexity import Convexity, convexity
from fl_alloc.baselines.general.reading.statement import Statement
from fl_alloc.baselines.general.solvers.conic import is_conic, solve_conic
from fl_alloc.baselines.general.solvers.ipopt import IPOPT, solve_smooth
from fl_alloc.baselines.general.solvers.scaling import NEARLY_ZERO, is_divided_by, scale_at, widened
from fl_alloc.baselines.general.solvers.smooth import Program
from fl_alloc.baselines.general.solvers.starting_points import StartingPoints
from fl_alloc.errors import InputError
from fl_alloc.model.evaluator import FEASIBILITY_TOLERANCE
from fl_alloc.model.result import CERTIFIED_GAP

# A problem without a proof gets this many starts; one with a proof, more only while they fail.
STARTS, _RETRIES = 12, 4
# The most runs of Ipopt that follow on from one start.
_DESCENTS = 12
# A conic solver is held to less than Ipopt, which keeps strictly inside its bounds.
_CONIC_FEASIBILITY = 1e-7
# A conic solver that stalls just short of its tolerance seldom does so at another scaling.
RESCALINGS = (1.0, 3.0, 1 / 3, 10.0)
# A scale this many times below the widest may freeze its entry.
_FROZEN = 1e3
# The methods whose gap needs no convexity.
GLOBAL_METHODS = HIGHS, BRANCHING, ENUMERATION, SCIP = (
    "HIGHS",
    "branch and bound",
    "enumeration",
    "SCIP",
)
# A solver's run, with its point evaluated.
Checked = Answer[Evaluation]


class Feasibility(NamedTuple):
    """The point that comes nearest to meeting the constraints, and whether none can."""

    nearest: Checked
    proven_empty: bool


def is_feasible(run: Checked) -> bool:
    tolerance = FEASIBILITY_TOLERANCE if run.solver == IPOPT else _CONIC_FEASIBILITY
    return run.residual <= tolerance


class Search:
    """Runs of solvers on one statement. Each is evaluated at the scale of the point it ends at."""

    def __init__(
        self, statement: Statement, rng: np.random.Generator, proof: Convexity | None = None
    ) -> None:
        self.statement, self.starts, self._rng = statement, StartingPoints(statement, rng), rng
        self.proof: Convexity = proof or convexity(statement)
        if statement.opaque and not self.is_conic:
            raise InputError(
                f"{', '.join(statement.opaque)} is handled only in a problem that follows the DCP "
                "rules, and this one does not; restate it without that atom or matrix inequality"
            )
        # The statement before any narrowing.
        self.widest = statement
        # The entries that stand just beside 0, where the problem has only a limit.
        self.at_pole: Mask = np.zeros(len(statement.lower), bool)
        self._programs: dict[bytes, Program] = {}

    def within(self, lower: Floats, upper: Floats) -> "Search":
        """On narrower bounds. A proof still holds there, and where there was none, one may now."""
        s = self.statement
        at_pole = (lower == 0) & (upper == 0) & ~s.integer & is_divided_by(s)
        shift = np.where(at_pole, NEARLY_ZERO * self.starts.sizes, 0.0) if at_pole.any() else 0.0
        narrowed = s.within(lower, upper, shift)
        search = Search(narrowed, self._rng, self.proof if self.proof.proven else None)
        search.starts = StartingPoints(narrowed, self._rng, self.starts)
        search.at_pole, search.widest = at_pole, self.widest
        return search

    @cached_property
    def is_conic(self) -> bool:
        return is_conic(self.statement, self.proof)

    def refusal(self, solver: str) -> str:
        """Why a solver cannot take the problem, if it cannot."""
        if solver == IPOPT and self.statement.opaque:
            return f"not run: it does not take {', '.join(self.statement.opaque)}"
        return "" if solver == IPOPT or self.is_conic else "not run: the problem is not DCP"

    def is_certified(self, run: Checked) -> bool:
        """Whether the run proves that no point is better than its own, to the usual gap."""
        has_bound = self.proof.proven or run.solver in GLOBAL_METHODS
        if not (has_bound and run.point and is_feasible(run)) or run.point.flat:
            return False
        return bool(run.gap <= CERTIFIED_GAP * run.point.unit)

    def scale_at(self, point: Floats) -> Floats:
        return scale_at(self.statement, point, self.proof.logarithmic)

    def logarithmic(self, point: Floats, scale: Floats) -> Mask:
        """A positive entry is solved for in its logarithm, unless it is a zero or has an offset."""
        found: Mask = self.statement.above_zero & (point > 0) & (scale == point)
        return found

    def program(self, logarithmic: Mask) -> Program:
        if (key := logarithmic.tobytes()) not in self._programs:
            self._programs[key] = Program(self.statement, logarithmic)
        return self._programs[key]

    def run_ipopt(
        self, start: Floats, scale: Floats, logarithmic: Mask, quality: str = "precise"
    ) -> Answer[Floats]:
        return solve_smooth(self.program(logarithmic), start, scale, quality, self.proof.rules)

    def run_conic(self, solver: str, near: Floats, scale: Floats) -> Checked:
        """An entry with a tiny scale is all but frozen, and the solver's bound then misses what it
        could gain. So that bound counts only if a run at wider scales finds nothing better."""
        run, wide = self._run_conic(solver, near, scale), widened(self.statement, near, scale)
        if not (run.point and run.converged and (wide > _FROZEN * scale).any()):
            return run
        other = self._run_conic(solver, near, wide)
        if other.point and other.residual <= TOLERANCE:
            found = evaluate(self.statement, other.point.point, scale)
            if run.point.gain_of(found) > CERTIFIED_GAP + 100 * other.residual:
                better = replace(other, point=found, gap=np.inf, converged=False)
                return with_time_of_all(better, [run, other])
        return with_time_of_all(run, [run, other])

    def _run_conic(self, solver: str, near: Floats, scale: Floats) -> Checked:
        """Its gap also covers any difference between its own objective and the true one."""
        run = checked(self.statement, solve_conic(self.statement, near, scale, solver), scale)
        if run.point is None:
            return run
        gap = run.gap + abs(run.claimed - run.point.merit) - run.point.blur * run.point.unit
        return replace(run, gap=gap, converged=bool(gap <= CERTIFIED_GAP * run.point.unit))

    def optimum(self, solver: str = "", hints: Sequence[Floats] = ()) -> Checked:
        """The best run, with the time of all. Its point may be missing, or infeasible.

        By default the solver is Ipopt, or Clarabel for atoms that Ipopt lacks. `hints` are points
        to start from first.
        """
        solver = solver or (DEFAULT_SOLVER if self.statement.opaque else IPOPT)
        if refusal := self.refusal(solver):
            return Answer(None, solver, refusal)
        runs = []
        for run in self._ipopt_runs(hints) if solver == IPOPT else self._conic_runs(solver, hints):
            runs.append(run)
            if self.is_certified(run):
                break
        return with_time_of_all(self.best_of(runs), runs)

    def from_point(self, point: Floats) -> Checked:
        """One descent, from just beside a given point."""
        if self.statement.opaque:
            return self.optimum(hints=[point])
        return self._descend(self.starts.near(point, self.scale_at(point), 1e-3))

    def best_of(self, runs: Sequence[Checked]) -> Checked:
        feasible = [run for run in runs if is_feasible(run)]
        if not feasible:
            return min(runs, key=lambda run: np.nan_to_num(run.residual, nan=np.inf))
        return min(feasible, key=lambda run: (not self.is_certified(run), run.require().merit))

    def _ipopt_runs(self, hints: Sequence[Floats]) -> Iterator[Checked]:
        beside = (self.starts.near(x, self.scale_at(x), 1e-3) for x in hints)
        count = len(hints) + (_RETRIES if self.proof.proven else STARTS)
        has_feasible = False
        for k, start in enumerate(islice(chain(beside, self.starts.usual()), count)):
            yield (run := self._descend(start))
            has_feasible |= is_feasible(run)
            if k == 0 and not has_feasible:
                nearest, proven_empty = self.feasibility
                yield nearest
                if proven_empty:
                    return
                if is_feasible(nearest):
                    yield self._descend(nearest.require().point)

    def _descend(self, start: Floats) -> Checked:
        """Ipopt from one start, and again while it ends at scales that it did not know of."""
        s, runs, unit = self.statement, [], np.inf if self.proof.proven else 0.0
        scale = np.where(s.lower > 0, np.abs(start), np.maximum(np.abs(start), self.starts.sizes))
        for attempt in range(_DESCENTS):
            found = self.run_ipopt(start, scale, self.logarithmic(start, scale))
            end = found.require()
            if not np.isfinite(end).all():
                return checked(s, found, scale)
            before, scale = scale, self.scale_at(end)
            runs.append(run := checked(s, found, scale))
            is_stationary = is_feasible(run) and run.gap <= CERTIFIED_GAP * run.require().unit
            # An objective such as exp(-x) loses only so many orders of magnitude in one run.
            is_falling = run.require().unit < 1e-3 * unit
            has_new_scales = attempt == 0 and (scale <= 0.1 * before).any()
            if is_stationary or run.residual > 0.1 or not (is_falling or has_new_scales):
                break
            unit = run.require().unit
            start = self.starts.near(end, scale, 1e-3)
        return with_time_of_all(self.best_of(runs), runs)

    def _conic_runs(self, solver: str, hints: Sequence[Floats]) -> Iterator[Checked]:
        """Each run is scaled at the end of the one before, and the later ones a little askew."""
        near = hints[0] if hints else next(self.starts.usual())
        for attempt, factor in enumerate((1.0, *RESCALINGS)):
            scale = factor * self.scale_at(near)
            run = self.run_conic(solver, near, scale)
            # A gap means little at a scale that was only guessed.
            is_guess = attempt == 0 and not hints
            yield replace(run, gap=np.inf) if is_guess else run
            if run.point is None:
                return
            near = _without_noise(run.point.point, scale)

    @cached_property
    def feasibility(self) -> Feasibility:
        """Phase I: minimise the worst violation."""
        s = self.statement
        proof = self.proof if self.proof.proven else convexity(s, constraints_only=True)
        runs, proven_empty = [], bool(s.impossible.any())
        for start in islice(self.starts.usual(), _RETRIES if proof.proven else STARTS):
            scale = np.where(s.lower > 0, start, np.maximum(np.abs(start), self.starts.sizes))
            if s.opaque:
                found = solve_conic(s, start, scale, DEFAULT_SOLVER, phase_one=True)
                bound = found.claimed - found.gap - _CONIC_FEASIBILITY
            else:
                found = self._phase_one(start, scale, proof)
                bound = found.claimed - FEASIBILITY_TOLERANCE if proof.proven else -np.inf
            if found.point is not None and np.isfinite(found.point).all():
                scale = self.scale_at(found.point)
            runs.append(run := replace(checked(s, found, scale), gap=np.inf))
            if is_feasible(run):
                return Feasibility(run, False)
            proven_empty = proven_empty or bool(bound > 0)
            if proven_empty:
                break
        return Feasibility(self.best_of(runs), proven_empty)

    def _phase_one(self, start: Floats, scale: Floats, proof: Convexity) -> Answer[Floats]:
        """Only rows in the form that was proven convex can prove that they conflict."""
        s = self.statement
        ratios = proof.logarithmic or not proof.proven
        program = Program(s, s.above_zero, phase_one=True, ratios=ratios)
        return solve_smooth(program, start, scale, "precise", proof.rules)


def with_time_of_all(run: Checked, runs: Sequence[Checked]) -> Checked:
    return replace(run, build_s=sum(x.build_s for x in runs), solve_s=sum(x.solve_s for x in runs))


def _without_noise(point: Floats, scale: Floats) -> Floats:
    """A conic solver's zeros are about 1e-8 of their scale, which must not become the new one."""
    return np.where(np.abs(point) < 1e-6 * scale, 0.0, point)
