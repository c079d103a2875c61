"""EB-FDMA: every device gets an equal share of the band."""

import numpy as np

from fl_alloc.allocation import Allocation, Objective
from fl_alloc.baselines.fixed_band import solve_fixed_band
from fl_alloc.exact import Variant, solve_exactly
from fl_alloc.scenario import Scenario


def eb_fdma(scenario: Scenario, objective: Objective) -> Allocation:
    """The optimum with b_k = B/K."""
    one_channel_each = np.arange(scenario.users + 1)
    return solve_exactly(scenario, objective, Variant(solve_fixed_band, one_channel_each))
