"""Theorem 3: bandwidths and powers, for given upload times."""

import math

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import SolverError
from fl_alloc.jit.compilation import kernel, part
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.scenario import Scenario
from fl_alloc.paper.frequency import SLACK
from fl_alloc.paper.link import fill_least_bands, least_power, rate_limit
from fl_alloc.solvers.kernels.roots import OPEN, advance, closed
from fl_alloc.solvers.kernels.special import LN2, psi_inverse
from fl_alloc.solvers.kernels.summation import plus


def bandwidth_at_price(scenario: Scenario, upload_time_s: Floats, price: float) -> Floats:
    """b_k(mu): the band at which one more Hz saves `price` joules of an upload.

    With x = s ln 2/(t b), it solves (N0 t/g)(e^x - 1 - x e^x) + mu = 0. The paper prints the
    factor as N0/(g t).

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    upload_time_s : ndarray
        Each device's upload time in seconds.
    price : float
        mu, in J/Hz.

    Returns
    -------
    ndarray
        Each device's band in Hz, whatever power that takes.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> (paper.bandwidth_at_price(scenario, np.full(2, 0.01), 1e-13) / 1e6).round(2)
    array([3.35, 9.32])
    """
    PAPER_STEPS.check(scenario)
    x = _solve_each(price * scenario.gain / (scenario.noise_w_per_hz * upload_time_s))
    return scenario.model_size_bit * LN2 / (upload_time_s * x)


def bandwidth_and_power(scenario: Scenario, upload_time_s: Floats) -> tuple[Floats, Floats]:
    """Theorem 3: the bands and powers of least upload energy, for given upload times.

    b_k = max(b_k(mu), b_k^min), at the price mu that uses up the band.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    upload_time_s : ndarray
        Each device's upload time in seconds.

    Returns
    -------
    bandwidth_hz, power_w : ndarray
        In Hz and W, for each device.

    Raises
    ------
    SolverError
        If the band is too narrow for these times.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> b, p = paper.bandwidth_and_power(fl_alloc.Scenario([1e-10, 1e-11]), np.full(2, 0.01))
    >>> (b / 1e6).round(2)
    array([ 5.12, 14.88])
    """
    PAPER_STEPS.check(scenario)
    B, bandwidth_hz = scenario.bandwidth_hz, np.empty(scenario.users)
    rates = scenario.model_size_bit / upload_time_s
    scale = scenario.noise_w_per_hz * upload_time_s / scenario.gain
    needed = _share_band(rates, rate_limit(scenario), scale, B, bandwidth_hz)
    if math.isnan(needed):
        raise SolverError("the price of bandwidth did not converge")
    if needed > B:
        raise SolverError(
            f"these upload times need {needed:.6g} Hz at full power, "
            f"and the band has {B:.6g} Hz; lengthen them"
        )
    power_w = least_power(scenario, upload_time_s, bandwidth_hz)
    return bandwidth_hz, np.minimum(power_w, scenario.p_max_w)


@kernel(plain_s=3e-5)
def _share_band(rates: Floats, limits: Floats, scale: Floats, B: float, bands: Floats) -> float:
    """Fills `bands`, and gives the least band that would do; NaN if no price was found."""
    users = len(rates)
    floor, x = np.empty(users), np.zeros(users)
    needed = fill_least_bands(rates, limits, x, floor)
    if needed < B:
        return (
            needed
            if _clear_market(rates * LN2, scale, floor, B, B - needed, x, bands)
            else math.nan
        )
    # A weak device's floor is so steep in t that rounding alone can push it over the band.
    needed, extra = fill_least_bands(rates * (1 - SLACK), limits, x, bands), 0.0
    if needed < B:
        for k in range(users):
            floor[k] = min(floor[k], 2 * B) - bands[k]
            extra += floor[k]
        for k in range(users):
            bands[k] += floor[k] * (B - needed) / extra
    return needed


@part
def _clear_market(
    nats: Floats, scale: Floats, floor: Floats, B: float, spare: float, x: Floats, bands: Floats
) -> bool:
    """Newton's method on the price. Demand falls as it rises, so there is one root."""
    users, log_price = len(nats), 0.0
    for k in range(users):
        x[k] = nats[k] / (floor[k] + spare / users)
        log_price += math.log(scale[k] * x[k] * math.expm1(x[k]) / 2) / users
    price, bracket = math.exp(log_price), OPEN
    for _ in range(200):
        wanted, taken, fall = (0.0, 0.0), (0.0, 0.0), 0.0
        for k in range(users):
            x[k] = psi_inverse(price / scale[k], x[k])
            bands[k] = nats[k] / x[k]
            if bands[k] > floor[k]:
                wanted = plus(wanted, bands[k])
                fall += bands[k] * (price / scale[k]) / (x[k] * x[k] * math.exp(x[k]))
            else:
                taken = plus(taken, floor[k])
        demand, room = wanted[0], B - taken[0]
        if closed(bracket) or (demand > 0 and abs(demand / room - 1) < 1e-13):
            for k in range(users):
                bands[k] = bands[k] * (room / demand) if bands[k] > floor[k] else floor[k]
            return True
        step = math.log(demand / room) * demand / fall if demand > 0 else -math.inf
        price, bracket = advance(price, step, bracket)
    return False


@kernel(plain_s=5e-6)
def _solve_each(psi: Floats) -> Floats:
    """The x with x e^x - e^x + 1 = psi, which is 1 + W((psi - 1)/e) on the principal branch."""
    x = np.empty(len(psi))
    for k in range(len(psi)):
        x[k] = psi_inverse(psi[k], 0.0)
    return x
