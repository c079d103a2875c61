"""A scheme's restriction, as a problem for the certified solver."""

import math

import numpy as np

from fl_alloc.arrays import Integers
from fl_alloc.baselines.catalogue import CERTIFIED, SCHEMES
from fl_alloc.errors import SolverError
from fl_alloc.model.allocation import Schedule
from fl_alloc.model.parameters import MAX_DEVICES
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.kernels.fixed_band import solve_fixed_band
from fl_alloc.solvers.variants import Variant


def variant_of(scheme: str, scenario: Scenario) -> Variant:
    SCHEMES[scheme].coverage.check(scenario, scheme)
    rule = CERTIFIED[scheme]
    variant = Variant(access=rule.access, eta=rule.eta)
    if rule.fixed_bands:
        # One channel for all devices, or one for each.
        starts = None if rule.access == "tdma" else np.arange(scenario.users + 1)
        variant = variant._replace(kernel=solve_fixed_band, starts=starts)
    if rule.selects:
        schedule = draw_schedule(scenario)
        mean_size = len(schedule.members) / (len(schedule.starts) - 1)
        # By default each device contributes as many updates as when all take part.
        factor = scenario.round_factor or scenario.users / mean_size
        variant = variant._replace(schedule=schedule, factor=factor)
    return variant


def seeded_order(scenario: Scenario) -> Integers:
    # Shuffling the sorted devices makes the draw independent of the order of the table.
    return np.random.default_rng(scenario.seed).permutation(np.lexsort(scenario._devices[::-1]))


def draw_schedule(scenario: Scenario) -> Schedule:
    """Seeded subsets of `scenario.selected` devices, in which all appear equally often.

    The devices stand in a random circle, and each round takes the next M until a round ends where
    the first began. By default there are two halves, which for an odd K differ by one device.
    """
    users, selected = scenario.users, scenario.selected
    circle = seeded_order(scenario)
    if selected is None:
        return Schedule(circle, np.array(sorted({0, users // 2, users})))
    uploads = math.lcm(users, selected)
    if uploads > MAX_DEVICES:
        raise SolverError(
            f"a fair schedule of {selected:,} out of {users:,} devices has {uploads:,} uploads, "
            f"above the limit of {MAX_DEVICES:,}; set selected to a divisor of {users:,}"
        )
    return Schedule(np.resize(circle, uploads), np.arange(0, uploads + 1, selected))
