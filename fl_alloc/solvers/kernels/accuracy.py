"""The search over the local accuracy, and the lower bound that ends it.

At one l a scheme solves a single round, and returns the multipliers as a `Plane` that lies under
the round's energy for every other l and round length. Multiplied by the rounds, a plane can be
minimised over l in closed form. That minimum is the dual function, so it bounds the whole problem.

Totals here are divided by a. `horizon` is T/a. The least time is granted no deadline: T is 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import allocating, part
from fl_alloc.solvers.kernels.roots import EPSILON
from fl_alloc.solvers.kernels.special import best_accuracy, exponentials

Work = TypeVar("Work")

# What a kernel is asked for. ANY_PLAN ends at the first l that meets the deadline and the budgets.
LEAST_ENERGY, LEAST_TIME, ANY_PLAN = range(3)
ENERGY_GAP = 1e-10
# The least deadline must be sharper than any deadline that a user could set just above it.
TIME_GAP = 1e-14
LEAST_L, MOST_L = 1e-15, 200.0


class Plane(NamedTuple):
    """For every l and D: a round's energy >= beta + alpha l - lam D.

    `value` is the round's objective at the l that was tried. Where the round cannot be done in
    time it is infinite, and the plane is a cut: D >= beta + alpha l, with lam = 1. The time
    objective uses the same cuts, with the least D as their value. `mu` is how fast the plane
    falls with B. `d_alpha` and `d_lam` are derivatives along l, for Newton's method. A longer
    round also has more of each budget, so `lam` is the deadline's own price, `wait`, plus nu P.
    """

    value: float
    alpha: float
    beta: float
    lam: float
    mu: float
    d_alpha: float
    d_lam: float
    wait: float


LEVEL = Plane(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
NO_ROUND = LEVEL._replace(value=math.inf)
# Rows of `prices`, which holds nu for each device if any has a budget: those of the plane that
# the probe last gave, of the nearest plane on each side, and of the one that proves the bound.
LAST, LEFT, RIGHT, PROOF = range(4)


# eta (NaN if nothing is feasible), the dual bound in J or s, and the prices of a Hz and a second.
# If nothing is feasible they are those of a cut, and a positive bound is the proof.
# Handing a named tuple back to Python would cost a fifth of a solve.
Outcome = tuple[float, float, float, float]


@part
def add(total: Plane, part: Plane, weight: float) -> Plane:
    return Plane(
        total.value + weight * part.value,
        total.alpha + weight * part.alpha,
        total.beta + weight * part.beta,
        total.lam + weight * part.lam,
        total.mu + weight * part.mu,
        total.d_alpha + weight * part.d_alpha,
        total.d_lam + weight * part.d_lam,
        total.wait + weight * part.wait,
    )


@part
def as_cut(plane: Plane, prices: Floats, first: int, end: int) -> Plane:
    """Scale the multipliers of a round that cannot be done, to lam = 1. They are those of the
    devices from `first` to `end`, and the others have none."""
    for k in range(prices.shape[1]):
        prices[LAST, k] = prices[LAST, k] / plane.lam if first <= k < end else 0.0
    cut = add(LEVEL, plane, 1 / plane.lam)
    return Plane(math.inf, cut.alpha, cut.beta, 1.0, cut.mu, 0.0, 0.0, cut.wait)


@part
def slope(plane: Plane, l: float) -> float:
    """Has the sign of the total's derivative in l."""
    return plane.alpha * l * exponentials(l)[1] - plane.beta


@part
def newton_step(plane: Plane, l: float, D: float) -> float:
    """The step in ln l that zeroes the slope, at most 1.5 long; NaN if there is none."""
    em1, excess, _ = exponentials(l)
    d_beta = D * plane.d_lam - l * plane.d_alpha
    rise = em1 / excess + l * (plane.d_alpha / plane.alpha - d_beta / plane.beta)
    imbalance = plane.alpha * l * excess / plane.beta
    if not (0 < rise < math.inf and imbalance > 0):
        return math.nan
    return max(-1.5, min(1.5, -math.log(imbalance) / rise))


@part
def _dual(plane: Plane, horizon: float) -> float:
    """The plane's total, minimised over l. For a cut, a positive value proves infeasibility."""
    if not (plane.alpha > 0 and plane.beta > 0):
        return -math.inf
    return best_accuracy(plane.alpha, plane.beta)[1] - plane.lam * horizon


@part
def _crossing(left: Plane, right: Plane, low: float, high: float, horizon: float) -> float:
    """Where two planes of one kind meet, or where the one cut among them stops forbidding."""
    u = 1.0 if right.value < math.inf or left.value == math.inf else 0.0
    w = 1.0 if left.value < math.inf or right.value == math.inf else 0.0
    alpha, beta = u * left.alpha - w * right.alpha, u * left.beta - w * right.beta
    lam = (u * left.lam - w * right.lam) * horizon
    if u != w:
        lam *= 1 - 32 * EPSILON  # land just on the feasible side
    while high - low > 2 * EPSILON * high:
        middle = 0.5 * (low + high)
        if beta + alpha * middle + lam * math.expm1(-middle) > 0:
            low = middle
        else:
            high = middle
    return low


@part
def _blend(left: Plane, right: Plane, l: float) -> tuple[Plane, float, float]:
    """The mixture of two planes that is level at l, and its weights. It prices a kink."""
    u, w = max(slope(right, l), 0.0), max(-slope(left, l), 0.0)
    weight = (u if left.value < math.inf else 0.0) + (w if right.value < math.inf else 0.0)
    value = 0.0
    if left.value == math.inf and right.value == math.inf:
        value, weight = math.inf, u + w
    u, w = u / weight, w / weight
    both = add(add(LEVEL, left, u), right, w)
    return Plane(value, both.alpha, both.beta, both.lam, both.mu, 0.0, 0.0, both.wait), u, w


@part
def _mix(prices: Floats, row: int, last: float, left: float, right: float) -> None:
    for k in range(prices.shape[1]):
        prices[row, k] = last * prices[LAST, k] + left * prices[LEFT, k] + right * prices[RIGHT, k]


@part
def _next_l(
    plane: Plane, l: float, D: float, left: Plane, right: Plane, crossing: float
) -> tuple[float, float]:
    """Where Newton's method would go (NaN: nowhere), and where the planes known so far would."""
    newton = l * math.exp(newton_step(plane, l, D)) if plane.value < math.inf else math.nan
    if math.isnan(crossing):
        return newton, best_accuracy(plane.alpha, plane.beta)[0]
    lowest, both_cuts = crossing, left.value == right.value == math.inf
    if left.value < math.inf or both_cuts:
        lowest = min(lowest, best_accuracy(left.alpha, left.beta)[0])
    elif newton < crossing:
        newton = crossing
    if right.value < math.inf or both_cuts:
        lowest = max(lowest, best_accuracy(right.alpha, right.beta)[0])
    elif newton > crossing:
        newton = crossing
    return newton, lowest


@part
def _keep(trial: Floats, plan: Floats) -> None:
    for row in range(4):
        for k in range(plan.shape[1]):
            plan[row, k] = trial[row, k]


@allocating
def search(
    probe: Callable[[Work, bool, float, float, Floats], Plane],
    work: Work,
    plan: Floats,
    prices: Floats,
    a: float,
    goal: int,
    deadline: float,
    l: float,
    rounds: float,
    rounding: float,
) -> Outcome:
    """Minimise over l, starting at `l`, and leave the best t, b, f, p in the rows of `plan`.

    `probe(work, least_time, l, D, plan)` solves one round, the shortest or the cheapest. A positive
    `rounds` fixes both the rounds and l. `rounding` is the relative error of the probe's sums.
    The dual value is a difference of sums as large as lam T, so that share of lam T is taken off.
    """
    least_time = goal == LEAST_TIME
    if rounds > 0:
        plane = probe(work, least_time, l, deadline / rounds, plan)
        bound = rounds * (plane.beta + plane.alpha * l) - plane.lam * deadline
        bound -= rounding * plane.lam * deadline
        best_eta = math.exp(-l) if plane.value < math.inf else math.nan
        _mix(prices, PROOF, 1.0, 0.0, 0.0)
        return best_eta, bound, rounds * plane.mu, plane.wait

    horizon = deadline / a
    tolerance = TIME_GAP if least_time else ENERGY_GAP
    trial = np.empty_like(plan)
    left = right = proof = Plane(math.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    low, high = LEAST_L, MOST_L
    best, bound, best_eta = math.inf, -math.inf, math.nan
    gap, stalls = math.inf, 0
    for _ in range(200):
        eta = math.exp(-l)
        l = -math.log(eta)  # the l that the evaluator will see; they differ for eta near 1
        D = horizon * (1 - eta)
        # Most searches end with their first probe, which then needs no copy.
        plane = probe(work, least_time, l, D, trial if best < math.inf else plan)
        if plane.value / (1 - eta) < best:
            if best < math.inf:
                _keep(trial, plan)
            best, best_eta = plane.value / (1 - eta), eta
        if slope(plane, l) > 0:
            right, high = plane, l
            _mix(prices, RIGHT, 1.0, 0.0, 0.0)
        else:
            left, low = plane, l
            _mix(prices, LEFT, 1.0, 0.0, 0.0)

        strongest, dual, crossing = plane, _dual(plane, horizon), math.nan
        own, u, w = 1.0, 0.0, 0.0
        settled = plane.value < math.inf and best - dual <= tolerance * best
        if not settled and left.alpha > 0 and right.alpha > 0:
            crossing = _crossing(left, right, low, high, horizon)
            blend, of_left, of_right = _blend(left, right, crossing)
            blended = _dual(blend, horizon)
            if blended > dual or (blend.value < math.inf and plane.value == math.inf):
                strongest, dual, own, u, w = blend, blended, 0.0, of_left, of_right
        impossible = strongest.value == math.inf and dual > 0
        if (strongest.value < math.inf and dual > bound) or (impossible and best == math.inf):
            bound, proof = dual, strongest
            _mix(prices, PROOF, own, u, w)
        if impossible or (goal == ANY_PLAN and best < math.inf):
            break
        if best < math.inf and best - bound <= tolerance * best + rounding * proof.lam * horizon:
            break

        # Newton's method while it halves the gap, then cutting planes and bisection by turns.
        stalls = 0 if best - bound < 0.5 * gap else stalls + 1
        gap = best - bound
        newton, l = _next_l(plane, l, D, left, right, crossing)
        if stalls % 3 == 0 and low < newton < high:
            l = newton
        elif (stalls % 3 == 2 and not math.isnan(crossing)) or math.isnan(l):
            l = math.sqrt(low * high)
        grain = 2 * EPSILON * max(1.0, l)
        if high - low < 2 * grain:
            break
        l = min(max(l, low + grain), high - grain)

    bound = a * (bound - rounding * proof.lam * horizon)
    eta = best_eta if best < math.inf else math.exp(-l)
    return best_eta, bound, a / (1 - eta) * proof.mu, proof.wait
