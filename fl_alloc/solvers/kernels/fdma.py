"""The whole FDMA problem: a rough start, then the certified search."""

import math

from fl_alloc.arrays import Floats, Integers
from fl_alloc.jit.compilation import kernel, part
from fl_alloc.solvers.kernels.accuracy import LEAST_ENERGY, LEAST_TIME, Outcome, search
from fl_alloc.solvers.kernels.budgets import budget_cut
from fl_alloc.solvers.kernels.cheapest_round import cheapest_round
from fl_alloc.solvers.kernels.hyperplanes import Hyperplane, as_cut
from fl_alloc.solvers.kernels.roots import EPSILON
from fl_alloc.solvers.kernels.shortest_round import shortest_round
from fl_alloc.solvers.kernels.warm_start import first_l, first_prices, warm_up
from fl_alloc.solvers.kernels.workspace import (
    Workspace,
    new_workspace,
)


@part
def _probe(work: Workspace, least_time: bool, l: float, D: float, plan: Floats) -> Hyperplane:
    if not least_time:
        plane = cheapest_round(work, l, D, plan)
        if plane.value < math.inf:
            return plane
    cut = shortest_round(work, l, plan)
    if least_time:
        return cut
    if work.budgeted and cut.value < D:
        return budget_cut(work, l, D)
    return as_cut(cut, work.prices, 0, 0)


@kernel(plain_s=2e-4)
def solve_fdma(
    devices: Floats,
    system: Floats,
    starts: Integers,
    plan: Floats,
    scratch: Floats,
    prices: Floats,
    a: float,
    goal: int,
    deadline: float,
    l: float,
    rounds: float,
) -> Outcome:
    """The least time, or the least energy within `deadline` and the budgets.

    Budgets count only if `prices` has a column for each device. With l = 0 it picks its own
    start. See `search` for the rest.
    """
    work = new_workspace(devices, system, starts, scratch, prices, deadline)
    guess = first_l(work)
    l, guessed = l or guess, l == 0
    if goal != LEAST_TIME:
        first_prices(work, l, deadline / rounds if rounds > 0 else -deadline / a * math.expm1(-l))
        if rounds == 0 and goal == LEAST_ENERGY:
            if work.budgeted and guessed:
                # A rough l is often one that the budgets forbid. They seldom move the best one far.
                l = warm_up(Workspace(*work[:-1], False), l, deadline / a)
            l = warm_up(work, l, deadline / a)
    rounding = (8 if prices.shape[1] else 2) * EPSILON
    return search(_probe, work, plan, prices, a, goal, deadline, l, rounds, rounding)
