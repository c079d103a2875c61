"""One device's best use of a round, when bandwidth has a price.

The device splits the round between computing and uploading so that a second is worth the same,
lam, to both. Its power is at the floor, free, or at the cap. On each of these branches t and lam
are explicit in x, which leaves one monotone equation.

Numbers in brackets are the equations of docs/algorithm.md, which uses the same names.
"""

import math
from typing import NamedTuple

from fl_alloc.jit.compilation import cube, lane, part, square
from fl_alloc.solvers.kernels.roots import (
    EPSILON,
    OPEN,
    advance,
    closed,
    near_exp,
    near_log,
    quick_log,
)
from fl_alloc.solvers.kernels.special import exponentials

FLOOR, FREE, CAP = -1.0, 0.0, 1.0


class Device(NamedTuple):
    """A device's constants at one l.

    `t0` and `t0_floor` are its upload times with unlimited bandwidth, at p_max and at p_min.
    """

    c: float
    h: float
    sigma: float
    kappa: float
    p_min: float
    p_max: float
    f_min: float
    f_max: float
    circuit: float
    t0: float
    t0_floor: float
    tau_min: float
    tau_max: float


class Market(NamedTuple):
    """What all devices face. `D_l` is dD/dl: more local work means fewer and longer rounds.

    The last three are the workspace's. Where `wide` is a constant, the compiler drops from the
    paper's model what only the wider one needs.
    """

    l: float
    D: float
    D_l: float
    sigma: float
    kappa: float
    wide: bool


class Move(NamedTuple):
    """Newton's step in ln x, the x that it leads to, and how that x moves with ln mu and l.

    `close` says that the error before the step was within the tolerance, so that the error after
    it is within the square. `to_cap` is the step to where the free branch and the cap's meet and
    end, and `to_floor` the step to where it and the floor's meet and begin.
    """

    step: float
    x: float
    x_mu: float
    x_l: float
    close: bool
    to_cap: float
    to_floor: float


class Demand(NamedTuple):
    """A device's share of the band and of a `Plane`, or the sum over several devices.

    `_mu` is a derivative in ln mu, and `_l` one in l. `pinned` is the band of devices at both
    caps or at their budget, which no price can make smaller.
    """

    band: float
    pinned: float
    band_mu: float
    band_l: float
    alpha: float
    alpha_mu: float
    alpha_l: float
    beta: float
    lam: float
    lam_mu: float
    lam_l: float
    energy: float


@lane
def newton(
    device: Device,
    market: Market,
    mu: float,
    x: float,
    branch: float,
    powers: tuple[float, float, float],
    tolerance: float,
    far: bool,
) -> tuple[Move, Demand]:
    """One step from x, whose `exponentials` are `powers`, and the demand after that step.

    Only a guess that may be `far` off is worth a true logarithm.
    """
    c, h, sigma, kappa = device.c, device.h, device.sigma, device.kappa
    tau_min, tau_max, l, D = device.tau_min, device.tau_max, market.l, market.D
    fixed, floored = branch != FREE, market.wide & (branch == FLOOR)
    p, t0 = (device.p_min, device.t0_floor) if floored else (device.p_max, device.t0)
    em1, excess, psi = powers
    # Divisions are most of the cost, so each reciprocal is taken once.
    per_psi, phi_x = 1 / psi, psi / em1
    psi_x = x * x * (em1 + 1) * per_psi  # (3)
    t_x = phi_x if fixed else -psi_x  # (4)
    # The part of t that x can change, and the part of the round that it shares with computing.
    varying, span = (t0 * excess, D - t0) if fixed else (mu * h * per_psi, D)
    t = t0 + varying if fixed else varying  # (1)
    per_t = 1 / t
    b = sigma * per_t / x
    q = mu * b * per_t * (x * (em1 + 1) * per_psi if fixed else 1.0)  # (2)
    q_x = x - 2 * t_x - psi_x if fixed else 2 * psi_x - 1  # (5)
    per_q_x, per_q = 1 / q_x, 1 / q
    tau = max(span - varying, tau_min)
    per_tau = 1 / tau
    lam = 2 * kappa * cube(c * per_tau)  # (6)
    lam_x = 3 * lam * t * t_x * per_tau if tau > tau_min else 0.0  # (6)
    paid = (p if fixed else 0.0) + device.circuit

    wanted, to_fill = lam + paid, -varying * per_t / t_x
    mismatch = _log_of(q, wanted, far)
    step = mismatch * wanted / (lam_x - q_x * wanted)  # (7)
    close = abs(mismatch) * wanted <= tolerance * lam
    slowest = idle = False
    if market.wide:
        # No upload is longer than pays when time is free, or shorter than a CPU at f_min needs.
        to_idle = -_log_of(q, paid, far) * per_q_x if paid > 0 else math.inf * t_x  # (17)
        room = span - tau_max
        to_slowest = _log_of(varying, room, far) * to_fill if room > 0 else -math.inf * t_x  # (18)
        idle = (to_idle - to_slowest) * t_x < 0
        shortest = to_idle if idle else to_slowest
        slowest = (shortest - step) * t_x > 0
        step, idle = shortest if slowest else step, idle & slowest
        # With circuit power, lam can be lost in the last digits of q.
        close |= abs(mismatch) * wanted <= 16 * EPSILON * paid
        wants_f_min = (q - paid) * cube(tau_max) <= 2 * kappa * cube(c)
        close = (idle | wants_f_min) & (abs(step) * (1 + x) <= tolerance) if slowest else close
    to_deadline = _log_of(varying, span - tau_min, far) * to_fill  # (8)
    # Whichever asks for the shorter upload decides.
    flat_out = (to_deadline - step) * t_x < 0
    step, idle = to_deadline if flat_out else step, idle & (not flat_out)
    # The deadline may only have cut short a step that overshot.
    wants_f_max = (q - paid) * cube(tau_min) >= 2 * kappa * cube(c)
    close = wants_f_max & (abs(step) * (1 + x) <= tolerance) if flat_out else close

    rigid = flat_out | slowest
    upload_give = -t * t_x * per_q_x * per_q  # (9)
    cpu_give = 0.0 if rigid else tau / (3 * lam)  # (9)
    per_give = 0.0 if idle else 1 / (upload_give + cpu_give)
    cpu_share = 1.0 if idle else cpu_give * per_give
    blended = upload_give * per_give * (q - paid) + cpu_share * lam  # (10)
    stepped = max(lam if flat_out else 0.0, q - paid + q * q_x * step)
    lam = 0.0 if idle else stepped if rigid else blended
    b -= b * (1 + t_x) * step
    t_mu = -t * per_q_x * (t_x if fixed else 1 - psi_x)  # (11)
    yields = (
        mu * b * (1 + t_x) * cpu_share if fixed else -t * (t * per_give + psi_x * q * cpu_share)
    )
    t += t * t_x * step
    sent = p if fixed else b * (em1 + (em1 + 1) * x * step) / h
    upload_j = t * (sent + device.circuit)
    # D - t is mostly rounding when computing is brief, and a budget would feel that.
    tau = tau_max if slowest else min(max(D - t, tau_min), tau_max)
    tau_l, compute_j = tau * (1 / l), kappa * c * square(c / tau)
    lam_mu, lam_l = t_mu * per_give, (tau_l - market.D_l) * per_give  # (12)
    x_lam = per_q_x * per_q  # (13)
    x_mu = (-per_q_x if fixed else per_q_x) + x_lam * lam_mu
    x_mu = 0.0 if fixed & rigid & (not idle) else x_mu
    joined, per_slope = (1 + excess) * psi, 1 / (phi_x + psi_x)
    to_cap = near_log(mu * h, device.t0 * joined) * per_slope  # (16)
    to_floor = -math.inf
    if market.wide & (device.t0_floor < math.inf):
        to_floor = near_log(mu * h, device.t0_floor * joined) * per_slope
    move = Move(step, x * near_exp(step, 1.2), x_mu, x_lam * lam_l, close, to_cap, to_floor)
    return move, Demand(
        b,
        b if fixed & flat_out & (p == device.p_max) else 0.0,
        yields * per_q_x * (1 / mu),  # (14)
        t_mu * lam_l * (1 / mu),  # (14)
        compute_j * (1 / l) + lam * tau_l,  # (15)
        tau_l * lam_mu,
        tau_l * lam_l,
        upload_j + t * lam,
        lam,
        lam_mu,
        lam_l,
        compute_j + upload_j,
    )


@lane
def _log_of(top: float, bottom: float, far: bool) -> float:
    return quick_log(top / bottom) if far else near_log(top, bottom)


@lane
def neighbour(branch: float, past_cap: bool, past_floor: bool) -> float:
    """The branch that goes on where this one ends."""
    at_cap, at_floor = past_cap & (branch != FLOOR), past_floor & (branch != CAP)
    return CAP - branch if at_cap else FLOOR - branch if at_floor else branch


@lane
def predicted_x(x: float, x_mu: float, x_l: float, mu_step: float, l_step: float) -> float:
    return x * near_exp(x_mu * mu_step + x_l * l_step, 0.8)


@part
def respond(
    device: Device, market: Market, mu: float, x: float, branch: float, tolerance: float
) -> tuple[float, Move, Demand]:
    """Newton's method inside a bracket, from any guess. Returns the branch and the last step."""
    bracket, left_behind = OPEN, math.nan
    for _ in range(200):
        if branch == FLOOR and device.t0_floor == math.inf:
            branch = FREE
        move, demand = newton(device, market, mu, x, branch, exponentials(x), tolerance, True)
        step = move.step
        done = move.close or abs(step) <= 2 * EPSILON or closed(bracket)
        # If the answer lies past the end of this branch, it is on the next one.
        past_cap = move.to_cap < 0 and (step > 0 or (done and step > -tolerance))
        past_floor = move.to_floor > 0 and (step < 0 or (done and step < tolerance))
        other = neighbour(branch, past_cap, past_floor)
        if other != branch and other != left_behind:
            branch, left_behind, bracket = other, branch, OPEN
        elif done:
            break
        else:
            # Large x acts through e^x, so there a step is better taken in x than in ln x.
            x, bracket = advance(x, math.log1p(step) if step > 0.5 and x > 1 else step, bracket)
            x = min(x, 300.0)
    return branch, move, demand
