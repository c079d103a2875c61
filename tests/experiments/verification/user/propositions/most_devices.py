import cvxpy as cp
import numpy as np


# The most devices within a band: take the cheapest first.
def draw(rng):
    return {"need": rng.uniform(1e6, 6e6, 8), "B": 1.5e7}


def problem(need, B):
    x = cp.Variable(8, boolean=True, name="x")
    return cp.Problem(cp.Maximize(cp.sum(x)), [need @ x <= B])


def closed_form(need, B):
    o = np.argsort(need)
    x = np.zeros(8)
    x[o] = np.cumsum(need[o]) <= B
    return {"x": x}


def wrong_largest_first(need, B):
    o = np.argsort(-need)
    x = np.zeros(8)
    x[o] = np.cumsum(need[o]) <= B
    return {"x": x}


def wrong_fraction(need, B):
    return {"x": np.full(8, min(1, B / need.sum()))}
