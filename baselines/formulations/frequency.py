"""CPU frequencies, for given upload times and eta."""

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.feasible_points import (
    compute_time,
    power_of_two,
    round_time,
)
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, parameters, solve_again
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.scenario import Scenario


def frequency_program(users: int, floored: bool) -> cp.Problem:
    """Least sum of A f^2. Each f is in a unit of its own, and the deadline is multiplied by f."""
    f = cp.Variable(users, name="f")
    weight, allowed, unit, floor = parameters(users, "weight allowed unit floor")
    constraints = [
        cp.multiply(allowed, f) >= 1,  # deadline
        cp.multiply(unit, f) <= 1,  # CPU cap
    ]
    if floored:
        constraints += [f >= floor]
    return cp.Problem(cp.Minimize(cp.norm(cp.multiply(weight, f))), constraints)


def cpu_frequency(
    scenario: Scenario, upload_time_s: Floats, eta: float, *, solver: str = DEFAULT_SOLVER
) -> Answer[Floats]:
    """The CPU speeds of least computing energy, for given upload times and accuracy.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    upload_time_s : ndarray
        Each device's upload time in seconds.
    eta : float
        The local accuracy, in (0, 1).
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".

    Returns
    -------
    Answer
        Its point is each device's speed in Hz.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> answer = formulations.cpu_frequency(scenario, np.array([0.01, 0.05]), eta=0.5)
    >>> (answer.require() / 1e6).round()
    array([497., 729.])
    """
    PAPER_STEPS.check(s := scenario)
    allowed_s = round_time(s, eta) - upload_time_s
    if not allowed_s.min() > 0:
        return Answer(None, solver, "not run: an upload fills the whole round")
    pace = np.maximum(compute_time(s, s.f_max_hz, eta) / allowed_s, s.f_min_hz / s.f_max_hz)
    f0 = power_of_two(pace) * s.f_max_hz
    compute_s = compute_time(s, f0, eta)
    energy = s.a / (1 - eta) * s.kappa * compute_s * f0**3
    answer = solve_again(
        frequency_program,
        (s.users, bool(np.any(s.f_min_hz))),
        solver,
        weight=np.sqrt(energy / energy.sum()),
        allowed=allowed_s / compute_s,
        unit=f0 / s.f_max_hz,
        floor=s.f_min_hz / f0,
    )
    return answer.map(lambda x: f0 * x["f"], lambda value: energy.sum() * value**2)
