"""One device's best use of a round, when bandwidth has a price.

The device splits the round between computing and uploading so that a second is worth the same,
lam, to both. Its upload is either below the power cap or at it. On either branch t and lam are
explicit in x, which leaves one monotone equation.
"""

import math
from typing import NamedTuple

from fl_alloc.compilation import kernel
from fl_alloc.kernels.roots import EPSILON, OPEN, advance, closed, quick_exp, quick_log
from fl_alloc.kernels.special import exponentials


class Device(NamedTuple):
    """A device's constants at one l. `t0` is its upload time with unlimited bandwidth."""

    c: float
    h: float
    p_max: float
    t0: float
    tau_min: float


class Response(NamedTuple):
    """A device's solution, and how it moves with the prices.

    `pinned` means that both caps bind, so no price can make b smaller. The derivatives give

        d lam   = (cross d ln mu + q dl) / give, where q dl is the time that the round loses
        mu db   = cross d lam - (cross^2 / give + thrift) d ln mu
        d ln x  = x_per_lam d lam + x_per_mu d ln mu
    """

    x: float
    capped: bool
    pinned: bool
    t: float
    b: float
    p: float
    tau: float
    lam: float
    give: float
    cross: float
    thrift: float
    x_per_lam: float
    x_per_mu: float


@kernel
def respond(
    device: Device,
    sigma: float,
    kappa: float,
    D: float,
    mu: float,
    x: float,
    capped: bool,
    tolerance: float,
) -> Response:
    """Solve from the guess (x, capped). The last step is applied, so the error is tolerance^2."""
    c, h, p, t0, tau_min = device
    bracket, switched = OPEN, False
    for _ in range(200):
        em1, excess, psi = exponentials(x)
        k = x * x * (em1 + 1) / psi  # d ln psi / d ln x
        if capped:
            j = psi / em1  # d ln t / d ln x
            t, spare = t0 + t0 * excess, (D - t0) - t0 * excess
            worth = mu * sigma * (em1 + 1) / (t * t * psi)  # lam + p
            fall = k + 2 * j - x  # -d ln worth / d ln x
            late = quick_log(t0 * excess / (D - t0 - tau_min))
            to_deadline = -late * excess / (j * (1 + excess))
        else:
            j = -k
            t = mu * h / psi
            spare = D - t
            worth = mu * sigma / (t * t * x)  # lam
            fall = 1 - 2 * k
            to_deadline = quick_log(t / (D - tau_min)) / k
        tau = max(spare, tau_min)
        lam = 2 * kappa * (c / tau) ** 3
        wanted = lam + p if capped else lam
        mismatch = quick_log(worth / wanted)
        to_balance = mismatch / (fall + (3 * lam * t * j / (tau * wanted) if spare > tau_min else 0))
        # Whichever asks for the shorter upload decides.
        flat_out = to_deadline < to_balance if capped else to_deadline > to_balance
        step = to_deadline if flat_out else to_balance
        error = abs(mismatch) * wanted / lam
        if flat_out:
            # The deadline may only have cut short a step that overshot.
            earned = worth - (p if capped else 0.0) >= 2 * kappa * (c / tau_min) ** 3
            error = abs(step) * (1 + x) if earned else math.inf
        done = error <= tolerance or abs(step) <= 2 * EPSILON or closed(bracket)

        # Both branches end where they meet; beyond it the answer lies on the other one.
        beyond = t0 * (1 + excess) * psi > mu * h
        if beyond and not switched and (step > 0 or (done and step > -tolerance)):
            capped, switched, bracket = not capped, True, OPEN
        elif done:
            break
        else:
            # Large x acts through e^x, so there a step is better taken in x than in ln x.
            x, bracket = advance(x, math.log1p(step) if step > 0.5 and x > 1 else step, bracket)
            x = min(x, 300.0)

    b = sigma / (t * x) * (1 - (1 + j) * step)
    upload_give = t * j / (fall * worth)
    cpu_give = 0.0 if flat_out else tau / (3 * lam)
    give = upload_give + cpu_give
    lam_upload = worth - p if capped else worth
    # The stiffer side knows lam less well.
    if flat_out:
        lam = max(lam, lam_upload - worth * fall * step)
    else:
        lam = (upload_give * lam_upload + cpu_give * lam) / give
    if capped:
        cross, x_per_mu = t * j / fall, 1 / fall
        thrift = mu * b * (1 + j) / fall * cpu_give / give
    else:
        cross, x_per_mu = t * (1 - k) / fall, -1 / fall
        thrift = -t / fall * (t + k * worth * cpu_give) / give
        p = b * em1 / h
    t += t * j * step
    return Response(
        x * quick_exp(step),
        capped,
        capped and flat_out,
        t,
        b,
        p,
        max(D - t, tau_min),
        lam,
        give,
        cross,
        thrift,
        -1 / (fall * worth),
        x_per_mu,
    )


@kernel
def exact_upload(
    device: Device, sigma: float, mu: float, x: float, capped: bool
) -> tuple[float, float, float, float]:
    """t, b and p at x, and the lam for which they minimise t (p + lam) + mu b exactly.

    Reading lam off x is what keeps the dual bound true however x was found.
    """
    em1, excess, psi = exponentials(x)
    t = device.t0 * (1 + excess)
    if capped and t * psi <= mu * device.h:
        b = sigma / (t * x)
        lam = mu * sigma * (em1 + 1) / (t * t * psi) - device.p_max
        return t, b, device.p_max, max(lam, mu * b / t)
    t = mu * device.h / psi
    b = sigma / (t * x)
    return t, b, b * em1 / device.h, mu * b / t


@kernel
def cheapest_speed(kappa: float, lam: float, f_max: float, f: float) -> float:
    """The f <= f_max that minimises kappa f^2 + lam/f. A good guess `f` saves the cube root."""
    ratio = lam / (2 * kappa * f**3)
    if abs(ratio - 1) > 1e-8 and not (f == f_max and ratio > 1):
        f = min(f_max, f * ratio ** (1 / 3))
    return f
