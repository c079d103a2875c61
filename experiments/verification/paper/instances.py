"""Seeded instances: the given values of a subproblem, and variations on a scenario."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations.restrictions import even_point, feasible_point
from fl_alloc.errors import InfeasibleError, InputError
from fl_alloc.inputs import load_settings
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.cell import drop_seed
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import checked_objective
from fl_alloc.model.parameters import FIELDS
from fl_alloc.model.scenario import Scenario, without_rewards
from fl_alloc.solvers.optimal import optimal

_SPREAD = {key: parameter.spread for key, parameter in FIELDS.items() if parameter.spread}
_CAPS = {key: parameter.at_most for key, parameter in FIELDS.items() if parameter.at_most}
_DEADLINES = (1.3, 3.0, 1.02, 10.0, 1.001)


class Instance(NamedTuple):
    """A scenario, and a feasible allocation from which a subproblem takes its given values."""

    scenario: Scenario
    point: Allocation


def instance_of(scenario: Scenario) -> Instance:
    """A random interior point, which follows from `scenario.seed` and from no closed form.

    The devices with the most band are near full power, so that the power cap binds. If the
    deadline leaves no interior, the instance has a longer one.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.

    Returns
    -------
    scenario : Scenario
        The same, but perhaps for its deadline.
    point : Allocation
        Feasible for it.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments.verification import instance_of
    >>> scenario, point = instance_of(fl_alloc.load_scenario(users=5))
    >>> fl_alloc.evaluate(scenario, point).feasible
    True
    """
    PAPER_STEPS.check(scenario)
    s, rng = scenario, np.random.default_rng(scenario.seed)
    inside = feasible_point(s.replace(deadline_s=s.deadline_s * (1 - 1e-6)))
    if inside is None:
        inside = even_point(s)
        s = s.replace(deadline_s=1.2 * evaluate(s, inside).completion_time_s)
    l = -math.log(inside.eta)
    edge = points.nearest(
        l * math.exp(rng.uniform(-1, 1)),
        l,
        lambda trial: bool(points.bands_needed(s, math.exp(-trial)).sum() <= s.bandwidth_hz),
    )
    eta = math.exp(-math.sqrt(l * edge))
    floor, shares = points.bands_needed(s, eta), rng.lognormal(0, 1.5, s.users)
    bandwidth_hz = floor + (s.bandwidth_hz - floor.sum()) * shares / shares.sum()
    shortest_s, left_s = points.upload_time(s, bandwidth_hz, s.p_max_w), points.time_left(s, eta)
    splits = rng.uniform(0.1, 0.95, s.users) ** 3
    splits[shares > np.quantile(shares, 0.9)] = 1e-3
    upload_s = shortest_s * (left_s / shortest_s) ** splits
    slowest_hz = np.maximum(
        points.cycles(s, eta) / (points.round_time(s, eta) - upload_s), s.f_min_hz
    )
    cpu_hz = slowest_hz * (s.f_max_hz / slowest_hz) ** rng.uniform(0.2, 0.8, s.users)
    power_w = points.power_for(s, s.model_size_bit / upload_s, bandwidth_hz)
    return Instance(s, Allocation(upload_s, bandwidth_hz, cpu_hz, power_w, eta))


def variations(scenario: Scenario | None, count: int) -> Iterator[Scenario]:
    """The scenario (by default the paper's), then seeded variations on it, `count` in all.

    Every constant moves, so a formula that hard-codes one fails. Lower limits move with their
    caps. Every deadline can be met, and so can the budgets.
    """
    base = load_settings().scenario() if scenario is None else scenario
    checked_objective(base, "energy")
    if count < 1:
        raise InputError(f"drops is {count}; give 1 or more")
    yield base
    for index in range(1, count):
        seed = drop_seed(base.seed, index)
        rng, changes = np.random.default_rng(seed), {}
        for key, (together, each) in _SPREAD.items():
            if not (FIELDS[key].in_the_paper or FIELDS[key].name in base._extensions):
                continue  # moving it off its neutral value would widen the model
            value = getattr(base, key) * 10 ** (together * rng.uniform(-1, 1))
            if each:
                value = value * 10 ** (each * rng.uniform(-1, 1, base.users))
            changes[key] = np.clip(value, *FIELDS[key].limits)
        for key, cap in _CAPS.items():
            if np.any(floor := getattr(base, key)):
                changes[key] = floor / getattr(base, cap) * changes[cap]
        if base.rounds:
            del changes["a"], changes["v"]
        varied = base.replace(**changes, seed=seed, notes=())
        try:
            fastest = optimal(without_rewards(varied), "time")
        except InfeasibleError as never:
            if never.budget_factor is None or base.energy_budget_j is None:
                raise
            varied = varied.replace(energy_budget_j=2 * never.budget_factor * base.energy_budget_j)
            fastest = optimal(without_rewards(varied), "time")
        least_s = evaluate(varied, fastest).completion_time_s
        yield varied.replace(deadline_s=least_s * _DEADLINES[index % len(_DEADLINES)])
