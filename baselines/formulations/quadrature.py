"""Two integrals as finite sums, which makes them fit for exponential cones.

An upload of s bits in time t on a band b has x = s ln 2/(t b). Its energy is the least that any
band would need, times phi(x) = (e^x - 1)/x, the integral of e^(u x) over u in [0, 1]. Likewise
ln(1/eta) is the integral of (1 - eta)/(u + (1 - u) eta).
"""

import math
from functools import cache
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from fl_alloc.arrays import Floats, Integers
from fl_alloc.baselines.formulations.feasible_points import excess

# The relative error that the number of nodes is chosen for.
TARGET = 1e-10
MAX_NODES = 64


class Rule(NamedTuple):
    """Nodes in [0, 1] and their weights."""

    nodes: Floats
    weights: Floats


@cache
def gauss_legendre(count: int) -> Rule:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return Rule((nodes + 1) / 2, weights / 2)


def upload_error(x: Floats, count: int) -> Floats:
    """The relative error of phi(x) with this many nodes. It grows with x."""
    u, w = gauss_legendre(count)
    error: Floats = np.abs(np.exp(np.outer(x, u)) @ w / (1 + excess(x)) - 1)
    return error


def upload_nodes(most_x: Floats) -> Integers:
    """For each device, the fewest nodes that reach TARGET up to its `most_x`."""
    counts = np.ones(len(most_x), dtype=np.int64)
    for count in range(1, MAX_NODES):
        short = (counts == count) & (upload_error(most_x, count) > TARGET)
        if not short.any():
            break
        counts[short] += 1
    return counts


def phi_at_most(x: cp.Expression, log_bound: cp.Expression, counts: Integers) -> cp.Constraint:
    """ln phi(x) <= `log_bound` for each device, with its own number of nodes."""
    u, w = np.hstack([gauss_legendre(count) for count in counts.tolist()])
    device = np.repeat(np.arange(len(counts)), counts)
    add_up = sparse.csr_array((np.ones(len(u)), (device, np.arange(len(u)))))
    terms = cp.exp(np.log(w) + cp.multiply(u, x[device]) - log_bound[device])
    constraint: cp.Constraint = add_up @ terms <= 1
    return constraint


def accuracy_rule(least_eta: float) -> Rule:
    """The smallest rule for ln(1/eta) that reaches TARGET from `least_eta` up to 1.

    The integrand peaks within eta of u = 0, so the nodes are Gauss-Legendre's in ln(u + eta).
    """
    span = math.log1p(1 / least_eta)
    etas = np.geomspace(least_eta, 0.999, 40)
    for count in range(2, MAX_NODES + 1):
        z, w = gauss_legendre(count)
        rule = Rule(least_eta * np.expm1(span * z), least_eta * span * np.exp(span * z) * w)
        if accuracy_error(etas, rule) <= TARGET:
            break
    return rule


def accuracy_error(etas: Floats, rule: Rule) -> float:
    """The worst relative error of the rule's ln(1/eta) at these values."""
    u, w = rule
    sums = (1 - etas) * (w / (u + np.outer(etas, 1 - u))).sum(axis=1)
    return float(np.abs(sums / np.log(etas) + 1).max())


def log_local_work(log_n: cp.Expression, rule: Rule) -> cp.Expression:
    """ln ln(1/eta), which is convex in ln n = -ln(1 - eta)."""
    u, w = rule
    work: cp.Expression = cp.log_sum_exp(np.log(w) - cp.log(1 - (1 - u) * cp.exp(-log_n))) - log_n
    return work
