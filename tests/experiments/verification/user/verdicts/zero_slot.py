import cvxpy as cp
import numpy as np


# The better of two users gets the whole slot. The other's rate t ln(1 + a p/t) is 0 only as a
# limit.
def draw(rng):
    return {"a": np.sort(rng.uniform(1, 10, 2))[::-1]}


def problem(a):
    t, p = cp.Variable(2, nonneg=True, name="t"), cp.Variable(2, nonneg=True, name="p")
    rate = cp.multiply(t, cp.log(1 + cp.multiply(a, p) / t))
    return cp.Problem(cp.Maximize(cp.sum(rate)), [cp.sum(t) <= 1, cp.sum(p) <= 1])


def closed_form(a):
    return {"t": np.array([1.0, 0.0]), "p": np.array([1.0, 0.0])}


def right_tiny_slot(a):
    return {"t": np.array([1.0, 1e-15]), "p": np.array([1.0, 0.0])}
