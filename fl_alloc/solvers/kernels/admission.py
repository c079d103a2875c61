"""Which devices can take part somewhere in a box, and how soon enough of them could finish."""

import math

import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.jit.compilation import allocating, kernel, part
from fl_alloc.model.parameters import DEVICE
from fl_alloc.solvers.kernels.budgets import alone, least_band
from fl_alloc.solvers.kernels.choice import (
    CREDIT,
    IN,
    OUT,
    PER_ROUND,
    PER_SECOND,
    PER_WORK,
    ROUNDS,
    WORK,
    Corner,
    Counts,
    State,
    bound_and_fix,
    cheapest,
    corner_of,
    height,
    heights,
    set_plane,
)
from fl_alloc.solvers.kernels.warm_start import first_l, first_prices
from fl_alloc.solvers.kernels.workspace import (
    BUDGET,
    MU,
    Workspace,
    device_in,
    new_workspace,
    round_of,
)

_ANY_EXCESS = 1e-300


@part
def _raise_wall(
    walls: Floats, cuts: Floats, k: int, vertices: Floats, per_round: float, earliest: float
) -> float:
    """The least T in the box at which cut k is down to `per_round` N, or `earliest` if that is
    later. A cut that is the later one becomes the device's wall: T >= its height at T = 0."""
    excess, fall = math.inf, cuts[k, PER_SECOND]
    for vertex in range(len(vertices)):
        N, z = vertices[vertex, ROUNDS], vertices[vertex, WORK]
        excess = min(excess, height(cuts, k, N, z, 0.0) - per_round * N)
    if not excess > max(earliest * fall, 0.0):
        return earliest
    if fall == 0:
        return math.inf
    walls[k, PER_ROUND] = (cuts[k, PER_ROUND] - per_round) / fall
    walls[k, PER_WORK], walls[k, CREDIT] = cuts[k, PER_WORK] / fall, cuts[k, CREDIT] / fall
    walls[k, PER_SECOND] = 1.0
    least: float = excess / fall
    return least


@part
def _earliest_alone(
    work: Workspace,
    k: int,
    budget_j: float,
    band: float,
    corner: Corner,
    vertices: Floats,
    needs: Floats,
    walls: Floats,
) -> float:
    """A bound on T if device k takes part on at most this band. If that is within the box, row k
    of `needs` is left with a plane under N times its least band."""
    this_round = round_of(work, corner.l, corner.D)
    device = device_in(work.devices, k, this_round)
    upload_s = device.sigma / (band * math.log1p(device.h * device.p_max / band))
    set_plane(needs, k, upload_s, device.c / (corner.l * device.f_max), 1.0, 0.0)
    earliest = _raise_wall(walls, needs, k, vertices, 0.0, 0.0)
    if earliest > corner.T:
        return earliest

    P = math.inf
    if budget_j < math.inf:
        P, spending = work.devices[k, BUDGET], alone(device, this_round)
        if spending.value > P * corner.D * (1 - 1e-13):
            return math.inf
        set_plane(needs, k, spending.beta, spending.alpha, spending.lam, budget_j)
        earliest = _raise_wall(walls, needs, k, vertices, 0.0, earliest)

    need, nu = least_band(work.devices[k], device, this_round, P)
    set_plane(needs, k, need.beta, need.alpha, need.wait, nu * budget_j if nu > 0 else 0.0)
    return _raise_wall(walls, needs, k, vertices, band, earliest)


@allocating
def _band_floors(
    needs: Floats, state: State, counts: Counts, vertices: Floats, T: float, B: float, taken: Mask
) -> Floats:
    """At each vertex, a T at which the least needs still exceed the band.

    Their sum is concave in T, so Newton's method comes down to its root from above. The choice at
    the last vertex is left in `taken`.
    """
    costs, floors, start = np.empty(len(state)), np.zeros(len(vertices)), T
    for vertex in range(len(vertices)):
        N, z, T = vertices[vertex, ROUNDS], vertices[vertex, WORK], start
        for turn in range(30):
            heights(needs, state, N, z, T, costs)
            excess, fall = cheapest(costs, state, counts, taken).total - N * B, 0.0
            if excess > 0:
                floors[vertex] = T
            for k in range(len(state)):
                if taken[k]:
                    fall += needs[k, PER_SECOND]
            T = (T + excess / fall) * (1 - 1e-10) if fall > 0 else 0.0
            if (excess > 0 and turn > 0) or not floors[vertex] < T < math.inf:
                break
        if floors[vertex] == 0:  # nothing is proven here, so neither is a plane through it
            return np.zeros(len(vertices))
    return floors


@allocating
def _device_floors(
    walls: Floats, earliest: Floats, state: State, quickest: Mask, vertices: Floats
) -> Floats:
    """At each vertex, the wall of the slowest of the `quickest`. If that device is open, a slower
    one may take its place, so their walls count too."""
    slowest = -1
    for k in range(len(state)):
        if quickest[k] and (slowest < 0 or earliest[k] > earliest[slowest]):
            slowest = k
    floors = np.full(len(vertices), math.inf)
    for k in range(len(state)):
        stands_in = state[slowest] != IN and state[k] != OUT and not quickest[k]
        if k == slowest or stands_in:
            for vertex in range(len(vertices)):
                N, z = vertices[vertex, ROUNDS], vertices[vertex, WORK]
                floors[vertex] = min(floors[vertex], height(walls, k, N, z, 0.0))
    return floors


@kernel(plain_s=6e-5)
def admit(
    devices: Floats,
    system: Floats,
    starts: Integers,
    scratch: Floats,
    prices: Floats,
    state: State,
    fewest: int,
    most: int,
    vertices: Floats,
    shortest: float,
    longest: float,
    equal_bands: bool,
    mu: float,
    subsets: Mask,
    floors: Floats,
) -> tuple[float, float]:
    """Decide the devices that the deadline, the budgets and the band leave no choice about.

    Gives a bound on T, which is above `longest` if the box holds no allocation, and a first price
    of a Hz if `mu` is 0. The rows of `subsets` get the devices that need the least band, and those
    that are the quickest alone. `floors` gets a T for each vertex. The plane through them is
    under every allocation's T, and follows it more closely than one number can.
    """
    work = new_workspace(devices, system, starts, scratch, prices, longest)
    corner, counts, users = corner_of(vertices, longest), Counts(fewest, most), len(state)
    if mu == 0:
        first_l(work)
        first_prices(work, corner.l, corner.D)
        mu = work.subsets[0, MU]
    band = work.B / fewest if equal_bands else work.B
    needs, walls = np.empty((users, 4)), np.zeros((users, 4))
    earliest, costs = np.empty(users), np.empty(users)
    for k in range(users):
        if state[k] != OUT:
            budget_j = devices[DEVICE.energy_budget_j, k]
            earliest[k] = _earliest_alone(work, k, budget_j, band, corner, vertices, needs, walls)
            if earliest[k] > longest:
                if state[k] == IN:
                    return math.inf, mu
                state[k] = OUT

    for vertex in range(len(floors)):
        floors[vertex] = longest
    if not equal_bands:
        excess = bound_and_fix(
            needs, state, counts, vertices, floors, longest, work.B, 0.0, _ANY_EXCESS
        )
        if excess > 0:
            return math.inf, mu
    if cheapest(earliest, state, counts, subsets[1]).total == math.inf:
        return math.inf, mu
    if equal_bands or shortest == longest:
        heights(needs, state, corner.N, corner.z, longest, costs)
        cheapest(costs, state, counts, subsets[0])
    if shortest == longest:
        return shortest, mu

    for k in range(users):
        if subsets[1, k]:
            shortest = max(shortest, earliest[k])
    highest = _device_floors(walls, earliest, state, subsets[1], vertices)
    if not equal_bands:
        shared = _band_floors(needs, state, counts, vertices, longest, work.B, subsets[0])
        shortest = max(shortest, min(shared.min(), longest))
        highest = shared if shared.sum() > highest.sum() else highest
    slanted = highest.sum() > shortest * len(floors)
    for vertex in range(len(floors)):
        floors[vertex] = highest[vertex] if slanted else shortest
    return shortest, mu
