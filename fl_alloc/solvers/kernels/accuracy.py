"""The search over the local accuracy, and the lower bound that ends it.

At one l a scheme solves a single round, and returns its multipliers as a hyperplane that lies under
the round's energy for every other l and round length. Multiplied by the rounds, a hyperplane can be
minimised over l in closed form. That minimum is the dual function, so it bounds the whole problem.

Totals here are divided by a. `horizon` is T/a. The least time is granted no deadline: T is 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import allocating, part
from fl_alloc.solvers.kernels.hyperplanes import (
    LAST,
    LEFT,
    PROOF,
    RIGHT,
    ZERO_PLANE,
    Hyperplane,
    add,
    is_cut,
    slope,
    step_in_l,
)
from fl_alloc.solvers.kernels.roots import EPSILON
from fl_alloc.solvers.kernels.special import best_accuracy

Work = TypeVar("Work")

# What a kernel is asked for. ANY_PLAN ends at the first l that meets the deadline and the budgets.
LEAST_ENERGY, LEAST_TIME, ANY_PLAN = range(3)
ENERGY_GAP = 1e-10
# The least deadline must be sharper than any deadline that a user could set just above it.
TIME_GAP = 1e-14
LEAST_L, MOST_L = 1e-15, 200.0
_UNKNOWN = ZERO_PLANE._replace(value=math.nan)

# eta (NaN if nothing is feasible), the dual bound in J or s, and the prices of a Hz and a second.
# If nothing is feasible they are those of a cut, and a positive bound is the proof.
# Handing a named tuple back to Python would cost a fifth of a solve.
Outcome = tuple[float, float, float, float]


class _Bracket(NamedTuple):
    """The best l lies between `low` and `high`. `left` and `right` were found at those ends."""

    low: float
    high: float
    left: Hyperplane
    right: Hyperplane


class _Bound(NamedTuple):
    """A dual value, and its hyperplane as a mixture of the LAST, LEFT and RIGHT ones."""

    value: float
    plane: Hyperplane
    mixture: tuple[float, float, float]


@allocating
def search(
    probe: Callable[[Work, bool, float, float, Floats], Hyperplane],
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
        return _with_fixed_counts(plane, prices, deadline, l, rounds, rounding)

    horizon = deadline / a
    tolerance = TIME_GAP if least_time else ENERGY_GAP
    trial = np.empty_like(plan)
    bracket = _Bracket(LEAST_L, MOST_L, _UNKNOWN, _UNKNOWN)
    best, best_eta = math.inf, math.nan
    bound, proof = -math.inf, _UNKNOWN
    gap, stalls = math.inf, 0
    for _ in range(200):
        # The upper bound: solve the round at l, and keep its plan if it is the best so far.
        eta = math.exp(-l)
        l = -math.log(eta)  # the l that the evaluator will see; they differ for eta near 1
        D = horizon * (1 - eta)
        # Most searches end with their first probe, which then needs no copy.
        plane = probe(work, least_time, l, D, trial if best < math.inf else plan)
        if plane.value / (1 - eta) < best:
            if best < math.inf:
                _copy(trial, plan)
            best, best_eta = plane.value / (1 - eta), eta
        has_plan = best < math.inf
        bracket = _narrowed(bracket, plane, l, prices)

        # The lower bound: from this hyperplane or, if that leaves a gap, from both ends together.
        dual, crossing = _Bound(_dual(plane, horizon), plane, (1.0, 0.0, 0.0)), math.nan
        settled = plane.value < math.inf and best - dual.value <= tolerance * best
        if not settled and bracket.left.alpha > 0 and bracket.right.alpha > 0:
            crossing = _crossing(bracket, horizon)
            dual = _stronger(dual, _blend(bracket, crossing, horizon))
        impossible = is_cut(dual.plane) and dual.value > 0
        is_higher = dual.plane.value < math.inf and dual.value > bound
        if is_higher or (impossible and not has_plan):
            bound, proof = dual.value, dual.plane
            _mix(prices, PROOF, dual.mixture)

        certified = has_plan and best - bound <= tolerance * best + rounding * proof.lam * horizon
        if certified or impossible or (has_plan and goal == ANY_PLAN):
            break

        stalls = 0 if best - bound < 0.5 * gap else stalls + 1
        gap = best - bound
        l = _next_l(plane, l, D, bracket, crossing, stalls)
        grain = 2 * EPSILON * max(1.0, l)
        if bracket.high - bracket.low < 2 * grain:
            break
        l = min(max(l, bracket.low + grain), bracket.high - grain)

    bound = a * (bound - rounding * proof.lam * horizon)
    eta = best_eta if best < math.inf else math.exp(-l)
    return best_eta, bound, a / (1 - eta) * proof.mu, proof.wait


@part
def _with_fixed_counts(
    plane: Hyperplane, prices: Floats, deadline: float, l: float, rounds: float, rounding: float
) -> Outcome:
    """There is nothing to search for, so the one hyperplane gives the bound."""
    bound = rounds * (plane.beta + plane.alpha * l) - plane.lam * deadline
    bound -= rounding * plane.lam * deadline
    eta = math.exp(-l) if plane.value < math.inf else math.nan
    _mix(prices, PROOF, (1.0, 0.0, 0.0))
    return eta, bound, rounds * plane.mu, plane.wait


@part
def _narrowed(bracket: _Bracket, plane: Hyperplane, l: float, prices: Floats) -> _Bracket:
    """The hyperplane found at l replaces the end on its side of the optimum."""
    if slope(plane, l) > 0:
        _mix(prices, RIGHT, (1.0, 0.0, 0.0))
        return _Bracket(bracket.low, l, bracket.left, plane)
    _mix(prices, LEFT, (1.0, 0.0, 0.0))
    return _Bracket(l, bracket.high, plane, bracket.right)


@part
def _dual(plane: Hyperplane, horizon: float) -> float:
    """The plane's total, minimised over l. For a cut, a positive value proves infeasibility."""
    if not (plane.alpha > 0 and plane.beta > 0):
        return -math.inf
    return best_accuracy(plane.alpha, plane.beta)[1] - plane.lam * horizon


@part
def _crossing(bracket: _Bracket, horizon: float) -> float:
    """Where two planes of one kind meet, or where the one cut among them stops forbidding."""
    low, high, left, right = bracket
    # The function whose root that is: their difference, or the cut alone.
    u = 0.0 if is_cut(right) and not is_cut(left) else 1.0
    w = 0.0 if is_cut(left) and not is_cut(right) else 1.0
    alpha, beta = u * left.alpha - w * right.alpha, u * left.beta - w * right.beta
    lam = (u * left.lam - w * right.lam) * horizon
    if is_cut(left) != is_cut(right):
        lam *= 1 - 32 * EPSILON  # land just on the feasible side
    while high - low > 2 * EPSILON * high:
        middle = 0.5 * (low + high)
        if beta + alpha * middle + lam * math.expm1(-middle) > 0:
            low = middle
        else:
            high = middle
    return low


@part
def _blend(bracket: _Bracket, l: float, horizon: float) -> _Bound:
    """The bound from the mixture of both ends that is level at l. It prices a kink."""
    left, right = bracket.left, bracket.right
    u, w = max(slope(right, l), 0.0), max(-slope(left, l), 0.0)
    # The weights of the objective add up to 1, and a cut joins it as a priced constraint.
    if is_cut(left) and is_cut(right):
        value, total = math.inf, u + w
    else:
        value, total = 0.0, (0.0 if is_cut(left) else u) + (0.0 if is_cut(right) else w)
    u, w = u / total, w / total
    both = add(add(ZERO_PLANE, left, u), right, w)
    plane = Hyperplane(value, both.alpha, both.beta, both.lam, both.mu, 0.0, 0.0, both.wait)
    return _Bound(_dual(plane, horizon), plane, (0.0, u, w))


@part
def _stronger(last: _Bound, blend: _Bound) -> _Bound:
    """A bound on the objective is preferred to a cut, whose value is in other units."""
    if blend.value > last.value or (is_cut(last.plane) and not is_cut(blend.plane)):
        return blend
    return last


@part
def _next_l(
    plane: Hyperplane, l: float, D: float, bracket: _Bracket, crossing: float, stalls: int
) -> float:
    """Newton's method while it halves the gap; then cutting planes and bisection too, by turns."""
    newton = l * math.exp(step_in_l(plane, l, D)) if plane.value < math.inf else math.nan
    has_both_ends = not math.isnan(crossing)
    if has_both_ends:
        newton, cutting_planes = _between_the_ends(newton, bracket, crossing)
    else:
        cutting_planes = best_accuracy(plane.alpha, plane.beta)[0]

    turn = stalls % 3
    if turn == 0 and bracket.low < newton < bracket.high:
        return newton
    if (turn == 2 and has_both_ends) or math.isnan(cutting_planes):
        return math.sqrt(bracket.low * bracket.high)
    return cutting_planes


@part
def _between_the_ends(newton: float, bracket: _Bracket, crossing: float) -> tuple[float, float]:
    """Newton's l, kept out of what a cut forbids; and the l at which the ends' planes are least."""
    left, right = bracket.left, bracket.right
    lowest, both_cuts = crossing, is_cut(left) and is_cut(right)
    if both_cuts or not is_cut(left):
        lowest = min(lowest, best_accuracy(left.alpha, left.beta)[0])
    elif newton < crossing:
        newton = crossing
    if both_cuts or not is_cut(right):
        lowest = max(lowest, best_accuracy(right.alpha, right.beta)[0])
    elif newton > crossing:
        newton = crossing
    return newton, lowest


@part
def _mix(prices: Floats, row: int, mixture: tuple[float, float, float]) -> None:
    last, left, right = mixture
    for k in range(prices.shape[1]):
        prices[row, k] = last * prices[LAST, k] + left * prices[LEFT, k] + right * prices[RIGHT, k]


@part
def _copy(trial: Floats, plan: Floats) -> None:
    for row in range(plan.shape[0]):
        for k in range(plan.shape[1]):
            plan[row, k] = trial[row, k]
