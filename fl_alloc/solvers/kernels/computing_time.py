"""The computing time tau that the devices of one channel share, at the price lam of a second.

tau is where one more second is worth lam to the CPUs together. That is explicit, unless a lower
limit on the speed or a budget plays a part. The worth then still falls with tau, but it jumps where
a CPU reaches f_min and where a budget becomes active, and its root is found by a search.
"""

import math
from typing import NamedTuple

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import cube, lane, part, square
from fl_alloc.solvers.kernels.channels import (
    BUDGET,
    CIRCUIT,
    CYCLES,
    F_MIN,
    KAPPA,
    LAM_IDLE,
    PACE,
    SIGMA,
    TAU,
    TAU_ACTIVE,
    TAU_LEAST,
    W_FLOOR,
    WEIGHT,
    WEIGHT_BELOW,
    WEIGHT_TRIED,
    X_AT_BUDGET,
    X_CAP,
    X_IDLE,
    Channels,
    H,
    Setting,
    W,
    upload_at,
    upload_energy,
)
from fl_alloc.solvers.kernels.roots import EPSILON, OPEN, advance, closed, quick_log
from fl_alloc.solvers.kernels.special import exponentials

# The weight of a budget that no upload can meet.
_OVERSPENT = 1e40


class _Worth(NamedTuple):
    """What one more second of tau is worth to the CPUs."""

    total: float
    # Its slope in -ln tau.
    slope: float
    # The part of it from devices whose budgets are active.
    of_budgets: float
    # The nearest tau on each side at which it jumps.
    jump_below: float
    jump_above: float


@part
def computing_time(work: Channels, at: Setting, lam: float, root: float) -> tuple[float, float]:
    """tau at the price lam = root^3, and its sensitivity: how much the round shortens per ln lam.

    If budgets bind, it leaves each device's weight in the rows.
    """
    channel = work.channels[at.j]
    tau, tau_min = at.l * channel[PACE] / root, at.l * channel[W]
    if not at.binds and max(tau, tau_min) < at.l * channel[W_FLOOR]:
        return (tau, tau / 3) if tau > tau_min else (tau_min, 0.0)
    guess = channel[TAU] if channel[TAU] else tau
    channel[TAU], sensitivity = _search(work, at, lam, guess, tau_min)
    return channel[TAU], sensitivity


@part
def _search(
    work: Channels, at: Setting, lam: float, guess: float, tau_min: float
) -> tuple[float, float]:
    """Newton's method in a bracket. It ends at a root, at tau_min, or with both ends at a jump."""
    least = _set_budget_thresholds(work, at, lam, tau_min) if at.binds else tau_min
    tau, bracket = max(guess, least), OPEN
    low, high, worth_low, worth_high = 0.0, math.inf, 0.0, 0.0
    stop_at_jump = False
    for _ in range(300):
        worth = _worth_at(work, at, lam, tau)
        exact = abs(worth.total / lam - 1) < 1e-14
        too_short = worth.total > lam and not exact
        _keep_weights(work, at, WEIGHT_BELOW if too_short else WEIGHT)
        if exact:
            return tau, _sensitivity(worth, lam, tau)
        if too_short:
            low, worth_low = tau, worth.total
        elif tau == tau_min:
            return tau, 0.0
        else:
            high, worth_high = tau, worth.total
        if high <= low * (1 + 8 * EPSILON):
            break

        target, bracket = advance(tau, _newton_step(worth, lam, too_short), bracket)
        # The root is often at a jump, where bisection would take fifty steps. So every other move
        # stops at the nearest one, and a try on a jump is followed by one on its other side.
        if not too_short and worth.jump_below == tau:
            target = tau * (1 - 2 * EPSILON)
        else:
            if stop_at_jump and too_short:
                target = min(target, worth.jump_above)
            elif stop_at_jump:
                target = max(target, worth.jump_below)
            stop_at_jump = not stop_at_jump
        tau = max(target, least)

    # Between the two sides of a jump, the weights are those at which the CPUs' worth is lam.
    _interpolate_weights(work, at, (lam - worth_high) / (worth_low - worth_high))
    is_smooth = worth_low < worth_high * (1 + 1e-6)
    return high, _sensitivity(worth, lam, high) if is_smooth else 0.0


@lane
def _newton_step(worth: _Worth, lam: float, too_short: bool) -> float:
    """In ln tau, and long enough to change its last digit."""
    step = -math.inf
    if worth.total > 0:
        step = quick_log(worth.total / lam) * worth.total / worth.slope
    return max(step, 2 * EPSILON) if too_short else min(step, -2 * EPSILON)


@lane
def _sensitivity(worth: _Worth, lam: float, tau: float) -> float:
    return tau * square(lam - worth.of_budgets) / (lam * worth.slope)


@part
def _worth_at(work: Channels, at: Setting, lam: float, tau: float) -> _Worth:
    """It also writes down each device's weight at this tau, as WEIGHT_TRIED."""
    rows = work.devices
    total = slope = of_budgets = 0.0
    jump_below, jump_above = 0.0, math.inf
    for k in range(work.starts[at.j], work.starts[at.j + 1]):
        c, kappa = at.l * rows[k, CYCLES], rows[k, KAPPA]
        tau_max = c / rows[k, F_MIN]
        tau_active = rows[k, TAU_ACTIVE] if at.binds else 0.0
        for jump in (tau_max, tau_active):
            if jump <= tau:
                jump_below = max(jump_below, jump)
            else:
                jump_above = min(jump_above, jump)

        f = max(c / tau, rows[k, F_MIN])
        own = 2 * kappa * cube(f) if tau < tau_max else 0.0
        weight = at.base
        if tau < tau_active:
            # The upload gets what computing leaves of the budget, which sets the weight.
            left_j = rows[k, BUDGET] * at.D - kappa * c * square(f)
            price, price_per_j = _price_for(rows, k, work.b, left_j)
            weight = _OVERSPENT
            if price * _OVERSPENT > lam and tau >= rows[k, TAU_LEAST]:
                weight = max(lam / price, at.base)
                slope += weight * own * price_per_j / price * own * tau
            of_budgets += weight * own
        rows[k, WEIGHT_TRIED] = weight
        total += weight * own
        slope += 3 * weight * own
    return _Worth(total, slope, of_budgets, jump_below, jump_above)


@lane
def _keep_weights(work: Channels, at: Setting, column: int) -> None:
    if at.binds:
        for k in range(work.starts[at.j], work.starts[at.j + 1]):
            work.devices[k, column] = work.devices[k, WEIGHT_TRIED]


@lane
def _interpolate_weights(work: Channels, at: Setting, share_below: float) -> None:
    rows = work.devices
    if at.binds:
        for k in range(work.starts[at.j], work.starts[at.j + 1]):
            rows[k, WEIGHT] += share_below * (rows[k, WEIGHT_BELOW] - rows[k, WEIGHT])


@part
def _set_budget_thresholds(work: Channels, at: Setting, lam: float, tau_min: float) -> float:
    """Write each device's TAU_ACTIVE and TAU_LEAST. Gives the least tau that is worth a try."""
    rows, least = work.devices, tau_min
    for k in range(work.starts[at.j], work.starts[at.j + 1]):
        allowed_j = rows[k, BUDGET] * at.D
        x = upload_at(rows, k, work.b, lam if at.base else math.inf)[0]
        unhindered_j = upload_energy(rows, k, work.b, x)
        cheapest_j = upload_energy(rows, k, work.b, rows[k, X_IDLE])
        rows[k, TAU_ACTIVE] = _tau_for(rows, k, at.l, allowed_j - unhindered_j)
        tau_least = _tau_for(rows, k, at.l, allowed_j - cheapest_j)
        rows[k, TAU_LEAST] = min(tau_least, rows[k, TAU_ACTIVE])
        least = max(least, rows[k, TAU_LEAST] * (1 - 2 * EPSILON))
    return least


@lane
def _tau_for(rows: Floats, k: int, l: float, energy: float) -> float:
    """The least time in which device k computes on this much energy."""
    c, kappa = l * rows[k, CYCLES], rows[k, KAPPA]
    if energy > kappa * c * square(rows[k, F_MIN]):
        tau: float = c * math.sqrt(kappa * c / energy)
        return tau
    return math.inf


@part
def _price_for(rows: Floats, k: int, b: float, energy: float) -> tuple[float, float]:
    """The lam at which device k's upload costs this much energy, and d lam / d energy."""
    low, high, per_watt = rows[k, X_IDLE], rows[k, X_CAP], rows[k, H] / b
    least = upload_energy(rows, k, b, low)
    if energy <= least:
        return rows[k, LAM_IDLE], 0.0
    x = max(low, min(rows[k, X_AT_BUDGET], high)) if rows[k, X_AT_BUDGET] else high
    bracket = OPEN
    for _ in range(100):
        em1, _, psi = exponentials(x)
        lam, t = psi / per_watt - rows[k, CIRCUIT], rows[k, SIGMA] / (b * x)
        above = upload_energy(rows, k, b, x) - least
        step = math.inf
        if above > 0 and lam > 0:
            step = -quick_log(above / (energy - least)) * above / (lam * t)
        at_cap = x == high and step > 0
        within_rounding = abs(above + least - energy) <= EPSILON * energy
        if at_cap or within_rounding or abs(step) < 4 * EPSILON or closed(bracket):
            break
        x, bracket = advance(x, step, bracket)
        x = max(low, min(x, high))
    rows[k, X_AT_BUDGET] = x
    return lam, x * x * (em1 + 1) / (per_watt * lam * t)
