"""A semidefinite relaxation for one user, whose answer is maximum-ratio transmission."""

import cvxpy as cp
import numpy as np


def draw(rng):
    return {"h": rng.normal(size=3) + 1j * rng.normal(size=3)}


def problem(h):
    w = cp.Variable((3, 3), hermitian=True, name="W")
    gain = cp.real(cp.trace(np.outer(h, h.conj()) @ w))
    return cp.Problem(cp.Minimize(cp.real(cp.trace(w))), [w >> 0, gain >= 1])


def exact(h):
    return {"W": np.outer(h, h.conj()) / np.linalg.norm(h) ** 4}


closed_form = exact


def right_value(h):
    return float(1 / np.linalg.norm(h) ** 2)
