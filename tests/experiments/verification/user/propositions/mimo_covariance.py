import cvxpy as cp
import numpy as np
from scipy.optimize import brentq


# Water-filling on the eigenmodes.
def draw(rng):
    return {"H": rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)), "P": 2.0}


def problem(H, P):
    Q = cp.Variable((3, 3), hermitian=True, name="Q")
    return cp.Problem(
        cp.Maximize(cp.log_det(np.eye(3) + H @ Q @ H.conj().T)), [Q >> 0, cp.real(cp.trace(Q)) <= P]
    )


def closed_form(H, P):
    d, V = np.linalg.eigh(H.conj().T @ H)
    mu = brentq(lambda m: np.maximum(m - 1 / d, 0).sum() - P, 0, 1e9, xtol=1e-15)
    return {"Q": V * np.maximum(mu - 1 / d, 0) @ V.conj().T}


def wrong_equal_power(H, P):
    return {"Q": P / 3 * np.eye(3)}
