"""The shortest FDMA round at one l: everyone runs at both caps, and all finish together."""

from fl_alloc.arrays import Floats
from fl_alloc.jit.compilation import lane, part
from fl_alloc.model.allocation import VARIABLE
from fl_alloc.solvers.kernels.hyperplanes import Hyperplane
from fl_alloc.solvers.kernels.roots import OPEN, advance, closed, quick_log
from fl_alloc.solvers.kernels.special import phi_inverse
from fl_alloc.solvers.kernels.summation import plus
from fl_alloc.solvers.kernels.workspace import (
    CYCLES,
    F_MAX,
    MARGIN,
    P_MAX,
    SIGMA,
    T0,
    X_FASTEST,
    Workspace,
    assign,
)


@part
def shortest_round(work: Workspace, l: float, plan: Floats) -> Hyperplane:
    """The cut of the subset that takes longest."""
    longest = _subset(work, 0, l, plan)
    for subset in range(1, len(work.subsets)):
        plane = _subset(work, subset, l, plan)
        if plane.value > longest.value:
            longest = plane
    return longest


@lane
def band_at_full_power(
    sigma: float, t0: float, excess: float, guess: float
) -> tuple[float, float, float, float, float]:
    """For t = t0 (1 + excess): x, t, b, -db/dt and d2b/dt2. `guess` is an earlier x."""
    x = phi_inverse(excess, guess)
    t, em1 = t0 + t0 * excess, x + x * excess
    b = sigma / (t * x)
    t_x = (em1 - excess) / (1 + excess)
    fall = b * (1 + t_x) / (t_x * t)
    return x, t, b, fall, fall / t * (2 + x / (t_x * t_x))


@part
def _subset(work: Workspace, subset: int, l: float, plan: Floats) -> Hyperplane:
    rows, B, sigma = work.devices, work.B, work.sigma
    first, end = work.starts[subset], work.starts[subset + 1]
    # No band is wide enough for a round of length `pole`. The unknown is the margin above it,
    # which for a weak device can be too small to show in the round's length.
    pole = 0.0
    for k in range(first, end):
        pole = max(pole, l * (rows[k, CYCLES] / rows[k, F_MAX]) + rows[k, T0])
    margin = work.subsets[subset, MARGIN]
    if margin == 0:
        margin = 0.2 * sigma * (end - first) / B

    bracket = OPEN
    for _ in range(200):
        bands = weights = alphas = betas = (0.0, 0.0)
        bend = bend_w = bend_ww = 0.0
        for k in range(first, end):
            w, t0 = rows[k, CYCLES] / rows[k, F_MAX], rows[k, T0]
            excess = (margin + max(pole - (l * w + t0), 0.0)) / t0
            sigma = rows[k, SIGMA] if work.wide else sigma
            x, t, b, weight, curve = band_at_full_power(sigma, t0, excess, rows[k, X_FASTEST])
            rows[k, X_FASTEST] = x
            assign(plan, k, t, b, rows[k, F_MAX], rows[k, P_MAX])
            bands, weights = plus(bands, b), plus(weights, weight)
            alphas, betas = plus(alphas, weight * w), plus(betas, weight * t)
            bend, bend_w, bend_ww = bend + curve, bend_w + curve * w, bend_ww + curve * w * w
        band, fall = bands[0], weights[0]
        step = quick_log(band / B) * band / (fall * margin)
        if abs(band / B - 1) < 1e-14 or abs(step) < 1e-14 or closed(bracket):
            break
        margin, bracket = advance(margin, step, bracket)

    work.subsets[subset, MARGIN] = margin
    for k in range(first, end):
        plan[VARIABLE.bandwidth_hz, k] *= min(1.0, B / band)
    alpha = alphas[0] / fall
    d_alpha = max(0.0, bend_ww - alpha * (2 * bend_w - alpha * bend)) / fall
    beta = (betas[0] + (band - B)) / fall
    return Hyperplane(pole + margin, alpha, beta, 1.0, 1 / fall, d_alpha, 0.0, 1.0)
