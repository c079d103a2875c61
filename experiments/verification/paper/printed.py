"""The paper's formulas as printed, each with one error left in. Never use them for results."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

from fl_alloc import paper
from fl_alloc.arrays import Floats
from fl_alloc.baselines.formulations.feasible_points import LN2
from fl_alloc.baselines.formulations.restrictions import even_point
from fl_alloc.errors import SolverError
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.scenario import Scenario


def inverted_factor(s: Scenario, t: Floats) -> tuple[Floats, Floats]:
    """Theorem 3 with N0/(g t) for N0 t/g, which multiplies each device's price by t^2."""
    floor = paper.least_bandwidth(s, s.model_size_bit / t)

    def bands(log_price: float) -> Floats:
        price: Any = math.exp(log_price) * t**2
        return np.maximum(paper.bandwidth_at_price(s, t, price), floor)

    b = bands(brentq(lambda log_price: bands(log_price).sum() - s.bandwidth_hz, -200, 100))
    return b, paper.least_power(s, t, b)


def principal_branch(s: Scenario, rate_bit_per_s: Floats) -> Floats:
    """Lemma 3 and Theorem 3 with the usual W, where W(-z e^-z) + z is zero."""
    z = LN2 * s.noise_w_per_hz * rate_bit_per_s / (s.gain * s.p_max_w)
    argument: Any = -z * np.exp(-z)
    bandwidth_hz: Floats = -LN2 * rate_bit_per_s / (lambertw(argument).real + z)
    return bandwidth_hz


def interval_at_f_max(s: Scenario, b: Floats, f: Floats, p: Floats) -> tuple[Floats, float]:
    """Theorem 2 with Appendix C's beta_k, which has f_max for the given f_k."""
    t = paper.least_upload_time(s, b, p)
    interval = paper.accuracy_interval(s, t, s.f_max_hz)
    return t, paper.dinkelbach(*_alphas(s, t, f, p), *interval)[-1].eta


def unclipped_accuracy(s: Scenario, b: Floats, f: Floats, p: Floats) -> tuple[Floats, float]:
    """Algorithm 2, whose eta is never held to [eta_min, eta_max]."""
    t = paper.least_upload_time(s, b, p)
    return t, paper.dinkelbach(*_alphas(s, t, f, p), 1e-300, 1 - 1e-12)[-1].eta


def _alphas(s: Scenario, t: Floats, f: Floats, p: Floats) -> tuple[float, float]:
    return s.a * float((s.kappa * s.workload_cycles) @ f**2), s.a * float(
        t @ (p + s.circuit_power_w)
    )


def stuck_bisection(s: Scenario) -> Allocation:
    """Algorithm 4 with "T = T_min" after an infeasible T, which leaves both ends as they were."""
    t_min, t_max = 0.0, 2.5 * evaluate(s, even_point(s)).completion_time_s
    for _ in range(100):
        deadline_s = (t_min + t_max) / 2
        if paper.least_total_bandwidth(s, deadline_s)[0] <= s.bandwidth_hz:
            t_max = deadline_s
    raise SolverError(f"after 100 halvings the interval is still [{t_min:g}, {t_max:.6g}] s")


# For each error: the check that it replaces our closed form in, and the formula.
AS_PRINTED: dict[str, tuple[str, Callable[..., Any]]] = {
    "theorem-3-factor": ("bandwidth_and_power", inverted_factor),
    "lemma-3-branch": ("least_bandwidth", principal_branch),
    "appendix-c-f-max": ("upload_time_and_accuracy", interval_at_f_max),
    "algorithm-2-clip": ("upload_time_and_accuracy", unclipped_accuracy),
    "algorithm-4-update": ("algorithm-4", stuck_bisection),
}
