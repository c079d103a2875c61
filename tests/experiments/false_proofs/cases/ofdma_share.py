"""Each subcarrier goes to one user, so the other rates are perspectives at 0."""

import cvxpy as cp
import numpy as np


def draw(rng):
    return {"g": rng.uniform(2, 20, (2, 3))}


def problem(g):
    x = cp.Variable((2, 3), boolean=True, name="x")
    p = cp.Variable((2, 3), nonneg=True, name="p")
    rate = cp.sum(cp.multiply(x, cp.log(1 + cp.multiply(g, p) / x)))
    return cp.Problem(cp.Maximize(rate), [cp.sum(x, axis=0) <= 1, cp.sum(p) <= 2])


def exact(g):
    x, best = 1.0 * (g == g.max(axis=0)), g.max(axis=0)
    return {"x": x, "p": x * ((2 + np.sum(1 / best)) / 3 - 1 / best)}


closed_form = exact
