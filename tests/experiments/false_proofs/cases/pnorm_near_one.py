"""A norm whose order CVXPY rounds to 1. The optimum is 0."""

import cvxpy as cp


def draw(rng):
    return {}


def problem():
    x = cp.Variable(3, name="x")
    return cp.Problem(cp.Minimize(cp.pnorm(x, 1.0003)), [x >= -1, x <= 1])


def exact():
    return {"x": [0, 0, 0]}


closed_form = exact
