import cvxpy as cp
import numpy as np


# Water-filling, with the level by bisection.
def draw(rng):
    return {"a": rng.uniform(0.1, 1.5, 6)}


def problem(a):
    x = cp.Variable(6, name="x")
    return cp.Problem(cp.Minimize(-cp.sum(cp.log(a + x))), [x >= 0, cp.sum(x) == 1])


def closed_form(a, tol=1e-14):
    lo, hi = 0, 3
    while hi - lo > tol:
        m = (lo + hi) / 2
        lo, hi = (m, hi) if np.maximum(m - a, 0).sum() < 1 else (lo, m)
    x = np.maximum(m - a, 0)
    return {"x": x / x.sum()}


def near_rough_bisection(a):
    return closed_form(a, 1e-2)


def wrong_even(a):
    return {"x": np.full(6, 1 / 6)}
