"""One device's best use of a round, when bandwidth has a price.

The device splits the round between computing and uploading so that a second is worth the same,
lam, to both. Its power is at the floor, free, or at the cap. On each of these branches t and lam
are explicit in x, which leaves one monotone equation.

`newton` takes one step on it, in five parts: the upload at x, the CPU in the time that is left, the
step that balances the two, the active bounds on the CPU, and the sensitivities of the answer. Each
part is a `lane`, so its `if`s only choose between values, and it writes `&` and `|` for `and` and
`or`. Divisions are most of the cost, so a reciprocal is taken once, and named `per_...`.

Numbers in brackets are the equations of docs/algorithm.md, which uses the same names.
"""

import math
from typing import NamedTuple

from fl_alloc.jit.compilation import cube, lane, square
from fl_alloc.solvers.kernels.device import FLOOR, FREE, Demand, Device, NewtonStep, Round
from fl_alloc.solvers.kernels.roots import (
    EPSILON,
    near_exp,
    near_log,
    quick_log,
)


class _Upload(NamedTuple):
    """The upload at one x. A suffix `_x` is the derivative of a logarithm in ln x."""

    # Whether the power is fixed at a limit, and that limit.
    fixed: bool
    p: float
    t: float
    b: float
    # What a second is worth to the upload, and what the radio pays for one besides lam.
    q: float
    paid: float
    # The part of t that x can change, and the part of the round that it shares with computing.
    varying: float
    span: float
    t_x: float
    q_x: float
    phi_x: float
    psi_x: float
    per_t: float
    per_q: float
    per_q_x: float


class _Computing(NamedTuple):
    """The CPU in the time that the upload leaves. `lam_x` is d lam / d ln x."""

    tau: float
    lam: float
    lam_x: float


class _Step(NamedTuple):
    """A step in ln x, and the bounds that are active at its end. An `idle` device ends early."""

    size: float
    close: bool
    at_f_max: bool
    at_f_min: bool
    idle: bool


class _Sensitivity(NamedTuple):
    """How the two sides share a change of lam, and lam itself after the step.

    `per_total` is 1 over the time that both give up for a unit of lam. `cpu_share` is the CPU's
    part of that time.
    """

    lam: float
    per_total: float
    cpu_share: float


@lane
def newton(
    device: Device,
    this_round: Round,
    mu: float,
    x: float,
    branch: float,
    powers: tuple[float, float, float],
    tolerance: float,
    far: bool,
) -> tuple[NewtonStep, Demand]:
    """One step from x, whose `exponentials` are `powers`, and the demand after that step.

    Only a guess that may be `far` off is worth a true logarithm.
    """
    upload = _upload_at(device, this_round, mu, x, branch, powers)
    computing = _computing_after(device, upload)
    step = _balancing_step(upload, computing, this_round.wide, tolerance, far)
    if this_round.wide:
        step = _with_f_min(device, upload, step, x, tolerance, far)
    step = _with_f_max(device, upload, step, x, tolerance, far)
    sensitivity = _sensitivity(upload, computing, step)
    demand = _demand_after(device, this_round, mu, x, powers[0], upload, step, sensitivity)
    return _next_x(device, this_round, mu, x, powers, upload, step, demand), demand


@lane
def _upload_at(
    device: Device,
    this_round: Round,
    mu: float,
    x: float,
    branch: float,
    powers: tuple[float, float, float],
) -> _Upload:
    """Equations (1) to (5)."""
    em1, excess, psi = powers
    fixed, floored = branch != FREE, this_round.wide & (branch == FLOOR)
    p, t0 = (device.p_min, device.t0_floor) if floored else (device.p_max, device.t0)
    per_psi, phi_x = 1 / psi, psi / em1
    psi_x = x * x * (em1 + 1) * per_psi  # (3)
    if fixed:
        varying, span = t0 * excess, this_round.D - t0
        t, t_x = t0 + varying, phi_x  # (1), (4)
        q_factor, q_x = x * (em1 + 1) * per_psi, x - 2 * t_x - psi_x  # (2), (5)
        paid = p + device.circuit
    else:
        varying, span = mu * device.h * per_psi, this_round.D
        t, t_x = varying, -psi_x  # (1), (4)
        q_factor, q_x = 1.0, 2 * psi_x - 1  # (2), (5)
        paid = device.circuit
    per_t = 1 / t
    b = device.sigma * per_t / x
    q = mu * b * per_t * q_factor  # (2)
    return _Upload(
        fixed, p, t, b, q, paid, varying, span, t_x, q_x, phi_x, psi_x, per_t, 1 / q, 1 / q_x
    )


@lane
def _computing_after(device: Device, upload: _Upload) -> _Computing:
    """Equation (6)."""
    tau = max(upload.span - upload.varying, device.tau_min)
    per_tau = 1 / tau
    lam = 2 * device.kappa * cube(device.c * per_tau)
    lam_x = 3 * lam * upload.t * upload.t_x * per_tau if tau > device.tau_min else 0.0
    return _Computing(tau, lam, lam_x)


@lane
def _balancing_step(
    upload: _Upload, computing: _Computing, wide: bool, tolerance: float, far: bool
) -> _Step:
    """Equation (7): toward q = lam + paid, as if the CPU had no limits."""
    wanted = computing.lam + upload.paid
    mismatch = _log_of(upload.q, wanted, far)
    size = mismatch * wanted / (computing.lam_x - upload.q_x * wanted)
    error = abs(mismatch) * wanted
    within_tolerance = error <= tolerance * computing.lam
    # With circuit power, lam can be lost in the last digits of q.
    within_rounding = wide & (error <= 16 * EPSILON * upload.paid)
    return _Step(size, within_tolerance | within_rounding, False, False, False)


@lane
def _step_to_leave(upload: _Upload, tau: float, far: bool) -> float:
    """Equation (8): toward the upload that leaves just `tau` for computing."""
    per_slope = -upload.varying * upload.per_t / upload.t_x
    return _log_of(upload.varying, upload.span - tau, far) * per_slope


@lane
def _with_f_min(
    device: Device, upload: _Upload, step: _Step, x: float, tolerance: float, far: bool
) -> _Step:
    """No upload is shorter than a CPU at f_min needs, unless a longer one would not pay even if
    time were free. The device then ends early."""
    # A step s lengthens the upload if s t_x > 0.
    t_x = upload.t_x
    to_idle = math.inf * t_x
    if upload.paid > 0:
        to_idle = -_log_of(upload.q, upload.paid, far) * upload.per_q_x  # (17)
    to_f_min = -math.inf * t_x
    if upload.span - device.tau_max > 0:
        to_f_min = _step_to_leave(upload, device.tau_max, far)
    idle = (to_idle - to_f_min) * t_x < 0
    bound = to_idle if idle else to_f_min
    active = (bound - step.size) * t_x > 0

    wants_f_min = (upload.q - upload.paid) * cube(device.tau_max) <= _cpu_worth(device)
    arrived = (idle | wants_f_min) & (abs(bound) * (1 + x) <= tolerance)
    size, close = (bound, arrived) if active else (step.size, step.close)
    return _Step(size, close, False, active, idle & active)


@lane
def _with_f_max(
    device: Device, upload: _Upload, step: _Step, x: float, tolerance: float, far: bool
) -> _Step:
    """No upload is longer than a CPU at f_max allows."""
    bound = _step_to_leave(upload, device.tau_min, far)
    active = (bound - step.size) * upload.t_x < 0

    # The bound may only have cut short a step that overshot.
    wants_f_max = (upload.q - upload.paid) * cube(device.tau_min) >= _cpu_worth(device)
    arrived = wants_f_max & (abs(bound) * (1 + x) <= tolerance)
    size, close = (bound, arrived) if active else (step.size, step.close)
    return _Step(size, close, active, step.at_f_min, step.idle & (not active))


@lane
def _cpu_worth(device: Device) -> float:
    """lam tau^3, by (6)."""
    return 2 * device.kappa * cube(device.c)


@lane
def _sensitivity(upload: _Upload, computing: _Computing, step: _Step) -> _Sensitivity:
    """Equations (9) and (10)."""
    at_bound = step.at_f_max | step.at_f_min
    of_upload = -upload.t * upload.t_x * upload.per_q_x * upload.per_q
    of_cpu = 0.0 if at_bound else computing.tau / (3 * computing.lam)
    per_total = 1 / (of_upload + of_cpu)
    cpu_share = of_cpu * per_total

    upload_lam = upload.q - upload.paid
    if at_bound:  # the upload alone sets the price
        least = computing.lam if step.at_f_max else 0.0
        lam = max(least, upload_lam + upload.q * upload.q_x * step.size)
    else:
        lam = of_upload * per_total * upload_lam + cpu_share * computing.lam  # (10)
    if step.idle:  # time is free, and stays so
        lam, per_total, cpu_share = 0.0, 0.0, 1.0
    return _Sensitivity(lam, per_total, cpu_share)


@lane
def _demand_after(
    device: Device,
    this_round: Round,
    mu: float,
    x: float,
    em1: float,
    upload: _Upload,
    step: _Step,
    sensitivity: _Sensitivity,
) -> Demand:
    """Equations (11), (12), (14) and (15), with t, b and p moved to first order."""
    lam, per_total, cpu_share = sensitivity
    t_x, per_mu, per_l = upload.t_x, 1 / mu, 1 / this_round.l
    t = upload.t + upload.t * t_x * step.size
    b = upload.b - upload.b * (1 + t_x) * step.size
    if upload.fixed:
        p = upload.p
        t_mu = -upload.t * upload.per_q_x * t_x  # (11)
        band_slope = mu * b * (1 + t_x) * cpu_share  # (14)
    else:
        p = b * (em1 + (em1 + 1) * x * step.size) / device.h
        t_mu = -upload.t * upload.per_q_x * (1 - upload.psi_x)  # (11)
        band_slope = -upload.t * (upload.t * per_total + upload.psi_x * upload.q * cpu_share)

    tau = min(max(this_round.D - t, device.tau_min), device.tau_max)
    if step.at_f_min:  # D - t is mostly rounding when computing is brief, which a budget would feel
        tau = device.tau_max
    tau_l = tau * per_l
    lam_mu, lam_l = t_mu * per_total, (tau_l - this_round.D_l) * per_total  # (12)
    compute_j = device.kappa * device.c * square(device.c / tau)
    upload_j = t * (p + device.circuit)
    at_both_caps = upload.fixed & step.at_f_max & (upload.p == device.p_max)
    return Demand(
        band=b,
        at_bound=b if at_both_caps else 0.0,
        band_mu=band_slope * upload.per_q_x * per_mu,  # (14)
        band_l=t_mu * lam_l * per_mu,  # (14)
        alpha=compute_j * per_l + lam * tau_l,  # (15)
        alpha_mu=tau_l * lam_mu,
        alpha_l=tau_l * lam_l,
        beta=upload_j + t * lam,
        lam=lam,
        lam_mu=lam_mu,
        lam_l=lam_l,
        energy=compute_j + upload_j,
    )


@lane
def _next_x(
    device: Device,
    this_round: Round,
    mu: float,
    x: float,
    powers: tuple[float, float, float],
    upload: _Upload,
    step: _Step,
    demand: Demand,
) -> NewtonStep:
    """Equations (13) and (16): how x moves, and how far it is from the ends of its branch."""
    x_lam = upload.per_q_x * upload.per_q
    x_mu = (-upload.per_q_x if upload.fixed else upload.per_q_x) + x_lam * demand.lam_mu
    if upload.fixed & (step.at_f_max | step.at_f_min) & (not step.idle):
        x_mu = 0.0  # the bounds alone set x

    _, excess, psi = powers
    phi_psi, per_slope = (1 + excess) * psi, 1 / (upload.phi_x + upload.psi_x)
    to_cap = near_log(mu * device.h, device.t0 * phi_psi) * per_slope
    to_floor = -math.inf
    if this_round.wide & (device.t0_floor < math.inf):
        to_floor = near_log(mu * device.h, device.t0_floor * phi_psi) * per_slope
    x_next = x * near_exp(step.size, 1.2)
    return NewtonStep(step.size, x_next, x_mu, x_lam * demand.lam_l, step.close, to_cap, to_floor)


@lane
def _log_of(top: float, bottom: float, far: bool) -> float:
    return quick_log(top / bottom) if far else near_log(top, bottom)
