"""What all devices ask for at one price.

A warm start leaves most devices a single Newton step from their answer. So a block of devices
takes that step together, in SIMD lanes, and only those that it leaves short go on one by one.
"""

import math

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import lane, part
from fl_alloc.solvers.kernels.budgets import meet_budget
from fl_alloc.solvers.kernels.device import CAP, Demand, NewtonStep, Round
from fl_alloc.solvers.kernels.newton_step import newton
from fl_alloc.solvers.kernels.response import neighbour, predicted_x, respond
from fl_alloc.solvers.kernels.roots import near_exp, quick_exp, quick_log
from fl_alloc.solvers.kernels.special import DOUBLING_LIMIT, exponentials_by_doubling
from fl_alloc.solvers.kernels.summation import plus
from fl_alloc.solvers.kernels.workspace import (
    BLOCK,
    BRANCH,
    BUDGET,
    BUDGET_ACTIVE,
    CIRCUIT,
    CYCLES,
    MU,
    PRICE,
    PRICE_PER_L,
    X_PER_L,
    X_PER_MU,
    L,
    Workspace,
    X,
    device_at,
    round_of,
)

# `Workspace.block` holds BLOCK values of each column: those of `Workspace.devices`, then these.
# It is flat because only fixed offsets let the compiler see that the columns do not overlap.
EM1, EXCESS, PSI, SHORT, DEMAND = range(CIRCUIT + 1, CIRCUIT + 6)
LANES = 4


@lane
def _at(column: int, i: int) -> int:
    return column * BLOCK + i


@lane
def _store(block: Floats, i: int, branch: float, move: NewtonStep, demand: Demand) -> None:
    block[_at(X, i)], block[_at(BRANCH, i)] = move.x, branch
    block[_at(X_PER_MU, i)], block[_at(X_PER_L, i)] = move.x_mu, move.x_l
    for column in range(len(demand)):
        block[_at(DEMAND + column, i)] = demand[column]


@lane
def _step_together(
    block: Floats, lanes: int, this_round: Round, mu: float, tolerance: float
) -> int:
    """One unguarded step for every lane. Marks those that need more, and counts them."""
    count, margin = 0, 0.1 * tolerance * tolerance
    for i in range(min(lanes, BLOCK)):  # the bound shows the compiler that no index is negative
        x, branch = block[_at(X, i)], block[_at(BRANCH, i)]
        powers = block[_at(EM1, i)], block[_at(EXCESS, i)], block[_at(PSI, i)]
        device, price = (
            device_at(block, i, BLOCK, this_round),
            block[_at(PRICE, i)] if this_round.wide else mu,
        )
        move, demand = newton(device, this_round, price, x, branch, powers, tolerance, False)
        sound = (x < DOUBLING_LIMIT) & (abs(move.step) < math.inf)
        past_cap = sound & (move.step - move.to_cap > margin)
        past_floor = this_round.wide & sound & ((move.to_floor - move.step) * (1 + x) > margin)
        other = neighbour(branch, past_cap, past_floor)
        switch = other != branch
        short = switch | (not (sound & move.close))
        _store(block, i, other, move, demand)
        to_join = move.to_cap if (other == CAP) | (branch == CAP) else move.to_floor
        x_next = x * near_exp(to_join, 1.2) if switch else move.x
        block[_at(X, i)] = x_next if sound else x
        block[_at(SHORT, i)] = 1.0 if short else 0.0
        count += 1 if short else 0
    return count


@part
def _step(block: Floats, lanes: int, this_round: Round, mu: float, tolerance: float) -> int:
    for i in range(lanes):
        powers = exponentials_by_doubling(block[_at(X, i)])
        block[_at(EM1, i)], block[_at(EXCESS, i)], block[_at(PSI, i)] = powers
    # Pasted in twice with a constant, so that the paper's model does not pay for the wider one.
    if this_round.wide:
        return _step_together(block, lanes, Round(*this_round[:-1], True), mu, tolerance)
    return _step_together(block, lanes, Round(*this_round[:-1], False), mu, tolerance)


@lane
def _demand_of(block: Floats, i: int) -> Demand:
    return Demand(
        block[_at(DEMAND, i)],
        block[_at(DEMAND + 1, i)],
        block[_at(DEMAND + 2, i)],
        block[_at(DEMAND + 3, i)],
        block[_at(DEMAND + 4, i)],
        block[_at(DEMAND + 5, i)],
        block[_at(DEMAND + 6, i)],
        block[_at(DEMAND + 7, i)],
        block[_at(DEMAND + 8, i)],
        block[_at(DEMAND + 9, i)],
        block[_at(DEMAND + 10, i)],
        block[_at(DEMAND + 11, i)],
    )


@lane
def _sum(total: Demand, own: Demand) -> Demand:
    return Demand(
        total.band + own.band,
        total.at_bound + own.at_bound,
        total.band_mu + own.band_mu,
        total.band_l + own.band_l,
        total.alpha + own.alpha,
        total.alpha_mu + own.alpha_mu,
        total.alpha_l + own.alpha_l,
        total.beta + own.beta,
        total.lam + own.lam,
        total.lam_mu + own.lam_mu,
        total.lam_l + own.lam_l,
        0.0,
    )


@lane
def _predict_wide(rows: Floats, k: int, mu: float, l_step: float) -> None:
    """The price that device k will answer, which its budget may keep below mu, and its x there."""
    price = mu
    if rows[k, BUDGET_ACTIVE]:
        price = min(
            mu, rows[k, PRICE] * quick_exp(max(-3.0, min(3.0, rows[k, PRICE_PER_L] * l_step)))
        )
    step = quick_log(price / rows[k, PRICE])
    rows[k, X] = predicted_x(rows[k, X], rows[k, X_PER_MU], rows[k, X_PER_L], step, l_step)
    rows[k, PRICE] = price


@part
def sweep(work: Workspace, subset: int, l: float, D: float, mu: float, tolerance: float) -> Demand:
    """The subset's demand at the price mu. Each device starts from its first-order prediction."""
    rows, block, last, wide = work.devices, work.block, work.subsets[subset], work.wide
    mu_step, l_step = math.log(mu / last[MU]), l - last[L]
    last[MU], last[L] = mu, l
    this_round = round_of(work, l, D)
    total = Demand(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    band = at_bound = (0.0, 0.0)
    end = work.starts[subset + 1]
    for first in range(work.starts[subset], end, BLOCK):
        count = min(BLOCK, end - first)
        lanes = (count + LANES - 1) // LANES * LANES  # spare lanes repeat the last device
        if wide:
            for k in range(first, first + count):
                _predict_wide(rows, k, mu, l_step)
        for i in range(lanes):
            k = min(first + i, end - 1)
            for column in range(CYCLES, X_PER_L + 1):
                block[_at(column, i)] = rows[k, column]
            if wide:
                for column in range(PRICE, CIRCUIT + 1):
                    block[_at(column, i)] = rows[k, column]
        if not wide:
            for i in range(lanes):
                x, x_mu, x_l = block[_at(X, i)], block[_at(X_PER_MU, i)], block[_at(X_PER_L, i)]
                block[_at(X, i)] = predicted_x(x, x_mu, x_l, mu_step, l_step)
        for _ in range(4):
            if 8 * _step(block, lanes, this_round, mu, tolerance) <= count:
                break
        for i in range(count):
            if block[_at(SHORT, i)] > 0:
                x, branch = block[_at(X, i)], block[_at(BRANCH, i)]
                device, price = (
                    device_at(block, i, BLOCK, this_round),
                    block[_at(PRICE, i)] if wide else mu,
                )
                _store(block, i, *respond(device, this_round, price, x, branch, tolerance))
        # Bands are summed by blocks: a plain sum over a million equal devices loses five digits.
        total = Demand(0.0, 0.0, *total[2:])
        for i in range(count):
            k, own = first + i, _demand_of(block, i)
            for column in range(X, X_PER_L + 1):
                rows[k, column] = block[_at(column, i)]
            if work.budgeted and (rows[k, BUDGET_ACTIVE] or own.energy > rows[k, BUDGET] * D):
                own = meet_budget(
                    rows[k], device_at(block, i, BLOCK, this_round), this_round, mu, own, tolerance
                )
            total = _sum(total, own)
        band, at_bound = plus(band, total.band), plus(at_bound, total.at_bound)
    return Demand(band[0], at_bound[0], *total[2:])
