"""Bandwidths and powers, for given upload times."""

from functools import partial
from operator import itemgetter

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations.feasible_points import (
    LN2,
    band_for,
    power_for,
    wideband_power,
)
from fl_alloc.baselines.formulations.quadrature import phi_at_most, upload_nodes
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, parameters, solve, solve_again
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.scenario import Scenario

# How many times larger than the objective its two terms may be.
MOST_CANCELLATION = 100.0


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


def weak_bandwidth_program(
    x0: Floats, energy: Floats, share: Floats, narrowest: Floats
) -> cp.Problem:
    """The same with energy as a multiple of phi(x) = (e^x - 1)/x, and all variables logarithms.

    When x is tiny, z and w b above are nearly equal, and their difference has no digits left.
    """
    b, phi = cp.Variable(len(x0), name="log_b"), cp.Variable(len(x0), name="log_phi")
    constraints = [
        phi_at_most(cp.exp(np.log(x0) - b), phi, upload_nodes(x0 / narrowest)),  # rate
        cp.sum(cp.exp(np.log(share) + b)) <= 1,  # band
        b >= np.log(narrowest),  # power cap
    ]
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(np.log(energy) + phi))), constraints)


def bandwidth_and_power(
    scenario: Scenario, upload_time_s: Floats, *, solver: str = DEFAULT_SOLVER
) -> Answer[tuple[Floats, Floats]]:
    """The (b, p) of least upload energy: the subproblem of Theorem 3. It claims J a round.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    upload_time_s : ndarray
        Each device's upload time in seconds.
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".

    Returns
    -------
    Answer
        Its point is each device's band in Hz, and power in W.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> scenario = fl_alloc.Scenario([1e-10, 1e-11])
    >>> b, p = formulations.bandwidth_and_power(scenario, np.full(2, 0.01)).require()
    >>> (b / 1e6).round(1)
    array([ 5.1, 14.9])
    """
    PAPER_STEPS.check(scenario)
    s, rates = scenario, scenario.model_size_bit / upload_time_s
    floor = band_for(s, rates)
    if not np.isfinite(floor).all():
        return Answer(None, solver, "not run: no band carries these uploads at full power")
    need = np.sqrt(rates / s.gain)  # the scale suits solvers best if weak devices get more
    b0 = floor + max(s.bandwidth_hz - floor.sum(), 0) * need / need.sum()
    x, unit_j = rates * LN2 / b0, (upload_time_s * power_for(s, rates, b0)).mean()
    w = upload_time_s * wideband_power(s, rates) / x / unit_j
    share, narrowest = b0 / s.bandwidth_hz, floor / b0
    if w.mean() <= MOST_CANCELLATION:
        data = {"x": x, "w": w, "log_w": np.log(w), "share": share, "narrowest": narrowest}
        answer = solve_again(bandwidth_program, (s.users,), solver, **data).map(itemgetter("b"))
    else:
        program = partial(weak_bandwidth_program, x, w * x, share, narrowest)
        answer = solve(program, s.users, solver).map(lambda point: np.exp(point["log_b"]))
    circuit_j = (upload_time_s * s.circuit_power_w).sum()
    return answer.map(
        lambda b: (b0 * b, power_for(s, rates, b0 * b)), lambda z: z * unit_j + circuit_j
    )


def bandwidth_and_power_in_si_units(
    scenario: Scenario, upload_time_s: Floats, *, solver: str = DEFAULT_SOLVER
) -> Answer[tuple[Floats, Floats]]:
    """The same subproblem as the paper writes it, in Hz and W, on the solver's default settings.

    It is correct, and solvers get it wrong. It is here to show that.

    Parameters
    ----------
    scenario, upload_time_s, solver
        As in `bandwidth_and_power`.

    Returns
    -------
    Answer
        As there, but not to be trusted, whatever its status.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> from fl_alloc.experiments.verification import instance_of
    >>> scenario, point = instance_of(fl_alloc.load_scenario())
    >>> scaled = formulations.bandwidth_and_power(scenario, point.upload_time_s)
    >>> plain = formulations.bandwidth_and_power_in_si_units(scenario, point.upload_time_s)
    >>> abs(plain.claimed / scaled.claimed - 1) < 1e-4
    False
    """
    PAPER_STEPS.check(scenario)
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
        return cp.Problem(cp.Minimize(t @ (p + s.circuit_power_w)), constraints)

    return solve(program, s.users, solver, as_shipped=True).map(lambda x: (x["b"], x["p"]))
