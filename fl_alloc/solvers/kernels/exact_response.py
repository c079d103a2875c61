"""One device's allocation at an x that Newton's method found, and its exact share of the bound."""

from typing import NamedTuple

from fl_alloc.jit.compilation import cube, lane, square
from fl_alloc.solvers.kernels.device import CAP, FLOOR, Device, Round
from fl_alloc.solvers.kernels.special import exponentials


class Response(NamedTuple):
    """For every l and D, energy + mu b >= beta + mu b + alpha l - lam D.

    `error` is how far the allocation is from meeting its constraints, or lam from being right.
    """

    t: float
    b: float
    f: float
    p: float
    energy: float
    alpha: float
    beta: float
    lam: float
    error: float


@lane
def _upload(
    device: Device, mu: float, x: float, branch: float
) -> tuple[float, float, float, float, float]:
    """t, b and p at x, and the price of a second for which they are exactly the cheapest.

    Reading the price off x is what keeps the bound true however x was found. It is lam plus the
    last value: what a second of the upload costs at the least.
    """
    em1, excess, psi = exponentials(x)
    sigma, t_free = device.sigma, mu * device.h / psi
    t = (device.t0_floor if branch == FLOOR else device.t0) * (1 + excess)
    if (branch == CAP and t <= t_free) or (branch == FLOOR and t >= t_free):
        b, q = sigma / (t * x), mu * sigma * (em1 + 1) / (t * t * psi)
        if branch == FLOOR:
            return t, b, device.p_min, q, device.p_min + device.circuit
        return t, b, device.p_max, max(q - device.p_max, mu * b / t), device.circuit
    b = sigma / (t_free * x)
    return t_free, b, b * em1 / device.h, mu * b / t_free, device.circuit


@lane
def cheapest_speed(device: Device, lam: float, f: float) -> float:
    """The speed that minimises kappa f^2 + lam/f. A good guess `f` saves the cube root."""
    ratio = lam / (2 * device.kappa * cube(f))
    limited = f == device.f_max if ratio > 1 else f == device.f_min
    if abs(ratio - 1) > 1e-8 and not limited:
        f = max(min(device.f_max, f * ratio ** (1 / 3)), device.f_min)
    return f


@lane
def exact_response(
    device: Device, this_round: Round, mu: float, x: float, branch: float
) -> Response:
    c, kappa, D = device.c, device.kappa, this_round.D
    t, b, p, price, least = _upload(device, mu, x, branch)
    f = max(min(c / max(D - t, device.tau_min), device.f_max), device.f_min)
    lam, spare = price - least, D - t - device.tau_max
    beta = t * (p + device.circuit + lam)
    if least > 0:
        # The difference may have no digits left, and then the CPU knows lam better. The upload's
        # cost is concave in the price and at least `cheapest` at 0, which bounds it at the new one.
        cpu = 0.0 if spare > 1e-13 * D else 2 * kappa * cube(f)
        if f == device.f_min:
            cpu = min(cpu, lam)
        elif f == device.f_max:
            cpu = max(cpu, lam)
        noise = 1e-11 * (p + device.circuit)
        moved = max(0.0, max(lam - noise, min(cpu, lam + noise)))
        cheapest = device.sigma / device.h if least == device.circuit else 0.0
        beta -= (beta + mu * b - cheapest) * max(lam - moved, 0.0) / price
        lam = moved
    best_f = cheapest_speed(device, lam, f)
    alpha = c / this_round.l * (kappa * square(best_f) + (lam / best_f if lam > 0 else 0.0))

    error = max(p / device.p_max - 1, (t + device.tau_min) / D - 1)
    overrun = (t + c / best_f) / D - 1
    if abs(overrun) < 1e-11:  # D - t is mostly rounding when computing is brief
        f, error = best_f, max(error, overrun)
    p = max(min(p, device.p_max), device.p_min)
    energy = kappa * c * f * f + t * (p + device.circuit)
    if spare > 0:
        error = max(error, lam * spare / (energy + lam * D))
    return Response(t, b, f, p, energy, alpha, beta, lam, error)
