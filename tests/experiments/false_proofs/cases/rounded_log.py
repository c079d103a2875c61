"""ln(1 + g p)/p never reaches g, though rounding 1 + g p up would exceed it."""

import cvxpy as cp


def draw(rng):
    return {"g": 10 ** rng.uniform(2, 4)}


def problem(g):
    p = cp.Variable(nonneg=True, name="p")
    return cp.Problem(cp.Maximize(cp.log(1 + g * p) / p), [p <= 1])


def exact(g):
    return {"p": 1e-8 / g}


def right_value(g):
    return g


closed_form = exact
