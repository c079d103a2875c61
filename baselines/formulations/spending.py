"""The objective, the limits and the budgets in log variables, for `conic` and `sca` alike.

Each variable is the logarithm of a quantity over its value at a point `at`. An exponent's constant
is the logarithm of that term's share there.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from fl_alloc.arrays import Floats
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import ENERGY, WEIGHTED, Objective, time_price
from fl_alloc.model.scenario import Scenario, has_budgets

# The least factor on all budgets that lets the deadline be met. Below 1, they suffice.
BUDGET_FACTOR = ENERGY._replace(
    name="budget factor", unit="", cost=lambda scenario, cost: 1 + cost.residuals["budget"]
)


def runs_flat_out(s: Scenario, goal: Objective) -> bool:
    """Whether full speed and full power cost nothing."""
    return not goal.counts_energy and not has_budgets(s)


class Shape(NamedTuple):
    """What a program depends on, apart from numbers. A tuple lists the devices that have a term."""

    goal: Objective
    flat_out: bool
    fixed_counts: bool
    f_min: tuple[int, ...]
    p_min: tuple[int, ...]
    circuit: tuple[int, ...]
    budget: tuple[int, ...]


def shape_of(s: Scenario, goal: Objective) -> Shape:
    optional = (s.f_min_hz, s.p_min_w, s.circuit_power_w, 1 / budgets(s))
    having = (tuple(np.flatnonzero(x + np.zeros(s.users)).tolist()) for x in optional)
    return Shape(goal, runs_flat_out(s, goal), s.rounds is not None, *having)


SHARES = (
    "band compute_s upload_s compute_j upload_j circuit_j time_j budget f_min f_max p_min p_max"
)


def log_shares(s: Scenario, goal: Objective, at: Allocation) -> dict[str, Floats]:
    """The SHARES, with an entry for each device. A term that a device lacks has 0."""
    cost = evaluate(s, at)
    round_s = (s.deadline_s if goal.has_deadline else cost.completion_time_s) / cost.rounds
    time_j = time_price(s) * cost.completion_time_s if goal is WEIGHTED else 0.0
    unit_j = cost.energy_j + time_j
    round_j, factor = unit_j / cost.rounds, goal.value(s, cost) if goal is BUDGET_FACTOR else 1
    shares = {
        "band": at.bandwidth_hz / s.bandwidth_hz,
        "compute_s": cost.device_compute_time_s / round_s,
        "upload_s": at.upload_time_s / round_s,
        "compute_j": cost.device_computation_energy_j / round_j,
        "upload_j": at.upload_time_s * at.power_w / round_j,
        "circuit_j": at.upload_time_s * s.circuit_power_w / round_j,
        "time_j": np.full(s.users, time_j / unit_j),
        "budget": unit_j / (factor * budgets(s)),
        "f_min": s.f_min_hz / at.cpu_hz,
        "f_max": s.f_max_hz / at.cpu_hz,
        "p_min": s.p_min_w / at.power_w,
        "p_max": s.p_max_w / at.power_w,
    }
    return {key: np.log(np.where(x > 0, x, 1)) for key, x in shares.items()}


class Variables(NamedTuple):
    """n is the rounds, l the local steps, and `stretch` the completion time where that is free."""

    t: cp.Variable
    b: cp.Variable
    f: cp.Variable
    p: cp.Variable
    n: cp.Variable
    l: cp.Variable
    stretch: Any


def log_variables(users: int, goal: Objective) -> Variables:
    t, b, f, p = (cp.Variable(users, name=name) for name in "tbfp")
    stretch = 0 if goal.has_deadline else cp.Variable(name="stretch")
    return Variables(t, b, f, p, cp.Variable(name="n"), cp.Variable(name="l"), stretch)


def spending(
    shape: Shape, log: Mapping[str, Any], variables: Variables
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The objective's exponents, and the constraints on speed, power and joules.

    The objective is e^n times the sum of e^exponents. If there is only one, it is e to that.
    """
    t, _, f, p, n, l, stretch = variables
    if shape.flat_out:
        return stretch, [f == 0, p == 0]
    constraints = [f <= log["f_max"], p <= log["p_max"]]
    for x, floor, having in ((f, log["f_min"], shape.f_min), (p, log["p_min"], shape.p_min)):
        if k := list(having):
            constraints += [x[k] >= floor[k]]
    terms = [log["compute_j"] + l + 2 * f, log["upload_j"] + t + p]
    if k := list(shape.circuit):
        terms += [log["circuit_j"][k] + t[k]]
    factor = cp.Variable(name="factor") if shape.goal is BUDGET_FACTOR else 0
    if shape.budget:
        owners = np.array([*range(t.size), *range(t.size), *shape.circuit])
        counted = np.flatnonzero(np.isin(owners, shape.budget))
        rows = np.searchsorted(shape.budget, owners[counted])
        add_up = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        spent = cp.hstack(terms)[counted] + log["budget"][owners[counted]] + n - factor
        constraints += [add_up @ cp.exp(spent) <= 1]
    if shape.goal is WEIGHTED:
        terms += [log["time_j"][:1] + stretch - n]
    if isinstance(factor, cp.Variable):
        return factor, constraints
    return cp.hstack(terms) if shape.goal.counts_energy else stretch, constraints


def budgets(s: Scenario) -> Floats:
    return np.full(s.users, np.inf if s.energy_budget_j is None else s.energy_budget_j)
