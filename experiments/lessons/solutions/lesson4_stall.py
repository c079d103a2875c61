"""Worked solutions for lesson 4."""

import itertools

import numpy as np

from fl_alloc import Allocation, Scenario, SolverError, evaluate, paper


def algorithm_3(scenario: Scenario) -> Allocation:
    """A few turns are enough. Print t in the loop: it is the same every time."""
    x = paper.minimize_completion_time(scenario)
    for _ in range(20):
        t, eta = paper.upload_time_and_accuracy(scenario, x.bandwidth_hz, x.cpu_hz, x.power_w)
        b, p = paper.bandwidth_and_power(scenario, t)
        x = Allocation(t, b, paper.cpu_frequency(scenario, t, eta), p, eta)
    return x


def unstall(scenario: Scenario) -> Allocation:
    """Still one variable at a time, but now the others follow it along the constraints."""
    best = paper.alternate(scenario)
    # The last entry of `change` is a power of eta; the others multiply the upload times.
    for step in np.geomspace(0.4, 0.01, 40):
        for k, sign in itertools.product(range(scenario.users + 1), (-1, 1)):
            change = np.ones(scenario.users + 1)
            change[k] = np.exp(sign * step)
            t, eta = best.upload_time_s * change[:-1], best.eta ** change[-1]
            try:
                f = paper.cpu_frequency(scenario, t, eta)
                b, p = paper.bandwidth_and_power(scenario, t)
            except SolverError:
                continue
            trial = Allocation(t, b, f, p, eta)
            best = min(best, trial, key=lambda x: evaluate(scenario, x).energy_j)
    return best
