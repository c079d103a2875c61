"""FE-FDMA: the local accuracy is fixed."""

from functools import partial

from fl_alloc.baselines.restricted import variant_of
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.node_limit import NODES
from fl_alloc.solvers.optimal import optimum_of


def fe_fdma(scenario: Scenario, objective: str, nodes: int = NODES) -> Allocation:
    """The optimum with eta = 1/2."""
    return optimum_of(scenario, objective, partial(variant_of, "fe-fdma"), nodes)
