"""A convex inner approximation of the whole problem, exact at one allocation.

Two functions keep the problem from being a geometric program. Each is bounded by a tangent:

- 1/ln(1 + snr) is concave in 1/snr, so it is at most A + B/snr;
- ln ln(1/eta) is concave in ln m, where m = eta/(1 - eta), so ln(1/eta) is at most C m^-theta.

The rounds, a (1 + m), are exact.
"""

import math

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations.solvers import parameters, solve_again
from fl_alloc.baselines.formulations.spending import (
    BUDGET_FACTOR,
    SHARES,
    Shape,
    log_shares,
    log_variables,
    shape_of,
    spending,
)
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import Objective
from fl_alloc.model.scenario import Scenario


def approximate_program(users: int, shape: Shape) -> cp.Problem:
    """Each variable is the logarithm of a quantity over its value at the current allocation.

    A parameter inside `exp` is the logarithm of that term's share there.
    """
    t, b, f, p, n, l, stretch = variables = log_variables(users, shape.goal)
    log = {parameter.name(): parameter for parameter in parameters(users, f"A B {SHARES}")}
    constraints = [n == 0, l == 0]
    if not shape.fixed_counts:
        m = cp.Variable(name="m")
        theta, eta, rest = (cp.Parameter(name=name) for name in ("theta", "eta", "rest"))
        each = np.ones(users)  # ECOS fails unless the rounds are stated once for each device
        constraints = [
            cp.exp((rest - n) * each) + cp.exp((eta + m - n) * each) <= 1,  # rounds
            l == -theta * m,  # local steps
        ]
    computing = cp.exp(log["compute_s"] + n + l - f - stretch)
    constraints += [
        cp.exp(log["A"] - t - b) + cp.exp(log["B"] - t - p) <= 1,  # rate
        cp.sum(cp.exp(log["band"] + b)) <= 1,
        computing + cp.exp(log["upload_s"] + n + t - stretch) <= 1,  # deadline
    ]
    exponents, limits = spending(shape, log, variables)
    objective = exponents if exponents.is_scalar() else cp.sum(cp.exp(n + exponents))
    return cp.Problem(cp.Minimize(objective), constraints + limits)


def approximate_step(
    s: Scenario, goal: Objective, at: Allocation, solver: str
) -> Answer[Allocation]:
    """The best allocation of the approximation at `at`, before any repair."""
    snr = s.gain * at.power_w / (s.noise_w_per_hz * at.bandwidth_hz)
    elasticity = snr / ((1 + snr) * np.log1p(snr))
    used = points.upload_time(s, at.bandwidth_hz, at.power_w) / at.upload_time_s
    answer = solve_again(
        approximate_program,
        (s.users, shape_of(s, goal)),
        solver,
        theta=(at.eta - 1) / math.log(at.eta),
        eta=math.log(at.eta),
        rest=math.log(1 - at.eta),
        A=np.log(used * np.maximum(1 - elasticity, 1e-16)),
        B=np.log(used * elasticity),
        **log_shares(s, goal, at),
    )

    def allocation(x: dict[str, Floats]) -> Allocation:
        t, b, f, p = at._variables * np.exp([x[name] for name in "tbfp"])
        m = at.eta / (1 - at.eta) * np.exp(x.get("m", 0.0))
        return Allocation(t, b, f, p, float(m / (1 + m)))

    unit = goal.value(s, evaluate(s, at))
    is_sum = goal.counts_energy and goal is not BUDGET_FACTOR
    return answer.map(allocation, lambda value: unit * (value if is_sum else np.exp(value)))
