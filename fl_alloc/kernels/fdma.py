"""The whole FDMA problem: a rough start, then the certified search."""

import math

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.compilation import kernel, part
from fl_alloc.kernels.accuracy import Outcome, Plane, newton_step, search
from fl_alloc.kernels.cheapest_round import add, cheapest_round, clear_band
from fl_alloc.kernels.roots import EPSILON
from fl_alloc.kernels.shortest_round import shortest_round
from fl_alloc.kernels.special import best_accuracy
from fl_alloc.kernels.workspace import (
    CAPPED,
    CYCLES,
    F_MAX,
    MU,
    P_MAX,
    T0,
    X_FASTEST,
    H,
    L,
    Workspace,
    X,
    new_workspace,
)


@part
def _probe(work: Workspace, l: float, D: float, plan: Floats) -> Plane:
    if D > 0:
        plane = cheapest_round(work, l, D, plan)
        if plane.value < math.inf:
            return plane
    cut = shortest_round(work, l, plan)
    value = math.inf if D > 0 else cut.value
    return Plane(value, cut.alpha, cut.beta, cut.lam, cut.mu, cut.d_alpha, cut.d_lam)


@part
def _first_l(work: Workspace) -> float:
    """Put every device at full power on an equal share, and pick l for the slowest of them."""
    rows = work.devices
    share = work.B * len(work.subsets) / len(rows)
    sum_t = most_t = sum_w = 0.0
    for k in range(len(rows)):
        snr = rows[k, H] * rows[k, P_MAX] / share
        x = rows[k, X_FASTEST] = math.log1p(snr)
        sum_t, most_t = sum_t + work.sigma / (share * x), max(most_t, rows[k, T0])
        sum_w += rows[k, CYCLES] / rows[k, F_MAX]
    return best_accuracy(sum_w / len(rows), max(sum_t / len(rows), most_t))[0]


@part
def _first_prices(work: Workspace, l: float, D: float) -> None:
    """Roughly what each device would do on an equal share, and what a Hz is then worth to it."""
    rows = work.devices
    share = work.B * len(work.subsets) / len(rows)
    mu = 0.0
    for k in range(len(rows)):
        x, c, p = rows[k, X_FASTEST], rows[k, CYCLES] * l, rows[k, P_MAX]
        t = min(work.sigma / (share * x), 0.5 * D)
        lam = 2 * work.kappa * min(c / (D - t), rows[k, F_MAX]) ** 3
        psi = lam * rows[k, H] / share
        snr = math.sqrt(2 * psi) + psi / 4.5  # near e^x - 1 at the x with that psi
        capped = snr * share > rows[k, H] * p
        x = x if capped else math.log1p(snr)
        rows[k, X], rows[k, CAPPED] = x, 1.0 if capped else 0.0
        t = min(work.sigma / (share * x), 0.5 * D)
        mu += t * ((lam + p) * x / (2 + x) if capped else lam)
    for subset in range(len(work.subsets)):
        work.subsets[subset, MU], work.subsets[subset, L] = mu / (share * len(rows)), l


@part
def _warm_up(work: Workspace, l: float, horizon: float) -> float:
    """Newton's method on x, mu and l together, with loose tolerances and no guarantee.

    It usually ends so near the optimum that the first probe of the search is certified.
    """
    feasible, tolerance = math.nan, 1.0
    for _ in range(12):
        D = -horizon * math.expm1(-l)
        total = Plane(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for subset in range(len(work.subsets)):
            total = add(total, clear_band(work, subset, l, D, tolerance), 1.0)
        if total.value == math.inf:
            if math.isnan(feasible):
                break
            l = math.sqrt(l * feasible)
            continue
        step = newton_step(total, l, D)
        if math.isnan(step):
            break
        feasible, l = l, l * math.exp(step)
        if abs(step) < 1e-3 and tolerance < 0.1:
            break
        tolerance = max(0.03, min(1.0, 2 * abs(step)))
    return l


@kernel
def solve_fdma(
    devices: Floats,
    system: Floats,
    starts: Integers,
    plan: Floats,
    a: float,
    deadline: float,
    l: float,
    rounds: float,
) -> Outcome:
    """Least energy within `deadline`, or least time if that is 0. See `search` for the rest."""
    work = new_workspace(devices, system, starts)
    guess = _first_l(work)
    if rounds == 0:
        l = guess
    if deadline > 0:
        _first_prices(work, l, deadline / rounds if rounds > 0 else -deadline / a * math.expm1(-l))
        if rounds == 0:
            l = _warm_up(work, l, deadline / a)
    return search(_probe, work, plan, a, deadline, l, rounds, 2 * EPSILON)


@kernel
def solve_fdma_batch(
    devices: Floats, systems: Floats, ends: Integers, plans: Floats, for_energy: bool
) -> Floats:
    """Many scenarios laid end to end; scenario i has the devices before `ends[i]`."""
    outcomes = np.empty((len(ends), 4))
    starts = np.zeros(2, dtype=np.int64)
    first = 0
    for i, end in enumerate(ends):
        users = starts[1] = end - first
        own = devices[5 * first : 5 * end].reshape((5, users))
        plan = plans[4 * first : 4 * end].reshape((4, users))
        deadline = systems[i, 0] if for_energy else 0.0
        outcome = solve_fdma(own, systems[i], starts, plan, systems[i, 5], deadline, 0.0, 0.0)
        for column in range(4):
            outcomes[i, column] = outcome[column]
        first = end
    return outcomes
