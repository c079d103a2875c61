"""Energy budgets under FDMA.

A budget's price nu makes the device's joules weigh 1 + nu, so it answers the price mu/(1 + nu) for
a Hz. In effect an active budget caps the price that the device sees, where it is just spent.
"""

import math

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import cube, lane, part, square
from fl_alloc.solvers.kernels.device import Demand, Device, NewtonStep, Round
from fl_alloc.solvers.kernels.exact_response import exact_response
from fl_alloc.solvers.kernels.hyperplanes import LAST, ZERO_PLANE, Hyperplane, add, as_cut
from fl_alloc.solvers.kernels.response import predicted_x, respond
from fl_alloc.solvers.kernels.roots import OPEN, advance, closed, quick_exp, quick_log
from fl_alloc.solvers.kernels.shortest_round import band_at_full_power
from fl_alloc.solvers.kernels.workspace import (
    BRANCH,
    BUDGET,
    BUDGET_ACTIVE,
    PRICE,
    PRICE_PER_L,
    X_FASTEST,
    X_PER_L,
    X_PER_MU,
    Workspace,
    X,
    device_in,
    round_of,
)


@lane
def alone(device: Device, this_round: Round) -> Hyperplane:
    """The least energy of a round with unlimited band, as a plane."""
    c, kappa = device.c, device.kappa
    f = max(c / (this_round.D - device.t0), device.f_min)
    lam = 2 * kappa * cube(f) if f > device.f_min else 0.0
    upload_j, per_cycle = device.t0 * (device.p_max + device.circuit), kappa * square(f)
    alpha, beta = c / this_round.l * (per_cycle + lam / f), upload_j + lam * device.t0
    return Hyperplane(c * per_cycle + upload_j, alpha, beta, lam, 0.0, 0.0, 0.0, lam)


@part
def meet_budget(
    row: Floats, device: Device, this_round: Round, mu: float, demand: Demand, tolerance: float
) -> Demand:
    """Move the device's price, up to mu, until its budget is just spent. Gives its demand there.

    `row` holds the device's state, and `demand` is its answer to the price in it.
    """
    allowed, least = row[BUDGET] * this_round.D, alone(device, this_round).value
    price, bracket, step = row[PRICE], OPEN, 0.0
    for _ in range(200):
        # A higher price buys band with energy, at that price.
        energy_mu, above = -price * demand.band_mu, demand.energy - least
        step = math.inf if demand.energy < allowed else -math.inf
        if energy_mu > 0 and above > 0:
            step = -quick_log(above / (allowed - least)) * above / energy_mu
        if abs(step) <= tolerance and price * (1 + step) < mu:
            break
        at_mu = price >= mu and step > 0
        if at_mu or abs(demand.energy / allowed - 1) < 1e-14 or closed(bracket):
            step = 0.0
            break
        before = price
        price, bracket = advance(price, step, bracket)
        price = min(price, mu)
        x = predicted_x(row[X], row[X_PER_MU], 0.0, quick_log(price / before), 0.0)
        row[BRANCH], move, demand = respond(device, this_round, price, x, row[BRANCH], tolerance)
        remember(row, move)
    row[X] = predicted_x(row[X], row[X_PER_MU], 0.0, step, 0.0)
    row[PRICE] = min(price * quick_exp(step), mu)
    row[BUDGET_ACTIVE], row[PRICE_PER_L] = 1.0 if row[PRICE] < mu else 0.0, 0.0
    return _demand_at_budget(row, this_round, mu, demand, step) if row[BUDGET_ACTIVE] else demand


@lane
def remember(row: Floats, move: NewtonStep) -> None:
    row[X], row[X_PER_MU], row[X_PER_L] = move.x, move.x_mu, move.x_l


@lane
def _demand_at_budget(row: Floats, this_round: Round, mu: float, d: Demand, step: float) -> Demand:
    """The demand after the price's last step, at the price mu: equations (18) and (19)."""
    price, P = row[PRICE], row[BUDGET]
    weight, energy_mu = mu / price, -price * d.band_mu
    band, alpha = d.band + d.band_mu * step, d.alpha + d.alpha_mu * step
    lam = d.lam + d.lam_mu * step
    beta = d.beta + (energy_mu + this_round.D * d.lam_mu - this_round.l * d.alpha_mu) * step
    energy_l = d.alpha - d.lam * this_round.D_l - price * d.band_l
    price_l = (P * this_round.D_l - energy_l) / energy_mu if energy_mu > 0 else 0.0
    row[PRICE_PER_L] = price_l
    return Demand(
        band,
        band,
        0.0,
        d.band_l + d.band_mu * price_l,
        weight * alpha,
        weight * alpha,
        weight * (d.alpha_l + (d.alpha_mu - alpha) * price_l),
        weight * beta,
        weight * lam + (weight - 1) * P,
        weight * (lam + P),
        weight * (d.lam_l + (d.lam_mu - lam - P) * price_l),
        d.energy,
    )


@part
def most_overspent(rows: Floats, first: int, end: int, this_round: Round) -> int:
    """The device that is furthest above its budget even with unlimited band; -1 if none is."""
    worst, most = -1, 1 - 1e-14
    for k in range(first, end):
        share = alone(device_in(rows, k, this_round), this_round).value / (
            rows[k, BUDGET] * this_round.D
        )
        if share > most:
            worst, most = k, share
    return worst


@part
def budget_cut(work: Workspace, l: float, D: float) -> Hyperplane:
    """Why a round that the caps allow cannot be done: one device's budget, or too little band."""
    rows, this_round = work.devices, round_of(work, l, D)
    k = most_overspent(rows, 0, len(rows), this_round)
    if k >= 0:
        work.prices[LAST, k] = 1.0
        budget = Hyperplane(0.0, 0.0, 0.0, rows[k, BUDGET], 0.0, 0.0, 0.0, 0.0)
        own = alone(device_in(rows, k, this_round), this_round)
        return as_cut(add(own, budget, 1.0), work.prices, k, k + 1)
    widest, chosen = ZERO_PLANE, 0
    for subset in range(len(work.subsets)):
        plane = _least_band(work, subset, this_round)
        if plane.value > widest.value:
            widest, chosen = plane, subset
    return as_cut(widest, work.prices, work.starts[chosen], work.starts[chosen + 1])


@part
def _least_band(work: Workspace, subset: int, this_round: Round) -> Hyperplane:
    """The least band within the budgets, and the multipliers at which a Hz costs 1."""
    total = Hyperplane(0.0, 0.0, -work.B, 0.0, 1.0, 0.0, 0.0, 0.0)
    for k in range(work.starts[subset], work.starts[subset + 1]):
        device, P = device_in(work.devices, k, this_round), work.devices[k, BUDGET]
        own, work.prices[LAST, k] = least_band(work.devices[k], device, this_round, P)
        total = add(total, own, 1.0)
    return total


@part
def least_band(
    row: Floats, device: Device, this_round: Round, P: float
) -> tuple[Hyperplane, float]:
    """A plane under one device's least band within its budget P, and that budget's price."""
    tau = device.c / device.f_max
    excess = max((this_round.D - device.t0 - tau) / device.t0, 1e-30)
    upload_j = (this_round.D - tau) * (device.p_max + device.circuit)
    if device.kappa * device.c * square(device.f_max) + upload_j <= P * this_round.D:
        row[X_FASTEST], t, b, lam, _ = band_at_full_power(
            device.sigma, device.t0, excess, row[X_FASTEST]
        )
        return Hyperplane(b, lam * tau / this_round.l, lam * t + b, lam, 0.0, 0.0, 0.0, lam), 0.0
    row[BRANCH], move, demand = respond(device, this_round, row[PRICE], row[X], row[BRANCH], 1e-8)
    remember(row, move)
    meet_budget(row, device, this_round, 1e200, demand, 1e-8)
    price = row[PRICE]
    r = exact_response(device, this_round, price, row[X], row[BRANCH])
    cost = price * r.b
    own = Hyperplane(cost, r.alpha, r.beta + cost, r.lam + P, 0.0, 0.0, 0.0, r.lam)
    return add(ZERO_PLANE, own, 1 / price), 1 / price
