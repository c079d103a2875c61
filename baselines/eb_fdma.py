"""EB-FDMA: every device gets an equal share of the band."""

import numpy as np

from fl_alloc.allocation import Allocation, Objective
from fl_alloc.baselines.fixed_band import solve_fixed_band
from fl_alloc.exact import Variant, solve_exactly
from fl_alloc.scenario import Scenario


def variant(scenario: Scenario) -> Variant:
    """One channel for each device."""
    return Variant(solve_fixed_band, np.arange(scenario.users + 1))


def eb_fdma(scenario: Scenario, objective: Objective) -> Allocation:
    """The optimum with b_k = B/K."""
    return solve_exactly(scenario, objective, variant(scenario))
