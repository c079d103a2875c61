"""A start for the FDMA search. Nothing here has to be right: the search proves its own answer."""

import math

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import cube, part
from fl_alloc.solvers.kernels.cheapest_round import clear_band
from fl_alloc.solvers.kernels.device import CAP, FLOOR, FREE
from fl_alloc.solvers.kernels.hyperplanes import ZERO_PLANE, Hyperplane, add, slope, step_in_l
from fl_alloc.solvers.kernels.response import respond
from fl_alloc.solvers.kernels.special import best_accuracy
from fl_alloc.solvers.kernels.workspace import (
    BRANCH,
    MU,
    P_MAX,
    PRICE,
    SIGMA,
    T0,
    X_FASTEST,
    H,
    L,
    Workspace,
    X,
    busy_time,
    device_in,
    round_of,
)


@part
def first_l(work: Workspace) -> float:
    """Put every device at full power on an equal share, and pick l for the slowest of them."""
    rows = work.devices
    share = work.B * len(work.subsets) / len(rows)
    sum_t = most_t = sum_w = 0.0
    for k in range(len(rows)):
        snr = rows[k, H] * rows[k, P_MAX] / share
        x = rows[k, X_FASTEST] = math.log1p(snr)
        sigma = rows[k, SIGMA] if work.wide else work.sigma
        sum_t, most_t = sum_t + sigma / (share * x), max(most_t, rows[k, T0])
        sum_w += work.busy[1, k]
    return best_accuracy(sum_w / len(rows), max(sum_t / len(rows), most_t))[0]


@part
def first_prices(work: Workspace, l: float, D: float) -> None:
    """Roughly what each device would do on an equal share, and what a Hz is then worth to it."""
    rows = work.devices
    share = work.B * len(work.subsets) / len(rows)
    this_round, mu = round_of(work, l, D), 0.0
    for k in range(len(rows)):
        d, x, branch = device_in(rows, k, this_round), rows[k, X_FASTEST], CAP
        t = min(d.sigma / (share * x), 0.5 * D)
        lam = 2 * d.kappa * cube(min(d.c / (D - t), d.f_max)) + d.circuit
        psi = lam * d.h / share
        snr = math.sqrt(2 * psi) + psi / 4.5  # near e^x - 1 at the x with that psi
        p = min(snr * share / d.h, d.p_max)
        if p < d.p_max:
            p, branch = (p, FREE) if p > d.p_min else (d.p_min, FLOOR)
            x = math.log1p(p * d.h / share)
        rows[k, X], rows[k, BRANCH] = x, branch
        t = min(d.sigma / (share * x), 0.5 * D)
        mu += t * (lam if branch == FREE else (lam + p) * x / (2 + x))
    mu /= share * len(rows)
    for subset in range(len(work.subsets)):
        work.subsets[subset, MU], work.subsets[subset, L] = mu, l
    if work.wide:
        for k in range(len(rows)):
            rows[k, PRICE] = mu


@part
def _room(busy: Floats, k: int, l: float, horizon: float) -> float:
    """The most time that device k could have to spare in a round."""
    return -horizon * math.expm1(-l) - busy_time(busy, k, l)


@part
def _tightest(busy: Floats, l: float) -> int:
    tightest, longest = 0, 0.0
    for k in range(busy.shape[1]):
        if busy_time(busy, k, l) > longest:
            tightest, longest = k, busy_time(busy, k, l)
    return tightest


@part
def _own_plane(work: Workspace, k: int, l: float, horizon: float) -> tuple[float, float]:
    """Device k's part of alpha and beta at l, at its subset's last price."""
    rows, subset, D = work.devices, 0, -horizon * math.expm1(-l)
    while work.starts[subset + 1] <= k:
        subset += 1
    this_round, mu = round_of(work, l, D), work.subsets[subset, MU]
    demand = respond(
        device_in(rows, k, this_round), this_round, mu, rows[k, X], rows[k, BRANCH], 1e-3
    )[2]
    return demand.alpha, demand.beta


@part
def _short_of_the_wall(
    work: Workspace, k: int, total: Hyperplane, l: float, far: float, horizon: float
) -> float:
    """The best point from l to `far`, with device k exact and the rest of the plane held still.

    In a large cell the crowd pushes l until its weakest device has almost no room. That device's
    cost has a pole there, which Newton's method cannot see; bisecting on one device costs O(1).
    """
    own_alpha, own_beta = _own_plane(work, k, l, horizon)
    alpha, beta, near = total.alpha - own_alpha, total.beta - own_beta, l
    for _ in range(50):
        middle = 0.5 * (near + far)
        room = _room(work.busy, k, middle, horizon)
        onward = room > 0
        if onward:
            own_alpha, own_beta = _own_plane(work, k, middle, horizon)
            plane = Hyperplane(0.0, alpha + own_alpha, beta + own_beta, 0.0, 0.0, 0.0, 0.0, 0.0)
            onward = slope(plane, middle) * (far - near) < 0
        settled = abs(room - _room(work.busy, k, near, horizon)) < 0.02 * room
        near, far = (middle, far) if onward else (near, middle)
        if settled:
            break
    return near


@part
def warm_up(work: Workspace, l: float, horizon: float) -> float:
    """Newton's method on x, mu and l together, with loose tolerances and no guarantee.

    It usually ends so near the optimum that the first probe of the search is certified.
    """
    busy, feasible, tolerance = work.busy, math.nan, 1.0
    for _ in range(12):
        D = -horizon * math.expm1(-l)
        total = ZERO_PLANE
        for subset in range(len(work.subsets)):
            total = add(total, clear_band(work, subset, l, D, tolerance), 1.0)
        if total.value == math.inf:
            if math.isnan(feasible):
                break
            l = math.sqrt(l * feasible)
            continue
        step = step_in_l(total, l, D)
        if math.isnan(step):
            break
        feasible, l = l, l * math.exp(step)
        k = _tightest(busy, l)
        before, after = _room(busy, k, feasible, horizon), _room(busy, k, l, horizon)
        change = abs(after / before - 1) if after < 0.1 * D else 0.0
        if change > 0.2:
            # Away from a pole, Newton's steps fall short.
            far = l if after < before else feasible * math.exp(max(-1.0, min(1.0, 8 * step)))
            l = _short_of_the_wall(work, k, total, feasible, far, horizon)
        size = max(abs(step), 2 * change)
        if size < 1e-3 and tolerance < 0.1:
            break
        tolerance = max(0.03, min(1.0, 2 * size))
    return l
