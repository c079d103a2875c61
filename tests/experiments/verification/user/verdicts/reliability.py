import cvxpy as cp
import numpy as np


# The least power for an outage of 1e-7, which is the difference of two terms near 1.
def draw(rng):
    return {"c": 10 ** rng.uniform(-10, -9), "eps": 1e-7}


def problem(c, eps):
    p = cp.Variable(pos=True, name="p")
    return cp.Problem(cp.Minimize(p), [1 - cp.exp(-c / p) <= eps])


def closed_form(c, eps):
    return {"p": -c / np.log1p(-eps)}


def wrong_half(c, eps):
    return {"p": -c / np.log1p(-eps) / 2}


def wrong_double(c, eps):
    return {"p": -c / np.log1p(-eps) * 2}
