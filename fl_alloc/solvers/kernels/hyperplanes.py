"""Supporting hyperplanes of a round's energy, and cuts on its length. Multipliers give both."""

import math
from typing import NamedTuple

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import part
from fl_alloc.solvers.kernels.special import exponentials


class Hyperplane(NamedTuple):
    """For every l and D: a round's energy >= beta + alpha l - lam D.

    `value` is the round's objective at the l that was tried. Where the round cannot be done in
    time it is infinite, and the plane is a cut: D >= beta + alpha l, with lam = 1. The time
    objective uses the same cuts, with the least D as their value. `mu` is how fast the plane
    falls with B. `d_alpha` and `d_lam` are derivatives along l, for Newton's method. A longer
    round also has more of each budget, so `lam` is the deadline's own price, `wait`, plus nu P.
    """

    value: float
    alpha: float
    beta: float
    lam: float
    mu: float
    d_alpha: float
    d_lam: float
    wait: float


ZERO_PLANE = Hyperplane(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
NO_ROUND = ZERO_PLANE._replace(value=math.inf)
# Rows of `prices`, which holds nu for each device if any has a budget: those of the plane that
# the probe last gave, of the nearest plane on each side, and of the one that proves the bound.
LAST, LEFT, RIGHT, PROOF = range(4)


@part
def add(total: Hyperplane, term: Hyperplane, weight: float) -> Hyperplane:
    return Hyperplane(
        total.value + weight * term.value,
        total.alpha + weight * term.alpha,
        total.beta + weight * term.beta,
        total.lam + weight * term.lam,
        total.mu + weight * term.mu,
        total.d_alpha + weight * term.d_alpha,
        total.d_lam + weight * term.d_lam,
        total.wait + weight * term.wait,
    )


@part
def as_cut(plane: Hyperplane, prices: Floats, first: int, end: int) -> Hyperplane:
    """Scale the multipliers of a round that cannot be done, to lam = 1. They are those of the
    devices from `first` to `end`, and the others have none."""
    for k in range(prices.shape[1]):
        prices[LAST, k] = prices[LAST, k] / plane.lam if first <= k < end else 0.0
    cut = add(ZERO_PLANE, plane, 1 / plane.lam)
    return Hyperplane(math.inf, cut.alpha, cut.beta, 1.0, cut.mu, 0.0, 0.0, cut.wait)


@part
def slope(plane: Hyperplane, l: float) -> float:
    """Has the sign of the total's derivative in l."""
    return plane.alpha * l * exponentials(l)[1] - plane.beta


@part
def step_in_l(plane: Hyperplane, l: float, D: float) -> float:
    """The step in ln l that zeroes the slope, at most 1.5 long; NaN if there is none."""
    em1, excess, _ = exponentials(l)
    d_beta = D * plane.d_lam - l * plane.d_alpha
    rise = em1 / excess + l * (plane.d_alpha / plane.alpha - d_beta / plane.beta)
    imbalance = plane.alpha * l * excess / plane.beta
    if not (0 < rise < math.inf and imbalance > 0):
        return math.nan
    return max(-1.5, min(1.5, -math.log(imbalance) / rise))


@part
def is_cut(plane: Hyperplane) -> bool:
    """Whether it comes from a round that cannot be done."""
    return plane.value == math.inf
