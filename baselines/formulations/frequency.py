"""CPU frequencies, for given upload times and eta."""

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.feasible_points import compute_time, round_time
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, Answer, parameters, solve_again
from fl_alloc.scenario import Scenario


def frequency_program(users: int) -> cp.Problem:
    """Least sum of A f^2, as a geometric program: the variable is ln(f/f_max)."""
    f = cp.Variable(users, name="f")
    energy, compute_s, allowed_s = parameters(users, "energy compute_s allowed_s")
    constraints = [
        compute_s - f <= allowed_s,  # deadline
        f <= 0,  # CPU cap
    ]
    return cp.Problem(cp.Minimize(cp.log_sum_exp(energy + 2 * f)), constraints)


def cpu_frequency(
    scenario: Scenario, upload_time_s: Floats, eta: float, *, solver: str = DEFAULT_SOLVER
) -> Answer[Floats]:
    """The f of least computing energy."""
    s = scenario
    round_s, compute_s = round_time(s, eta), compute_time(s, s.f_max_hz, eta)
    energy = s.a / (1 - eta) * s.kappa * compute_s * s.f_max_hz**3
    if not upload_time_s.max() < round_s:
        return Answer(None, solver, "not run: an upload fills the whole round")
    answer = solve_again(
        frequency_program,
        (s.users,),
        solver,
        energy=np.log(energy / energy.sum()),
        compute_s=np.log(compute_s / round_s),
        allowed_s=np.log1p(-upload_time_s / round_s),
    )
    return answer.map(
        lambda x: s.f_max_hz * np.exp(x["f"]), lambda value: energy.sum() * np.exp(value)
    )
