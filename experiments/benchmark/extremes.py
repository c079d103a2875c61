"""Seeded scenarios with every parameter spread over its tested range."""

import math
from functools import partial
from typing import Any

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import SolverError
from fl_alloc.model.coverage import CERTIFIED_SOLVER
from fl_alloc.model.parameters import FIELDS, TABLE_FIELDS
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.optimal import minimize_energy, minimize_time

# Each is drawn uniformly in its logarithm. docs/performance.md gives them in the usual units.
RANGES = {key: x.stress for key, x in FIELDS.items() if x.stress and x.in_the_paper}
MOST_USERS = 400
# How far the deadline lies above the least one, as a share of it.
SLACK = (1e-9, 1e6)
FAMILIES = ("spread", "similar", "identical", "dominant")


# A budget over what the device spends in one feasible allocation, and that allocation's deadline
# over the least. The price of time over energy per second in that allocation.
BUDGET_SHARE, BUDGET_DEADLINE, TIME_PRICE = (1.0, 30.0), (1.001, 100.0), (1e-4, 1e4)
# A reward over a participant's mean cost, and what is left of a budget where devices may sit out.
REWARD, BUDGET_CUT = (1e-2, 1e4), (0.03, 1.0)


def _draw(rng: np.random.Generator, span: tuple[float, float], count: int = 1) -> Floats:
    # A few percent fall on each end: the corners are where solvers break.
    share = np.clip(rng.uniform(-0.03, 1.03, count), 0, 1)
    values: Floats = span[0] * (span[1] / span[0]) ** share
    return values


def extreme_case(index: int, seed: int = 0) -> tuple[Scenario, float]:
    """A scenario, and the factor by which its deadline should exceed the least one.

    Cases take the families in turn: devices spread over the whole range, within a decade of one
    another, identical, or similar but for one that is far weaker or far busier.
    """
    rng = np.random.default_rng([seed, index])
    family = FAMILIES[index % len(FAMILIES)]
    draw = partial(_draw, rng)
    users = round(draw((1, MOST_USERS))[0])
    columns = {}
    for key in TABLE_FIELDS:
        values = draw(RANGES[key], users if family == "spread" else 1)
        scatter = (1.0, 1.0) if family in ("spread", "identical") else (0.3, 3.0)
        columns[key] = np.clip(values * draw(scatter, users), *RANGES[key])
    if family == "dominant":
        key, factor = ("gain", (1e-8, 1e-2)) if rng.random() < 0.5 else ("samples", (1e2, 1e5))
        columns[key][0] = np.clip(columns[key][0] * draw(factor)[0], *RANGES[key])
    system = {key: draw(span)[0] for key, span in RANGES.items() if key not in columns}
    scenario = Scenario(columns.pop("gain"), seed=index).replace(**columns, **system)
    return scenario, 1 + float(draw(SLACK)[0])


def mixed_case(index: int, seed: int = 0) -> tuple[Scenario, float]:
    """Half are `extreme_case` as it is. The rest get a price of time, and each extension of
    the model with a chance of one half."""
    scenario, factor = extreme_case(index, seed)
    if index // len(FAMILIES) % 2 == 0:
        return scenario, factor
    rng = np.random.default_rng([seed, index, 1])
    count = 1 if FAMILIES[index % len(FAMILIES)] == "identical" else scenario.users
    changes: dict[str, Any] = {}
    for key, parameter in FIELDS.items():
        if parameter.name in CERTIFIED_SOLVER.keys and parameter.stress and rng.random() < 0.5:
            each = parameter.per_device and rng.random() < 0.7
            values = _draw(rng, parameter.stress, count if each else 1)
            if parameter.at_most:
                values = np.minimum(values, 1) * getattr(scenario, parameter.at_most)
            changes[key] = values if len(values) > 1 else float(values[0])
    if not {"rounds", "local_steps"} <= changes.keys():
        changes |= {"rounds": None, "local_steps": None}
    scenario = scenario.replace(**changes)

    least_s = minimize_time(scenario).value or math.nan
    plan = minimize_energy(scenario.replace(deadline_s=least_s * _draw(rng, BUDGET_DEADLINE)[0]))
    if not (plan.evaluation and plan.solved):
        raise SolverError(f"no allocation to set budgets by: {plan.message}")
    cost = plan.evaluation
    changes = {
        "time_price_j_per_s": cost.energy_j / cost.completion_time_s * _draw(rng, TIME_PRICE)[0]
    }
    if rng.random() < 0.5:
        round_j = cost._device_energy_j
        budgets = cost.rounds * round_j * _draw(rng, BUDGET_SHARE, count) * (1 + 1e-6)
        without = rng.random(count) < rng.choice([0.0, 0.5])
        changes["energy_budget_j"] = np.where(without, math.inf, budgets)
    return scenario.replace(**changes), factor


def selection_case(index: int, seed: int = 0, most_users: int = MOST_USERS) -> Scenario:
    """`mixed_case` with devices that may sit out, a deadline, and a price of time.

    Two in three have rewards. A third have a few kinds of identical devices, and some have a
    deadline or budgets that too few can meet.
    """
    whole, factor = mixed_case(index, seed)
    rng = np.random.default_rng([seed, index, 2])
    users = min(whole.users, most_users)
    kinds = rng.integers(min(3, users), size=users) if rng.random() < 1 / 3 else np.arange(users)
    scenario = whole._part(kinds)
    scenario = scenario.replace(participants=int(rng.integers(1, users + 1)))

    def for_each(span: tuple[float, float]) -> Floats:
        return _draw(rng, span, users)[kinds]

    free = scenario.replace(energy_budget_j=None)
    least_s = minimize_time(free).value or math.nan
    plan = minimize_energy(free.replace(deadline_s=least_s * _draw(rng, BUDGET_DEADLINE)[0]))
    if not (plan.energy_j and plan.completion_time_s and scenario.participants):
        raise SolverError(f"no allocation to set rewards by: {plan.message}")
    changes: dict[str, Any] = {
        "deadline_s": least_s * (factor if rng.random() < 0.9 else rng.uniform(0.5, 1)),
        "time_price_j_per_s": plan.energy_j / plan.completion_time_s * _draw(rng, TIME_PRICE)[0],
    }
    if scenario.energy_budget_j is not None and rng.random() < 0.5:
        changes["energy_budget_j"] = scenario.energy_budget_j * for_each(BUDGET_CUT)
    if rng.random() < 2 / 3:
        level = plan.energy_j / scenario.participants * _draw(rng, REWARD)[0]
        changes["reward_j"] = level * for_each((0.3, 3.0)) if rng.random() < 0.5 else level
    return scenario.replace(**changes)
