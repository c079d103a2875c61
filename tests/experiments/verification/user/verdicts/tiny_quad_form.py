import cvxpy as cp
import numpy as np


# Received power in SI units. CVXPY takes so small a matrix for both convex and concave.
def draw(rng):
    return {"a": 1e-12 * rng.uniform(3, 4), "b": 1e-12 * rng.uniform(1, 2)}


def problem(a, b):
    w = cp.Variable(2, name="w")
    return cp.Problem(cp.Maximize(cp.quad_form(w, np.array([[a, -b], [-b, a]]))), [cp.abs(w) <= 1])


def closed_form(a, b):
    return {"w": np.array([1.0, -1.0])}


def wrong_in_phase(a, b):
    return {"w": np.array([1.0, 1.0])}
