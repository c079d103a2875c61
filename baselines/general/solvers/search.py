"""Local solvers on a region of a problem. Whatever they find goes to the judge."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER
from fl_alloc.baselines.general.breaches import worst_residual
from fl_alloc.baselines.general.judge.ledger import Judge, SolversWord
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.regions import Region
from fl_alloc.baselines.general.judge.tangents import Dual
from fl_alloc.baselines.general.reading import atoms
from fl_alloc.baselines.general.solvers import highs
from fl_alloc.baselines.general.solvers.certifying import certify
from fl_alloc.baselines.general.solvers.conic import RESOLUTION, is_conic, solve_conic
from fl_alloc.baselines.general.solvers.ipopt import IPOPT, solve_smooth
from fl_alloc.baselines.general.solvers.repair import price, repaired, sharpened
from fl_alloc.baselines.general.solvers.scaling import STEP, evened, reach_at, scale_at, widened
from fl_alloc.baselines.general.solvers.smooth import Program
from fl_alloc.baselines.general.solvers.starting_points import StartingPoints
from fl_alloc.errors import InputError

# A problem that is proven convex gets further starts only while they fail.
_RETRIES = 4
# The most runs of Ipopt that follow on from one start, and of HiGHS.
_DESCENTS, _REFINEMENTS = 12, 4
# The most starts where a square is 0.
_CENTRES = 24
# A conic solver that stalls just short of its tolerance seldom does so at another scaling.
RESCALINGS = (1.0, 3.0, 1 / 3, 10.0)
# For its bound to count, no entry can move by more than so many of the scales that it was given.
_CONIC_REACH = 10.0
# An entry this many times beyond its usual size has run away.
_FAR_OUT = 1e9
# A solver's run, with its point scored.
Run = Answer[Point]


def with_point(answer: Answer[Any], point: Point | None) -> Run:
    run: Run = replace(answer, point=point)
    return replace(run, value=point.value, residual=worst_residual(point)) if point else run


def meets_rows(run: Run) -> bool:
    return run.point is not None and run.point.meets_rows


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

    def refusal(self, solver: str) -> str:
        """Why a solver cannot take the problem, if it cannot."""
        if solver == IPOPT and self.statement.opaque:
            return f"not run: it does not take {', '.join(self.statement.opaque)}"
        return "" if solver == IPOPT or self.is_conic else "not run: the problem is not DCP"

    def scale_at(self, entries: Floats) -> Floats:
        return scale_at(self.statement, entries, self.region.convexity.logarithmic)

    def logarithmic(self, entries: Floats, scale: Floats) -> Mask:
        """A positive entry is solved for in its logarithm, unless it is a zero or has an offset."""
        found: Mask = self.statement.above_zero & (entries > 0) & (scale == entries)
        return found

    # ---- One run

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
        # A solver's multipliers may be too low, which matters once the point is evidence.
        is_evidence = self.judge.best and point.refutes(self.judge.best)
        if is_evidence or not (
            point.is_priced or (self.found and not point.is_as_good_as(self.found))
        ):
            price(point)
        self.judge.offer(point)
        if not self.found or point.is_as_good_as(self.found):
            self.found = point

    def _has_run_away(self, point: Point) -> bool:
        """Toward rows that hold only in the limit. Rounding then meets them, as it does 1/x <=
        0."""
        s, size = self.statement, np.abs(point.entries)
        reach = np.where(
            s.above_zero,
            np.fmax(size / self.starts.sizes, self.starts.sizes / size),
            size / self.starts.sizes,
        )
        return bool(reach.max() > _FAR_OUT) or s.tape.is_saturated(point.nodes, STEP * size)

    def _recorded(self, answer: Answer[Dual] | Answer[Floats], point: Point | None) -> Run:
        self.runs.append(run := with_point(answer, point))
        return run

    def run_ipopt(
        self, start: Floats, scale: Floats, logarithmic: Mask, quality: str = "precise"
    ) -> Run:
        answer = solve_smooth(self.starts.program(logarithmic, start), start, scale, quality)
        return self._with_dual(answer, scale)

    def _with_dual(self, answer: Answer[Dual], scale: Floats) -> Run:
        dual = answer.require()
        entries = dual.unknowns[: len(scale)]
        scale = np.where(self.statement.above_zero, np.minimum(scale, np.abs(entries)), scale)
        point = self.scored(entries, scale, dual.multipliers if dual.for_merit else None)
        if self.region is self.judge.whole or not point.fractions.any() or answer.converged:
            certify(self.judge, self.region, dual, scale)
        return self._recorded(answer, point)

    def run_conic(self, solver: str, near: Floats, scale: Floats, *, exact: bool = True) -> Run:
        """If its point is to be `exact` and cannot be repaired, it runs again with room to
        spare."""
        answer = solve_conic(self.statement, near, scale, solver)
        if answer.point is None:
            return self._recorded(answer, None)
        if not exact:
            return self._recorded(answer, Point(self.judge.statement, answer.point))
        point = self.scored(answer.point, scale)
        if not (point.has_room or point.fractions.any()):
            inner = solve_conic(self.statement, near, scale, solver, room=RESOLUTION)
            if inner.point is not None and (other := self.scored(inner.point, scale)).meets_rows:
                point = other
            answer = answer.after(inner)
        return self._recorded(answer, point)

    def prove_by_conic(self, solver: str, near: Floats, factor: float = 1.0) -> Run:
        """A conic solver's bound misses what an entry could gain far beyond its scale. So this run
        gives each a scale that covers as far as it can go."""
        s, scale = self.statement, evened(self.statement, self.scale_at(near))
        self.region.narrow(self.judge.best)
        reach = reach_at(s, near, scale, self.region.entries)
        run = self.run_conic(solver, near, factor * np.maximum(scale, reach / _CONIC_REACH))
        expressions = (s.core.expression, *s.differences)
        if run.point and not any(map(atoms.is_rounded, expressions)):
            word = SolversWord(run.solver, run.claimed - run.gap, run.claimed, run.point, 1.0)
            self.judge.trust(word, self.region, is_conic=True)
        return run

    def sharpen(self) -> None:
        """Offer the best point again, with what is all but 0 made 0."""
        if (best := self.judge.best) is None:
            return
        s = self.judge.statement
        scale = scale_at(s, best.entries)
        self.keep(
            sharpened(best, scale, widened(s, best.entries, scale), not self.judge.is_settled)
        )
        if not self.judge.is_settled:  # where every entry is tiny, only the constants tell so
            self.keep(sharpened(best, scale, widened(s, np.zeros(len(scale)), scale), True))

    def find_room(self) -> None:
        """Offer a point that is strictly inside the rows, near the best one."""
        best = self.judge.best
        if best and not self.statement.opaque:
            whole = self.judge.whole.with_integers(best.entries)
            _ = self.within(whole).nearest

    # ---- Several runs

    def optimum(self, solver: str = "", hints: Sequence[Floats] = ()) -> Run:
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
            if self.is_settled or self._has_enough(runs):
                break
        best = best_of(runs)
        is_beaten = self.found and not (
            meets_rows(best) and best.require().closes(self.found.merit)
        )
        return (
            with_point(best, self.found)
            if is_beaten and solver == IPOPT and not self.is_convex
            else best
        )

    def _has_enough(self, runs: Sequence[Run]) -> bool:
        """A relaxation need only be solved. Without convexity, several starts must agree."""
        ends = [
            run.require() for run in runs if run.converged and run.point and run.point.has_value
        ]
        if self.statement.free_integers.any():
            return bool(ends) or (self.statement.opaque != [] and runs[-1].point is not None)
        if not self.found:
            return False
        if self.is_convex:  # Ipopt stalls at a kink from any start, and a conic solver does not
            has_stalled = runs[-1].solver == IPOPT and not runs[-1].converged
            return has_stalled and self.region is self.judge.whole and self.is_conic
        ends = [run.require() for run in self.runs if run.converged and meets_rows(run)]
        return sum(end.closes(self.found.merit) for end in ends) >= self.starts.enough

    def from_point(self, entries: Floats) -> Run:
        """One descent, from just beside a given point."""
        if self.statement.opaque:
            return self.optimum(hints=[entries])
        return self.descend(self.starts.near(entries, self.scale_at(entries), 1e-3))

    def _ipopt_runs(self, hints: Sequence[Floats]) -> Iterator[Run]:
        beside = (self.starts.near(x, self.scale_at(x), 1e-3) for x in hints)
        usual = self.starts.usual()
        centres = map(self._beside_centre, self.starts.centres())
        if self.is_convex:
            starts = chain(
                beside, islice(usual, 1), islice(centres, 1), islice(usual, _RETRIES - 1)
            )
        else:
            for corner in self.starts.corners():
                self.keep(Point(self.judge.statement, corner))
            starts = chain(beside, islice(usual, self.starts.count), islice(centres, _CENTRES))
        for k, start in enumerate(starts):
            yield (run := self.descend(start))
            if k == 0 and not meets_rows(run) and not self.found:
                yield (nearest := self.nearest)
                if meets_rows(nearest):
                    yield self.descend(nearest.require().entries)

    def _beside_centre(self, centre: Floats) -> Floats:
        """A peak may be too narrow for any start beside it, so the centre is scored itself."""
        if not self.is_convex:
            self.keep(Point(self.judge.statement, centre))
        return self.starts.near(centre, self.scale_at(centre), 1e-3)

    def descend(self, start: Floats) -> Run:
        """Ipopt from one start, and again while it ends at scales that it did not know of."""
        runs, scale = [], self.starts.scale_at(start)
        size = np.inf if self.is_convex else 0.0
        for attempt in range(_DESCENTS):
            has_optimum = not self.is_convex and any(x.converged for x in self.runs)
            quality = self.starts.quality(has_optimum, not self.runs)
            runs.append(
                run := self.run_ipopt(start, scale, self.logarithmic(start, scale), quality)
            )
            end = run.require()
            if self.is_settled or not np.isfinite(end.entries).all() or run.residual > 0.1:
                break
            if run.converged and (end.fractions.any() or (end.is_exact and self.starts.are_scaled)):
                break
            if self.is_convex and end is self.judge.best:
                self.sharpen()
                if self.is_settled:
                    break
            before, scale = scale, self.scale_at(end.entries)
            # An objective such as exp(-x) loses only so many orders of magnitude in one run.
            is_falling = end.size < 1e-3 * size
            has_new_scales = attempt == 0 and (scale <= 0.1 * before).any()
            if not (is_falling or has_new_scales):
                break
            size, start = end.size, self.starts.near(end.entries, scale, 1e-3)
        return best_of(runs)

    def _conic_runs(self, solver: str, hints: Sequence[Floats]) -> Iterator[Run]:
        """Each run is scaled at the end of the one before, and the later ones a little askew."""
        near = hints[0] if hints else evened(self.statement, next(self.starts.usual()))
        has_phase_one = bool(self.statement.opaque) and solver == DEFAULT_SOLVER
        if not hints:
            scale = self.scale_at(near)
            yield (run := self.run_conic(solver, near, scale, exact=False))
            if run.point is None:
                if not (has_phase_one and meets_rows(run := self.nearest)):
                    return
            near = _without_noise(run.require().entries, scale)
        for factor in RESCALINGS:
            scale = self.scale_at(near)
            yield (run := self.prove_by_conic(solver, near, factor))
            if run.point is None:
                if has_phase_one:
                    yield self.nearest
                return
            near = _without_noise(run.point.entries, scale)

    @cached_property
    def nearest(self) -> Run:
        """Phase I: the point that comes nearest to meeting the rows. It may prove that none can."""
        s, runs, proof = self.statement, [], self.region.convexity_of_rows
        self.region.narrow(self.judge.best)
        for start in islice(self.starts.usual(), _RETRIES if proof.proven else self.starts.count):
            scale = self.starts.scale_at(start)
            if s.opaque:
                runs.append(self._conic_phase_one(evened(s, start), evened(s, scale)))
            else:
                # Only rows in the form that was proven convex can prove that they conflict.
                ratios = proof.logarithmic or not proof.proven
                program = Program(s, s.above_zero & (scale == start), phase_one=True, ratios=ratios)
                answer = solve_smooth(program, start, scale, "precise")
                runs.append(replace(self._with_dual(answer, scale), converged=False))
            if meets_rows(runs[-1]) or self.is_settled:
                break
        return best_of(runs)

    def _conic_phase_one(self, start: Floats, scale: Floats) -> Run:
        reach = reach_at(self.statement, start, scale, self.region.entries)
        scale = np.maximum(scale, reach / _CONIC_REACH)
        answer = solve_conic(self.statement, start, scale, DEFAULT_SOLVER, room=None)
        if answer.point is None:
            return self._recorded(answer, None)
        point = self.scored(answer.point, scale)
        self.judge.trust_violation(answer.solver, answer.claimed - answer.gap, point, self.region)
        return self._recorded(answer, point)

    def linear_optimum(self) -> Run:
        """By HiGHS, and again around its point while that is not exact, or not proven."""
        s, runs = self.statement, []
        frame, size = highs.frame_for(s, self.region.box), np.inf
        for _ in range(_REFINEMENTS):
            dual, violation, is_unbounded, seconds = highs.solve_relaxation(s, frame, size)
            answer = Answer(dual, highs.HIGHS, UNBOUNDED if is_unbounded else "", solve_s=seconds)
            scale = frame.scale[s.tape.entries]
            if dual is None or not dual.for_merit:
                if dual:
                    certify(self.judge, self.region, dual, scale)
                return best_of([*runs, self._recorded(answer, None)])
            runs.append(run := self._with_dual(replace(answer, converged=True), scale))
            point = run.require()
            if self.is_settled or point.fractions.any() or (point.is_exact and size < np.inf):
                break
            size = point.size if point.is_exact else size
            if not point.is_exact:
                shrink = np.exp2(np.ceil(np.log2(np.clip(1e3 * violation, 1e-15, 1e-3))))
                shrunk = frame.scale * (shrink if violation > 0 else 2.0**-20)
                frame = highs.Frame(np.append(1.0, dual.unknowns), shrunk)
        return best_of(runs)


UNBOUNDED = "unbounded"


def best_of(runs: Sequence[Run]) -> Run:
    """The one with the best point that meets the rows, or else the nearest; with the time of
    all."""
    if feasible := [run for run in runs if meets_rows(run)]:
        best = min(feasible, key=lambda run: run.require().merit)
    else:
        best = min(runs, key=lambda run: np.nan_to_num(run.residual, nan=np.inf, posinf=np.inf))
    return with_time_of_all(best, runs)


def with_time_of_all(run: Run, runs: Sequence[Run]) -> Run:
    return replace(run, build_s=sum(x.build_s for x in runs), solve_s=sum(x.solve_s for x in runs))


def _without_noise(entries: Floats, scale: Floats) -> Floats:
    """A conic solver's zeros are about 1e-8 of their scale, which must not become the new one."""
    return np.where(np.abs(entries) < 1e-6 * scale, 0.0, entries)
