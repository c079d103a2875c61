"""Theorem 2 and Algorithm 2: upload times and eta, for given bandwidths, CPUs and powers."""

import math
from typing import NamedTuple

from fl_alloc.arrays import Floats
from fl_alloc.errors import SolverError
from fl_alloc.jit.compilation import kernel, part
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.scenario import Scenario
from fl_alloc.paper.frequency import SLACK
from fl_alloc.paper.link import least_upload_time
from fl_alloc.solvers.kernels.special import LN2


class DinkelbachStep(NamedTuple):
    """The price zeta, the eta that is best at that price, and H(zeta), which tends to zero."""

    zeta: float
    eta: float
    residual: float


def upload_time_and_accuracy(
    scenario: Scenario, bandwidth_hz: Floats, cpu_hz: Floats, power_w: Floats
) -> tuple[Floats, float]:
    """Theorem 2: upload as briefly as the rate allows, then solve a fraction in eta.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    bandwidth_hz : ndarray
        Each device's band in Hz.
    cpu_hz : ndarray
        Each device's CPU speed in Hz.
    power_w : ndarray
        Each device's transmit power in W.

    Returns
    -------
    upload_time_s : ndarray
        In seconds, for each device.
    eta : float
        The local accuracy of least energy.

    Raises
    ------
    SolverError
        If no eta meets the deadline.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> s = fl_alloc.Scenario([1e-10, 1e-11])
    >>> t, eta = paper.upload_time_and_accuracy(s, np.full(2, 1e6), s.f_max_hz, s.p_max_w)
    >>> round(eta, 3)
    0.95
    """
    upload_time_s = least_upload_time(scenario, bandwidth_hz, power_w)
    alpha1 = scenario.a * float((scenario.kappa * scenario.workload_cycles * cpu_hz**2).sum())
    alpha2 = scenario.a * float((upload_time_s * (power_w + scenario.circuit_power_w)).sum())
    eta_min, eta_max = accuracy_interval(scenario, upload_time_s, cpu_hz)
    return upload_time_s, dinkelbach(alpha1, alpha2, eta_min, eta_max)[-1].eta


def dinkelbach(
    alpha1: float, alpha2: float, eta_min: float, eta_max: float
) -> list[DinkelbachStep]:
    """Algorithm 2: minimise (alpha1 log2(1/eta) + alpha2)/(1 - eta). The last step is the answer.

    Corrected in two places: eta is clipped to its interval, and the loop stops on H itself
    rather than on the ratio of two successive values of H.

    Parameters
    ----------
    alpha1, alpha2 : float
        The positive weights of computing and of uploading, in joules.
    eta_min, eta_max : float
        The interval of eta, within (0, 1).

    Returns
    -------
    list of DinkelbachStep
        Each has the ratio `zeta`, the next `eta`, and H(zeta) as `residual`.

    Examples
    --------
    >>> from fl_alloc import paper
    >>> round(paper.dinkelbach(1.0, 1.0, 0.01, 0.99)[-1].eta, 4)
    0.3734
    """

    def numerator(eta: float) -> float:
        return alpha2 - alpha1 * math.log2(eta)

    eta = (eta_min + eta_max) / 2
    steps = []
    for _ in range(200):
        zeta = numerator(eta) / (1 - eta)
        eta = min(max(alpha1 / (LN2 * zeta), eta_min), eta_max)
        steps.append(DinkelbachStep(zeta, eta, numerator(eta) - zeta * (1 - eta)))
        if abs(steps[-1].residual) <= 1e-14 * numerator(eta):
            return steps
    raise SolverError("Dinkelbach's method did not converge")


def accuracy_interval(
    scenario: Scenario, upload_time_s: Floats, cpu_hz: Floats
) -> tuple[float, float]:
    """The values of eta at which every device meets the deadline: t_k <= beta_k(eta).

    Appendix C writes f_max in beta_k; the subproblem has the given f_k.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    upload_time_s : ndarray
        Each device's upload time in seconds.
    cpu_hz : ndarray
        Each device's CPU speed in Hz.

    Returns
    -------
    eta_min, eta_max : float

    Raises
    ------
    SolverError
        If no eta meets the deadline.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> np.round(paper.accuracy_interval(scenario, np.full(2, 0.01), scenario.f_max_hz), 3)
    array([0.003, 0.956])
    """
    PAPER_STEPS.check(scenario)
    horizon = scenario.deadline_s / scenario.a
    seconds_per_l = scenario.workload_cycles / (LN2 * cpu_hz)
    slack = 0.0
    while slack < SLACK:
        eta_min, eta_max = _eta_interval(upload_time_s + 0.0, seconds_per_l, horizon * (1 + slack))
        if eta_min <= eta_max and slack == 0:
            return eta_min, eta_max
        # A tight deadline leaves one point, which rounding can turn into none. Give that point
        # and no room around it, or every iteration would spend the slack and then need more.
        if eta_min <= eta_max:
            return (math.sqrt(eta_min * eta_max),) * 2
        slack = max(2 * slack, 4e-16)
    raise SolverError("no eta meets the deadline with these upload times and CPU frequencies")


@part
def etas_in_time(t: Floats, w: Floats, horizon: float) -> tuple[float, float]:
    """beta_k(eta) = horizon (1 - eta) + w_k ln(eta) is concave, with its peak at w_k/horizon."""
    eta_min, eta_max = 1e-300, 1.0
    for k in range(len(t)):
        peak = min(max(w[k] / horizon, eta_min), eta_max)
        if _late(peak, t[k], w[k], horizon):
            return 1.0, 0.0
        eta_min = _last_in_time(peak, eta_min, t[k], w[k], horizon)
        eta_max = _last_in_time(peak, eta_max, t[k], w[k], horizon)
    return eta_min, eta_max


_eta_interval = kernel(plain_s=1e-5)(etas_in_time)


@part
def _late(eta: float, t: float, w: float, horizon: float) -> bool:
    return t > horizon * (1 - eta) + w * math.log(eta)


@part
def _last_in_time(inside: float, end: float, t: float, w: float, horizon: float) -> float:
    """The eta nearest to `end` at which the device is in time, by bisection from `inside`."""
    if not _late(end, t, w, horizon):
        return end
    while True:
        middle = math.sqrt(inside) * math.sqrt(end)
        if not min(inside, end) < middle < max(inside, end):
            return inside
        if _late(middle, t, w, horizon):
            end = middle
        else:
            inside = middle
