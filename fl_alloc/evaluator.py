"""The one judge of every allocation: the paper's cost model, sharing no code with any solver."""

import math
from typing import NamedTuple

import numpy as np

from fl_alloc.allocation import Allocation, Schedule
from fl_alloc.arrays import Floats, Integers
from fl_alloc.compilation import kernel
from fl_alloc.errors import InputError
from fl_alloc.scenario import Scenario

FEASIBILITY_TOLERANCE = 1e-9
DEVICE_CONSTRAINTS = ("deadline", "rate", "cpu", "power")
CONSTRAINTS = (*DEVICE_CONSTRAINTS, "bandwidth", "accuracy", "domain")


class Evaluation(NamedTuple):
    """What an allocation costs, and how far it is from each constraint.

    A residual is relative, and positive when the constraint is broken. Under FDMA the time is
    split as it is for the devices that finish last. `accuracy` compares the counts of rounds and
    local steps with their bounds. `domain` is infinite for a NaN, a variable that is not
    positive, or an eta outside (0, 1).
    """

    energy_j: float
    computation_energy_j: float
    communication_energy_j: float
    completion_time_s: float
    computation_time_s: float
    communication_time_s: float
    rounds: float
    local_steps: float
    worst_residual: float
    # Read through the properties below.
    residual_values: tuple[float, ...]
    device_rows: Floats

    @property
    def feasible(self) -> bool:
        return self.worst_residual <= FEASIBILITY_TOLERANCE

    @property
    def residuals(self) -> dict[str, float]:
        """The worst residual of each constraint."""
        return dict(zip(CONSTRAINTS, self.residual_values, strict=True))

    @property
    def device_residuals(self) -> dict[str, Floats]:
        """The residuals of the constraints that each device has."""
        return dict(zip(DEVICE_CONSTRAINTS, self.device_rows[:4], strict=True))

    @property
    def device_compute_time_s(self) -> Floats:
        """Each device's computing time in one round."""
        row: Floats = self.device_rows[4]
        return row

    @property
    def device_computation_energy_j(self) -> Floats:
        """Each device's computing energy in one round."""
        row: Floats = self.device_rows[5]
        return row

    @property
    def device_communication_energy_j(self) -> Floats:
        """Each device's upload energy in one round."""
        row: Floats = self.device_rows[6]
        return row


def evaluate(
    scenario: Scenario, allocation: Allocation, *, check_deadline: bool = True
) -> Evaluation:
    """Score an allocation. Pass `check_deadline=False` when time is the objective."""
    devices, variables, eta = scenario._devices, allocation._variables, allocation.eta
    starts, factor = _EVERY_ROUND, 1.0
    if allocation.schedule is not None:
        devices, starts, factor = _scheduled(scenario, allocation.schedule)
    if variables.shape[1] != devices.shape[1]:
        variables = _for_every_device(variables, devices.shape[1])

    rounds = steps = accuracy = math.nan
    if 0 < eta < 1:
        least_rounds, least_steps = factor * scenario.a / (1 - eta), -scenario.v * math.log2(eta)
        rounds = least_rounds if allocation.rounds is None else float(allocation.rounds)
        steps = least_steps if allocation.local_steps is None else float(allocation.local_steps)
        accuracy = max(1 - rounds / least_rounds, 1 - steps / least_steps)

    rows = np.empty((7, devices.shape[1]))
    in_turn = allocation.access == "tdma"
    compute_j, upload_j, time_s, compute_s, deadline, rate, cpu, power, band, domain = _score(
        devices, scenario._system, variables, starts, rounds, steps, in_turn, rows
    )
    if not check_deadline:
        deadline = 0.0
    # `domain` leads, because max() would let a NaN in first place win.
    worst = max(domain, deadline, rate, cpu, power, band, accuracy)
    return Evaluation(
        compute_j + upload_j,
        compute_j,
        upload_j,
        time_s,
        compute_s,
        time_s - compute_s,
        rounds,
        steps,
        worst,
        (deadline, rate, cpu, power, band, accuracy, domain),
        rows,
    )


_EVERY_ROUND = np.zeros(1, dtype=np.int64)


def _for_every_device(variables: Floats, users: int) -> Floats:
    if variables.shape[1] != 1:
        raise InputError(f"the allocation has {variables.shape[1]} entries for {users} devices")
    variables = np.repeat(variables, users, axis=1)
    variables.flags.writeable = False
    return variables


def _scheduled(scenario: Scenario, schedule: Schedule) -> tuple[Floats, Integers, float]:
    """The devices as scheduled, where each subset starts, and the factor on the rounds."""
    members, starts = (np.array(part, dtype=np.int64).ravel() for part in schedule)
    if fault := _schedule_fault(members, starts, scenario.users):
        raise InputError(_SCHEDULE_RULES[fault - 1])
    devices = scenario._devices.take(members, axis=1)
    devices.flags.writeable = False
    factor = scenario.round_factor or scenario.users * (len(starts) - 1) / len(members)
    return devices, starts[:-1], factor


_SCHEDULE_RULES = (
    "a schedule's starts must rise from 0 to the number of its members",
    "a schedule must hold every device equally often, and no other",
    "a schedule may hold a device only once in each subset",
)


@kernel
def _schedule_fault(members: Integers, starts: Integers, users: int) -> int:
    """The number of the first of `_SCHEDULE_RULES` found broken, or 0."""
    if len(starts) < 2 or starts[0] != 0 or starts[-1] != len(members):
        return 1
    turns, last_subset = np.zeros(users), np.zeros(users)
    for j in range(1, len(starts)):
        if not starts[j - 1] < starts[j] <= len(members):
            return 1
        for k in members[starts[j - 1] : starts[j]]:
            if not 0 <= k < users or (turns[k] + 1) * users > len(members):
                return 2
            if last_subset[k] == j:
                return 3
            turns[k], last_subset[k] = turns[k] + 1, j
    return 0


@kernel
def _score(
    devices: Floats,
    system: Floats,
    variables: Floats,
    starts: Integers,
    rounds: float,
    steps: float,
    in_turn: bool,
    rows: Floats,
) -> tuple[float, ...]:
    """The paper's Section II-A, device by device. Fills `rows` and returns the totals."""
    T, B, s, N0, kappa = system[0], system[1], system[2], system[3], system[4]
    count, subsets = devices.shape[1], len(starts)
    compute_j = upload_j = round_s = round_compute_s = 0.0
    rate = cpu = power = band = -math.inf
    domain = 0.0 if rounds > 0 and steps > 0 else math.inf

    for j in range(subsets):
        first, end = starts[j], starts[j + 1] if j + 1 < subsets else count
        used_hz = slowest_s = uploads_s = 0.0
        for k in range(first, end):
            t, b, f, p = variables[0, k], variables[1, k], variables[2, k], variables[3, k]
            if not (t > 0 and b > 0 and f > 0 and p > 0 and t + b + f + p < math.inf):
                domain = math.inf
            cycles = steps * devices[1, k] * devices[2, k]
            bits = t * b * math.log1p(devices[0, k] * p / (N0 * b)) / math.log(2)
            rows[0, k] = cycles / f + t  # the device's finish, until it becomes a residual below
            rows[1, k] = 1 - bits / s
            rows[2, k] = f / devices[4, k] - 1
            rows[3, k] = p / devices[3, k] - 1
            rows[4, k] = cycles / f
            rows[5, k] = kappa * cycles * f**2
            rows[6, k] = t * p
            if math.isnan(bits):
                domain = math.inf
            rate, cpu, power = max(rate, rows[1, k]), max(cpu, rows[2, k]), max(power, rows[3, k])
            compute_j += rows[5, k]
            upload_j += rows[6, k]
            used_hz = max(used_hz, b) if in_turn else used_hz + b
            slowest_s, uploads_s = max(slowest_s, rows[4, k]), uploads_s + t
        band = max(band, used_hz / B - 1)
        for k in range(first, end):
            if in_turn:
                rows[0, k] = rows[4, k] + uploads_s
            if rows[0, k] > round_s:
                round_s, round_compute_s = rows[0, k], slowest_s

    # Many devices finish together at an optimum; their mean does not depend on their order.
    last, share = 0, 0.0
    for k in range(count):
        if rows[0, k] >= round_s * (1 - 1e-6):
            last, share = last + 1, share + rows[4, k] / rows[0, k]
        rows[0, k] = rounds * rows[0, k] / T - 1
    if not in_turn:
        round_compute_s = round_s * share / last

    each = rounds / subsets
    time_s = rounds * round_s
    totals = (each * compute_j, each * upload_j, time_s, rounds * round_compute_s)
    return totals + (time_s / T - 1, rate, cpu, power, band, domain)  # noqa: RUF005
