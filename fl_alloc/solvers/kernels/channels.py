"""A fixed band whose devices all compute and then upload in turn, at one price of a second.

At the price lam every upload is explicit. So is the common computing time tau, unless a lower
limit on the speed or a budget plays a part: then it is the root of one falling function.
"""

import math
from typing import NamedTuple

from fl_alloc.arrays import Floats, Integers
from fl_alloc.jit.compilation import allocating, cube, lane, part, square
from fl_alloc.model.parameters import DEVICE, SYSTEM
from fl_alloc.solvers.kernels.roots import EPSILON, OPEN, advance, closed, quick_log
from fl_alloc.solvers.kernels.special import exponentials, psi_inverse
from fl_alloc.solvers.kernels.workspace import device_constants

# Columns for a device. CYCLES is c / l, and BUDGET is P.
CYCLES, H, SIGMA, KAPPA, P_MIN, P_MAX, F_MIN, F_MAX, CIRCUIT, BUDGET = range(10)
# x at the power cap and when time is free, the lam from or up to which each holds; the last x.
X_CAP, LAM_CAP, X_IDLE, LAM_IDLE, X = range(10, 15)
# What its joules weigh, 1 + nu: at the two ends of the bracket on tau, and at the last try. The tau
# below which its budget binds, and below which it cannot be met; and x when it last bound.
WEIGHT, WEIGHT_BELOW, WEIGHT_TRIED, TAU_HELD, TAU_LEAST, X_HELD = range(15, 21)
# Columns for a channel: the least tau / l and the least total upload time, and that time's slope
# in -b; the same two when time is free; the cube root of the sum of 2 kappa (c / l)^3; the least
# tau / l at which a CPU reaches f_min; and the last cube root of lam, and the last tau.
W, UPLOADS, UPLOADS_B, W_IDLE, UPLOADS_IDLE, PACE, W_FLOOR, ROOT, TAU = range(9)
# The weight of a budget that no upload can meet.
_OVERSPENT = 1e40


class Channels(NamedTuple):
    """Devices `starts[j]:starts[j + 1]` use channel j, which is `b` wide."""

    devices: Floats
    channels: Floats
    starts: Integers
    prices: Floats
    b: float


class Setting(NamedTuple):
    """Channel j in a round. A joule weighs `base`, 1 or 0, and more where a budget `binds`."""

    j: int
    l: float
    D: float
    base: float
    binds: bool


@allocating
def new_channels(
    devices: Floats,
    system: Floats,
    starts: Integers,
    scratch: Floats,
    prices: Floats,
    deadline: float,
) -> Channels:
    users, count = devices.shape[1], len(starts) - 1
    own, size = (X_HELD + 1) * users, (X_HELD + 1) * users + (TAU + 1) * count
    for k in range(size):
        scratch[k] = 0.0
    rows = scratch[:own].reshape((users, X_HELD + 1))
    channels = scratch[own:size].reshape((count, TAU + 1))
    b = system[SYSTEM.bandwidth_hz] / count
    for j in range(count):
        channel = channels[j]
        channel[W_FLOOR] = math.inf
        for k in range(starts[j], starts[j + 1]):
            row = rows[k]
            cycles, h, sigma = device_constants(devices, system, k)
            row[CYCLES], row[H], row[SIGMA], row[KAPPA] = cycles, h, sigma, devices[DEVICE.kappa, k]
            row[P_MIN], row[P_MAX] = devices[DEVICE.p_min_w, k], devices[DEVICE.p_max_w, k]
            row[F_MIN], row[F_MAX] = devices[DEVICE.f_min_hz, k], devices[DEVICE.f_max_hz, k]
            row[CIRCUIT] = circuit = devices[DEVICE.circuit_power_w, k]
            row[BUDGET] = devices[DEVICE.energy_budget_j, k] / deadline
            row[X_CAP] = x = math.log1p(h * row[P_MAX] / b)
            em1, _, psi = exponentials(x)
            row[LAM_CAP] = b * psi / h - circuit
            if row[P_MIN] > 0:
                row[X_IDLE] = math.log1p(h * row[P_MIN] / b)
                row[LAM_IDLE] = b * exponentials(row[X_IDLE])[2] / h - circuit
            if circuit > 0 and row[LAM_IDLE] <= 0:
                row[X_IDLE], row[LAM_IDLE] = min(psi_inverse(circuit * h / b, 0.0), x), 0.0
            channel[W] = max(channel[W], cycles / row[F_MAX])
            channel[UPLOADS] += sigma / (b * x)
            channel[UPLOADS_B] += sigma * psi / (square(b * x) * (em1 + 1))
            channel[W_IDLE] = max(channel[W_IDLE], cycles / row[F_MIN])
            channel[W_FLOOR] = min(channel[W_FLOOR], cycles / row[F_MIN])
            channel[UPLOADS_IDLE] += sigma / (b * row[X_IDLE])
            channel[PACE] += 2 * row[KAPPA] * cube(cycles)
        channel[PACE] = channel[PACE] ** (1 / 3)
    return Channels(rows, channels, starts, prices, b)


@lane
def upload_at(rows: Floats, k: int, b: float, lam: float) -> tuple[float, float]:
    """Device k's x at the price lam, and -d ln t / d ln lam, which is 0 at a limit."""
    if lam >= rows[k, LAM_CAP]:
        return rows[k, X_CAP], 0.0
    if lam <= rows[k, LAM_IDLE]:
        return rows[k, X_IDLE], 0.0
    per_watt = rows[k, H] / b
    x = rows[k, X] = psi_inverse((lam + rows[k, CIRCUIT]) * per_watt, rows[k, X])
    return x, lam * per_watt / (x * x * math.exp(x))


@lane
def upload_energy(rows: Floats, k: int, b: float, x: float) -> float:
    """At x = 0, with neither circuit power nor p_min, that of an endless upload."""
    least: float = rows[k, SIGMA] / rows[k, H]
    if x == 0:
        return least
    circuit_j: float = rows[k, CIRCUIT] * rows[k, SIGMA] / (b * x)
    return least * (1 + exponentials(x)[1]) + circuit_j


@lane
def _tau_for(rows: Floats, k: int, l: float, energy: float) -> float:
    """The least time in which device k computes on this much energy."""
    c, kappa = l * rows[k, CYCLES], rows[k, KAPPA]
    return (
        c * math.sqrt(kappa * c / energy)
        if energy > kappa * c * square(rows[k, F_MIN])
        else math.inf
    )


@part
def _price_for(rows: Floats, k: int, b: float, energy: float) -> tuple[float, float]:
    """The lam at which device k's upload costs this much energy, and d lam / d energy."""
    low, high, per_watt = rows[k, X_IDLE], rows[k, X_CAP], rows[k, H] / b
    least = upload_energy(rows, k, b, low)
    x, bracket = max(low, min(rows[k, X_HELD], high)) if rows[k, X_HELD] else high, OPEN
    for _ in range(100):
        em1, _, psi = exponentials(x)
        lam, t = psi / per_watt - rows[k, CIRCUIT], rows[k, SIGMA] / (b * x)
        above = upload_energy(rows, k, b, x) - least
        step = math.inf
        if energy <= least:
            return rows[k, LAM_IDLE], 0.0
        if above > 0 and lam > 0:
            step = -quick_log(above / (energy - least)) * above / (lam * t)
        if abs(step) < 4 * EPSILON or closed(bracket) or (x == high and step > 0):
            break
        if abs(above + least - energy) <= EPSILON * energy:
            break
        x, bracket = advance(x, step, bracket)
        x = max(low, min(x, high))
    rows[k, X_HELD] = x
    return lam, x * x * (em1 + 1) / (per_watt * lam * t)


@part
def _pressure(
    work: Channels, at: Setting, lam: float, tau: float
) -> tuple[float, float, float, float, float]:
    """What one more second of tau is worth to the CPUs, at the weights that it writes down.

    Also its slope in -ln tau, the part of it that budgets cause, and the nearest tau below and
    above at which it jumps.
    """
    rows = work.devices
    worth = stiffness = held = below = 0.0
    above = math.inf
    for k in range(work.starts[at.j], work.starts[at.j + 1]):
        c, kappa = at.l * rows[k, CYCLES], rows[k, KAPPA]
        tau_max, tau_held = c / rows[k, F_MIN], rows[k, TAU_HELD] if at.binds else 0.0
        for kink in (tau_max, tau_held):
            below, above = (max(below, kink), above) if kink <= tau else (below, min(above, kink))
        f = max(c / tau, rows[k, F_MIN])
        weight, own = at.base, 2 * kappa * cube(f) if tau < tau_max else 0.0
        if tau < tau_held:
            left_j = rows[k, BUDGET] * at.D - kappa * c * square(f)
            price, rise = _price_for(rows, k, work.b, left_j)
            weight = _OVERSPENT
            if price * _OVERSPENT > lam and tau >= rows[k, TAU_LEAST]:
                weight = max(lam / price, at.base)
                stiffness += weight * own * rise / price * own * tau
            held += weight * own
        rows[k, WEIGHT_TRIED] = weight
        worth, stiffness = worth + weight * own, stiffness + 3 * weight * own
    return worth, stiffness, held, below, above


@part
def computing_time(work: Channels, at: Setting, lam: float, root: float) -> tuple[float, float]:
    """tau at the price lam = root^3, and how much the round shortens through it, per ln lam.

    If budgets bind, it leaves each device's weight in the rows.
    """
    rows, channel, l = work.devices, work.channels[at.j], at.l
    first, end, tau_min = work.starts[at.j], work.starts[at.j + 1], l * channel[W]
    tau = l * channel[PACE] / root
    if not at.binds and max(tau, tau_min) < l * channel[W_FLOOR]:
        return (tau, tau / 3) if tau > tau_min else (tau_min, 0.0)

    least = tau_min
    for k in range(first, end if at.binds else first):
        allowed = rows[k, BUDGET] * at.D
        x = upload_at(rows, k, work.b, lam if at.base else math.inf)[0]
        rows[k, TAU_HELD] = _tau_for(rows, k, l, allowed - upload_energy(rows, k, work.b, x))
        idle_j = upload_energy(rows, k, work.b, rows[k, X_IDLE])
        rows[k, TAU_LEAST] = min(_tau_for(rows, k, l, allowed - idle_j), rows[k, TAU_HELD])
        least = max(least, rows[k, TAU_LEAST] * (1 - 2 * EPSILON))
    tau, bracket = max(channel[TAU] if channel[TAU] else tau, least), OPEN
    low, high, worth_below, worth_above = 0.0, math.inf, 0.0, 0.0
    stops = False
    for _ in range(300):
        worth, stiffness, held, below, above = _pressure(work, at, lam, tau)
        exact = abs(worth / lam - 1) < 1e-14
        longer = worth > lam and not exact
        for k in range(first, end if at.binds else first):
            rows[k, WEIGHT_BELOW if longer else WEIGHT] = rows[k, WEIGHT_TRIED]
        if exact or (tau == tau_min and not longer):
            channel[TAU] = tau
            return tau, tau * square(lam - held) / (lam * stiffness) if exact else 0.0
        if longer:
            low, worth_below = tau, worth
        else:
            high, worth_above = tau, worth
        if high <= low * (1 + 8 * EPSILON):
            break
        step = quick_log(worth / lam) * worth / stiffness if worth > 0 else -math.inf
        step = max(step, 2 * EPSILON) if longer else min(step, -2 * EPSILON)
        target, bracket = advance(tau, step, bracket)
        # The root is often at a jump, where bisection would take fifty steps. So every other move
        # stops at the nearest one, and a try on a jump is followed by one on its other side.
        if not longer and below == tau:
            target = tau * (1 - 2 * EPSILON)
        else:
            if stops:
                target = min(target, above) if longer else max(target, below)
            stops = not stops
        tau = max(target, least)

    # Between the two sides of a jump, the weights are those at which the CPUs' worth is lam.
    share = (lam - worth_above) / (worth_below - worth_above)
    for k in range(first, end if at.binds else first):
        rows[k, WEIGHT] += share * (rows[k, WEIGHT_BELOW] - rows[k, WEIGHT])
    channel[TAU] = high
    smooth = worth_below < worth_above * (1 + 1e-6)
    return high, high * square(lam - held) / (lam * stiffness) if smooth else 0.0
