"""The memory of one FDMA solve: its inputs, and the warm starts that pass from probe to probe."""

import math
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.jit.compilation import allocating, lane, part
from fl_alloc.model.allocation import VARIABLE
from fl_alloc.model.parameters import DEVICE, SYSTEM
from fl_alloc.solvers.kernels.device import Device, Round
from fl_alloc.solvers.kernels.special import LN2

# Columns of `Workspace.devices`. CYCLES is c / l; X_FASTEST is x in the shortest round.
X_FASTEST, CYCLES, H, P_MAX, F_MAX, T0, X, BRANCH, X_PER_MU, X_PER_L = range(10)
# Only the wider model has these, so the paper's moves half the memory. PRICE is the price of a Hz
# that the device last answered. If BUDGET_ACTIVE, that is below mu and moves with l.
PRICE, SIGMA, KAPPA, P_MIN, F_MIN, CIRCUIT, BUDGET, BUDGET_ACTIVE, PRICE_PER_L = range(10, 19)
# Columns of `Workspace.subsets`: mu and l at the last sweep, the step in ln mu that it asked
# for, d ln mu / dl, and how far the shortest round exceeds its pole.
MU, L, MU_STEP, MU_PER_L, MARGIN = range(5)
# Floats of scratch for each device. The caller allocates them, because NumPy asks for huge pages
# and Numba does not: at a million devices, page faults would take a fifth of the time.
SCRATCH = 32
# Devices that `demand` handles at a time, and the columns that it needs for each.
BLOCK, BLOCK_COLUMNS = 56, 32


class Workspace(NamedTuple):
    """Devices `starts[j]:starts[j + 1]` share the band; different subsets take turns.

    `busy` holds t0 and tau_min / l once more, for passes that would wait on memory for the rest.
    Unless the model is `wide`, all devices have this `sigma` and `kappa`, and no other extension.
    """

    devices: Floats
    busy: Floats
    subsets: Floats
    starts: Integers
    block: Floats
    prices: Floats
    B: float
    sigma: float
    kappa: float
    wide: bool
    budgeted: bool


@lane
def device_constants(devices: Floats, system: Floats, k: int) -> tuple[float, float, float]:
    """c / l, h and sigma from a scenario's arrays."""
    C, D = devices[DEVICE.cycles_per_sample, k], devices[DEVICE.samples, k]
    h = devices[DEVICE.gain, k] / system[SYSTEM.noise_w_per_hz]
    return system[SYSTEM.v] * C * D / LN2, h, devices[DEVICE.model_size_bit, k] * LN2


@part
def _is_wide(devices: Floats) -> bool:
    wide = False
    for k in range(devices.shape[1]):
        wide |= devices[DEVICE.model_size_bit, k] != devices[DEVICE.model_size_bit, 0]
        wide |= devices[DEVICE.kappa, k] != devices[DEVICE.kappa, 0]
        floors = devices[DEVICE.f_min_hz, k] + devices[DEVICE.p_min_w, k]
        wide |= floors + devices[DEVICE.circuit_power_w, k] > 0
    return wide


@allocating
def new_workspace(
    devices: Floats,
    system: Floats,
    starts: Integers,
    scratch: Floats,
    prices: Floats,
    deadline: float,
) -> Workspace:
    users, budgeted = devices.shape[1], prices.shape[1] > 0
    wide = budgeted or _is_wide(devices)
    width = PRICE_PER_L + 1 if wide else X_PER_L + 1
    rows = scratch[: width * users].reshape((users, width))
    busy = scratch[width * users : (width + 2) * users].reshape((2, users))
    sigma = 0.0
    for k in range(users):
        cycles, h, sigma = device_constants(devices, system, k)
        p_max, f_max = devices[DEVICE.p_max_w, k], devices[DEVICE.f_max_hz, k]
        rows[k, CYCLES], rows[k, H], rows[k, P_MAX], rows[k, F_MAX] = cycles, h, p_max, f_max
        rows[k, X_PER_MU] = rows[k, X_PER_L] = 0.0
        rows[k, T0] = busy[0, k] = sigma / (h * p_max)
        busy[1, k] = cycles / f_max
        if wide:
            rows[k, SIGMA], rows[k, KAPPA] = sigma, devices[DEVICE.kappa, k]
            rows[k, P_MIN], rows[k, F_MIN] = devices[DEVICE.p_min_w, k], devices[DEVICE.f_min_hz, k]
            rows[k, CIRCUIT] = devices[DEVICE.circuit_power_w, k]
            rows[k, BUDGET] = devices[DEVICE.energy_budget_j, k] / deadline
            rows[k, BUDGET_ACTIVE] = rows[k, PRICE_PER_L] = 0.0
    subsets, block = np.zeros((len(starts) - 1, 5)), np.empty(BLOCK * BLOCK_COLUMNS)
    B, kappa = system[SYSTEM.bandwidth_hz], devices[DEVICE.kappa, 0]
    return Workspace(rows, busy, subsets, starts, block, prices, B, sigma, kappa, wide, budgeted)


@lane
def round_of(work: Workspace, l: float, D: float) -> Round:
    return Round(l, D, D / math.expm1(min(l, 700.0)), work.sigma, work.kappa, work.wide)


@lane
def device_at(values: Floats, start: int, stride: int, this_round: Round) -> Device:
    """A device whose columns are `stride` apart."""
    c, D = values[start + CYCLES * stride] * this_round.l, this_round.D
    h, t0 = values[start + H * stride], values[start + T0 * stride]
    p_max, f_max = values[start + P_MAX * stride], values[start + F_MAX * stride]
    # A computing time that D - t cannot resolve would stall Newton's method at its pole.
    tau_min = max(c / f_max, 1e-14 * D)
    sigma, kappa = this_round.sigma, this_round.kappa
    p_min = f_min = circuit = 0.0
    t0_floor = tau_max = math.inf
    if this_round.wide:
        sigma, kappa = values[start + SIGMA * stride], values[start + KAPPA * stride]
        p_min, f_min = values[start + P_MIN * stride], values[start + F_MIN * stride]
        circuit, tau_max = values[start + CIRCUIT * stride], c / f_min
        tau_min = min(tau_min, tau_max)
        # If no band makes an upload at p_min short enough, that limit plays no part.
        t0_floor = sigma / (h * p_min)
        t0_floor = t0_floor if D - t0_floor - tau_min > 0 else math.inf
    return Device(
        c, h, sigma, kappa, p_min, p_max, f_min, f_max, circuit, t0, t0_floor, tau_min, tau_max
    )


@lane
def device_in(rows: Floats, k: int, this_round: Round) -> Device:
    return device_at(rows[k], 0, 1, this_round)


@lane
def busy_time(busy: Floats, k: int, l: float) -> float:
    """Device k's round at both caps, with unlimited band."""
    seconds: float = busy[0, k] + l * busy[1, k]
    return seconds


@lane
def assign(plan: Floats, k: int, t: float, b: float, f: float, p: float) -> None:
    plan[VARIABLE.upload_time_s, k], plan[VARIABLE.bandwidth_hz, k] = t, b
    plan[VARIABLE.cpu_hz, k], plan[VARIABLE.power_w, k] = f, p
