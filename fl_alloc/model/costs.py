"""The evaluator's arithmetic: the paper's Section II-A, sharing no code with any solver."""

import math

import numpy as np

from fl_alloc.arrays import Floats, Integers, positions
from fl_alloc.jit.compilation import allocating, kernel, lane
from fl_alloc.model.allocation import VARIABLE
from fl_alloc.model.parameters import DEVICE, SYSTEM

# Stands for a count that the allocation leaves to its bound.
UNSTATED = -math.inf
DEVICE_CONSTRAINTS = ("deadline", "rate", "cpu", "power", "f_min", "p_min", "budget")
CONSTRAINTS = (*DEVICE_CONSTRAINTS, "bandwidth", "accuracy", "domain")
# What `score` finds for each device: its residuals, and its costs in one round.
ROW = positions("ScoreRows", (*DEVICE_CONSTRAINTS, "compute_s", "compute_j", "upload_j"))
ROWS = len(ROW)
# `score` returns an Evaluation's totals, and then the worst residual of each constraint.
TOTALS = 9
SCHEDULE_RULES = (
    "a schedule's starts must rise from 0 to the number of its members",
    "a schedule must hold every device equally often, and no other",
    "a schedule may hold a device only once in each subset",
)


@kernel(plain_s=1e-6)
def schedule_fault(members: Integers, starts: Integers, users: int) -> int:
    """The number of the first of `SCHEDULE_RULES` found broken, or 0."""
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


@lane
def _score_device(
    devices: Floats, system: Floats, variables: Floats, steps: float, k: int, rows: Floats
) -> bool:
    """Fill in device k's rows for one round. False if a variable is out of its domain."""
    N0, g = system[SYSTEM.noise_w_per_hz], devices[DEVICE.gain, k]
    s, kappa = devices[DEVICE.model_size_bit, k], devices[DEVICE.kappa, k]
    f_min, p_min = devices[DEVICE.f_min_hz, k], devices[DEVICE.p_min_w, k]
    C, D = devices[DEVICE.cycles_per_sample, k], devices[DEVICE.samples, k]
    t, b = variables[VARIABLE.upload_time_s, k], variables[VARIABLE.bandwidth_hz, k]
    f, p = variables[VARIABLE.cpu_hz, k], variables[VARIABLE.power_w, k]

    cycles, snr = steps * C * D, g * p / (N0 * b)
    rate = b * math.log1p(snr) / math.log(2) if snr > -1 else math.nan
    rows[ROW.compute_s, k] = cycles / f
    rows[ROW.compute_j, k] = kappa * cycles * (f * f)
    rows[ROW.upload_j, k] = t * (p + devices[DEVICE.circuit_power_w, k])

    rows[ROW.rate, k] = 1 - t * rate / s
    rows[ROW.cpu, k] = f / devices[DEVICE.f_max_hz, k] - 1
    rows[ROW.power, k] = p / devices[DEVICE.p_max_w, k] - 1
    rows[ROW.f_min, k] = 1 - f / f_min if f_min > 0 else -math.inf
    rows[ROW.p_min, k] = 1 - p / p_min if p_min > 0 else -math.inf
    positive = t > 0 and b > 0 and f > 0 and p > 0
    return bool(positive and t + b + f + p < math.inf and not math.isnan(t * rate))


@lane
def _worse(worst: float, residual: float) -> float:
    """Passes over a NaN, which `domain` reports."""
    return residual if residual > worst else worst


@allocating
def _score_budgets(devices: Floats, owners: Integers, turns: float, rows: Floats) -> float:
    """Each upload is made `turns` times. Under a schedule, a device has several: its `owners`."""
    spent_j = np.zeros(len(owners))
    for k in range(len(owners)):
        spent_j[owners[k]] += rows[ROW.compute_j, k] + rows[ROW.upload_j, k]
    worst = -math.inf
    for k in range(devices.shape[1]):
        own_j = (
            spent_j[owners[k]] if len(owners) else rows[ROW.compute_j, k] + rows[ROW.upload_j, k]
        )
        budget_j = devices[DEVICE.energy_budget_j, k]
        rows[ROW.budget, k] = turns * own_j / budget_j - 1 if budget_j < math.inf else -math.inf
        worst = _worse(worst, rows[ROW.budget, k])
    return worst


@kernel(plain_s=6e-6, direct=True)
def score(
    devices: Floats,
    system: Floats,
    variables: Floats,
    owners: Integers,
    starts: Integers,
    rows: Floats,
    eta: float,
    factor: float,
    rounds: float,
    steps: float,
    in_turn: bool,
    check_deadline: bool,
) -> tuple[float, ...]:
    """Fills `rows`, and returns the totals and the worst residuals. Subsets begin at `starts`."""
    T, B = system[SYSTEM.deadline_s], system[SYSTEM.bandwidth_hz]
    a, v = system[SYSTEM.a], system[SYSTEM.v]
    least_rounds = least_steps = math.nan
    if system[SYSTEM.rounds] > 0:
        least_rounds, least_steps = factor * system[SYSTEM.rounds], system[SYSTEM.local_steps]
    elif 0 < eta < 1:
        least_rounds = factor * a / (1 - eta)  # Theorem 1
        least_steps = -v * math.log2(eta)  # Lemma 1
    rounds = least_rounds if rounds == UNSTATED else rounds
    steps = least_steps if steps == UNSTATED else steps
    accuracy = _worse(1 - rounds / least_rounds, 1 - steps / least_steps)
    domain = 0.0 if least_steps > 0 and 0 < rounds < math.inf and 0 < steps < math.inf else math.inf

    count, subsets = devices.shape[1], len(starts)
    compute_j = upload_j = round_s = round_compute_s = 0.0
    rate = cpu = power = f_min = p_min = band = -math.inf
    finish_s = rows[ROW.deadline]  # in a round; it becomes the residual below
    for j in range(subsets):
        first, end = starts[j], starts[j + 1] if j + 1 < subsets else count
        used_hz = slowest_s = uploads_s = 0.0
        for k in range(first, end):
            if not _score_device(devices, system, variables, steps, k, rows):
                domain = math.inf
            rate, cpu = _worse(rate, rows[ROW.rate, k]), _worse(cpu, rows[ROW.cpu, k])
            power = _worse(power, rows[ROW.power, k])
            f_min, p_min = _worse(f_min, rows[ROW.f_min, k]), _worse(p_min, rows[ROW.p_min, k])
            compute_j += rows[ROW.compute_j, k]
            upload_j += rows[ROW.upload_j, k]
            b = variables[VARIABLE.bandwidth_hz, k]
            used_hz = _worse(used_hz, b) if in_turn else used_hz + b
            slowest_s = _worse(slowest_s, rows[ROW.compute_s, k])
            uploads_s += variables[VARIABLE.upload_time_s, k]
        band = _worse(band, used_hz / B - 1)
        for k in range(first, end):
            waits_s = uploads_s if in_turn else variables[VARIABLE.upload_time_s, k]
            finish_s[k] = rows[ROW.compute_s, k] + waits_s
            if finish_s[k] > round_s:
                round_s, round_compute_s = finish_s[k], slowest_s

    # Many devices finish together at an optimum; their mean does not depend on their order.
    last, share = 0, 0.0
    for k in range(count):
        if finish_s[k] >= round_s * (1 - 1e-6):
            last, share = last + 1, share + rows[ROW.compute_s, k] / finish_s[k]
        rows[ROW.deadline, k] = rounds * finish_s[k] / T - 1
    if not in_turn:
        round_compute_s = round_s * share / last if last else math.nan

    compute_j, upload_j = rounds / subsets * compute_j, rounds / subsets * upload_j
    time_s, compute_s = rounds * round_s, rounds * round_compute_s
    deadline = time_s / T - 1 if check_deadline else 0.0
    budget = _score_budgets(devices, owners, rounds / subsets, rows)
    residuals = (deadline, rate, cpu, power, f_min, p_min, budget, band, accuracy, domain)
    worst = domain
    for residual in residuals:
        worst = _worse(worst, residual)
    costs = (compute_j + upload_j, compute_j, upload_j, time_s, compute_s, time_s - compute_s)
    return costs + (rounds, steps, worst) + residuals  # noqa: RUF005
