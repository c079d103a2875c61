"""A whole denominator is 0 at the optimum, which is 12.1093."""

import cvxpy as cp
import numpy as np


def draw(rng, spelling=0):
    return {"g": np.array([10, 0.02, 0.01, 0.01]), "spelling": spelling}


def problem(g, spelling):
    n, p = (
        cp.Variable(4, integer=True, nonneg=True, name="n"),
        cp.Variable(4, nonneg=True, name="p"),
    )
    gp = cp.multiply(g, p)
    rate = -cp.sum(cp.rel_entr(n, n + gp)) if spelling else n @ cp.log(1 + gp / n)
    return cp.Problem(
        cp.Maximize(rate + 0.01 * cp.sum_squares(n)), [cp.sum(n) <= 20, cp.sum(p) <= 1]
    )


def exact(g, spelling):
    return {"n": [20, 0, 0, 0], "p": [1, 0, 0, 0]}


closed_form = exact
