import cvxpy as cp
import numpy as np

scope = "local"


# Maximum ratio transmission.
def draw(rng):
    return {"h": 1e-4 * (rng.normal(size=4) + 1j * rng.normal(size=4)), "P": 0.5}


def problem(h, P):
    w = cp.Variable(4, complex=True, name="w")
    return cp.Problem(cp.Maximize(cp.abs(h.conj() @ w) ** 2), [cp.sum_squares(w) <= P])


def closed_form(h, P):
    return {"w": np.sqrt(P) * h / np.linalg.norm(h)}


def wrong_conjugate(h, P):
    return closed_form(h.conj(), P)
