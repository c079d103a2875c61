"""Budgets under a schedule in which a device is in several subsets, and shares one among them.

The kernels give each upload a budget of its own. So first the budgets' prices are found: the dual
function is the optimum without budgets, of devices whose joules weigh more, and L-BFGS maximises
it. That gives the lower bound, and how each device divides its energy among its uploads.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.model.allocation import Allocation, Certificate
from fl_alloc.model.evaluator import Evaluation, evaluate
from fl_alloc.model.objectives import TIME, Objective
from fl_alloc.model.parameters import DEVICE
from fl_alloc.model.scenario import Scenario

# Where energy is free, it still gets a weight that adds this share to the time at most.
_TRACE = 1e-8


class Pooled(NamedTuple):
    """`shares` has each upload's part of its device's budget, over an equal part."""

    proof: Certificate
    shares: Floats


def price_budgets(
    scenario: Scenario,
    goal: Objective,
    solve: Callable[[Scenario], Allocation],
    free_value: float,
    hopeless: float,
) -> Pooled:
    """`solve` gives the least energy, or E + w T, without budgets. `free_value` is the objective's
    optimum without them. The search ends early if the bound passes `hopeless`."""
    from scipy.optimize import minimize

    budgets = scenario._devices[DEVICE.energy_budget_j]
    limited = np.flatnonzero(np.isfinite(budgets))
    base = _TRACE / most_power(scenario) if goal is TIME else 1.0
    price = 1.0 if goal is TIME else scenario.time_price_j_per_s
    free = scenario.replace(energy_budget_j=None, time_price_j_per_s=price)
    best: list[Pooled] = []

    def loss(worth: Floats) -> tuple[float, Floats]:
        """`worth` is each budget at its price, as a share of the objective."""
        nu = np.zeros(scenario.users)
        nu[limited] = worth * free_value / budgets[limited]
        heavier = _weighing(free, base + nu)
        found = solve(heavier)
        assert found.certificate is not None
        cost = evaluate(heavier, found)
        device_j = _by_device(found, cost)[1]
        spent_j = device_j * (cost.energy_j / device_j.sum()) / (base + nu)
        bound = found.certificate.lower_bound - float(nu[limited] @ budgets[limited])
        if goal is TIME:
            bound /= 1 + _TRACE
        if not best or bound > best[0].proof.lower_bound:
            proof = found.certificate._replace(lower_bound=bound, budget_prices=nu)
            best[:] = [Pooled(proof, shares_of(found, cost))]
        if bound > hopeless:
            raise StopIteration
        return -bound / free_value, 1 - spent_j[limited] / budgets[limited]

    options = {"ftol": 1e-13, "gtol": 1e-7, "maxfun": 600, "maxcor": 30, "maxls": 40}
    start, limits = np.full(len(limited), 0.01 / len(limited)), [(0, None)] * len(limited)
    with suppress(StopIteration):
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options=options)  # type: ignore[call-overload]
    return best[0]


def shares_of(allocation: Allocation, cost: Evaluation) -> Floats:
    parts, device_j = _by_device(allocation, cost)
    return parts * (len(parts) / len(device_j))


def _by_device(allocation: Allocation, cost: Evaluation) -> tuple[Floats, Floats]:
    """Each upload's part of its device's energy, and each device's energy in one cycle."""
    assert allocation.schedule is not None
    upload_j = cost._device_energy_j
    device_j = np.bincount(allocation.schedule.members, upload_j).astype(np.float64)
    return upload_j / device_j[allocation.schedule.members], device_j


def most_power(scenario: Scenario) -> float:
    """No allocation draws more, on average."""
    computing_w = scenario.kappa * scenario.f_max_hz**3
    return float((computing_w + scenario.p_max_w + scenario.circuit_power_w).sum())


class _Weighted(Scenario):
    """For the kernels and the evaluator alone. A weight may take a value far beyond its limits."""

    def _check_devices(self, *_: object) -> None:
        pass


def _weighing(scenario: Scenario, weights: Floats) -> Scenario:
    """The scenario in which each device's joules count `weights` times."""
    return _Weighted(**scenario._arguments() | weighted_energy(scenario, weights))


def weighted_energy(scenario: Scenario, weights: Floats) -> dict[str, Floats]:
    """The parameters that make each device's joules count `weights` times, at the same rates."""
    scaled = ("kappa", "p_min_w", "p_max_w", "circuit_power_w")
    changes = {key: getattr(scenario, key) * weights for key in scaled}
    return changes | {"gain": scenario.gain / weights}
