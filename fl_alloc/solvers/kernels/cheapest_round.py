"""The cheapest FDMA round at one l and length D: the price at which the band is just used up."""

import math

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import part
from fl_alloc.solvers.kernels.budgets import most_overspent
from fl_alloc.solvers.kernels.demand import sweep
from fl_alloc.solvers.kernels.exact_response import exact_response
from fl_alloc.solvers.kernels.hyperplanes import LAST, NO_ROUND, ZERO_PLANE, Hyperplane, add
from fl_alloc.solvers.kernels.response import predicted_x
from fl_alloc.solvers.kernels.roots import OPEN, advance, closed, quick_exp, quick_log
from fl_alloc.solvers.kernels.summation import plus
from fl_alloc.solvers.kernels.workspace import (
    BRANCH,
    BUDGET,
    BUDGET_ACTIVE,
    MU,
    MU_PER_L,
    MU_STEP,
    PRICE,
    X_PER_MU,
    L,
    Workspace,
    X,
    assign,
    busy_time,
    device_in,
    round_of,
)


@part
def clear_band(work: Workspace, subset: int, l: float, D: float, tolerance: float) -> Hyperplane:
    """Move the price until its next step is within `tolerance`, and estimate the plane there.

    The plane guides the search but proves nothing; `cheapest_round` gives the exact one.
    """
    rows, last, B = work.devices, work.subsets[subset], work.B
    first, end, this_round = work.starts[subset], work.starts[subset + 1], round_of(work, l, D)
    for k in range(first, end):
        if busy_time(work.busy, k, l) > D * (1 - 1e-13):  # near enough for rounding to decide
            device = device_in(rows, k, this_round)
            if D - device.t0 - device.tau_min <= 0:
                return NO_ROUND
    if work.budgeted and most_overspent(rows, first, end, this_round) >= 0:
        return NO_ROUND

    mu = last[MU] * math.exp(max(-3.0, min(3.0, last[MU_STEP] + last[MU_PER_L] * (l - last[L]))))
    bracket = OPEN
    for _ in range(200):
        d = sweep(work, subset, l, D, mu, tolerance)
        if d.at_bound > B or not 1e-100 < mu < 1e100:
            last[MU_STEP] = last[MU_PER_L] = 0.0
            return NO_ROUND
        # Leaving out devices at an active bound keeps the residual steep when they hold most of B.
        free = d.band - d.at_bound
        fall = max(-d.band_mu, 1e-200)  # none if every device is at a limit of both kinds
        step = quick_log(free / (B - d.at_bound)) * free / fall if free > 0 else -math.inf
        if abs(step) <= tolerance:
            break
        if abs(d.band / B - 1) < 1e-14 or closed(bracket):
            step = 0.0
            break
        mu, bracket = advance(mu, step, bracket)

    drift = -d.band_l / d.band_mu if d.band_mu < 0 else 0.0
    last[MU_STEP], last[MU_PER_L] = step, drift
    beta = d.beta + mu * (d.band - B)
    return Hyperplane(
        0.0,
        d.alpha * quick_exp(step * d.alpha_mu / d.alpha),
        beta * quick_exp(step * (D * d.lam_mu - l * d.alpha_mu + mu * (d.band - B)) / beta),
        d.lam + step * d.lam_mu,
        mu,
        d.alpha_l + d.alpha_mu * drift,
        d.lam_l + d.lam_mu * drift,
        0.0,
    )


@part
def _settle(
    work: Workspace, subset: int, l: float, D: float, estimate: Hyperplane, plan: Floats
) -> tuple[Hyperplane, float]:
    """Take the last price step, write the allocation, and give its exact plane and its error."""
    rows, last, this_round = work.devices, work.subsets[subset], round_of(work, l, D)
    mu, budgeted = last[MU] * quick_exp(last[MU_STEP]), work.budgeted
    energy = error = rent = 0.0
    alpha = beta = wait = (0.0, 0.0)
    excess_hz = (-work.B, 0.0)
    for k in range(work.starts[subset], work.starts[subset + 1]):
        price, step, weight = mu, last[MU_STEP], 1.0
        if budgeted and rows[k, BUDGET_ACTIVE]:
            price = min(rows[k, PRICE], mu)
            step, weight = quick_log(price / rows[k, PRICE]), mu / price
        x = predicted_x(rows[k, X], rows[k, X_PER_MU], 0.0, step, 0.0)
        r = exact_response(device_in(rows, k, this_round), this_round, price, x, rows[k, BRANCH])
        assign(plan, k, r.t, r.b, r.f, r.p)
        energy, error = energy + r.energy, max(error, r.error)
        alpha, beta = plus(alpha, weight * r.alpha), plus(beta, weight * r.beta)
        wait, excess_hz = plus(wait, weight * r.lam), plus(excess_hz, r.b)
        if budgeted:
            work.prices[LAST, k] = (weight - 1) / len(work.subsets)
            rent += (weight - 1) * rows[k, BUDGET] if weight > 1 else 0.0
            error = max(error, r.energy / (rows[k, BUDGET] * D) - 1)
    fixed, lam = beta[0] + mu * excess_hz[0], wait[0] + rent
    plane = Hyperplane(energy, alpha[0], fixed, lam, mu, estimate.d_alpha, estimate.d_lam, wait[0])
    return plane, max(error, abs(excess_hz[0]) / work.B)


@part
def cheapest_round(work: Workspace, l: float, D: float, plan: Floats) -> Hyperplane:
    """The exact plane of the mean round over the subsets; its value is infinite if one fails."""
    total = ZERO_PLANE
    for subset in range(len(work.subsets)):
        # The first tolerance is enough unless a device meets a limit within the last step.
        for tolerance in (2e-7, 1e-14):
            estimate = clear_band(work, subset, l, D, tolerance)
            if estimate.value == math.inf:
                return NO_ROUND
            plane, error = _settle(work, subset, l, D, estimate, plan)
            if error < 1e-13:
                break
        if not error < 1e-10:
            return NO_ROUND
        total = add(total, plane, 1 / len(work.subsets))
    return total
