"""Bandwidths and powers, for given upload times."""

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.feasible_points import (
    LN2,
    band_for,
    power_for,
    wideband_power,
)
from fl_alloc.baselines.formulations.solvers import (
    DEFAULT_SOLVER,
    Answer,
    parameters,
    solve,
    solve_again,
)
from fl_alloc.scenario import Scenario


def bandwidth_program(users: int) -> cp.Problem:
    """Least upload energy. By the rate constraint, a device's is w b (e^(x/b) - 1).

    Each b is 1 at a feasible point, and the weight w sits inside the cone: z >= w b e^(x/b).
    """
    b, z = cp.Variable(users, name="b"), cp.Variable(users, name="z")
    x, w, log_w, share, narrowest = parameters(users, "x w log_w share narrowest")
    constraints = [
        cp.ExpCone(x + cp.multiply(log_w, b), b, z),  # rate
        share @ b <= 1,  # band
        b >= narrowest,  # power cap
    ]
    return cp.Problem(cp.Minimize(cp.sum(z) - w @ b), constraints)


def bandwidth_and_power(
    scenario: Scenario, upload_time_s: Floats, *, solver: str = DEFAULT_SOLVER
) -> Answer[tuple[Floats, Floats]]:
    """The (b, p) of least upload energy: the subproblem of Theorem 3. It claims J a round."""
    s, rates = scenario, scenario.model_size_bit / upload_time_s
    floor = band_for(s, rates)
    if not np.isfinite(floor).all():
        return Answer(None, solver, "not run: no band carries these uploads at full power")
    b0 = floor + max(s.bandwidth_hz - floor.sum(), 0) / s.users
    x, round_j = rates * LN2 / b0, upload_time_s @ power_for(s, rates, b0)
    w = upload_time_s * wideband_power(s, rates) / x / round_j
    answer = solve_again(
        bandwidth_program,
        (s.users,),
        solver,
        x=x,
        w=w,
        log_w=np.log(w),
        share=b0 / s.bandwidth_hz,
        narrowest=floor / b0,
    )
    return answer.map(
        lambda point: (b0 * point["b"], power_for(s, rates, b0 * point["b"])),
        lambda value: value * round_j,
    )


def bandwidth_and_power_in_si_units(
    scenario: Scenario, upload_time_s: Floats, *, solver: str = DEFAULT_SOLVER
) -> Answer[tuple[Floats, Floats]]:
    """The same subproblem as the paper writes it, in Hz and W, on the solver's default settings.

    It is correct, and solvers get it wrong. It is here to show that.
    """
    s, t = scenario, upload_time_s

    def program() -> cp.Problem:
        b, p = cp.Variable(s.users, name="b"), cp.Variable(s.users, name="p")
        nats_per_s = -cp.rel_entr(b, b + cp.multiply(s.gain / s.noise_w_per_hz, p))
        constraints = [
            cp.multiply(t, nats_per_s) >= s.model_size_bit * LN2,
            cp.sum(b) <= s.bandwidth_hz,
            p >= 0,
            p <= s.p_max_w,
        ]
        return cp.Problem(cp.Minimize(t @ p), constraints)

    return solve(program, s.users, solver, as_shipped=True).map(lambda x: (x["b"], x["p"]))
