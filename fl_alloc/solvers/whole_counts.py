"""Plans that devices can run: the best whole numbers of rounds and local steps.

Both objectives rise with either count, so only the corners of a staircase matter: the fewest
rounds for some number of steps, and the fewest steps for those rounds. The fractional optimum at
a corner's eta is a lower bound for it, and rises away from the best eta. So the search walks
outward both ways and ends where that bound passes the best corner so far.
"""

import math
from collections.abc import Iterator

from fl_alloc.errors import InfeasibleError, SolverError, UnsupportedError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import CERTIFIED_SOLVER
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.learning import global_rounds, local_steps
from fl_alloc.model.objectives import objective_named
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.methods import solve_exactly
from fl_alloc.solvers.variants import UNRESTRICTED, Variant

# Corners that can gain less than this share are left untried; the certificate allows for them.
NEGLIGIBLE = 1e-8
Counts = tuple[int, int]


def best_whole_counts(
    scenario: Scenario, objective: str, variant: Variant = UNRESTRICTED
) -> Allocation:
    """The scheme: the optimum of a problem over all whole pairs of counts, with a certificate.

    The least deadline of an InfeasibleError is that of whole counts.
    """
    CERTIFIED_SOLVER.check(scenario, "the search for whole counts")
    if scenario.rounds is not None and scenario.local_steps is not None:
        if not (scenario.rounds.is_integer() and scenario.local_steps.is_integer()):
            raise UnsupportedError(
                "whole counts do not cover rounds or local_steps that are fixed at a fraction"
            )
        counts = _whole(scenario.rounds * variant.factor), round(scenario.local_steps)
        return solve_exactly(scenario, objective, variant._replace(counts=counts))
    a, v = scenario.a * variant.factor, scenario.v
    if variant.eta is not None:
        counts = _whole(global_rounds(a, variant.eta)), _whole(local_steps(v, variant.eta))
        return solve_exactly(scenario, objective, variant._replace(counts=counts))
    if best := _search(scenario, objective, variant):
        return best
    fastest = evaluate(scenario, best_whole_counts(scenario, "time", variant))
    counts = round(fastest.rounds), round(fastest.local_steps)
    # The quickest counts have been tried or ruled out; this names their deadline and bottlenecks.
    return solve_exactly(scenario, objective, variant._replace(counts=counts))


def _search(scenario: Scenario, objective: str, variant: Variant) -> Allocation | None:
    goal = objective_named(objective)

    def attempt(problem: Variant) -> tuple[float, float, Allocation | None]:
        """The objective's value, a proven bound on it, and the allocation."""
        try:
            found = solve_exactly(scenario, objective, problem)
        except InfeasibleError:
            return math.inf, math.inf, None
        value = goal.value(scenario, evaluate(scenario, found))
        return value, found.certificate.lower_bound if found.certificate else 0.0, found

    a, v = scenario.a * variant.factor, scenario.v
    if (fractional := attempt(variant)[2]) is None:
        return None
    below = math.floor(local_steps(v, fractional.eta))
    best, least, proven = None, math.inf, math.inf
    for corners in (_more_steps(a, v, below + 1), _fewer_steps(a, v, below)):
        for counts in corners:
            value, bound, _ = attempt(variant._replace(eta=2 ** (-counts[1] / v)))
            if value >= least * (1 - NEGLIGIBLE):
                proven = min(proven, bound)
                break
            value, bound, found = attempt(variant._replace(counts=counts))
            proven = min(proven, bound)
            if value < least:
                best, least = found, value
    if best is None and not goal.has_deadline:
        raise SolverError("no whole counts gave a finite time")
    if best is None or best.certificate is None:
        return best
    return best.replace(certificate=best.certificate._replace(lower_bound=proven))


def _more_steps(a: float, v: float, steps: int) -> Iterator[Counts]:
    while True:
        rounds = _rounds_for(a, v, steps)
        yield rounds, steps
        if rounds - 1 <= a:
            return
        steps = max(steps + 1, _steps_for(a, v, rounds - 1))


def _fewer_steps(a: float, v: float, steps: int) -> Iterator[Counts]:
    while steps >= 1:
        rounds = _rounds_for(a, v, steps)
        if rounds > a:
            steps = min(steps, _steps_for(a, v, rounds))
        yield rounds, steps
        steps -= 1


def _rounds_for(a: float, v: float, steps: int) -> int:
    return _whole(global_rounds(a, 2 ** (-steps / v)))


def _steps_for(a: float, v: float, rounds: int) -> int:
    return _whole(local_steps(v, (rounds - a) / rounds))


def _whole(count: float) -> int:
    """Rounded up, unless only rounding error has lifted it above a whole number."""
    return max(1, math.ceil(count * (1 - 1e-13)))
