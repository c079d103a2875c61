"""Ipopt on a region: descents from several starts, and phase I."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.solvers.ipopt import solve_smooth
from fl_alloc.baselines.general.solvers.runs import Run, best_of, meets_rows
from fl_alloc.baselines.general.solvers.search import Search
from fl_alloc.baselines.general.solvers.smooth import Program

# A problem that is proven convex gets further starts only while they fail.
_RETRIES = 4
# The most runs that follow on from one start.
_DESCENTS = 12
# The most starts where a square is 0.
_CENTRES = 24
# A start is this many scales from a given point, which may be a saddle.
_BESIDE = 1e-3


def run_ipopt(
    search: Search, start: Floats, scale: Floats, logarithmic: Mask, quality: str = "precise"
) -> Run:
    program = search.starts.program(logarithmic, start)
    return search.with_dual(solve_smooth(program, start, scale, quality), scale)


def beside(search: Search, entries: Floats) -> Floats:
    return search.starts.near(entries, search.scale_at(entries), _BESIDE)


def descend(search: Search, start: Floats) -> Run:
    """From one start, and again while it ends at scales that it did not know of."""
    runs, starts, scale = [], search.starts, search.starts.scale_at(start)
    size = np.inf if search.is_convex else 0.0
    for attempt in range(_DESCENTS):
        has_optimum = not search.is_convex and any(x.converged for x in search.runs)
        quality = starts.quality(has_optimum, is_first=not search.runs)
        run = run_ipopt(search, start, scale, search.logarithmic(start, scale), quality)
        runs.append(run)
        end = run.require()
        if search.is_settled or not np.isfinite(end.entries).all() or run.residual > 0.1:
            break
        if run.converged and (end.fractions.any() or (end.is_exact and starts.are_scaled)):
            break
        if search.is_convex and end is search.judge.best:
            search.sharpen()
        before, scale = scale, search.scale_at(end.entries)
        # An objective such as exp(-x) loses only so many orders of magnitude in one run.
        is_falling = end.size < 1e-3 * size
        has_new_scales = attempt == 0 and (scale <= 0.1 * before).any()
        if search.is_settled or not (is_falling or has_new_scales):
            break
        size, start = end.size, starts.near(end.entries, scale, _BESIDE)
    return best_of(runs)


def descents(search: Search, hints: Sequence[Floats]) -> Iterator[Run]:
    """From beside the `hints`, and then from starts of its own."""
    starts = chain((beside(search, x) for x in hints), _own_starts(search))
    for k, start in enumerate(starts):
        yield (run := descend(search, start))
        if k == 0 and not meets_rows(run) and not search.found:
            yield (run := nearest(search))
            if meets_rows(run):
                yield descend(search, run.require().entries)


def _own_starts(search: Search) -> Iterator[Floats]:
    usual, centres = search.starts.usual(), search.starts.centres()
    if search.is_convex:
        yield next(usual)
        yield from (beside(search, x) for x in islice(centres, 1))
        yield from islice(usual, _RETRIES - 1)
        return
    # A corner or a narrow peak may be better than all that is beside it, so each is scored itself.
    for corner in search.starts.corners():
        search.keep(Point(search.judge.statement, corner))
    yield from islice(usual, search.starts.count)
    for centre in islice(centres, _CENTRES):
        search.keep(Point(search.judge.statement, centre))
        yield beside(search, centre)


def nearest(search: Search) -> Run:
    """Phase I: the point that comes nearest to meeting the rows. It may prove that none can."""
    if search.nearest:
        return search.nearest
    s, proof, starts = search.statement, search.region.convexity_of_rows, search.starts
    # Only rows in the form that was proven convex can prove that they conflict.
    ratios, runs = proof.logarithmic or not proof.proven, []
    for start in islice(starts.usual(), _RETRIES if proof.proven else starts.count):
        scale = starts.scale_at(start)
        program = Program(s, s.above_zero & (scale == start), phase_one=True, ratios=ratios)
        answer = replace(solve_smooth(program, start, scale, "precise"), converged=False)
        runs.append(run := search.with_dual(answer, scale))
        if not meets_rows(run) and not search.is_settled:
            search.region.narrow(search.judge.best)
        if meets_rows(run) or search.is_settled:
            break
    search.nearest = best_of(runs)
    return search.nearest
