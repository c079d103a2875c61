"""A lower bound over all subsets in a box, from the price of a Hz.

At the price mu each device has a priced cost of its own, and the cheapest choice of devices, less
the band's worth, is a bound. It is concave in mu, with a kink wherever the choice changes.
"""

import math
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.jit.compilation import allocating, kernel, part
from fl_alloc.model.parameters import DEVICE
from fl_alloc.solvers.kernels.budgets import meet_budget, remember
from fl_alloc.solvers.kernels.choice import (
    ALLOWANCE,
    OUT,
    Corner,
    Counts,
    State,
    add_reward,
    bound_and_fix,
    cheapest,
    corner_of,
    height,
    set_plane,
)
from fl_alloc.solvers.kernels.device import CAP, Round
from fl_alloc.solvers.kernels.exact_response import exact_response
from fl_alloc.solvers.kernels.response import predicted_x, respond
from fl_alloc.solvers.kernels.roots import EPSILON, quick_log
from fl_alloc.solvers.kernels.workspace import (
    BRANCH,
    BUDGET,
    BUDGET_ACTIVE,
    PRICE,
    X_PER_MU,
    Workspace,
    X,
    device_in,
    new_workspace,
    round_of,
)

# Columns of `answers`: a device's band, its slope in -ln mu, and the price that it last answered.
BAND, FALL, ANSWERED = range(3)
# Of Newton's method on one device. The plane's error is about its fourth power.
_TOLERANCE = 1e-3
# The search for mu ends when it could close no more than this share of what is left to prove.
_ENOUGH = 0.02


class _Dual(NamedTuple):
    """The bound at the corner for one price, and its chosen devices' band, fall and number."""

    mu: float
    value: float
    band: float
    fall: float
    size: float


_NOT_TRIED = _Dual(0.0, -math.inf, 0.0, 0.0, 0.0)


@part
def _price_device(
    work: Workspace,
    k: int,
    budget_j: float,
    this_round: Round,
    mu: float,
    planes: Floats,
    answers: Floats,
) -> None:
    row, device = work.devices[k], device_in(work.devices, k, this_round)
    if not 0 < row[X] < math.inf:
        row[X], row[BRANCH], answers[k, ANSWERED] = 1.0, CAP, 0.0
    x = row[X]
    if answers[k, ANSWERED] > 0:
        x = predicted_x(x, row[X_PER_MU], 0.0, quick_log(mu / answers[k, ANSWERED]), 0.0)
    row[BRANCH], move, demand = respond(device, this_round, mu, x, row[BRANCH], _TOLERANCE)
    remember(row, move)
    price = mu
    if budget_j < math.inf and demand.energy > row[BUDGET] * this_round.D:
        row[PRICE], row[BUDGET_ACTIVE] = mu, 0.0
        demand = meet_budget(row, device, this_round, mu, demand, 1e-6)
        price = row[PRICE]
    r, weight = exact_response(device, this_round, price, row[X], row[BRANCH]), mu / price
    credit = (weight - 1) * budget_j if weight > 1 else 0.0
    set_plane(planes, k, weight * r.beta + mu * r.b, weight * r.alpha, weight * r.lam, credit)
    answers[k, BAND], answers[k, FALL], answers[k, ANSWERED] = r.b, -demand.band_mu, price


@part
def _dual_of(
    subset: Mask, costs: Floats, answers: Floats, mu: float, corner: Corner, B: float
) -> _Dual:
    total = band = fall = size = 0.0
    for k in range(len(subset)):
        if subset[k]:
            total, band, fall = total + costs[k], band + answers[k, BAND], fall + answers[k, FALL]
            size += 1
    return _Dual(mu, total - corner.N * mu * B * (1 + ALLOWANCE), band, fall, size)


@part
def _newton(dual: _Dual, corner: Corner, B: float) -> tuple[float, float]:
    """The step in ln mu at which this subset just fills the band, and about what it would gain."""
    step = math.inf if dual.band > B else -math.inf
    if dual.fall > 0:
        step = quick_log(dual.band / B) * dual.band / dual.fall
    return step, 0.5 * corner.N * dual.mu * (dual.band - B) * math.expm1(min(step, 100.0))


@part
def _crossing(low: _Dual, high: _Dual, corner: Corner, B: float) -> tuple[float, float]:
    """Where the tangents at the ends of the bracket meet, and their height there."""
    rise, drop = corner.N * (low.band - B), corner.N * (high.band - B)
    beyond = (high.value - low.value - drop * (high.mu - low.mu)) / (rise - drop)
    return low.mu + beyond, low.value + rise * beyond


@part
def _between(
    low: _Dual, high: _Dual, newton: float, rises: bool, corner: Corner, B: float
) -> float:
    """The next price. Across many kinks the band is nearly a power of the price; across few, the
    maximum is at Newton's price or at the kink, whichever comes first."""
    if low.size - high.size > 2 or high.mu > 2 * low.mu:
        share = math.log(low.band / B) / math.log(low.band / high.band)
        return low.mu * math.exp(share * math.log(high.mu / low.mu))
    kink = _crossing(low, high, corner, B)[0]
    return min(newton, kink) if rises else max(newton, kink)


@part
def _fill_the_band(subsets: Mask, answers: Floats, B: float) -> None:
    """Row 0 fits the band and row 1 does not. Move them together, until they differ by one device
    or one swap. Identical devices change sides all at once, and are taken in their order."""
    users, band = subsets.shape[1], 0.0
    for k in range(users):
        if subsets[0, k]:
            band += answers[k, BAND]
    leaves, joins = users - 1, -1
    for k in range(users):
        if subsets[1, k] and not subsets[0, k]:
            while leaves >= 0 and (subsets[1, leaves] or not subsets[0, leaves]):
                leaves -= 1
            band += answers[k, BAND] - (answers[leaves, BAND] if leaves >= 0 else 0.0)
            if band > B:
                joins = k
                break
            subsets[0, k] = True
            if leaves >= 0:
                subsets[0, leaves] = False
    if joins >= 0:
        for k in range(users):
            subsets[1, k] = (subsets[0, k] or k == joins) and k != leaves


@allocating
def _best_price(
    work: Workspace,
    devices: Floats,
    state: State,
    counts: Counts,
    corner: Corner,
    mu: float,
    target: float,
    to_prove: float,
    tolerance: float,
    planes: Floats,
    answers: Floats,
    subsets: Mask,
) -> tuple[_Dual, Floats]:
    """Raise the bound at the corner toward `target`. Gives the last dual, whose planes are left,
    and each device's priced cost there."""
    users, B, this_round = len(state), work.B, round_of(work, corner.l, corner.D)
    costs, taken = np.empty(users), np.empty(users, dtype=np.bool_)
    low = high = best = dual = _NOT_TRIED
    reach, at_best = 1.0, False
    for turn in range(60):
        for k in range(users):
            if state[k] != OUT:
                budget_j = devices[DEVICE.energy_budget_j, k]
                _price_device(work, k, budget_j, this_round, mu, planes, answers)
                add_reward(planes, k, devices[DEVICE.reward_j, k])
                costs[k] = height(planes, k, corner.N, corner.z, corner.T)
        if cheapest(costs, state, counts, taken).total == math.inf:
            return _Dual(mu, math.inf, 0.0, 0.0, 0.0), costs
        dual = _dual_of(taken, costs, answers, mu, corner, B)
        best = dual if dual.value >= best.value else best
        crowded = dual.band > B
        low, high = (dual, high) if crowded else (low, dual)
        for k in range(users):
            if crowded or low.mu == 0:
                subsets[1, k] = taken[k]
            if not crowded or high.mu == 0:
                subsets[0, k] = taken[k]
        if at_best or dual.value >= target:
            break

        step, gain = _newton(dual, corner, B)
        bracketed = low.mu > 0 and high.mu > 0
        if bracketed:
            gain = min(gain, _crossing(low, high, corner, B)[1] - dual.value)
        if high.mu > 0:  # that subset's own cost is one more reason to stop
            target = min(target, high.value + corner.N * high.mu * (B - high.band))
        left = min(target - dual.value, to_prove) if target < math.inf else 0.0
        if gain <= max(tolerance, _ENOUGH * left):
            if high.mu > 0 or step < 1e-9:
                break
            # Devices may reach their caps, and then yield no band. Only a choice that fits tells.
            step *= 2
        mu *= math.exp(max(-reach, min(step, reach)))
        reach = min(2 * reach, 40.0)
        if bracketed:
            mu = _between(low, high, mu, crowded, corner, B)
            if not low.mu < mu < high.mu or (turn > 8 and turn % 2 == 0):
                mu = math.sqrt(low.mu * high.mu)
        closed = bracketed and high.mu <= low.mu * (1 + 8 * EPSILON)
        if closed or not 1e-100 < mu < 1e100 or turn == 58:
            mu, at_best = best.mu if best.mu > 0 else dual.mu, True
    return dual, costs


@kernel(plain_s=3e-4)
def bound_subsets(
    devices: Floats,
    system: Floats,
    starts: Integers,
    scratch: Floats,
    prices: Floats,
    state: State,
    fewest: int,
    most: int,
    vertices: Floats,
    floors: Floats,
    longest: float,
    time_price: float,
    cutoff: float,
    to_prove: float,
    tolerance: float,
    mu: float,
    answers: Floats,
    subsets: Mask,
) -> tuple[float, float, float, float, float]:
    """The bound over the box, which decides the devices that it can; that at the corner, without
    the price of time; and the price of a Hz. Then about what the two rows of `subsets` would cost
    at the corner: the best choice that fits the band at that price, and the next one.

    `to_prove` is how far the node's bound has been below the cutoff so far.
    """
    work = new_workspace(devices, system, starts, scratch, prices, longest)
    corner, counts, B = corner_of(vertices, longest), Counts(fewest, most), work.B
    planes, target = np.empty((len(state), 4)), cutoff - time_price * floors.min()
    dual, costs = _best_price(
        work,
        devices,
        state,
        counts,
        corner,
        mu,
        target,
        to_prove,
        tolerance,
        planes,
        answers,
        subsets,
    )
    if dual.value == math.inf:
        return math.inf, math.inf, mu, math.inf, math.inf
    _fill_the_band(subsets, answers, B)
    fitting = _dual_of(subsets[0], costs, answers, dual.mu, corner, B)
    crowded = _dual_of(subsets[1], costs, answers, dual.mu, corner, B)
    rent = dual.mu * B
    return (
        bound_and_fix(planes, state, counts, vertices, floors, longest, rent, time_price, cutoff),
        dual.value,
        dual.mu,
        fitting.value + _newton(fitting, corner, B)[1],
        crowded.value + _newton(crowded, corner, B)[1],
    )
