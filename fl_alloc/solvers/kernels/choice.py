"""Choosing devices whose priced costs are known, at one point or over a box of points.

A point is the rounds N, the work z = N l and the completion time T. Each device has a plane in
these three that lies under its priced cost. The cheapest choice of planes is concave, so over a
box it is least at a vertex.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fl_alloc.arrays import Floats, Mask
from fl_alloc.jit.compilation import allocating, lane, part
from fl_alloc.solvers.kernels.roots import EPSILON
from fl_alloc.solvers.kernels.summation import plus

# What a node of the search has decided for each device.
State = NDArray[np.int8]
OUT, OPEN, IN = -1, 0, 1
# Columns of an array of planes: a device's is PER_ROUND N + PER_WORK z - PER_SECOND T - CREDIT.
PER_ROUND, PER_WORK, PER_SECOND, CREDIT = range(4)
# Columns of an array of vertices, whose hull holds every (N, z) of the box.
ROUNDS, WORK = range(2)
# Every term is moved by this share toward a lower bound, for the rounding in it.
ALLOWANCE = 32 * EPSILON


class Counts(NamedTuple):
    """How many devices take part."""

    fewest: int
    most: int


class Corner(NamedTuple):
    """A box's easiest point: its least N, its least z and its longest T. Planes touch there.

    `l` and `D` are those of a round. D is a little longer, so that a device that fits the box only
    to rounding still has an answer.
    """

    N: float
    z: float
    T: float
    l: float
    D: float


class Choice(NamedTuple):
    """The cheapest choice's total; infinite if the counts cannot be met.

    Forcing another device in adds its cost less `saved`. Forcing a chosen one out adds `spent`
    less its cost.
    """

    total: float
    saved: float
    spent: float


@part
def corner_of(vertices: Floats, T: float) -> Corner:
    N = z = math.inf
    for vertex in range(len(vertices)):
        N, z = min(N, vertices[vertex, ROUNDS]), min(z, vertices[vertex, WORK])
    return Corner(N, z, T, z / N, T * (1 + 1e-12) / N)


@lane
def set_plane(planes: Floats, k: int, beta: float, alpha: float, lam: float, credit: float) -> None:
    """All four are at least 0. A plane that has overflowed becomes 0, which no cost is below."""
    if not beta + alpha + lam + credit < math.inf:
        beta = alpha = lam = credit = 0.0
    planes[k, PER_ROUND], planes[k, PER_WORK] = beta * (1 - ALLOWANCE), alpha * (1 - ALLOWANCE)
    planes[k, PER_SECOND], planes[k, CREDIT] = lam * (1 + ALLOWANCE), credit * (1 + ALLOWANCE)


@lane
def add_reward(planes: Floats, k: int, reward: float) -> None:
    planes[k, CREDIT] += reward * (1 + ALLOWANCE)


@lane
def height(planes: Floats, k: int, N: float, z: float, T: float) -> float:
    gross = planes[k, PER_ROUND] * N + planes[k, PER_WORK] * z
    value: float = gross - planes[k, PER_SECOND] * T - planes[k, CREDIT]
    return value


@part
def heights(planes: Floats, state: State, N: float, z: float, T: float, costs: Floats) -> None:
    for k in range(len(state)):
        if state[k] != OUT:
            costs[k] = height(planes, k, N, z, T)


@allocating
def cheapest(costs: Floats, state: State, counts: Counts, taken: Mask) -> Choice:
    """Take the devices that are in, and of the open ones those that pay, within the counts."""
    open_costs = np.empty(len(state))
    inside = undecided = paying = 0
    for k in range(len(state)):
        if state[k] == IN:
            inside += 1
        elif state[k] == OPEN:
            open_costs[undecided] = costs[k]
            undecided += 1
            if costs[k] < 0:
                paying += 1
    wanted = min(max(paying, counts.fewest - inside), counts.most - inside)
    if not 0 <= wanted <= undecided:
        return Choice(math.inf, 0.0, 0.0)

    threshold, ties = 0.0, 0
    if wanted == 0:
        threshold = -math.inf
    elif wanted != paying:
        threshold, ties = np.partition(open_costs[:undecided], wanted - 1)[wanted - 1], wanted
        for k in range(undecided):
            if open_costs[k] < threshold:
                ties -= 1

    total, dearest_taken, cheapest_left = (0.0, 0.0), -math.inf, math.inf
    for k in range(len(state)):
        taken[k] = state[k] == IN
        if state[k] == OPEN:
            if costs[k] < threshold:
                taken[k] = True
            elif costs[k] == threshold and ties > 0:
                taken[k], ties = True, ties - 1
            if taken[k]:
                dearest_taken = max(dearest_taken, costs[k])
            else:
                cheapest_left = min(cheapest_left, costs[k])
        if taken[k]:
            total = plus(total, costs[k])
    # At a limit of the counts, one device can only take the place of another.
    saved = dearest_taken if inside + wanted == counts.most else max(dearest_taken, 0.0)
    spent = cheapest_left if inside + wanted == counts.fewest else min(cheapest_left, 0.0)
    return Choice(total[0], saved, spent)


@allocating
def bound_and_fix(
    planes: Floats,
    state: State,
    counts: Counts,
    vertices: Floats,
    floors: Floats,
    longest: float,
    rent: float,
    time_price: float,
    cutoff: float,
) -> float:
    """The least of the cheapest choice's total - rent N + time_price T, over the box.

    T runs from each vertex's floor up to `longest`. An open device is decided if the other decision
    would lift the bound to `cutoff`.
    """
    users = len(state)
    costs, taken = np.empty(users), np.empty(users, dtype=np.bool_)
    if_in, if_out = np.full(users, math.inf), np.full(users, math.inf)
    bound = math.inf
    for vertex in range(len(vertices)):
        N, z = vertices[vertex, ROUNDS], vertices[vertex, WORK]
        for end in range(2 if floors[vertex] < longest else 1):
            T = longest if end else floors[vertex]
            heights(planes, state, N, z, T, costs)
            choice = cheapest(costs, state, counts, taken)
            if choice.total == math.inf:
                return math.inf
            total = choice.total - rent * N * (1 + ALLOWANCE) + time_price * T
            bound = min(bound, total)
            for k in range(users):
                if state[k] == OPEN and taken[k]:
                    if_in[k] = min(if_in[k], total)
                    if_out[k] = min(if_out[k], total + choice.spent - costs[k])
                elif state[k] == OPEN:
                    if_in[k] = min(if_in[k], total + costs[k] - choice.saved)
                    if_out[k] = min(if_out[k], total)
    for k in range(users):
        if state[k] == OPEN and if_in[k] >= cutoff:
            state[k] = OUT
        elif state[k] == OPEN and if_out[k] >= cutoff:
            state[k] = IN
    return bound
