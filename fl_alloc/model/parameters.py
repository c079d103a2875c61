"""The parameters of a scenario. The defaults are the paper's setting.

Flags, keys, columns, saved files, the template, the stress run and the arrays that the kernels
read all follow from these declarations. Add a new one at the end: seeded draws take them in order.
docs/architecture.md lists what else a new one needs.
"""

import math
from dataclasses import dataclass

from fl_alloc.arrays import Floats, positions
from fl_alloc.model.declaration import Neutral, declare, declared_in
from fl_alloc.model.learning import LearningConstants

MAX_DEVICES = 2_000_000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ScenarioParameters:
    gain: Floats = declare(
        "Channel gain",
        "Each device's channel gain, g_k, as a linear ratio.",
        limits=(1e-30, 1e12),
        per_device=True,
        stress=(1e-18, 1e-5),
        spread=(1.5, 0.5),
        neutral=Neutral.ALWAYS,
    )
    cycles_per_sample: Floats = declare(
        "Cycles per sample",
        "CPU cycles for one sample, C_k. A generated cell draws it unless it is set.",
        default=2e4,
        limits=(1e-3, 1e15),
        per_device=True,
        derived=True,
        stress=(1e2, 1e7),
        neutral=Neutral.ALWAYS,
    )
    samples: Floats = declare(
        "Samples per device",
        "Data samples on each device, D_k.",
        default=500,
        limits=(1e-3, 1e12),
        per_device=True,
        stress=(1.0, 1e5),
        spread=(1.0, 0.3),
        neutral=Neutral.ALWAYS,
    )
    p_max_w: Floats = declare(
        "Maximum transmit power",
        "Each device's power cap.",
        name="p_max",
        unit="W",
        default=0.01,
        limits=(1e-12, 1e6),
        per_device=True,
        stress=(1e-4, 10.0),
        spread=(0.5, 0.3),
        neutral=Neutral.ALWAYS,
    )
    f_max_hz: Floats = declare(
        "Maximum CPU frequency",
        "Each device's CPU cap.",
        name="f_max",
        unit="Hz",
        default=2e9,
        limits=(1.0, 1e15),
        per_device=True,
        stress=(1e7, 1e10),
        spread=(0.3, 0.3),
        neutral=Neutral.ALWAYS,
    )
    deadline_s: float = declare(
        "Deadline",
        "Time allowed for all of training, T.",
        name="deadline",
        unit="s",
        default=150.0,
        limits=(1e-9, 1e30),
        neutral=Neutral.ALWAYS,
    )
    bandwidth_hz: float = declare(
        "Bandwidth",
        "Uplink band that devices share, B.",
        name="bandwidth",
        unit="Hz",
        default=20e6,
        limits=(1.0, 1e13),
        stress=(1e4, 2e9),
        spread=(1.0, 0.0),
        neutral=Neutral.ALWAYS,
    )
    model_size_bit: float | Floats = declare(
        "Model size",
        "What a device uploads each round, s.",
        name="model_size",
        unit="bit",
        default=28.1e3,
        limits=(1.0, 1e15),
        per_device=True,
        neutral=Neutral.WHEN_UNIFORM,
        stress=(1e2, 1e10),
        spread=(1.0, 0.0),
    )
    noise_w_per_hz: float = declare(
        "Noise density",
        "Noise power per hertz, N0.",
        name="noise_density",
        unit="W/Hz",
        default=10 ** (-174 / 10) / 1000,
        limits=(1e-30, 1e-3),
        stress=(1e-21, 1e-16),
        spread=(0.3, 0.0),
        neutral=Neutral.ALWAYS,
    )
    kappa: float | Floats = declare(
        "Switched capacitance",
        "A CPU cycle costs kappa f^2 joules.",
        default=1e-28,
        limits=(1e-40, 1e-10),
        per_device=True,
        neutral=Neutral.WHEN_UNIFORM,
        stress=(1e-30, 1e-26),
        spread=(3.0, 0.0),
    )
    a: float = declare(
        "Round constant a",
        "Training takes a / (1 - eta) rounds.",
        default=LearningConstants().a,
        limits=(1e-3, 1e15),
        section="learning",
        derived=True,
        stress=(1.0, 1e5),
        spread=(0.5, 0.0),
        neutral=Neutral.ALWAYS,
    )
    v: float = declare(
        "Step constant v",
        "A round takes v log2(1/eta) local steps.",
        default=LearningConstants().v,
        limits=(1e-3, 1e15),
        section="learning",
        derived=True,
        stress=(0.1, 1e3),
        spread=(0.3, 0.0),
        neutral=Neutral.ALWAYS,
    )
    selected: int | None = declare(
        "Devices selected per round",
        "Devices a round under random selection, M; half of them unless set.",
        limits=(1, MAX_DEVICES),
        whole=True,
        neutral=Neutral.ALWAYS,
    )
    round_factor: float | None = declare(
        "Round factor",
        "How many times more rounds random selection takes; K/M unless set.",
        limits=(1e-3, 1e9),
        neutral=Neutral.ALWAYS,
    )
    seed: int = declare(
        "Seed",
        "Seed of every random choice.",
        default=0,
        limits=(0, 2**63 - 1),
        whole=True,
        neutral=Neutral.ALWAYS,
    )
    f_min_hz: float | Floats = declare(
        "Minimum CPU frequency",
        "The slowest that a device's CPU can run.",
        name="f_min",
        unit="Hz",
        default=0.0,
        limits=(0.0, 1e15),
        per_device=True,
        neutral=0.0,
        at_most="f_max_hz",
        stress=(1e-4, 1.0),
    )
    p_min_w: float | Floats = declare(
        "Minimum transmit power",
        "The least power that a device can send with.",
        name="p_min",
        unit="W",
        default=0.0,
        limits=(0.0, 1e6),
        per_device=True,
        neutral=0.0,
        at_most="p_max_w",
        stress=(1e-4, 1.0),
    )
    circuit_power_w: float | Floats = declare(
        "Circuit power",
        "Drawn during an upload, on top of the transmit power.",
        name="circuit_power",
        unit="W",
        default=0.0,
        limits=(0.0, 1e6),
        per_device=True,
        neutral=0.0,
        stress=(1e-6, 10.0),
    )
    energy_budget_j: float | Floats | None = declare(
        "Energy budget",
        "The most that a device may spend on all of training, such as 50 J.",
        name="energy_budget",
        unit="J",
        limits=(1e-30, math.inf),
        per_device=True,
        neutral=math.inf,
    )
    rounds: float | None = declare(
        "Rounds",
        "A fixed number of rounds, as in FedAvg. With local_steps it replaces a, v and eta.",
        limits=(1e-3, 1e15),
        section="learning",
        neutral=Neutral.AT_DEFAULT,
        stress=(1.0, 1e5),
    )
    local_steps: float | None = declare(
        "Local steps",
        "A fixed number of passes over a device's samples in each round.",
        limits=(1e-3, 1e15),
        section="learning",
        neutral=Neutral.AT_DEFAULT,
        stress=(1.0, 1e3),
    )
    time_price_j_per_s: float | None = declare(
        "Price of time",
        "w in the weighted objective, E + w T, such as 0.5 J/s.",
        name="time_price",
        unit="J/s",
        neutral=Neutral.ALWAYS,
    )
    participants: int | None = declare(
        "Least participants",
        "Lets devices sit out: at least this many take part, the same in every round.",
        limits=(1, MAX_DEVICES),
        whole=True,
        neutral=Neutral.AT_DEFAULT,
    )
    reward_j: float | Floats | None = declare(
        "Reward",
        "What a device's taking part is worth, such as 2 J. Alone, it implies participants = 1.",
        name="reward",
        unit="J",
        limits=(0.0, 1e30),
        per_device=True,
        neutral=Neutral.AT_DEFAULT,
    )


FIELDS = {parameter.field: parameter for parameter in declared_in(ScenarioParameters)}
DEVICE_FIELDS = tuple(key for key, parameter in FIELDS.items() if parameter.per_device)
# Those that are arrays in every scenario. An extension with one value for all stays a float.
TABLE_FIELDS = tuple(key for key in DEVICE_FIELDS if not FIELDS[key].extension)
SYSTEM_FIELDS = tuple(key for key, x in FIELDS.items() if not (x.per_device or x.whole))

# Kernels read `devices[DEVICE.gain, k]` and `system[SYSTEM.bandwidth_hz]`. What is not set is at
# its neutral value, or else 0.
DEVICE = positions("DeviceRows", DEVICE_FIELDS)
SYSTEM = positions("SystemEntries", SYSTEM_FIELDS)
