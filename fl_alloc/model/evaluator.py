"""The one judge of every allocation: what it costs, and which constraints it breaks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fl_alloc.arrays import Floats, Integers, Mask
from fl_alloc.errors import InputError, UnsupportedError
from fl_alloc.model.allocation import VARIABLE, Allocation, Schedule
from fl_alloc.model.costs import (
    CONSTRAINTS,
    DEVICE_CONSTRAINTS,
    ROW,
    ROWS,
    SCHEDULE_RULES,
    TOTALS,
    UNSTATED,
    schedule_fault,
    score,
)
from fl_alloc.model.coverage import EVALUATOR
from fl_alloc.model.scenario import Scenario

FEASIBILITY_TOLERANCE = 1e-9
_OPTIONAL = ("f_min", "p_min", "budget")


class Evaluation(NamedTuple):
    """What an allocation costs, and how far it is from each constraint.

    A residual is relative, and positive when the constraint is broken. Under FDMA the time is
    split as it is for the devices that finish last. `accuracy` compares the counts of rounds and
    local steps with their bounds. `domain` is infinite for a NaN, a variable that is not
    positive, or an eta outside (0, 1). Where the scenario lets devices sit out, one without band
    does: it costs nothing, and `participants` says whether enough are left.

    Attributes
    ----------
    energy_j, computation_energy_j, communication_energy_j : float
        Joules of all devices over all rounds, and their two parts.
    completion_time_s, computation_time_s, communication_time_s : float
        Seconds of all rounds, and their two parts.
    rounds, local_steps : float
        The rounds, and the local steps in each.
    worst_residual : float
        The largest residual of any constraint.

    Examples
    --------
    >>> import fl_alloc
    >>> cost = fl_alloc.minimize_energy(fl_alloc.load_scenario(users=4)).evaluation
    >>> round(cost.completion_time_s, 3), cost.feasible
    (150.0, True)
    """

    energy_j: float
    computation_energy_j: float
    communication_energy_j: float
    completion_time_s: float
    computation_time_s: float
    communication_time_s: float
    rounds: float
    local_steps: float
    worst_residual: float
    # Read through the properties below.
    residual_values: Sequence[float]
    device_rows: Floats

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds to 1e-9 relative."""
        return self.worst_residual <= FEASIBILITY_TOLERANCE

    @property
    def residuals(self) -> dict[str, float]:
        """The worst residual of each constraint that the scenario has."""
        # Only an evaluation with selection has the last.
        pairs = zip((*CONSTRAINTS, "participants"), self.residual_values, strict=False)
        return {name: x for name, x in pairs if x != -math.inf or name not in _OPTIONAL}

    @property
    def device_residuals(self) -> dict[str, Floats]:
        """The residuals of the constraints that each device has."""
        names = (name for name in self.residuals if name in DEVICE_CONSTRAINTS)
        return {name: self.device_rows[getattr(ROW, name)] for name in names}

    @property
    def participates(self) -> Mask:
        """Which devices take part."""
        works: Mask = self.device_rows[ROW.compute_s] != 0
        return works

    @property
    def device_compute_time_s(self) -> Floats:
        """Each device's computing time in one round."""
        row: Floats = self.device_rows[ROW.compute_s]
        return row

    @property
    def device_computation_energy_j(self) -> Floats:
        """Each device's computing energy in one round."""
        row: Floats = self.device_rows[ROW.compute_j]
        return row

    @property
    def device_communication_energy_j(self) -> Floats:
        """Each device's upload energy in one round."""
        row: Floats = self.device_rows[ROW.upload_j]
        return row

    @property
    def _device_energy_j(self) -> Floats:
        """Each device's whole energy in one round."""
        return self.device_computation_energy_j + self.device_communication_energy_j


def evaluate(
    scenario: Scenario, allocation: Allocation, *, check_deadline: bool = True
) -> Evaluation:
    """The energy, time and residuals of any allocation, by code that no solver shares.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    allocation : Allocation
        It need not be feasible.
    check_deadline : bool
        Pass False when the objective has no deadline.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> import fl_alloc
    >>> hasty = fl_alloc.Allocation(1e-5, bandwidth_hz=5e6, cpu_hz=2e9, power_w=0.01, eta=0.5)
    >>> cost = fl_alloc.evaluate(fl_alloc.load_scenario(users=4), hasty)
    >>> [name for name, residual in cost.residuals.items() if residual > 1e-9]
    ['rate']
    """
    EVALUATOR.check(scenario)
    devices, variables, fewest = scenario._devices, allocation._variables, scenario.participants
    owners, starts, factor = _THEMSELVES, _EVERY_ROUND, 1.0
    if allocation.schedule is not None:
        devices, owners, starts, factor = _scheduled(scenario, allocation.schedule)
    count = devices.shape[1]
    if variables.shape[1] != count:
        variables = _for_every_device(variables, count)
    if fewest:
        members = np.flatnonzero(variables[VARIABLE.bandwidth_hz] != 0)
        devices, variables = _columns(devices, members), _columns(variables, members)
        count = len(members)
    rows = np.empty((ROWS, count))
    figures = score(
        devices,
        scenario._system,
        variables,
        owners,
        starts,
        rows,
        allocation.eta,
        factor,
        UNSTATED if allocation.rounds is None else float(allocation.rounds),
        UNSTATED if allocation.local_steps is None else float(allocation.local_steps),
        allocation.access == "tdma",
        check_deadline,
    )
    if fewest:
        return _for_the_whole_cell(as_evaluation(figures, rows), members, scenario.users, fewest)
    return as_evaluation(figures, rows)


def as_evaluation(figures: Sequence[float], rows: Floats) -> Evaluation:
    """What `score` gave, with its names."""
    return Evaluation._make((*figures[:TOTALS], figures[TOTALS:], rows))


_EVERY_ROUND, _THEMSELVES = np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64)


def _columns(rows: Floats, members: Integers) -> Floats:
    taken = rows.take(members, axis=1)
    taken.flags.writeable = False
    return taken


def _for_the_whole_cell(cost: Evaluation, members: Integers, users: int, fewest: int) -> Evaluation:
    """From the participants' evaluation. The others spend nothing, and have no constraint."""
    rows = np.zeros((ROWS, users))
    rows[: len(DEVICE_CONSTRAINTS)] = -math.inf
    rows[:, members] = cost.device_rows
    missing = 1 - len(members) / fewest
    return cost._replace(
        worst_residual=max(cost.worst_residual, missing),
        residual_values=(*cost.residual_values, missing),
        device_rows=rows,
    )


def _for_every_device(variables: Floats, users: int) -> Floats:
    if variables.shape[1] != 1:
        raise InputError(
            f"the allocation has {variables.shape[1]} entries for {users} devices; give one for "
            "each, with a band of 0 for any that participants lets sit out"
        )
    variables = np.repeat(variables, users, axis=1)
    variables.flags.writeable = False
    return variables


def _scheduled(scenario: Scenario, schedule: Schedule) -> tuple[Floats, Integers, Integers, float]:
    """The devices as scheduled, who each is, where subsets start, and the factor on the rounds."""
    if scenario.participants:
        raise UnsupportedError(
            "a schedule takes turns among all devices, so it does not cover participants or reward"
        )
    members, starts = (np.array(part, dtype=np.int64).ravel() for part in schedule)
    if fault := schedule_fault(members, starts, scenario.users):
        raise InputError(SCHEDULE_RULES[fault - 1])
    devices = _columns(scenario._devices, members)
    factor = scenario.round_factor or scenario.users * (len(starts) - 1) / len(members)
    return devices, members, starts[:-1], factor
