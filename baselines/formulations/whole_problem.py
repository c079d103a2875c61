"""The whole problem as one conic program: it is convex in the logarithms of its variables."""

import math
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.answer import Answer
from fl_alloc.baselines.catalogue import Restriction
from fl_alloc.baselines.formulations import feasible_points as points
from fl_alloc.baselines.formulations import quadrature
from fl_alloc.baselines.formulations.solvers import solve
from fl_alloc.baselines.formulations.spending import (
    log_shares,
    log_variables,
    shape_of,
    spending,
)
from fl_alloc.model.allocation import Allocation
from fl_alloc.model.evaluator import evaluate
from fl_alloc.model.objectives import WEIGHTED, Objective, time_price
from fl_alloc.model.scenario import Scenario, has_budgets

SMALLEST_ETA = 1e-12
# How much longer than at the given point budgets may make training, as far as the nodes go.
SLOWDOWN = 100.0


class Nodes(NamedTuple):
    """The quadrature for one instance: a count for each device's upload, and a rule for eta."""

    upload: Integers
    accuracy: quadrature.Rule
    least_eta: float


def choose_nodes(s: Scenario, goal: Objective, rule: Restriction, at: Allocation) -> Nodes:
    """Enough nodes for every allocation that could beat the feasible point `at`.

    If `at` may break budgets, it bounds nothing. Too few upload nodes then relax the program, so
    that the repaired point misses the solver's claim, and the run does not count as converged.
    """
    cost = evaluate(s, at)
    value = goal.value(s, cost)
    longest_s = s.deadline_s
    if not goal.has_deadline:
        longest_s = value / (time_price(s) if goal is WEIGHTED else 1)
        longest_s *= SLOWDOWN if has_budgets(s) else 1
    round_s = longest_s / (s.rounds or s.a)
    if rule.fixed_bands:
        most_x = points.rate(s, at.bandwidth_hz, s.p_max_w) * points.LN2 / at.bandwidth_hz
    else:
        least_w = points.wideband_power(s, np.full(s.users, s.model_size_bit / round_s))
        most_x = points.efficiency_for(s.p_max_w / least_w)
    # Below this eta, fewer local steps would save time on every device, and energy too.
    cycles = s.workload_cycles / points.LN2
    least_eta = min((cycles / s.f_max_hz).min() / round_s, 1 / math.e)
    if goal.counts_energy:
        least_eta = min(least_eta, s.a * (s.kappa * cycles**3).sum() / round_s**2 / value)
    least_eta = SMALLEST_ETA if has_budgets(s) else max(least_eta, SMALLEST_ETA)
    return Nodes(quadrature.upload_nodes(most_x), quadrature.accuracy_rule(least_eta), least_eta)


def whole_program(
    s: Scenario, goal: Objective, rule: Restriction, at: Allocation, nodes: Nodes
) -> cp.Problem:
    """Each variable is the logarithm of a quantity over its value at the point `at`.

    x bounds the spectral efficiency s ln 2/(t b).
    """
    t, b, f, p, n, l, stretch = variables = log_variables(s.users, goal)
    x, log = cp.Variable(s.users, name="x"), log_shares(s, goal, at)
    rates = s.model_size_bit / at.upload_time_s
    phi = t + p + np.log(at.power_w / points.wideband_power(s, rates))
    constraints = [
        x >= cp.exp(np.log(rates * points.LN2 / at.bandwidth_hz) - t - b),
        quadrature.phi_at_most(x, phi, nodes.upload),  # rate
    ]
    if rule.fixed_bands:
        constraints += [b == 0]
    else:
        constraints += [cp.sum(cp.exp(log["band"] + b)) <= 1]
    if rule.eta or s.rounds:
        constraints += [n == 0, l == 0]
    else:
        log_n, log_l = n - math.log1p(-at.eta), l + math.log(-math.log(at.eta))
        constraints += [log_l >= quadrature.log_local_work(log_n, nodes.accuracy)]
        constraints += [log_n >= -math.log1p(-nodes.least_eta)]

    computing = cp.exp(log["compute_s"] + n + l - f - stretch)
    log_uploading = n + t - stretch + log["upload_s"]
    if rule.access == "tdma":
        airtime = cp.Variable(name="airtime")  # the sum in each row would make the program dense
        # Times K, so that the terms are near 1: ECOS fails more often on small ones.
        uploading = cp.sum(cp.exp(log_uploading + math.log(s.users)))
        constraints += [uploading <= s.users * airtime, computing + airtime <= 1]
    else:
        constraints += [computing + cp.exp(log_uploading) <= 1]  # deadline
    exponents, limits = spending(shape_of(s, goal), log, variables)
    objective = exponents if exponents.is_scalar() else n + cp.log_sum_exp(exponents)
    return cp.Problem(cp.Minimize(objective), constraints + limits)


def solve_program(
    s: Scenario,
    goal: Objective,
    rule: Restriction,
    at: Allocation,
    solver: str,
    weight: float = 1.0,
) -> Answer[Allocation]:
    """The solver's allocation as it comes, before any repair. `weight` scales the objective."""

    def build() -> cp.Problem:
        program = whole_program(s, goal, rule, at, choose_nodes(s, goal, rule, at))
        return program if weight == 1 else weight * program

    def allocation(x: dict[str, Floats]) -> Allocation:
        t, b, f, p = at._variables * np.exp([x[name] for name in "tbfp"])
        # Eta is read from l: a small eta changes the rounds too little to be read from n.
        eta = at.eta if rule.eta or s.rounds else max(float(at.eta ** np.exp(x["l"])), SMALLEST_ETA)
        bandwidth_hz = at.bandwidth_hz if rule.fixed_bands else b
        return Allocation(t, bandwidth_hz, f, p, eta, access=rule.access)

    unit = goal.value(s, evaluate(s, at))
    answer = solve(build, s.users, solver)
    answer = replace(answer, gap=answer.gap / weight)
    return answer.map(allocation, lambda value: unit * np.exp(value / weight))
