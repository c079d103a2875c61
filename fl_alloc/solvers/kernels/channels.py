"""A fixed band whose devices all compute and then upload in turn, at one price of a second.

This holds its memory and its uploads, which are explicit at the price lam.
"""

import math
from typing import NamedTuple

from fl_alloc.arrays import Floats, Integers
from fl_alloc.jit.compilation import allocating, cube, lane, square
from fl_alloc.model.parameters import DEVICE, SYSTEM
from fl_alloc.solvers.kernels.special import exponentials, psi_inverse
from fl_alloc.solvers.kernels.workspace import device_constants

# Columns for a device.
(
    CYCLES,  # c / l
    H,
    SIGMA,
    KAPPA,
    P_MIN,
    P_MAX,
    F_MIN,
    F_MAX,
    CIRCUIT,
    BUDGET,  # P
    X_CAP,  # x at the power cap
    LAM_CAP,  # the lam from which the power is at its cap
    X_IDLE,  # x when time is free
    LAM_IDLE,  # the lam up to which x stays there
    X,  # the last x, as a guess for the next
    WEIGHT,  # what its joules weigh, 1 + nu, at the upper end of the bracket on tau
    WEIGHT_BELOW,  # the same at the lower end
    WEIGHT_TRIED,  # the same at the last try
    TAU_ACTIVE,  # the tau below which its budget is active
    TAU_LEAST,  # the tau below which its budget cannot be met
    X_AT_BUDGET,  # x when its budget was last active
) = range(21)
# Columns for a channel.
(
    W,  # the least tau / l
    UPLOADS,  # the least total upload time
    UPLOADS_B,  # its slope in -b
    W_IDLE,  # tau / l when time is free
    UPLOADS_IDLE,  # the total upload time when time is free
    PACE,  # the cube root of the sum of 2 kappa (c / l)^3
    W_FLOOR,  # the least tau / l at which a CPU reaches f_min
    ROOT,  # the last cube root of lam
    TAU,  # the last tau
) = range(9)
_DEVICE_COLUMNS, _CHANNEL_COLUMNS = X_AT_BUDGET + 1, TAU + 1


class Channels(NamedTuple):
    """Devices `starts[j]:starts[j + 1]` use channel j, which is `b` wide."""

    devices: Floats
    channels: Floats
    starts: Integers
    prices: Floats
    b: float


class Setting(NamedTuple):
    """Channel j in a round. A joule weighs `base`, 1 or 0, and more where a budget `binds`."""

    j: int
    l: float
    D: float
    base: float
    binds: bool


@allocating
def new_channels(
    devices: Floats,
    system: Floats,
    starts: Integers,
    scratch: Floats,
    prices: Floats,
    deadline: float,
) -> Channels:
    users, count = devices.shape[1], len(starts) - 1
    split = _DEVICE_COLUMNS * users
    size = split + _CHANNEL_COLUMNS * count
    for k in range(size):
        scratch[k] = 0.0
    rows = scratch[:split].reshape((users, _DEVICE_COLUMNS))
    channels = scratch[split:size].reshape((count, _CHANNEL_COLUMNS))
    b = system[SYSTEM.bandwidth_hz] / count
    for j in range(count):
        channels[j, W_FLOOR] = math.inf
        for k in range(starts[j], starts[j + 1]):
            _read_device(rows[k], devices, system, k, deadline)
            _join_channel(rows[k], channels[j], b)
        channels[j, PACE] = channels[j, PACE] ** (1 / 3)
    return Channels(rows, channels, starts, prices, b)


@lane
def _read_device(row: Floats, devices: Floats, system: Floats, k: int, deadline: float) -> None:
    row[CYCLES], row[H], row[SIGMA] = device_constants(devices, system, k)
    row[KAPPA], row[CIRCUIT] = devices[DEVICE.kappa, k], devices[DEVICE.circuit_power_w, k]
    row[P_MIN], row[P_MAX] = devices[DEVICE.p_min_w, k], devices[DEVICE.p_max_w, k]
    row[F_MIN], row[F_MAX] = devices[DEVICE.f_min_hz, k], devices[DEVICE.f_max_hz, k]
    row[BUDGET] = devices[DEVICE.energy_budget_j, k] / deadline


@lane
def _join_channel(row: Floats, channel: Floats, b: float) -> None:
    """Find the device's quickest and slowest upload on this band, and add it to the totals."""
    cycles, h, sigma, circuit = row[CYCLES], row[H], row[SIGMA], row[CIRCUIT]
    row[X_CAP] = x = math.log1p(h * row[P_MAX] / b)
    em1, _, psi = exponentials(x)
    row[LAM_CAP] = b * psi / h - circuit
    if row[P_MIN] > 0:
        row[X_IDLE] = math.log1p(h * row[P_MIN] / b)
        row[LAM_IDLE] = b * exponentials(row[X_IDLE])[2] / h - circuit
    if circuit > 0 and row[LAM_IDLE] <= 0:  # a slower upload would cost more, even with time free
        row[X_IDLE], row[LAM_IDLE] = min(psi_inverse(circuit * h / b, 0.0), x), 0.0

    channel[W] = max(channel[W], cycles / row[F_MAX])
    channel[UPLOADS] += sigma / (b * x)
    channel[UPLOADS_B] += sigma * psi / (square(b * x) * (em1 + 1))
    channel[W_IDLE] = max(channel[W_IDLE], cycles / row[F_MIN])
    channel[W_FLOOR] = min(channel[W_FLOOR], cycles / row[F_MIN])
    channel[UPLOADS_IDLE] += sigma / (b * row[X_IDLE])
    channel[PACE] += 2 * row[KAPPA] * cube(cycles)


@lane
def upload_at(rows: Floats, k: int, b: float, lam: float) -> tuple[float, float]:
    """Device k's x at the price lam, and -d ln t / d ln lam, which is 0 at a limit."""
    if lam >= rows[k, LAM_CAP]:
        return rows[k, X_CAP], 0.0
    if lam <= rows[k, LAM_IDLE]:
        return rows[k, X_IDLE], 0.0
    per_watt = rows[k, H] / b
    x = rows[k, X] = psi_inverse((lam + rows[k, CIRCUIT]) * per_watt, rows[k, X])
    return x, lam * per_watt / (x * x * math.exp(x))


@lane
def upload_energy(rows: Floats, k: int, b: float, x: float) -> float:
    """At x = 0, with neither circuit power nor p_min, that of an endless upload."""
    least: float = rows[k, SIGMA] / rows[k, H]
    if x == 0:
        return least
    circuit_j: float = rows[k, CIRCUIT] * rows[k, SIGMA] / (b * x)
    return least * (1 + exponentials(x)[1]) + circuit_j
