"""Upload times and eta, for given bandwidths, CPU frequencies and powers."""

import math

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.feasible_points import (
    compute_time,
    quickest_eta,
    round_time,
    upload_time,
)
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, parameters, solve_again
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.scenario import Scenario


def accuracy_program(users: int) -> cp.Problem:
    """The fractional program, made convex by n = 1/(1 - eta), m = eta n and u = t n.

    Then n ln(1/eta) = n ln(n/m), a relative entropy. Each variable is 1 at a feasible point.
    """
    n, m = cp.Variable(name="n"), cp.Variable(name="m")
    u, work = cp.Variable(users, name="u"), cp.Variable(users, name="work")
    eta0, l0 = cp.Parameter(name="eta0"), cp.Parameter(name="l0")
    compute_j, upload_j, compute_s, upload_s = parameters(
        users, "compute_j upload_j compute_s upload_s"
    )
    each = np.ones(users)  # ECOS fails with a single cone among many linear constraints
    constraints = [
        n - eta0 * m == 1 - eta0,
        cp.rel_entr(n * each, m * each) + l0 * n <= l0 * work,
        cp.multiply(compute_s, work) + cp.multiply(upload_s, u) <= 1,  # deadline
        u >= n,  # rate
    ]
    return cp.Problem(cp.Minimize(compute_j @ work + upload_j @ u), constraints)


def upload_time_and_accuracy(
    scenario: Scenario,
    bandwidth_hz: Floats,
    cpu_hz: Floats,
    power_w: Floats,
    *,
    solver: str = DEFAULT_SOLVER,
) -> Answer[tuple[Floats, float]]:
    """The (t, eta) of least energy: the subproblem of Theorem 2.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    bandwidth_hz : ndarray
        Each device's band in Hz.
    cpu_hz : ndarray
        Each device's CPU speed in Hz.
    power_w : ndarray
        Each device's transmit power in W.
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".

    Returns
    -------
    Answer
        Its point is each device's upload time in seconds, and eta.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> s = fl_alloc.Scenario([1e-10, 1e-11])
    >>> answer = formulations.upload_time_and_accuracy(s, np.full(2, 1e6), s.f_max_hz, s.p_max_w)
    >>> round(answer.require()[1], 3)
    0.95
    """
    PAPER_STEPS.check(s := scenario)
    t0 = upload_time(s, bandwidth_hz, power_w)
    eta0 = quickest_eta(s, t0, cpu_hz)
    compute_s, round_s = compute_time(s, cpu_hz, eta0), round_time(s, eta0)
    compute_j, upload_j = s.kappa * compute_s * cpu_hz**3, t0 * (power_w + s.circuit_power_w)
    round_j = (compute_j + upload_j).sum()
    answer = solve_again(
        accuracy_program,
        (s.users,),
        solver,
        eta0=eta0,
        l0=-math.log(eta0),
        compute_j=compute_j / round_j,
        upload_j=upload_j / round_j,
        compute_s=compute_s / round_s,
        upload_s=t0 / round_s,
    )
    return answer.map(
        lambda x: (t0 * x["u"] / x["n"], float(eta0 * x["m"] / x["n"])),
        lambda value: value * round_j * s.a / (1 - eta0),
    )
