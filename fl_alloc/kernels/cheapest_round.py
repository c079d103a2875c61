"""The cheapest FDMA round at one l and length D: the price at which the band is just used up."""

import math
from typing import NamedTuple

from fl_alloc.arrays import Floats
from fl_alloc.compilation import kernel
from fl_alloc.kernels.accuracy import Plane
from fl_alloc.kernels.device import Device, cheapest_speed, exact_upload, respond
from fl_alloc.kernels.roots import OPEN, advance, closed, quick_exp, quick_log
from fl_alloc.kernels.workspace import (
    CAPPED,
    CYCLES,
    F_MAX,
    MU,
    MU_PER_L,
    MU_STEP,
    P_MAX,
    T0,
    X_PER_L,
    X_PER_MU,
    H,
    L,
    Workspace,
    X,
)

NO_ROUND = Plane(math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Demand(NamedTuple):
    """Sums over a subset at one price. `_mu` is a derivative in ln mu, and `_l` one in l."""

    band: float
    pinned: float
    band_mu: float
    band_l: float
    alpha: float
    alpha_mu: float
    alpha_l: float
    beta: float
    lam: float
    lam_mu: float
    lam_l: float


@kernel
def _device(rows: Floats, k: int, l: float, D: float) -> Device:
    c = rows[k, CYCLES] * l
    # A computing time that D - t cannot resolve would stall Newton's method at its pole.
    tau_min = max(c / rows[k, F_MAX], 1e-14 * D)
    return Device(c, rows[k, H], rows[k, P_MAX], rows[k, T0], tau_min)


@kernel
def _predicted_x(rows: Floats, k: int, mu_step: float, l_step: float) -> float:
    step = rows[k, X_PER_MU] * mu_step + rows[k, X_PER_L] * l_step
    x: float = rows[k, X] * quick_exp(max(-0.8, min(0.8, step)))
    return x


@kernel
def _sweep(work: Workspace, subset: int, l: float, D: float, mu: float, tolerance: float) -> Demand:
    """Every device's response to the price mu, each from its first-order prediction."""
    rows, last = work.devices, work.subsets[subset]
    mu_step, l_step = math.log(mu / last[MU]), l - last[L]
    last[MU], last[L] = mu, l
    D_l = D / math.expm1(l)  # more local work means fewer and longer rounds
    band = pinned = band_mu = band_l = alpha = alpha_mu = alpha_l = 0.0
    beta = lam = lam_mu = lam_l = 0.0
    for k in range(work.starts[subset], work.starts[subset + 1]):
        device = _device(rows, k, l, D)
        x = _predicted_x(rows, k, mu_step, l_step)
        r = respond(device, work.sigma, work.kappa, D, mu, x, rows[k, CAPPED] > 0, tolerance)
        w = r.tau / l
        own_mu, own_l = r.cross / r.give, (w - D_l) / r.give  # d lam / d ln mu and d lam / dl
        rows[k, X], rows[k, CAPPED] = r.x, 1.0 if r.capped else 0.0
        rows[k, X_PER_MU] = 0.0 if r.pinned else r.x_per_mu + r.x_per_lam * own_mu
        rows[k, X_PER_L] = r.x_per_lam * own_l
        band, pinned = band + r.b, pinned + (r.b if r.pinned else 0.0)
        band_mu, band_l = band_mu - r.thrift, band_l + r.cross * own_l
        alpha += work.kappa * rows[k, CYCLES] * (device.c / r.tau) ** 2 + r.lam * w
        alpha_mu, alpha_l = alpha_mu + w * own_mu, alpha_l + w * own_l
        beta += r.t * (r.p + r.lam)
        lam, lam_mu, lam_l = lam + r.lam, lam_mu + own_mu, lam_l + own_l
    band_mu, band_l = band_mu / mu, band_l / mu
    return Demand(band, pinned, band_mu, band_l, alpha, alpha_mu, alpha_l, beta, lam, lam_mu, lam_l)


@kernel
def clear_band(work: Workspace, subset: int, l: float, D: float, tolerance: float) -> Plane:
    """Move the price until its next step is within `tolerance`, and estimate the plane there.

    The plane guides the search but proves nothing; `cheapest_round` gives the exact one.
    """
    rows, last, B = work.devices, work.subsets[subset], work.B
    for k in range(work.starts[subset], work.starts[subset + 1]):
        device = _device(rows, k, l, D)
        if D - device.t0 - device.tau_min <= 0:
            return NO_ROUND

    mu = last[MU] * math.exp(max(-3.0, min(3.0, last[MU_STEP] + last[MU_PER_L] * (l - last[L]))))
    bracket = OPEN
    for _ in range(200):
        d = _sweep(work, subset, l, D, mu, tolerance)
        if d.pinned > B:
            last[MU_STEP] = last[MU_PER_L] = 0.0
            return NO_ROUND
        # Leaving the pinned devices out keeps the residual steep when they hold most of the band.
        free = d.band - d.pinned
        step = -quick_log(free / (B - d.pinned)) * free / d.band_mu if free > 0 else -math.inf
        if abs(step) <= tolerance:
            break
        if abs(d.band / B - 1) < 1e-14 or closed(bracket):
            step = 0.0
            break
        mu, bracket = advance(mu, step, bracket)

    drift = -d.band_l / d.band_mu if d.band_mu < 0 else 0.0
    last[MU_STEP], last[MU_PER_L] = step, drift
    beta = d.beta + mu * (d.band - B)
    return Plane(
        0.0,
        d.alpha * quick_exp(step * d.alpha_mu / d.alpha),
        beta * quick_exp(step * (D * d.lam_mu - l * d.alpha_mu + mu * (d.band - B)) / beta),
        d.lam + step * d.lam_mu,
        mu,
        d.alpha_l + d.alpha_mu * drift,
        d.lam_l + d.lam_mu * drift,
    )


@kernel
def _settle(
    work: Workspace, subset: int, l: float, D: float, estimate: Plane, plan: Floats
) -> tuple[Plane, float]:
    """Take the last price step, write the allocation, and give its exact plane and its error."""
    rows, last, kappa = work.devices, work.subsets[subset], work.kappa
    mu = last[MU] * quick_exp(last[MU_STEP])
    energy = error = 0.0
    alpha = beta = lams = (0.0, 0.0)
    excess_hz = (-work.B, 0.0)
    for k in range(work.starts[subset], work.starts[subset + 1]):
        device, f_max = _device(rows, k, l, D), rows[k, F_MAX]
        x = _predicted_x(rows, k, last[MU_STEP], 0.0)
        t, b, p, lam = exact_upload(device, work.sigma, mu, x, rows[k, CAPPED] > 0)
        f = min(device.c / max(D - t, device.tau_min), f_max)
        best_f = cheapest_speed(kappa, lam, f_max, f)
        overrun = (t + device.c / best_f) / D - 1
        if abs(overrun) < 1e-11:  # D - t is mostly rounding when computing is brief
            f, error = best_f, max(error, overrun)
        error = max(error, p / device.p_max - 1, (t + device.tau_min) / D - 1)
        plan[0, k], plan[1, k], plan[2, k], plan[3, k] = t, b, f, min(p, device.p_max)
        energy += kappa * device.c * f * f + t * p
        alpha = _plus(alpha, rows[k, CYCLES] * (kappa * best_f**2 + lam / best_f))
        beta, lams, excess_hz = _plus(beta, t * (p + lam)), _plus(lams, lam), _plus(excess_hz, b)
    fixed = beta[0] + mu * excess_hz[0]
    plane = Plane(energy, alpha[0], fixed, lams[0], mu, estimate.d_alpha, estimate.d_lam)
    return plane, max(error, abs(excess_hz[0]) / work.B)


@kernel
def _plus(total: tuple[float, float], term: float) -> tuple[float, float]:
    """Kahan's sum and its lost part. Near the least deadline the last digits are worth joules."""
    owed = term - total[1]
    new = total[0] + owed
    return new, (new - total[0]) - owed


@kernel
def add(total: Plane, part: Plane, weight: float) -> Plane:
    return Plane(
        total.value + weight * part.value,
        total.alpha + weight * part.alpha,
        total.beta + weight * part.beta,
        total.lam + weight * part.lam,
        total.mu + weight * part.mu,
        total.d_alpha + weight * part.d_alpha,
        total.d_lam + weight * part.d_lam,
    )


@kernel
def cheapest_round(work: Workspace, l: float, D: float, plan: Floats) -> Plane:
    """The exact plane of the mean round over the subsets; its value is infinite if one fails."""
    total = Plane(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for subset in range(len(work.subsets)):
        # The first tolerance is enough unless a device meets a cap within the last step.
        for tolerance in (2e-7, 1e-14):
            estimate = clear_band(work, subset, l, D, tolerance)
            if estimate.value == math.inf:
                return NO_ROUND
            plane, error = _settle(work, subset, l, D, estimate, plan)
            if error < 1e-13:
                break
        if not error < 1e-10:
            return NO_ROUND
        total = add(total, plane, 1 / len(work.subsets))
    return total
