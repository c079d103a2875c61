"""The least band that carries given rates, or that meets a deadline, at full power."""

import math

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations.quadrature import gauss_legendre
from fl_alloc.baselines.formulations.solvers import DEFAULT_SOLVER, solve
from fl_alloc.model.coverage import PAPER_STEPS
from fl_alloc.model.scenario import Scenario

# Below this SNR the rate hardly depends on the band, and its cone is too flat for a solver.
WEAK_SNR = 0.2


def least_bandwidth(
    scenario: Scenario, rate_bit_per_s: Floats, *, solver: str = DEFAULT_SOLVER
) -> Answer[Floats]:
    """Each device's least band for its rate: the problem behind Lemma 3's u_k.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    rate_bit_per_s : ndarray
        Each device's rate in bit/s.
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".

    Returns
    -------
    Answer
        Its point is each device's band in Hz, at full power.

    Examples
    --------
    >>> import numpy as np
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> answer = formulations.least_bandwidth(fl_alloc.Scenario([1e-10]), np.array([1e6]))
    >>> (answer.require() / 1e3).round(1)
    array([87.])
    """
    PAPER_STEPS.check(scenario)
    s, b0 = scenario, _unit(scenario, rate_bit_per_s)

    def program() -> cp.Problem:
        b = cp.Variable(s.users, name="b")
        # The devices do not interact, so equal weights give the same b as weights in Hz.
        return cp.Problem(cp.Minimize(cp.sum(b)), carries(s, b0, b, rate_bit_per_s))

    return solve(program, s.users, solver).map(lambda x: b0 * x["b"], lambda _: math.nan)


def least_total_bandwidth(
    scenario: Scenario, deadline_s: float, *, solver: str = DEFAULT_SOLVER
) -> Answer[tuple[float, float]]:
    """The least band that meets a deadline, and its eta: the test inside Algorithm 4.

    Parameters
    ----------
    scenario : Scenario
        The devices, the channel and the limits.
    deadline_s : float
        The time for all of training, in seconds.
    solver : str
        One of CVXPY's, such as "CLARABEL", "ECOS" or "SCS".

    Returns
    -------
    Answer
        Its point is the band of all devices in Hz, and eta.

    Examples
    --------
    >>> import fl_alloc
    >>> from fl_alloc.baselines import formulations
    >>> total_hz, eta = formulations.least_total_bandwidth(fl_alloc.load_scenario(), 150).require()
    >>> round(total_hz / 1e6, 2)
    0.8
    """
    PAPER_STEPS.check(scenario)
    s = scenario.replace(deadline_s=deadline_s)
    eta0 = points.roomiest_eta(s)
    t0 = points.time_left(s, eta0)
    if not t0.min() > 0:
        return Answer(None, solver, "not run: computing alone misses the deadline")
    b0 = _unit(s, s.model_size_bit / t0)

    def program() -> cp.Problem:
        b, eta = cp.Variable(s.users, name="b"), cp.Variable(name="eta")  # over b0 and eta0
        saved_s = s.workload_cycles / s.f_max_hz * cp.log(eta) / points.LN2
        lost_s = deadline_s / s.a * eta0 * (eta - 1)
        t = 1 + (saved_s - lost_s) / t0  # what the deadline leaves for an upload, over t0
        rates = cp.multiply(s.model_size_bit / t0, cp.inv_pos(t))
        return cp.Problem(cp.Minimize(b0 / b0.sum() @ b), carries(s, b0, b, rates))

    return solve(program, s.users, solver).map(
        lambda x: (float(b0 @ x["b"]), float(eta0 * x["eta"])), lambda value: value * b0.sum()
    )


def carries(
    s: Scenario, b0: Floats, b: cp.Expression, rate_bit_per_s: Floats | cp.Expression
) -> list[cp.Constraint]:
    """The rate constraint at full power on the bands b0 b: b ln(1 + snr/b) >= nats."""
    snr = s.gain * s.p_max_w / (s.noise_w_per_hz * b0)
    nats = cp.multiply(points.LN2 / b0, rate_bit_per_s)
    constraints = []
    if len(k := np.flatnonzero(snr >= WEAK_SNR)):
        curved = -cp.rel_entr(b[k], (b[k] + snr[k]) / (1 + snr[k]))
        constraints += [curved + cp.multiply(np.log1p(snr[k]), b[k]) >= nats[k]]
    if len(k := np.flatnonzero(snr < WEAK_SNR)):
        # What the rate lacks of its limit, over snr^2, is the integral of u/(b + u snr) on [0, 1].
        pairs = zip(*gauss_legendre(6), strict=True)
        lack = sum(w * u * cp.inv_pos(b[k] + u * snr[k]) for u, w in pairs)
        constraints += [lack <= (snr[k] - nats[k]) / snr[k] ** 2]
    return constraints


def _unit(s: Scenario, rate_bit_per_s: Floats) -> Floats:
    """A power of two near each device's band."""
    band = points.band_for(s, rate_bit_per_s + np.zeros(s.users))
    return np.where(np.isfinite(band), points.power_of_two(band), s.bandwidth_hz)
