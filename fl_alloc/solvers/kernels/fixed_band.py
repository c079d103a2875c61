"""The kernel behind TDMA and EB-FDMA. This package's docstring explains the letters.

TDMA is one channel that holds everyone; EB-FDMA gives each device a channel of its own. Within a
channel time has one price, lam, at which the round is just filled, or 0 if there is time to spare.
"""

import math

from fl_alloc.arrays import Floats, Integers
from fl_alloc.jit.compilation import cube, kernel, part, square
from fl_alloc.solvers.kernels.accuracy import Outcome, search
from fl_alloc.solvers.kernels.channels import (
    BUDGET,
    CIRCUIT,
    CYCLES,
    F_MAX,
    F_MIN,
    KAPPA,
    P_MAX,
    P_MIN,
    PACE,
    ROOT,
    SIGMA,
    UPLOADS,
    UPLOADS_B,
    UPLOADS_IDLE,
    W_IDLE,
    WEIGHT,
    X_IDLE,
    Channels,
    H,
    Setting,
    W,
    new_channels,
    upload_at,
    upload_energy,
)
from fl_alloc.solvers.kernels.computing_time import computing_time
from fl_alloc.solvers.kernels.hyperplanes import LAST, NO_ROUND, ZERO_PLANE, Hyperplane, add, as_cut
from fl_alloc.solvers.kernels.roots import EPSILON, OPEN, advance, closed, quick_log
from fl_alloc.solvers.kernels.special import best_accuracy, exponentials
from fl_alloc.solvers.kernels.workspace import assign


@part
def _write(
    work: Channels, at: Setting, tau: float, lam: float, plan: Floats
) -> tuple[Hyperplane, float, bool]:
    """The channel's allocation at the price lam. Gives its plane, the length of its round, and
    whether it breaks a budget."""
    rows, b, l = work.devices, work.b, at.l
    energy = alpha = beta = mu = rent = uploads = 0.0
    # A budget that binds was met by a search, whose error needs more room than rounding does.
    overspent, slack = False, 1e-12 if at.binds else 1e-14
    for k in range(work.starts[at.j], work.starts[at.j + 1]):
        weight = rows[k, WEIGHT] if at.binds else at.base
        x = upload_at(rows, k, b, lam / weight if weight else math.inf)[0]
        em1, _, psi = exponentials(x)
        t, c = rows[k, SIGMA] / (b * x), l * rows[k, CYCLES]
        p = max(min(b * em1 / rows[k, H], rows[k, P_MAX]), rows[k, P_MIN])
        f = max(min(c / tau, rows[k, F_MAX]), rows[k, F_MIN])
        assign(plan, k, t, b, f, p)
        compute_j, upload_j = rows[k, KAPPA] * c * square(f), t * (p + rows[k, CIRCUIT])
        energy, uploads = energy + compute_j + upload_j, uploads + t
        alpha, cost = alpha + weight * compute_j, weight * upload_j + lam * t
        beta, mu = beta + cost, mu + cost * psi / (b * x * (em1 + 1))
        if work.prices.shape[1]:
            work.prices[LAST, k] = nu = weight - at.base
            rent += nu * rows[k, BUDGET] if nu > 0 else 0.0
            overspent |= compute_j + upload_j > rows[k, BUDGET] * at.D * (1 + slack)
    alpha, mu = (alpha + lam * tau) / l, mu / len(work.channels)
    return Hyperplane(energy, alpha, beta, lam + rent, mu, 0.0, 0.0, lam), tau + uploads, overspent


@part
def _fill(work: Channels, at: Setting, plan: Floats) -> tuple[Hyperplane, float, bool]:
    """`_write` at the price at which the channel just fills the round."""
    rows, channel, b, l, D = work.devices, work.channels[at.j], work.b, at.l, at.D
    root = channel[ROOT]
    if not 0 < root < math.inf:
        root = l * channel[PACE] / (D - channel[UPLOADS])
    bracket = OPEN
    for _ in range(200):
        lam = cube(root)
        tau, sensitivity = computing_time(work, at, lam, root)
        # What the price can still shorten, and what is at an active bound.
        free, at_bound = (tau, 0.0) if sensitivity > 0 else (0.0, tau)
        for k in range(work.starts[at.j], work.starts[at.j + 1]):
            weight = rows[k, WEIGHT] if at.binds else 1.0
            x, elasticity = upload_at(rows, k, b, lam / weight)
            t = rows[k, SIGMA] / (b * x)
            if elasticity > 0 and weight == 1:
                free, sensitivity = free + t, sensitivity + t * elasticity
            else:
                at_bound += t
        late = (free + at_bound) / D - 1
        step = math.inf if late > 0 else -math.inf
        if free > 0 and at_bound < D:
            step = quick_log(free / (D - at_bound)) * free / (3 * sensitivity)
        if abs(late) < 2e-15 or abs(step) < 1e-15 or closed(bracket):
            break
        if 0 <= late < 1e-13 and sensitivity < 1e-13 * D:
            break  # it is the shortest round, to rounding
        root, bracket = advance(root, step, bracket)
        if not 1e-80 < root < 1e80:
            break

    channel[ROOT] = root
    plane, length, overspent = _write(work, at, tau, lam, plan)
    d_lam = (
        lam * (tau / l - D / math.expm1(min(l, 700.0))) / sensitivity
        if sensitivity > 0
        else math.nan
    )
    slopes = Hyperplane(0.0, 0.0, 0.0, 0.0, 0.0, d_lam * tau / l, d_lam, 0.0)
    return add(plane, slopes, 1.0), length, overspent


@part
def _alone_cut(work: Channels, at: Setting) -> Hyperplane:
    """The cut of a device that overspends with the round to itself; ZERO_PLANE if none does."""
    rows, cut, worst, most = work.devices, ZERO_PLANE, 0, 1 - 1e-14
    for k in range(work.starts[at.j], work.starts[at.j + 1]):
        c, kappa = at.l * rows[k, CYCLES], rows[k, KAPPA]
        f, upload_j = max(c / at.D, rows[k, F_MIN]), upload_energy(rows, k, work.b, rows[k, X_IDLE])
        share = (kappa * c * square(f) + upload_j) / (rows[k, BUDGET] * at.D)
        if share > most:
            lam = 2 * kappa * cube(f) if f > rows[k, F_MIN] else 0.0
            alpha = rows[k, CYCLES] * (kappa * square(f) + lam / f)
            cut = Hyperplane(0.0, alpha, upload_j, lam + rows[k, BUDGET], 0.0, 0.0, 0.0, lam)
            worst, most = k, share
    if cut.lam == 0:
        return ZERO_PLANE
    work.prices[LAST, worst] = 1.0
    return as_cut(cut, work.prices, worst, worst + 1)


@part
def cheapest_channel(work: Channels, j: int, l: float, D: float, plan: Floats) -> Hyperplane:
    """Channel j's plane; or, if its budgets cannot be met, the multipliers of a cut."""
    channel, at = work.channels[j], Setting(j, l, D, 1.0, False)
    if l * channel[W_IDLE] + channel[UPLOADS_IDLE] <= D:
        plane, _, overspent = _write(work, at, l * channel[W_IDLE], 0.0, plan)
    else:
        plane, _, overspent = _fill(work, at, plan)
    if not overspent:
        return plane
    first, end = work.starts[j], work.starts[j + 1]
    if end - first == 1:  # it has no other way to save
        work.prices[LAST, first] = 1.0
        budget = Hyperplane(math.inf, 0.0, 0.0, work.devices[first, BUDGET], 0.0, 0.0, 0.0, 0.0)
        return add(plane, budget, 1.0)
    cut = _alone_cut(work, at)
    if cut.value == math.inf:
        return cut
    # When joules cost nothing, the round is the shortest within the budgets, at any price.
    for base in (0.0, 1.0, 0.0):
        at = Setting(j, l, D, base, True)
        if base:
            plane, length, overspent = _fill(work, at, plan)
            if length < D * (1 + 1e-12) and not overspent:
                return plane
        else:
            lam = cube(channel[ROOT])
            tau = computing_time(work, at, lam, channel[ROOT])[0]
            cut, length, _ = _write(work, at, tau, lam, plan)
            if length > D:
                break
    return add(cut, NO_ROUND, 1.0)


@part
def _probe(work: Channels, least_time: bool, l: float, D: float, plan: Floats) -> Hyperplane:
    channels = work.channels
    slowest, least = 0, 0.0
    for j in range(len(channels)):
        if l * channels[j, W] + channels[j, UPLOADS] > least:
            slowest, least = j, l * channels[j, W] + channels[j, UPLOADS]
    if least_time or least > D:
        if least_time:
            for j in range(len(channels)):
                _write(work, Setting(j, l, D, 0.0, False), l * channels[j, W], 1.0, plan)
        channel = channels[slowest]
        mu = channel[UPLOADS_B] / len(channels)
        cut = Hyperplane(least, channel[W], channel[UPLOADS], 1.0, mu, 0.0, 0.0, 1.0)
        return cut if least_time else as_cut(cut, work.prices, 0, 0)
    total, deepest, chosen, depth = ZERO_PLANE, ZERO_PLANE, 0, -math.inf
    for j in range(len(channels)):
        plane = cheapest_channel(work, j, l, D, plan)
        total = add(total, plane, 1.0)
        if plane.value == math.inf and (plane.beta + plane.alpha * l) / plane.lam > depth:
            deepest, chosen, depth = plane, j, (plane.beta + plane.alpha * l) / plane.lam
    if total.value < math.inf:
        return total
    return as_cut(deepest, work.prices, work.starts[chosen], work.starts[chosen + 1])


@kernel(plain_s=2e-4)
def solve_fixed_band(
    devices: Floats,
    system: Floats,
    starts: Integers,
    plan: Floats,
    scratch: Floats,
    prices: Floats,
    a: float,
    goal: int,
    deadline: float,
    l: float,
    rounds: float,
) -> Outcome:
    """Like `solve_fdma`, with `starts` dividing the band into equal channels."""
    work = new_channels(devices, system, starts, scratch, prices, deadline)
    if l == 0:
        w = uploads = 0.0
        for channel in work.channels:
            w, uploads = w + channel[W], uploads + channel[UPLOADS]
        l = best_accuracy(w, uploads)[0]
    rounding = EPSILON * (4 + devices.shape[1] / 4)  # of a plain sum over the devices
    return search(_probe, work, plan, prices, a, goal, deadline, l, rounds, rounding)
