import cvxpy as cp
import numpy as np


# The least weighted latency. The formula gives the slots, and not the auxiliary delays.
def draw(rng):
    return {
        "L": rng.uniform(1e7, 1e8, 5),
        "R": rng.uniform(1e6, 5e7, 5),
        "a": rng.dirichlet(np.ones(5)),
    }


def problem(L, R, a):
    t, D = cp.Variable(5, pos=True, name="t"), cp.Variable(5, name="D")
    return cp.Problem(cp.Minimize(a @ D), [L / cp.multiply(R, t) <= D, cp.sum(t) <= 1])


def closed_form(L, R, a):
    w = np.sqrt(a * L / R)
    return {"t": w / w.sum()}


def right_with_delays(L, R, a):
    t = closed_form(L, R, a)["t"]
    return {"t": t, "D": L / R / t}


def wrong_no_root(L, R, a):
    w = a * L / R
    return {"t": w / w.sum()}
