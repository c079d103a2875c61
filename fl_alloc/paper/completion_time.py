"""Theorem 4 and Algorithm 4: the least completion time, by bisection on the deadline."""

import math

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import kernel, part, square
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.learning import global_rounds
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import Scenario
from fl_alloc.paper.accuracy import etas_in_time
from fl_alloc.paper.link import (
    least_bandwidth,
    least_upload_time,
    rate_limit,
    spectral_efficiency,
)
from fl_alloc.solvers.kernels.special import LN2

TOLERANCE = 1e-12
# Further than this from Newton's root, rounding cannot turn a step of the bisection.
_CLEAR = 2e-14


def least_total_bandwidth(scenario: Scenario, deadline_s: float) -> tuple[float, float]:
    """Theorem 4: the least band that meets a deadline, and its eta; (inf, NaN) if none does.

    Parameters
    ----------
    scenario : Scenario
        Its own band and deadline play no part.
    deadline_s : float
        The time for all of training, in seconds.

    Returns
    -------
    total_hz, eta : float
        The band of all devices in Hz, at full power and speed; and the local accuracy.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> total_hz, eta = paper.least_total_bandwidth(fl_alloc.load_scenario(), 150.0)
    >>> round(total_hz / 1e6, 2)
    0.8
    """
    PAPER_STEPS.check(scenario)
    return _least_band(*_devices(scenario), deadline_s / scenario.a, math.nan)


def minimize_completion_time(scenario: Scenario) -> Allocation:
    """Algorithm 4: the least completion time, by bisection. "T = T_min" is read as T_min = T.

    Parameters
    ----------
    scenario : Scenario
        Its deadline plays no part.

    Returns
    -------
    Allocation
        Every device is at full power and speed.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.load_scenario()
    >>> fastest = paper.minimize_completion_time(scenario)
    >>> round(fl_alloc.evaluate(scenario, fastest).completion_time_s, 1)
    57.9
    """
    s, B = scenario, scenario.bandwidth_hz
    # Equal shares at eta = 1/2 always work, which gives T_max.
    upload_s = least_upload_time(s, np.full(s.users, B / s.users), s.p_max_w)
    t_max = 1.001 * global_rounds(s.a, 0.5) * (s.workload_cycles / s.f_max_hz + upload_s).max()
    devices = _devices(s)
    deadline_s, found = _least_deadline(*devices, s.a, B, float(t_max))
    # The minimum is flat, so eta is sought afresh, lest it depend on the path to T.
    band, eta = _least_band(*devices, deadline_s / s.a, B)
    return _flat_out(s, deadline_s, eta if band <= B else found)


def _flat_out(s: Scenario, deadline_s: float, eta: float) -> Allocation:
    """Full speed and power, with each upload as long as the deadline allows."""
    compute_s = -s.workload_cycles * math.log2(eta) / s.f_max_hz
    upload_s = deadline_s * (1 + 1e-14) / global_rounds(s.a, eta) - compute_s
    bandwidth_hz = least_bandwidth(s, s.model_size_bit / upload_s)
    bandwidth_hz *= s.bandwidth_hz / bandwidth_hz.sum()
    upload_s = least_upload_time(s, bandwidth_hz, s.p_max_w)
    return Allocation(upload_s, bandwidth_hz, s.f_max_hz, s.p_max_w, eta)


def _devices(s: Scenario) -> tuple[Floats, Floats, Floats]:
    """w_k, the seconds of computing for each unit of ln(1/eta); the rates' limits; the bits."""
    return s.workload_cycles / (LN2 * s.f_max_hz), rate_limit(s), s._devices[DEVICE.model_size_bit]


@kernel(plain_s=4e-4)
def _least_deadline(
    w: Floats, limits: Floats, bits: Floats, a: float, B: float, t_max: float
) -> tuple[float, float]:
    """Bisect on T. An eta that is ruled out at a feasible T is so at every shorter one.

    Once Newton's method has found where the bisection is heading, a step that is clearly on one
    side needs no search in eta. The steps are the same, and so is the answer.
    """
    x, t_min, best_eta, root = np.zeros(len(w)), 0.0, 0.5, math.nan
    low, high = etas_in_time(bits / limits, w, t_max / a)
    while t_max - t_min > TOLERANCE * t_max:
        deadline_s = (t_min + t_max) / 2
        if abs(deadline_s - root) > _CLEAR * root:
            t_min, t_max = (t_min, deadline_s) if deadline_s > root else (deadline_s, t_max)
            continue
        band, eta, below, above = _bisect(w, limits, bits, x, deadline_s / a, low, high, B)
        if band <= B:
            t_max, best_eta, low, high = deadline_s, eta, below, above
            if math.isnan(root) and t_max - t_min > 1e-6 * t_max:
                horizon, eta = _newton(w, limits, bits, x, t_max / a, eta, B)
                root, best_eta = a * horizon, eta if horizon > 0 else best_eta
        else:
            t_min = deadline_s
    return t_max, best_eta


@kernel(plain_s=1e-4)
def _least_band(
    w: Floats, limits: Floats, bits: Floats, horizon: float, enough: float
) -> tuple[float, float]:
    # The search must stay where every rate v_k is positive and below its limit.
    low, high = etas_in_time(bits / limits, w, horizon)
    band, eta, _, _ = _bisect(w, limits, bits, np.zeros(len(w)), horizon, low, high, enough)
    return band, eta


@part
def _newton(
    w: Floats, limits: Floats, bits: Floats, x: Floats, horizon: float, eta: float, B: float
) -> tuple[float, float]:
    """The T/a and eta at which the least band is B, from a point near them; or else NaN."""
    for _ in range(12):
        band, slope, curvature, fall = _demand(w, limits, bits, x, horizon, eta)
        if band == math.inf:
            break
        gain = slope * slope / (2 * curvature)  # of the step in eta
        step = (band - gain - B) / fall * min(band / B, 1.0)
        if abs(step) + gain / fall < _CLEAR / 10 * horizon and abs(band - B) < 1e-3 * B:
            return horizon + step, eta
        horizon, eta = horizon + step, eta * math.exp(min(-slope / curvature, 700.0))
        if not 0 < eta < 1:
            break
    return math.nan, math.nan


@part
def _demand(
    w: Floats, limits: Floats, bits: Floats, x: Floats, horizon: float, eta: float
) -> tuple[float, float, float, float]:
    """sum_k u_k(v_k(eta)), its two derivatives in ln(eta), and how fast it falls as T/a grows."""
    band = slope = curvature = fall = 0.0
    log_eta = math.log(eta)
    for k in range(len(w)):
        t, shrink = horizon * (1 - eta) + w[k] * log_eta, horizon * eta - w[k]
        x[k] = spectral_efficiency(bits[k] / t, limits[k], x[k])
        if x[k] == 0:  # out of reach, at an end of the interval
            return math.inf, shrink, math.nan, math.nan
        b = bits[k] * LN2 / (t * x[k])
        # With q = snr/(1 + snr), b goes as t to the power -1/(1 - q/x).
        q = limits[k] * LN2 / (b + limits[k] * LN2)
        power = 1 / max(1 - q / x[k], 1e-16)
        saved = power * b / t
        band += b
        slope += saved * shrink
        bend = (2 + square(q * power) / x[k]) / t
        curvature += saved * (bend * square(shrink) + horizon * eta)
        fall += saved * (1 - eta)
    return band, slope, curvature, fall


@part
def _bisect(
    w: Floats,
    limits: Floats,
    bits: Floats,
    x: Floats,
    horizon: float,
    low: float,
    high: float,
    enough: float,
) -> tuple[float, float, float, float]:
    """Bisect on the slope of sum_k u_k(v_k(eta)), which is convex by Lemma 4.

    It stops early once the minimum is known to be above or below `enough` (NaN: never). It gives
    the least band, its eta, and the interval left. `x` keeps each device's last root as a guess.
    """
    least, best_eta = math.inf, math.nan
    while True:
        eta = math.sqrt(low) * math.sqrt(high)
        if not low < eta < high:
            return least, best_eta, low, high
        band, slope, _, _ = _demand(w, limits, bits, x, horizon, eta)
        if band < least:
            least, best_eta = band, eta
        if least <= enough:
            return least, best_eta, low, high
        if slope > 0:
            high = eta
        else:
            low = eta
        tangent_at_far_end = band - abs(slope) / eta * (high - low)
        if band < math.inf and tangent_at_far_end > enough:
            return least, best_eta, low, high
