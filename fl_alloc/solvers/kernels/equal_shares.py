"""A lower bound over all subsets in a box, when the participants split the band equally."""

import math

import numpy as np

from fl_alloc.arrays import Floats, Mask
from fl_alloc.jit.compilation import kernel
from fl_alloc.model.allocation import VARIABLES
from fl_alloc.model.parameters import DEVICE, SYSTEM
from fl_alloc.solvers.kernels.channels import new_channels
from fl_alloc.solvers.kernels.choice import (
    OUT,
    Counts,
    State,
    add_reward,
    bound_and_fix,
    cheapest,
    corner_of,
    heights,
    set_plane,
)
from fl_alloc.solvers.kernels.fixed_band import cheapest_channel
from fl_alloc.solvers.kernels.workspace import SCRATCH

_VARIABLES = len(VARIABLES)


@kernel(plain_s=1.5e-4)
def bound_equal_shares(
    devices: Floats,
    system: Floats,
    state: State,
    fewest: int,
    most: int,
    vertices: Floats,
    floors: Floats,
    longest: float,
    time_price: float,
    cutoff: float,
    subsets: Mask,
) -> tuple[float, float, float]:
    """Every device gets the share of the `fewest`, which none can exceed, and is then on its own.

    Gives the bound over the box, which decides the devices that it can; that at the corner, without
    the price of time; and the cost there of the cheapest `fewest`, who are row 0 of `subsets`.
    Row 1 is the cheapest choice of any size.
    """
    users, corner, counts = len(state), corner_of(vertices, longest), Counts(fewest, most)
    wider = system.copy()
    wider[SYSTEM.bandwidth_hz] *= users / fewest
    # Budgets are left to `admit`: on a band of its own, a device already spends the least.
    no_budgets, scratch = np.empty((1, 0)), np.empty(SCRATCH * users)
    work = new_channels(devices, wider, np.arange(users + 1), scratch, no_budgets, longest)
    planes, plan, costs = np.empty((users, 4)), np.empty((_VARIABLES, users)), np.empty(users)
    for k in range(users):
        if state[k] != OUT:
            plane = cheapest_channel(work, k, corner.l, corner.D, plan)
            set_plane(planes, k, plane.beta, plane.alpha, plane.lam, 0.0)
            add_reward(planes, k, devices[DEVICE.reward_j, k])
    heights(planes, state, corner.N, corner.z, corner.T, costs)
    at_corner = cheapest(costs, state, counts, subsets[1]).total
    if at_corner == math.inf:
        return math.inf, math.inf, math.inf
    of_fewest = cheapest(costs, state, Counts(fewest, fewest), subsets[0]).total
    bound = bound_and_fix(planes, state, counts, vertices, floors, longest, 0.0, time_price, cutoff)
    return bound, at_corner, of_fewest
