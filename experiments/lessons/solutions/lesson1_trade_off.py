"""Worked solutions for lesson 1."""

import math

import numpy as np
from numpy.typing import NDArray

from fl_alloc import Result, Scenario, minimize_energy, minimize_time

Array = NDArray[np.float64]


def slowest_cpu(scenario: Scenario, upload_time_s: Array, eta: float) -> Array:
    """Energy grows with f, so the deadline binds: the cycles fill what the upload leaves."""
    round_s = scenario.deadline_s * (1 - eta) / scenario.a
    return scenario.workload_cycles * math.log2(1 / eta) / (round_s - upload_time_s)


def search_eta(scenario: Scenario) -> Result:
    """With one valley, a point whose two neighbours are worse has the floor between them.

    So step while that helps, and halve the step when it does not. Raising eta to a power keeps
    it between 0 and 1, and an infeasible eta simply counts as worse.
    """
    best, step = minimize_energy(scenario, eta=minimize_time(scenario).eta), 0.5
    while best.eta is not None and step > 1e-7:
        tries = [minimize_energy(scenario, eta=best.eta ** math.exp(x)) for x in (-step, step)]
        winner = min(best, *tries, key=lambda result: result.energy_j or math.inf)
        best, step = winner, step / 2 if winner is best else step
    return best
