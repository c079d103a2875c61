"""The CPU frequencies, for given upload times and accuracy."""

import math

import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.errors import SolverError
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.learning import global_rounds
from fl_alloc.model.scenario import Scenario

# The steps hand each other constraints that are tight only to rounding.
SLACK = 1e-10


def cpu_frequency(scenario: Scenario, upload_time_s: Floats, eta: float) -> Floats:
    """Energy grows with f, so each CPU runs just fast enough to finish in time, or at f_min.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    upload_time_s : ndarray
        Each device's upload time in seconds.
    eta : float
        The local accuracy, in (0, 1).

    Returns
    -------
    ndarray
        Each device's CPU speed in Hz.

    Raises
    ------
    SolverError
        If a device is late even at f_max.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc import paper
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> (paper.cpu_frequency(scenario, np.array([0.01, 0.05]), eta=0.5) / 1e6).round()
    array([497., 729.])
    """
    PAPER_STEPS.check(scenario)
    round_s = scenario.deadline_s / global_rounds(scenario.a, eta)
    cycles = -scenario.workload_cycles * math.log2(eta)
    flat_out_s = cycles / scenario.f_max_hz
    late = upload_time_s + flat_out_s > round_s * (1 + SLACK)
    if late.any():
        raise SolverError(
            f"device {scenario.ids[late.argmax()]} misses the deadline even at f_max; "
            "shorten its upload or change eta"
        )
    cpu_hz: Floats = cycles / np.maximum(round_s - upload_time_s, flat_out_s)
    return np.minimum(np.maximum(cpu_hz, scenario.f_min_hz), scenario.f_max_hz)
