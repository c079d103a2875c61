"""FE-FDMA: the local accuracy is fixed."""

from fl_alloc.allocation import Allocation, Objective
from fl_alloc.optimal import optimal_at
from fl_alloc.scenario import Scenario

FIXED_ETA = 0.5


def fe_fdma(scenario: Scenario, objective: Objective) -> Allocation:
    """The optimum with eta = 1/2."""
    return optimal_at(scenario, objective, FIXED_ETA)
