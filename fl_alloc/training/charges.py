"""What a run costs on a plan's CPU speeds, bands and powers, according to the evaluator."""

from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import InputError
from fl_alloc.model.allocation import VARIABLES, Allocation
from fl_alloc.model.coverage import TRAINING
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.scenario import Scenario
from fl_alloc.training.dane import Run, turns


class Charges(NamedTuple):
    """Running totals, aligned with `Run.loss`: 0 at the start, then an entry for each round.

    Attributes
    ----------
    energy_j, computation_energy_j, communication_energy_j : ndarray
        Joules of all devices so far, and their two parts.
    completion_time_s : ndarray
        Seconds so far.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import run_trial, scenario_for
    >>> from fl_alloc.training import Federation, load_dataset
    >>> federation = Federation(load_dataset(), users=4)
    >>> plan = fl_alloc.minimize_energy(scenario_for(fl_alloc.load_scenario(users=4), federation))
    >>> float(run_trial(plan, federation).charges.energy_j[0])
    0.0
    """

    energy_j: Floats
    computation_energy_j: Floats
    communication_energy_j: Floats
    completion_time_s: Floats


def charge(scenario: Scenario, allocation: Allocation, run: Run) -> Charges:
    """Charge each local step and upload. A round ends as soon as its last upload does.

    Parameters
    ----------
    scenario : Scenario
        Its devices hold the samples that were trained on; see `scenario_for`.
    allocation : Allocation
        The CPU speeds, bands and powers.
    run : Run
        From `train`.

    Returns
    -------
    Charges
        Joules and seconds, round by round.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.experiments import scenario_for
    >>> from fl_alloc.training import Federation, charge, load_dataset, train
    >>> federation = Federation(load_dataset(), users=4)
    >>> scenario = scenario_for(fl_alloc.load_scenario(users=4), federation)
    >>> plan = fl_alloc.minimize_energy(scenario)
    >>> charges = charge(scenario, plan.allocation, train(federation, eta=plan.eta))
    >>> bool(charges.energy_j[-1] < plan.energy_j)
    True
    """
    TRAINING.check(scenario)
    if not np.array_equal(scenario.samples, run.federation.samples):
        raise InputError(
            "the scenario's devices do not hold the samples that were trained on; "
            "plan with scenario.replace(samples=federation.samples)"
        )
    subsets = turns(allocation.schedule, scenario.users)
    ends = np.cumsum([len(members) for members in subsets])
    variables = np.array([np.broadcast_to(getattr(allocation, key), ends[-1]) for key in VARIABLES])
    everyone = scenario.replace(selected=None)
    totals = np.zeros((run.rounds + 1, len(Charges._fields)))
    for j, resources in enumerate(np.split(variables, ends[:-1], axis=1)[: run.rounds]):
        members, (t, b, f, p) = subsets[j], resources
        cell = everyone.subset(members)
        # Devices take unequal numbers of steps. To the evaluator that is one step over more rows.
        one = Allocation(t, b, f, p, 0.5, access=allocation.access, rounds=1, local_steps=1)
        for n in range(j, run.rounds, len(subsets)):
            if not np.array_equal(np.flatnonzero(run.passes[n]), np.sort(members)):
                raise InputError("other devices trained than the plan has; train on its schedule")
            cost = evaluate(cell.replace(samples=cell.samples * run.passes[n, members]), one)
            totals[n + 1] = [getattr(cost, key) for key in Charges._fields]
    return Charges(*np.cumsum(totals, axis=0).T)
