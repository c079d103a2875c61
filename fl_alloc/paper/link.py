"""The rate constraint t b log2(1 + g p/(N0 b)) >= s, solved for each of t, p and b."""

import math

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import kernel, part
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.link import upload_time
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.kernels.special import LN2, phi_inverse
from fl_alloc.solvers.kernels.summation import plus


def least_upload_time(scenario: Scenario, bandwidth_hz: Floats, power_w: Floats) -> Floats:
    """The shortest upload that a band and a power allow: the paper's t_k^min.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    bandwidth_hz : ndarray
        Each device's band in Hz.
    power_w : ndarray
        Each device's transmit power in W.

    Returns
    -------
    ndarray
        Each device's upload time in seconds.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> (paper.least_upload_time(scenario, np.full(2, 1e6), scenario.p_max_w) * 1e3).round(2)
    array([3.52, 5.97])
    """
    PAPER_STEPS.check(scenario)
    return upload_time(scenario, bandwidth_hz, power_w)


def least_power(scenario: Scenario, upload_time_s: Floats, bandwidth_hz: Floats) -> Floats:
    """The power that just carries an upload: Theorem 3's p_k = (N0 b/g)(2^(s/(t b)) - 1).

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    upload_time_s : ndarray
        Each device's upload time in seconds.
    bandwidth_hz : ndarray
        Each device's band in Hz.

    Returns
    -------
    ndarray
        Each device's power in W. It may exceed the cap.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> (paper.least_power(scenario, np.full(2, 0.01), np.full(2, 1e6)) * 1e3).round(2)
    array([0.24, 2.39])
    """
    PAPER_STEPS.check(scenario)
    snr = np.expm1(scenario.model_size_bit * LN2 / (upload_time_s * bandwidth_hz))
    return scenario.noise_w_per_hz * bandwidth_hz / scenario.gain * snr


def rate_limit(scenario: Scenario) -> Floats:
    """g p_max/(N0 ln 2): the rate that full power approaches as the band grows without end."""
    return scenario.gain * scenario.p_max_w / (scenario.noise_w_per_hz * LN2)


def least_bandwidth(scenario: Scenario, rate_bit_per_s: Floats) -> Floats:
    """Lemma 3's u_k, and Theorem 3's b_k^min: the band that carries a rate at full power.

    With z = rate/limit it is -rate ln 2/(W(-z e^-z) + z). W must be the -1 branch: the principal
    one gives W = -z. No band is enough once the rate reaches the limit, and the answer is inf.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    rate_bit_per_s : ndarray
        Each device's rate in bit/s.

    Returns
    -------
    ndarray
        Each device's band in Hz.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-14])
    >>> (paper.least_bandwidth(scenario, np.full(2, 1e6)) / 1e3).round(1)
    array([87., inf])
    """
    PAPER_STEPS.check(scenario)
    rates = np.empty(scenario.users)
    rates[:] = rate_bit_per_s
    return _bands_for_rates(rates, rate_limit(scenario))


@part
def spectral_efficiency(rate: float, limit: float, guess: float) -> float:
    """-(W(-z e^-z) + z) on the -1 branch, which is the x with (e^x - 1)/x = 1/z; 0 if none."""
    return phi_inverse((limit - rate) / rate, guess) if 0 < rate < limit else 0.0


@part
def fill_least_bands(rates: Floats, limits: Floats, x: Floats, bands: Floats) -> float:
    """`least_bandwidth` into `bands`, and their sum. `x` has guesses, and then the roots."""
    total, reachable = (0.0, 0.0), True
    for k in range(len(rates)):
        x[k] = spectral_efficiency(rates[k], limits[k], x[k])
        if x[k] > 0:
            bands[k] = rates[k] * LN2 / x[k]
            total = plus(total, bands[k])
        elif rates[k] == 0:
            bands[k] = 0.0
        else:
            bands[k], reachable = math.inf, False
    return total[0] if reachable else math.inf


@kernel(plain_s=5e-6)
def _bands_for_rates(rates: Floats, limits: Floats) -> Floats:
    bands = np.empty(len(rates))
    fill_least_bands(rates, limits, np.zeros(len(rates)), bands)
    return bands
