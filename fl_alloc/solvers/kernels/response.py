"""A device's answer to a price: Newton's steps from any guess, across the branches."""

import math

from fl_alloc.jit.compilation import lane, part
from fl_alloc.solvers.kernels.device import CAP, FLOOR, FREE, Demand, Device, NewtonStep, Round
from fl_alloc.solvers.kernels.newton_step import newton
from fl_alloc.solvers.kernels.roots import (
    EPSILON,
    OPEN,
    advance,
    closed,
    near_exp,
)
from fl_alloc.solvers.kernels.special import exponentials


@lane
def neighbour(branch: float, past_cap: bool, past_floor: bool) -> float:
    """The branch that goes on where this one ends."""
    other = branch
    if past_floor & (branch != CAP):
        other = FLOOR if branch == FREE else FREE
    if past_cap & (branch != FLOOR):
        other = CAP if branch == FREE else FREE
    return other


@lane
def predicted_x(x: float, x_mu: float, x_l: float, mu_step: float, l_step: float) -> float:
    return x * near_exp(x_mu * mu_step + x_l * l_step, 0.8)


@part
def respond(
    device: Device, this_round: Round, mu: float, x: float, branch: float, tolerance: float
) -> tuple[float, NewtonStep, Demand]:
    """Newton's method inside a bracket, from any guess. Returns the branch and the last step."""
    bracket, left_behind = OPEN, math.nan
    for _ in range(200):
        if branch == FLOOR and device.t0_floor == math.inf:
            branch = FREE
        move, demand = newton(device, this_round, mu, x, branch, exponentials(x), tolerance, True)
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
