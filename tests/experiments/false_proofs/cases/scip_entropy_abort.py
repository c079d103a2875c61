"""x ln x at 0, with whole x. The optimum is -12 ln 12."""

import cvxpy as cp


def draw(rng):
    return {}


def problem():
    n = cp.Variable(4, integer=True, nonneg=True, name="n")
    return cp.Problem(cp.Minimize(cp.sum(cp.entr(n))), [cp.sum(n) == 12])


def exact():
    return {"n": [12, 0, 0, 0]}


closed_form = exact
