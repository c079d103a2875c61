"""A conic solver on a region: its points, its own bound, and phase I."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER
from fl_alloc.baselines.general.judge.ledger import SolversWord
from fl_alloc.baselines.general.judge.points import Point
from fl_alloc.baselines.general.judge.tolerances import CONIC_REACH
from fl_alloc.baselines.general.reading import atoms
from fl_alloc.baselines.general.solvers.conic import RESOLUTION, solve_conic
from fl_alloc.baselines.general.solvers.runs import Run, best_of, meets_rows
from fl_alloc.baselines.general.solvers.scaling import evened, reach_at
from fl_alloc.baselines.general.solvers.search import Search

# A conic solver that stalls just short of its tolerance seldom does so at another scaling.
RESCALINGS = (1.0, 3.0, 1 / 3, 10.0)


def run_conic(
    search: Search, solver: str, near: Floats, scale: Floats, *, exact: bool = True
) -> Run:
    """A point that is to be `exact`, and cannot be repaired, is solved for with room to spare."""
    answer = solve_conic(search.statement, near, scale, solver)
    if answer.point is None:
        return search.recorded(answer, None)
    if not exact:
        return search.recorded(answer, Point(search.judge.statement, answer.point))
    point = search.scored(answer.point, scale)
    if not (point.has_room or point.fractions.any()):
        inner = solve_conic(search.statement, near, scale, solver, room=RESOLUTION)
        if inner.point is not None and (other := search.scored(inner.point, scale)).meets_rows:
            point = other
        answer = answer.after(inner)
    return search.recorded(answer, point)


def prove_by_conic(search: Search, solver: str, near: Floats, factor: float = 1.0) -> Run:
    """A run whose own bound the judge may take."""
    s = search.statement
    run = run_conic(search, solver, near, factor * _reaching(search, near, search.scale_at(near)))
    if run.point and not any(map(atoms.is_rounded, (s.core.expression, *s.differences))):
        word = SolversWord(run.solver, run.claimed - run.gap, run.claimed, run.point)
        search.judge.trust_conic(word, search.region)
    return run


def _reaching(search: Search, near: Floats, scale: Floats) -> Floats:
    """A conic solver's bound misses what an entry could gain far beyond its scale. So these scales
    cover as far as each can go."""
    search.region.narrow(search.judge.best)
    scale = evened(search.statement, scale)
    reach = reach_at(search.statement, near, scale, search.region.entries)
    return np.maximum(scale, reach / CONIC_REACH)


def conic_runs(search: Search, solver: str, hints: Sequence[Floats]) -> Iterator[Run]:
    """Each run is scaled at the end of the one before, and the later ones a little askew."""
    s = search.statement
    has_phase_one = bool(s.opaque) and solver == DEFAULT_SOLVER
    near = hints[0] if hints else evened(s, next(search.starts.usual()))
    if not hints:
        scale = search.scale_at(near)
        yield (run := run_conic(search, solver, near, scale, exact=False))
        if run.point is None and not (has_phase_one and meets_rows(run := nearest(search))):
            return
        near = _without_noise(run.require().entries, scale)
    for factor in RESCALINGS:
        scale = search.scale_at(near)
        yield (run := prove_by_conic(search, solver, near, factor))
        if run.point is None:
            if has_phase_one:
                yield nearest(search)
            return
        near = _without_noise(run.point.entries, scale)


def nearest(search: Search) -> Run:
    """Phase I, for atoms that Ipopt lacks."""
    if search.nearest:
        return search.nearest
    s, runs = search.statement, []
    for start in islice(search.starts.usual(), len(RESCALINGS)):
        scale = _reaching(search, evened(s, start), search.starts.scale_at(start))
        answer, point = solve_conic(s, evened(s, start), scale, DEFAULT_SOLVER, room=None), None
        if answer.point is not None:
            point = search.scored(answer.point, scale)
            word = SolversWord(answer.solver, answer.claimed - answer.gap, answer.claimed, point)
            if not any(map(atoms.is_rounded, s.differences)):
                search.judge.trust_violation(word, search.region)
        runs.append(search.recorded(answer, point))
        if meets_rows(runs[-1]) or search.is_settled:
            break
    search.nearest = best_of(runs)
    return search.nearest


def _without_noise(entries: Floats, scale: Floats) -> Floats:
    """A conic solver's zeros are about 1e-8 of their scale, which must not become the new one."""
    return np.where(np.abs(entries) < 1e-6 * scale, 0.0, entries)
