"""One device in one round: its constants, what all devices face, and what it answers."""

from typing import NamedTuple

# The branches: the power is at p_min, between its limits, or at p_max.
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


class Round(NamedTuple):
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


class NewtonStep(NamedTuple):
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
    """A device's share of the band and of a `Hyperplane`, or the sum over several devices.

    `_mu` is a derivative in ln mu, and `_l` one in l. `at_bound` is the band of devices at
    both caps or at their budget, which no price can make smaller.
    """

    band: float
    at_bound: float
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
