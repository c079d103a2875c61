"""The problem or a restricted variant of it, and one run of a kernel on that."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.model.allocation import VARIABLES, Access, Allocation, Certificate, Schedule, adopt
from fl_alloc.model.learning import global_rounds
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import Scenario, has_budgets
from fl_alloc.solvers.kernels.accuracy import LEAST_TIME, Outcome
from fl_alloc.solvers.kernels.fdma import solve_fdma
from fl_alloc.solvers.kernels.hyperplanes import PROOF
from fl_alloc.solvers.kernels.special import LN2
from fl_alloc.solvers.kernels.workspace import SCRATCH

Kernel = Callable[
    [Floats, Floats, Integers, Floats, Floats, Floats, float, int, float, float, float], Outcome
]


class Variant(NamedTuple):
    """Which problem to solve. The defaults give the scenario's own.

    `starts` splits the devices for the kernel (default: all together), `factor` multiplies the
    rounds, and `eta` fixes the accuracy. `counts`, the rounds and local steps, fixes all three.
    `shares` divides each budget among a device's uploads, relative to equal parts.
    """

    kernel: Kernel = solve_fdma
    starts: Integers | None = None
    access: Access = "fdma"
    schedule: Schedule | None = None
    factor: float = 1.0
    eta: float | None = None
    counts: tuple[float, float] | None = None
    shares: Floats | None = None


UNRESTRICTED = Variant()
_NO_PRICES = np.zeros((PROOF + 1, 0))


def run_kernel(
    scenario: Scenario,
    variant: Variant,
    goal: int,
    deadline: float = 0.0,
    budget_factor: float = 1.0,
    near: Allocation | None = None,
) -> tuple[Allocation | None, Certificate]:
    """One of the kernels' goals, within a deadline and the budgets, each times `budget_factor`.

    LEAST_TIME heeds neither. The search starts at the eta of `near`. If nothing is feasible, the
    certificate is that of a cut: the deadline and the budgets must grow by enough, at its prices,
    to pay its bound.
    """
    a, l, rounds = scenario.a, 0.0, 0.0
    devices, starts = scenario._devices, None
    per_joule: float | Floats = 1.0
    usual = variant is UNRESTRICTED and scenario.rounds is None
    if not usual:
        a, l, rounds = fixed_counts(scenario, variant)
        devices, starts, per_joule = _uploads(scenario, variant)
    if near is not None and not rounds:
        l = -math.log(near.eta)
    count, prices = devices.shape[1], _NO_PRICES
    if scenario.energy_budget_j is not None and goal != LEAST_TIME and has_budgets(scenario):
        prices = np.zeros((PROOF + 1, count))
        if variant.schedule is not None or budget_factor != 1:
            devices = devices.copy()
            devices[DEVICE.energy_budget_j] *= per_joule * budget_factor
            devices.flags.writeable = False

    plan, scratch = np.empty((len(VARIABLES), count)), np.empty(SCRATCH * count)
    starts = _together(count) if starts is None else starts
    eta, bound, mu, wait = variant.kernel(
        devices, scenario._system, starts, plan, scratch, prices, a, goal, deadline, l, rounds
    )
    nu = None
    if prices is not _NO_PRICES:
        nu = prices[PROOF] * per_joule
        nu = nu if variant.schedule is None else np.bincount(variant.schedule.members, nu)
    certificate = Certificate(bound, mu, wait, nu)
    if math.isnan(eta):
        return None, certificate
    plan.setflags(write=False)
    details = {"_variables": plan, "eta": eta, "certificate": certificate}
    if not usual:
        details["eta"] = math.nan if scenario.rounds else variant.eta or eta
        details["access"], details["schedule"] = variant.access, variant.schedule
        details["rounds"], details["local_steps"] = variant.counts or (None, None)
    return adopt(details), certificate


def fixed_counts(scenario: Scenario, variant: Variant) -> tuple[float, float, float]:
    """The constant a, and the l and the rounds that are fixed; 0 for those that are free."""
    a, counts = scenario.a * variant.factor, variant.counts
    if scenario.rounds is not None and scenario.local_steps is not None and counts is None:
        counts = scenario.rounds * variant.factor, scenario.local_steps
    if counts is not None:
        return a, counts[1] * LN2 / scenario.v, float(counts[0])
    if variant.eta is not None:
        return a, -math.log(variant.eta), global_rounds(a, variant.eta)
    return a, 0.0, 0.0


def _uploads(
    scenario: Scenario, variant: Variant
) -> tuple[Floats, Integers | None, float | Floats]:
    """The devices as scheduled, how the kernel splits them, and the factor on their budgets."""
    if (schedule := variant.schedule) is None:
        return scenario._devices, variant.starts, 1.0
    devices = scenario._devices.take(schedule.members, axis=1)
    devices.flags.writeable = False
    # The kernel takes the mean over the subsets, and a device is in only some of them.
    turns = len(schedule.members) / scenario.users
    shares = 1.0 if variant.shares is None else variant.shares
    return devices, schedule.starts, shares * (len(schedule.starts) - 1) / turns


@lru_cache
def _together(users: int) -> Integers:
    return np.array((0, users))
