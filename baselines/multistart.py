"""EXH-FDMA: Algorithm 3 from many feasible starts, keeping the best."""

import math
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fl_alloc import paper
from fl_alloc.arrays import Floats
from fl_alloc.baselines.catalogue import check_coverage
from fl_alloc.baselines.starts import feasible_starts
from fl_alloc.errors import InputError, SolverError
from fl_alloc.jit.compilation import repeated
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import TIME, objective_named
from fl_alloc.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Outcomes", "multistart", "multistart_outcomes"]

STARTS = 1000
# About how often one run of Algorithm 3 calls a kernel.
_CALLS_A_START = 20


class Outcomes(NamedTuple):
    """The best end point, and an entry for each start; entry 0 is Algorithm 4's point.

    Attributes
    ----------
    best : Allocation
    start_eta, start_upload_share, start_energy_j : ndarray
        Each start's accuracy, mean share of a round spent uploading, and joules.
    eta, energy_j : ndarray
        The same at its end; NaN where a run gave no feasible point.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines.multistart import multistart_outcomes
    >>> multistart_outcomes(fl_alloc.load_scenario(users=5), starts=10).to_frame().shape
    (10, 5)
    """

    best: Allocation
    start_eta: Floats
    start_upload_share: Floats
    start_energy_j: Floats
    eta: Floats
    energy_j: Floats

    def to_frame(self) -> "pd.DataFrame":
        """A row for each start."""
        import pandas as pd

        return pd.DataFrame(dict(zip(self._fields[1:], self[1:], strict=True)))


def multistart(scenario: Scenario, objective: str = "energy") -> Allocation:
    """The best of 1,000 runs of Algorithm 3. For time, Algorithm 4 is already global.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    objective : {"energy", "time"}
        What to minimise.

    Returns
    -------
    Allocation

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> from fl_alloc.baselines.multistart import multistart
    >>> scenario = fl_alloc.load_scenario(users=5)
    >>> best, first = multistart(scenario), paper.alternate(scenario)
    >>> fl_alloc.evaluate(scenario, best).energy_j < fl_alloc.evaluate(scenario, first).energy_j
    True
    """
    check_coverage("exh-fdma", scenario, objective)
    if objective_named(objective) is TIME:
        return paper.minimize_completion_time(scenario)
    return multistart_outcomes(scenario).best


def multistart_outcomes(scenario: Scenario, starts: int = STARTS) -> Outcomes:
    """Where Algorithm 3 ends from each start. The starts follow from `scenario.seed`.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    starts : int
        How many runs.

    Returns
    -------
    Outcomes

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines.multistart import multistart_outcomes
    >>> ends = multistart_outcomes(fl_alloc.load_scenario(users=5), starts=10)
    >>> bool(ends.energy_j.max() > 1.1 * ends.energy_j.min())
    True
    """
    if starts < 1:
        raise InputError(f"starts is {starts}; give 1 or more")
    first = paper.alternate(scenario)
    with repeated(_CALLS_A_START * starts):
        return _outcomes(scenario, first, starts)


def _outcomes(scenario: Scenario, best: Allocation, starts: int) -> Outcomes:
    fastest, least_j = best.history[0], math.inf
    others = feasible_starts(scenario, fastest, starts - 1, scenario.seed)
    rows = np.full((5, starts), math.nan)
    for k, start in enumerate(chain([fastest], others)):
        before = evaluate(scenario, start)
        share = start.upload_time_s.mean() * before.rounds / before.completion_time_s
        rows[:3, k] = start.eta, share, before.energy_j
        try:
            end = paper.alternate(scenario, start)
        except SolverError:
            continue
        after = evaluate(scenario, end)
        if after.feasible:
            rows[3:, k] = end.eta, after.energy_j
            if after.energy_j < least_j:
                best, least_j = end, after.energy_j
    return Outcomes(best, *rows)
