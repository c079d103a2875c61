"""Feasible points, for scaling a program and for repairing a solver's answer.

They come from numerical searches on the constraints as the problem states them. None uses a closed
form of the paper, so they stay right when the formula under test is wrong.
"""

import math
from collections.abc import Callable

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.model.scenario import Scenario

LN2 = math.log(2)


def rate(s: Scenario, bandwidth_hz: Floats, power_w: Floats) -> Floats:
    """Each device's Shannon rate in bit/s."""
    return bandwidth_hz * np.log1p(s.gain * power_w / (s.noise_w_per_hz * bandwidth_hz)) / LN2


def wideband_power(s: Scenario, rate_bit_per_s: Floats) -> Floats:
    """The power that a rate needs on an unlimited band."""
    return rate_bit_per_s * LN2 * s.noise_w_per_hz / s.gain


def power_for(s: Scenario, rate_bit_per_s: Floats, bandwidth_hz: Floats) -> Floats:
    """The power that a rate needs on this band."""
    x = rate_bit_per_s * LN2 / bandwidth_hz
    return wideband_power(s, rate_bit_per_s) * np.expm1(x) / x


def efficiency_for(most_phi: Floats) -> Floats:
    """The x > 0 with (e^x - 1)/x = `most_phi` > 1, by Newton's method from above."""
    target = np.log(most_phi)
    x = 2 * target
    for _ in range(6):
        slope = np.where(x < 1e-4, 0.5 + x / 12, -1 / np.expm1(-x) - 1 / x)
        x = x - (np.log1p(excess(x)) - target) / slope
    return x


def excess(x: Floats) -> Floats:
    """(e^x - 1)/x - 1, without cancellation near zero."""
    series = x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6))))
    return np.where(x < 1e-2, series, (np.expm1(x) - x) / x)


def band_for(s: Scenario, rate_bit_per_s: Floats) -> Floats:
    """The narrowest band that carries a rate at full power; inf if there is none."""
    most_phi = s.p_max_w / wideband_power(s, rate_bit_per_s)
    x = efficiency_for(np.where(most_phi > 1, most_phi, 2.0))
    return np.where(most_phi > 1, rate_bit_per_s * LN2 / x, math.inf)


def upload_time(s: Scenario, bandwidth_hz: Floats, power_w: Floats) -> Floats:
    """The time that an upload takes."""
    return s.model_size_bit / rate(s, bandwidth_hz, power_w)


def cycles(s: Scenario, eta: float) -> Floats:
    """Each device's CPU cycles in one round. With fixed counts, eta is NaN and unused."""
    if s.local_steps:
        return s.local_steps * s.cycles_per_sample * s.samples
    return -s.workload_cycles * math.log2(eta)


def round_time(s: Scenario, eta: float) -> float:
    """How long the deadline lets a round last."""
    return s.deadline_s / s.rounds if s.rounds else s.deadline_s * (1 - eta) / s.a


def compute_time(s: Scenario, cpu_hz: Floats, eta: float) -> Floats:
    """Each device's computing time in one round."""
    return cycles(s, eta) / cpu_hz


def time_left(s: Scenario, eta: float) -> Floats:
    """What the deadline leaves of a round for uploading, after computing at full speed."""
    return round_time(s, eta) - compute_time(s, s.f_max_hz, eta)


def bands_needed(s: Scenario, eta: float) -> Floats:
    """The narrowest bands that meet the deadline at this eta; inf if there are none."""
    upload_s = time_left(s, eta)
    if not upload_s.min() > 0:
        return np.full(s.users, math.inf)
    return band_for(s, s.model_size_bit / upload_s)


def quickest_eta(s: Scenario, upload_time_s: Floats, cpu_hz: Floats) -> float:
    """The eta at which the slowest device finishes soonest."""
    if s.rounds:
        return math.nan

    def rising(eta: float) -> bool:
        round_s = compute_time(s, cpu_hz, eta) + upload_time_s
        k = round_s.argmax()
        return bool(round_s[k] * eta * LN2 * cpu_hz[k] > (1 - eta) * s.workload_cycles[k])

    return nearest(1e-100, 1 - 1e-12, rising)


def roomiest_eta(s: Scenario) -> float:
    """An eta at which the deadline needs the least band, by golden section on ln(1/eta)."""
    if s.rounds:
        return math.nan

    def band(l: float) -> float:
        return float(bands_needed(s, math.exp(-l)).sum())

    # If unlimited bands miss the deadline at their best eta, so does every eta.
    unlimited_s = wideband_power(s, np.full(s.users, s.model_size_bit)) / s.p_max_w
    low, best, high = 1e-12, -math.log(quickest_eta(s, unlimited_s, s.f_max_hz)), 230.0
    least = band(best)
    while least < math.inf and high / low > 1 + 1e-8:
        trial = best * ((high if high / best > best / low else low) / best) ** 0.382
        if (value := band(trial)) < least:
            best, trial, least = trial, best, value
        low, high = (trial, high) if trial < best else (low, trial)
    return math.exp(-best)


def nearest(wanted: float, allowed: float, is_allowed: Callable[[float], bool]) -> float:
    """The allowed positive number that is closest to `wanted`, on the way to `allowed`."""
    if is_allowed(wanted):
        return wanted
    while abs(wanted / allowed - 1) > 1e-15:
        middle = math.sqrt(wanted * allowed)
        if is_allowed(middle):
            allowed = middle
        else:
            wanted = middle
    return allowed


def power_of_two(size: Floats) -> Floats:
    """A unit of about this size."""
    unit: Floats = np.exp2(np.round(np.log2(size)))
    return unit


def fit(wanted: Floats, floor: Floats, total: float) -> Floats:
    """`wanted`, raised to its floor; then the parts above the floor shrink to fit in `total`."""
    surplus, room = np.maximum(wanted - floor, 0), max(total - float(floor.sum()), 0)
    return floor + (surplus if surplus.sum() <= room else surplus * (room / surplus.sum()))
