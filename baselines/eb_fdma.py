"""EB-FDMA: every device gets an equal share of the band."""

from functools import partial

from fl_alloc.baselines.restricted import variant_of
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.scenario import Scenario
from fl_alloc.solvers.node_limit import NODES
from fl_alloc.solvers.optimal import optimum_of


def eb_fdma(scenario: Scenario, objective: str, nodes: int = NODES) -> Allocation:
    """The optimum with b_k = B/K, where K counts those that take part."""
    return optimum_of(scenario, objective, partial(variant_of, "eb-fdma"), nodes)
