import cvxpy as cp
import numpy as np


# Power control for a target SINR. None says that there is no solution.
def draw(rng):
    G = 10 ** rng.uniform(-12, -10.5, (4, 4))
    np.fill_diagonal(G, 10 ** rng.uniform(-10.5, -9, 4))
    return {"G": G, "gam": 3.0, "n": 1e-13}


def problem(G, gam, n):
    p = cp.Variable(4, pos=True, name="p")
    d = np.diag(G)
    return cp.Problem(
        cp.Minimize(cp.sum(p)), [cp.multiply(d, p) / ((G - np.diag(d)) @ p + n) >= gam, p <= 0.02]
    )


def closed_form(G, gam, n):
    d = np.diag(G)
    p = np.linalg.solve(np.diag(d / gam + d) - G, np.full(4, n))
    return {"p": p} if (p > 0).all() and (p <= 0.02).all() else None


def wrong_always_a_point(G, gam, n):
    d = np.diag(G)
    return {"p": np.linalg.solve(np.diag(d / gam + d) - G, np.full(4, n))}


def wrong_never(G, gam, n):
    return None
